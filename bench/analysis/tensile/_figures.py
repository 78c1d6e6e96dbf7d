"""The figures of a curve. Stresses are in the unit given, and strains are plain ratios."""

from dataclasses import dataclass, replace

import numpy as np

from bench.analysis.arrays import Array
from bench.analysis.glitches import noise_of
from bench.analysis.tensile._elastic import (
    PROOF_STRAIN,
    ElasticLine,
    contact,
    elastic_line,
    line_between,
    proof_stress,
    tilted,
)
from bench.analysis.tensile._ending import highest_from, sensor_noise, strain_noise
from bench.analysis.tensile._record import Record, tidied
from bench.analysis.tensile._yielding import find_plateau

YIELDED_FROM, YIELDED_BY = 0.01, 0.1
"""The strains before which no specimen counts as having yielded, and from which every one does."""
RUBBERY = 3.0
"""Rubber has over so many times the mean stress from 20 to 30 % of strain that it has up to 10 %."""
FIRM = 0.018
"""A proof stress that the doubt in the elastic line moves by more than this share is not given."""
HOPELESS = 0.3
"""A line in more doubt than this does not tell where the strain begins."""
NOTABLE_LIFT = 0.006
"""If noise lifts the highest stress by more than this share, it is read from an averaged curve."""
ONSET = 2e-4
"""The permanent strain at which yielding has begun."""
CRUSHED = 0.02
"""The least fall after a peak in compression, as a share of it."""


@dataclass(frozen=True)
class Tensile:
    """None is what the curve does not show. Strains are as recorded, less slips: take `slack` off them."""

    rm: float
    last: int
    """The last sample before the fracture or the unloading, or the end of the curve."""
    broke: bool
    modulus: float | None = None
    slack: float = 0.0
    """The strain at which the specimen's own is zero: where the elastic line meets zero stress, or else at contact."""
    rp02: float | None = None
    elongation: float | None = None
    """The permanent strain at `last`: what is left when the elastic part is taken off."""
    modulus_doubt: float = 0.0
    """The share by which noise, or a bend in the fitted stretch, may have moved the elastic line."""


@dataclass(frozen=True, kw_only=True)
class TensileCurve(Tensile):
    """With the yield points, and what the figures were read from."""

    record: Record
    line: ElasticLine | None
    """Also where it is too bent or too noisy to give a modulus."""
    rubbery: bool
    at_rm: int
    """The sample."""
    reh: float | None = None
    rel: float | None = None
    plateau: tuple[float, float, float | None] | None = None
    """The strains at its start, at `rel`, and at its end if that was measured."""


@dataclass(frozen=True)
class CompressiveCurve:
    """As in `TensileCurve`."""

    record: Record
    line: ElasticLine | None
    modulus: float | None
    slack: float
    rp02: float | None
    rubbery: bool
    strength: float | None
    """At the first peak."""
    at_strength: int | None


@dataclass(frozen=True)
class _Start:
    line: ElasticLine | None
    modulus: float | None
    slack: float
    rp02: float | None
    rubbery: bool


def tensile(strain: Array, stress: Array, elastic: tuple[float, float] | None = None) -> TensileCurve:
    """Rm is the highest stress after yielding. Rp0.2 is where the curve crosses the elastic line moved by 0.2 %.

    Either array may have NaN where nothing was measured. Wild samples, slips and unloading loops are left out.
    `elastic` gives the specimen's strains between which the modulus is fitted, in place of the steepest straight
    stretch below the proof stress. Raises ValueError if this is no rising curve.
    """
    record = tidied(strain, stress)
    start = _start_of(record, elastic)
    line, last = start.line, len(record.stress) - 1
    at_rm, rm = _highest(record.stress, sensor_noise(record.stress))
    figures = rm, last, record.ending == "fracture", start.modulus, start.slack, start.rp02
    found = TensileCurve(*figures, record=record, line=line, rubbery=start.rubbery, at_rm=at_rm)
    if start.rubbery:
        return found
    if line is None:
        return _with_yield_points(found, record, _first_chord(record))
    found = replace(found, modulus_doubt=line.doubt)
    if not record.gauge_came_off:
        permanent = line.permanent(record.strain, record.stress)[record.measured]
        if found.modulus or line.doubt * record.stress[record.measured] / line.slope < FIRM * permanent:
            found = replace(found, elongation=max(float(permanent), 0.0))
    return _with_yield_points(found, record, line)


def compressive(strain: Array, stress: Array, elastic: tuple[float, float] | None = None) -> CompressiveCurve:
    """Modulus and Rp0.2 as by `tensile`, and the stress at the first peak. Shortening and pressure are positive."""
    record = tidied(strain, stress)
    start = _start_of(record, elastic)
    at, strength = None, None
    if (fall := _first_fall(record, start.line or _first_chord(record))) or record.ending == "fracture":
        at, strength = _highest(record.stress[:fall], sensor_noise(record.stress))
    return CompressiveCurve(record, start.line, start.modulus, start.slack, start.rp02, start.rubbery, strength, at)


def has_yielded(strain: Array, stress: Array) -> bool:
    """Whether a curve that is being measured from contact on is safely past its proof stress.

    It is, once the last stretch of strain has brought under a tenth of the stress: while it is elastic, that stretch
    brings a quarter or more. A stretch with a drop in it may be a slip, and does not count.
    """
    stretch = max(2.5 * PROOF_STRAIN, strain[-1] / 4)
    if strain[-1] < max(YIELDED_FROM, strain[0] + stretch):
        return False
    recent = stress[int(np.flatnonzero(strain <= strain[-1] - stretch)[-1]) :]
    dropped = (np.maximum.accumulate(recent) - recent).max() > 0.1 * recent.max()
    return bool(strain[-1] >= YIELDED_BY or (not dropped and np.ptp(recent) < 0.1 * recent[-1]))


def _start_of(record: Record, between: tuple[float, float] | None) -> _Start:
    strain, stress = record.strain[record.rows], record.stress[record.rows]
    noise, touch = strain_noise(strain, stress), _strain_at_contact(strain, stress)
    line = elastic_line(strain, stress, noise)
    furthest = np.maximum.accumulate(strain) - touch
    early, _, late = np.interp(np.linspace(0, 0.3, 300), furthest, stress).reshape(3, -1).mean(axis=1)
    rubbery = bool(furthest[-1] > 0.4 and late > RUBBERY * early)
    slack = touch if line is None or rubbery or line.doubt > HOPELESS else line.slack
    if between:
        line = line_between(strain - slack, stress, between, noise)
        line = line and replace(line, slack=line.slack + slack)
    if line is None:
        return _Start(None, None, slack, None, rubbery)
    # Rubber loses a hundredth of its slope with each hundredth of strain.
    firm = line.doubt + min(line.high / line.slope / 2, 20 * line.doubt) < FIRM if rubbery else line.is_modulus
    modulus = line.slope if between or firm else None
    rp02 = None if rubbery else proof_stress(strain, stress, line)
    if rp02 and not between:
        steeper = proof_stress(strain, stress, tilted(line, line.doubt - line.noise / 2))
        rp02 = rp02 if steeper and abs(steeper / rp02 - 1) < FIRM else None
    return _Start(line, modulus, slack, rp02, rubbery)


def _first_chord(record: Record) -> ElasticLine:
    """In place of the elastic line of a coarse record. It is good enough to tell where yielding begins."""
    strain, stress = record.strain[record.rows], record.stress[record.rows]
    first = contact(stress)
    second = max(int(np.argmax(stress > stress[first] + 0.1 * stress.max())), min(first + 1, len(stress) - 1))
    slope = max(stress[second] - stress[first], 1e-12) / max(strain[second] - strain[first], 1e-9)
    return ElasticLine(slope, strain[first] - stress[first] / slope, stress[first], stress[second], 1.0, 1.0, 1.0)


def _first_fall(record: Record, line: ElasticLine) -> int | None:
    """A sample after the first peak. The stress also falls while the machine stands, and comes back as it goes on."""
    rows = np.flatnonzero(np.isfinite(record.stress))
    stress, strain = record.stress[rows], np.maximum.accumulate(_continued(record)[rows])
    if record.stress[record.measured] > 0.95 * stress.max():  # no gauge came off: the machine holds at the end
        strain = np.minimum(strain, record.strain[record.measured])
    highest = np.maximum.accumulate(stress)
    at_highest = np.maximum.accumulate(np.where(stress == highest, np.arange(len(rows)), 0))
    fallen = (highest - stress > np.maximum(CRUSHED * highest, 10 * sensor_noise(stress))) & (highest > line.high)
    further = (strain - strain[at_highest]) / np.minimum(highest, 2 * line.high).clip(1e-12) * line.slope
    lasting = np.flatnonzero(fallen & (further > np.where(highest == highest[-1], 0.05, 0.5)))
    return int(rows[lasting[0]]) if len(lasting) else None


def _strain_at_contact(strain: Array, stress: Array) -> float:
    """Noise hides the first of the load, so the stretch just above it is followed back to zero."""
    first = contact(stress)
    end = int(np.argmax(stress > stress[first] + 10 * noise_of(stress[: first + 50])))
    if first == 0 or end - first < 5 or np.ptp(strain[first:end]) < 1e-9:
        return float(strain[first])
    slope, at_zero = np.polyfit(strain[first:end], stress[first:end], 1)
    return float(np.clip(-at_zero / slope, strain[0], strain[first])) if slope > 0 else float(strain[first])


def _highest(stress: Array, sensor: float) -> tuple[int, float]:
    """The sample, and the stress. Its place is that of the averaged curve, since noise moves a flat maximum far."""
    from scipy.ndimage import uniform_filter1d

    rows = np.flatnonzero(np.isfinite(stress))
    values = stress[rows]
    at, noise = int(values.argmax()), max(noise_of(values), sensor)
    top = float(values[at])
    near = np.flatnonzero(values > top - max(20 * noise, 1e-9 * top))
    near = np.arange(near[0], near[-1] + 1)
    if noise > 1e-5 * top and len(near) >= 15:
        calm = uniform_filter1d(values, min(len(near) // 3, len(values) // 30 + 3), mode="nearest")
        middle = int(near[calm[near].argmax()])
        lift = top - calm[middle]
        if lift < 6 * noise:
            at = middle if abs(middle - at) > at / 200 else at
        if NOTABLE_LIFT * top < lift < 6 * sensor:  # and so no serration
            top = float(calm[middle])
    return int(rows[at]), top


def _with_yield_points(found: TensileCurve, record: Record, line: ElasticLine) -> TensileCurve:
    rows = np.flatnonzero(np.isfinite(record.stress))
    stress, strain = record.stress[rows], _continued(record)[rows]
    permanent = line.permanent(strain, stress)
    flowing = (-highest_from(-permanent) > ONSET) & (np.maximum.accumulate(stress) >= line.high)
    if not flowing.any():
        return found
    onset = int(np.argmax(flowing))
    onset = int(stress[: onset + 1].argmax())
    strain = np.maximum.accumulate(strain)
    measured = float(record.strain[record.measured])
    if strain[onset] > measured or not (plateau := find_plateau(strain[onset:], stress[onset:], measured)):
        return found
    end = plateau.end if plateau.end and plateau.end < measured else None
    found = replace(found, rel=plateau.lowest, plateau=(plateau.start, plateau.lowest_at, end))
    if plateau.fallen is None:
        return found
    fallen = min(int(np.searchsorted(strain, plateau.fallen)), len(rows) - 1)
    after = rows[min(int(np.searchsorted(strain, max(plateau.lowest_at, plateau.fallen))), len(rows) - 1)]
    noise = sensor_noise(stress)
    at_rm, rm = _highest(record.stress[after:], noise)
    return replace(found, reh=_highest(stress[: fallen + 1], noise)[1], rm=rm, at_rm=int(after + at_rm))


def _continued(record: Record) -> Array:
    """The strain for every row. Where the gauge is off it goes on at its last pace, which shows the curve's shape."""
    rows = record.rows
    known, every = record.strain[rows], np.arange(len(record.stress))
    lately = max(len(rows) - max(len(rows) // 20, 5), 0)
    pace = max((known[-1] - known[lately]) / (rows[-1] - rows[lately]), 0.0)
    return np.asarray(np.interp(every, rows, known) + pace * np.maximum(every - rows[-1], 0))
