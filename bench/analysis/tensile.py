"""Modulus, proof strength, tensile strength and elongation from a stress-strain curve."""

from dataclasses import dataclass

import numpy as np

from bench.analysis.arrays import Array
from bench.analysis.glitches import WILD, noise_of

PROOF_STRAIN = 0.002
_WINDOW = 0.25
"""The modulus is the steepest least-squares slope over this share of the tensile strength."""
_BROKEN = 0.1
"""A fall by this share of the tensile strength from one sample to the next is the fracture."""
_SUDDEN = 3
"""A fall that is so many times quicker than the recovery was not made by the crosshead."""
_YIELDED_FROM, _YIELDED_BY = 0.01, 0.1
"""The strains before which no specimen counts as having yielded, and from which every one does."""


@dataclass(frozen=True)
class Tensile:
    """Stresses are in the unit given, and strains are plain ratios. None is what the curve does not show."""

    rm: float
    last: int
    """The last sample before the fracture, or the end of the curve."""
    broke: bool
    modulus: float | None = None
    slack: float = 0.0
    """The strain at which the elastic line meets zero stress."""
    rp02: float | None = None
    elongation: float | None = None
    """The permanent strain at `last`: what is left when the elastic part is taken off."""
    modulus_doubt: float = 0.0
    """The share by which noise, or a bend in the fitted stretch, may have moved the modulus."""


@dataclass(frozen=True)
class Slip:
    """The stress dropped and came back along an elastic line, having lost some strain."""

    stress: float
    lost: float
    mended: bool
    """It was taken out: it cost no strain, or came before the proof stress, where no material does that."""


def tensile(strain: Array, stress: Array, elastic: tuple[float, float] | None = None) -> Tensile:
    """Rm is the highest stress. Rp0.2 is where the curve crosses the elastic line moved by 0.2 % of strain.

    `elastic` gives the strains between which the modulus is fitted, in place of the steepest stretch.
    """
    if len(stress) < 10:
        raise ValueError(f"a curve needs ten points or more, and this has {len(stress)}")
    peak = int(stress.argmax())
    if not stress[peak] > max(-stress.min(), 0) or not strain[peak] > strain[0]:
        raise ValueError("stress and strain do not both rise, as they do in tension")
    fracture = _fracture(stress[peak:])
    last = len(stress) - 1 if fracture is None else peak + fracture
    found = float(stress[peak]), last, fracture is not None
    if (line := _elastic_line(strain[: peak + 1], stress[: peak + 1], elastic)) is None:
        return Tensile(*found)
    modulus, slack, start, end = line
    permanent = (strain - slack - stress / modulus)[start : last + 1]
    doubt = _doubt(strain[start:end], stress[start:end])
    rp02 = None
    if len(beyond := np.flatnonzero((permanent[:-1] < PROOF_STRAIN) & (permanent[1:] >= PROOF_STRAIN))):
        at = beyond[0]
        rp02 = float(np.interp(PROOF_STRAIN, permanent[at : at + 2], stress[start + at : start + at + 2]))
    return Tensile(*found, modulus, slack, rp02, max(float(permanent[-1]), 0.0), doubt)


def has_yielded(strain: Array, stress: Array) -> bool:
    """Whether a curve that is being measured from contact on is safely past its proof stress.

    It is, once the last stretch of strain has brought under a tenth of the stress: while it is elastic, that stretch
    brings a quarter or more. A stretch with a drop in it may be a slip, and does not count.
    """
    stretch = max(2.5 * PROOF_STRAIN, strain[-1] / 4)
    if strain[-1] < max(_YIELDED_FROM, strain[0] + stretch):
        return False
    recent = stress[int(np.flatnonzero(strain <= strain[-1] - stretch)[-1]) :]
    dropped = (np.maximum.accumulate(recent) - recent).max() > 0.1 * recent.max()
    return bool(strain[-1] >= _YIELDED_BY or (not dropped and np.ptp(recent) < 0.1 * recent[-1]))


def without_slips(strain: Array, stress: Array) -> tuple[Array, Array, list[Slip]]:
    """The curve with each elastic slip cut out and the gap closed, and all the slips that were found."""
    slips: list[Slip] = []
    position = 0
    while dip := _next_dip(stress, position):
        first, lowest, end = dip
        regained = np.interp(stress[first], stress[end - 1 : end + 1], strain[end - 1 : end + 1])
        position, lost = end, float(regained - strain[first])
        spliced = np.append(strain[:first], strain[end:] - lost), np.append(stress[:first], stress[end:])
        try:
            found = tensile(*spliced)
        except ValueError:
            break
        depth = float(stress[end] - stress[lowest])
        nearly_back = lowest + int(np.argmax(stress[lowest : end + 1] > stress[end] - 0.3 * depth))
        if found.modulus is None:
            continue
        if lost < 0.3 * depth / found.modulus:  # unloaded and reloaded: on purpose, or by a slip under an extensometer
            if _SUDDEN * (lowest - first) < end - lowest and depth > _BROKEN * found.rm:
                slips.append(Slip(float(stress[first]), 0.0, mended=True))
                strain, stress = np.delete(strain, np.s_[first:end]), np.delete(stress, np.s_[first:end])
                position = first + 1
            continue
        retaken_slack = lost / 2 if depth > stress[first] / 2 else 0.0  # a deep slip may leave the specimen slack
        if strain[nearly_back] - strain[lowest] > 3 * depth / found.modulus + retaken_slack:
            continue  # a yield plateau
        elastic = first < stress.argmax() and stress[first] < (found.rp02 or found.rm)
        if elastic or depth > _BROKEN * found.rm:
            slips.append(Slip(float(stress[first]), lost, bool(elastic)))
        if elastic:
            (strain, stress), position = spliced, first + 1
    return strain, stress, slips


def _next_dip(stress: Array, start: int) -> tuple[int, int, int] | None:
    """The last sample before a dip below the curve's envelope, its lowest, and the first after it."""
    if len(stress) < 10:
        return None
    envelope = np.minimum(np.maximum.accumulate(stress), _highest_from(stress))
    depth, noise = envelope - stress, noise_of(stress)
    deep = np.flatnonzero(depth[start:] > max(0.005 * stress.max(), 1.5 * WILD * noise))
    if not len(deep):
        return None
    level = np.flatnonzero(depth <= 0)
    after = int(np.searchsorted(level, start + deep[0]))
    first, end = int(level[after - 1]), int(level[after])
    return first, first + int(stress[first:end].argmin()), end


def _highest_from(stress: Array) -> Array:
    """For each sample, the highest of it and all later ones."""
    return np.maximum.accumulate(stress[::-1])[::-1]


def _fracture(after: Array) -> int | None:
    """In the stresses from Rm on: the last one before a fall from which they do not recover."""
    steps, rm = np.diff(after), after[0]
    highest_later = _highest_from(after)[1:]
    stays_down, gone = highest_later < after[:-1] - _BROKEN * rm / 2, highest_later < _BROKEN * rm
    if not len(falls := np.flatnonzero(((steps < -_BROKEN * rm) & stays_down) | gone)):
        return None
    at = first = int(falls[0])
    clear_fall = -4 * noise_of(after)
    while first > 0 and steps[first - 1] < clear_fall:
        first -= 1
    # A filtered load cell draws the fall out. It begins where it is steepest.
    steepest = steps[first : at + 2].min()
    return first + int(np.argmax(steps[first : at + 2] <= 0.3 * steepest)) if steepest < -0.02 * rm else at


def _doubt(strain: Array, stress: Array) -> float:
    """Of a slope, as a share: three standard errors, or the difference between the slopes of its two halves."""
    if len(stress) < 8:
        return 0.1
    shares = (stress - stress.mean()) / np.ptp(stress)
    (bend, slope, _), covariance = np.polyfit(shares, strain, 2, cov=True)
    return float(max(3 * np.sqrt(covariance[1, 1]), abs(bend)) / abs(slope))


def _elastic_line(
    strain: Array, stress: Array, between: tuple[float, float] | None
) -> tuple[float, float, int, int] | None:
    """The slope, the strain at zero stress, and the samples at which the fit begins and ends."""
    if between:
        windows = [np.searchsorted(np.maximum.accumulate(strain), between)]
    else:
        shares = [np.array([low, low + _WINDOW]) for low in np.arange(0.05, 0.66, 0.05)]
        windows = [np.searchsorted(np.maximum.accumulate(stress), share * stress[-1]) for share in shares]
    lines = []
    for first, end in windows:
        if end - first >= 3 and np.ptp(stress[first:end]) > 0:
            # Strain on stress: strain is the noisier, and its noise would flatten a fit the other way round.
            compliance, slack = np.polyfit(stress[first:end], strain[first:end], 1)
            if compliance > 0:
                lines.append((1 / float(compliance), float(slack), int(first), int(end)))
    return max(lines, default=None)
