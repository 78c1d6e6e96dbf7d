"""The elastic line of a curve, and the proof stress that belongs to it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bench.analysis.arrays import Array
from bench.analysis.glitches import noise_of

PROOF_STRAIN = 0.002
LONGEST = 0.2
"""The elastic part is sought within this strain from contact. What stiffens later is rubber, or a crushed foam."""
STRAIGHT = 0.02
"""The slopes of the two halves of a straight stretch differ by less than this share, or by noise alone."""
CERTAIN = 0.025
"""A slope that may be out by more than this share is no modulus."""

WAVES = 2.0
"""Scatter that comes in waves averages out less than noise does, by up to this factor."""

_WIDE = [(low, high) for low in range(5, 70, 5) for high in range(low + 25, 95, 5)]
_NARROW = [(low, low + width) for width in (20, 15, 10) for low in (2, 5, 10, 15, 20)]
"""Stretches to try, in percent of the proof stress. The narrow ones are for a curve that bends from the start."""


@dataclass(frozen=True)
class ElasticLine:
    """strain = slack + stress/slope, fitted between the stresses `low` and `high`."""

    slope: float
    slack: float
    low: float
    high: float
    bend: float
    """The share by which the slopes of its two halves differ, beyond what noise explains."""
    noise: float
    """The share by which noise may have moved the slope: three standard errors."""
    deviation: float
    """The greatest distance of the averaged curve from the line, as a share of the stretch."""
    sag: float = 0.0
    """Of a curve that bends from the start: the share by which the slope may be under that at zero stress."""

    @property
    def doubt(self) -> float:
        """The share by which all that may have moved the slope."""
        return max(self.bend, self.sag) + self.noise

    @property
    def is_modulus(self) -> bool:
        return self.bend <= STRAIGHT and max(self.noise, self.sag + self.noise / 2) <= CERTAIN

    def permanent(self, strain: Array, stress: Array) -> Array:
        """What is left of each strain when the slack and the elastic part are taken off."""
        return strain - self.slack - stress / self.slope


def contact(stress: Array) -> int:
    """The last sample before the specimen takes load."""
    loaded = int(np.argmax(stress > 0.05 * stress.max()))
    idle = np.flatnonzero(stress[:loaded] <= max(2 * noise_of(stress[: max(loaded, 12)]), 1e-4 * stress.max()))
    return int(idle[-1]) if len(idle) else 0


def elastic_line(strain: Array, stress: Array, noise: float) -> ElasticLine | None:
    """The steepest straight stretch below the proof stress, which depends on it in turn. `noise` is the strain's.

    If no stretch is straight it is the steepest one, and if there are too few points, None.
    """
    end = int(np.searchsorted(np.maximum.accumulate(strain), strain[contact(stress)] + LONGEST))
    if end < 3:
        return None
    ceiling, lines, crossing = float(stress[:end].max()), [], None
    for _ in range(8):
        if not (lower := _lines(strain, stress, ceiling, _WIDE, noise)):
            break
        lines = lower
        crossing = proof_point(strain, stress, lines[0])
        proof = ceiling if crossing is None else float(stress[: crossing + 1].max())
        if _misses_the_start(strain, stress, lines[0]):
            proof = min(proof, lines[0].high / 2)
        if proof > 0.95 * ceiling:
            break
        ceiling = proof
    if not lines or _misses_the_start(strain, stress, lines[0]):
        return _through_the_first_points(strain, stress, 0.1 * ceiling)
    steepest = lines[0]
    if not steepest.is_modulus and (exact := _through_the_first_points(strain, stress, 0.5 * ceiling)):
        return exact
    if crossing is None and steepest.high > 0.85 * ceiling:
        # Carbon fibres stiffen up to the fracture, and that is no toe.
        low, middle = (_lines(strain, stress, ceiling, [each], noise) for each in ((10, 35), (40, 65)))
        if low and middle and low[0].slope * (1 + STRAIGHT) < middle[0].slope < steepest.slope * (1 - STRAIGHT):
            return replace(low[0], bend=steepest.slope / low[0].slope - 1)
    if steepest.low < 0.2 * ceiling:
        sag = _sag_of(strain, stress, steepest.low, 0.9 * ceiling)
        if sag(0.05 * ceiling, 0.3 * ceiling) > STRAIGHT / 5:  # it bends from the start, as a plastic does
            lines += [line for line in _lines(strain, stress, ceiling, _NARROW, noise) if line.noise <= CERTAIN]
            best = max(lines, key=lambda line: line.slope * (1 - 0.8 * line.noise))
            # No more than its own bend and noise allow, since a knee further up does not follow that law.
            most = (best.bend + 3 * best.noise) * (best.high + best.low) / (best.high - best.low)
            steepest = replace(best, sag=min(sag(best.low, best.high), most))
    if steepest.bend > STRAIGHT + steepest.sag:  # a gauge that sticks at first leaves a straight stretch above
        above = (line for line in lines if line.low >= steepest.high and line.doubt < STRAIGHT / 2)
        alike = (line for line in above if line.slope > 0.85 * steepest.slope or steepest.doubt > 0.15)
        return next((line for line in alike if not _misses_the_start(strain, stress, line)), steepest)
    return steepest


def _misses_the_start(strain: Array, stress: Array, line: ElasticLine) -> bool:
    """It passes high above the first sample, as a line through the hardening of a coarse record does."""
    first = contact(stress)
    return bool(line.slope * (strain[first] - line.slack) - stress[first] > 0.35 * line.high)


def _through_the_first_points(strain: Array, stress: Array, reach: float) -> ElasticLine | None:
    """Of a short table: as many as lie on one line, if they are three or more and `reach` that stress."""
    first, found = contact(stress), None
    for end in range(first + 3, min(first + 20, len(stress))):
        line = _fitted(strain[first:end], stress[first:end], np.ones(end - first), 0.0)
        if line is None or line.deviation > 0.003:
            break
        found = line
    return found if found and found.high >= reach else None


def line_between(strain: Array, stress: Array, strains: tuple[float, float], noise: float) -> ElasticLine | None:
    first, end = np.searchsorted(np.maximum.accumulate(strain), strains)
    edges = np.unique(np.linspace(first, end, 101).astype(int))
    return _fitted(*_means(strain, stress, edges), noise) if end - first >= 3 else None


def proof_point(strain: Array, stress: Array, line: ElasticLine) -> int | None:
    """The last sample before the curve crosses the line moved by 0.2 %."""
    start = int(np.argmax(stress >= line.low))
    beyond = np.flatnonzero(line.permanent(strain, stress)[start:] >= PROOF_STRAIN)
    return start + int(beyond[0]) - 1 if len(beyond) and beyond[0] else None


def proof_stress(strain: Array, stress: Array, line: ElasticLine) -> float | None:
    if (at := proof_point(strain, stress, line)) is None:
        return None
    permanent = line.permanent(strain, stress)
    proof = float(np.interp(PROOF_STRAIN, permanent[at : at + 2], stress[at : at + 2]))
    first, end = np.searchsorted(np.maximum.accumulate(permanent[: 2 * at + 50] * (stress[: 2 * at + 50] >= line.low)),
                                 [0.8 * PROOF_STRAIN, 1.2 * PROOF_STRAIN])  # fmt: skip
    if end - first >= 5 and noise_of(stress[first:end]) > 0.001 * proof:
        return float(np.polyval(np.polyfit(permanent[first:end], stress[first:end], 1), PROOF_STRAIN))
    return proof


def tilted(line: ElasticLine, share: float) -> ElasticLine:
    """Steeper by a share, about the middle of its stretch."""
    slope, middle = line.slope * (1 + share), (line.low + line.high) / 2
    return replace(line, slope=slope, slack=line.slack + middle / line.slope - middle / slope)


def _lines(
    strain: Array, stress: Array, ceiling: float, stretches: list[tuple[int, int]], noise: float
) -> list[ElasticLine]:
    """The steepest first. Scatter counts against a slope, so that noise does not favour a short stretch."""
    edges = np.searchsorted(np.maximum.accumulate(stress), np.linspace(0, ceiling, 101))
    lines = [_fitted(*_means(strain, stress, np.unique(edges[low : high + 1])), noise) for low, high in stretches]

    def merit(line: ElasticLine) -> float:
        return line.slope * (1 - 1.5 * line.noise + 1e-5 * (line.high - line.low) / ceiling)

    return sorted(filter(None, lines), key=merit, reverse=True)


def _sag_of(strain: Array, stress: Array, low: float, high: float) -> Callable[[float, float], float]:
    """By the law of Ramberg and Osgood that fits best between two stresses. Noise hides a bend in a short stretch."""
    edges = np.unique(np.searchsorted(np.maximum.accumulate(stress), np.linspace(low, high, 86)))
    strains, stresses, _ = _means(strain, stress, edges)
    if len(stresses) < 10:
        return lambda start, end: 0.0
    shares, fits = np.abs(stresses) / high, []
    for exponent in np.geomspace(2, 30, 25):
        terms = np.column_stack([np.ones(len(shares)), shares, shares**exponent])
        factors = np.linalg.lstsq(terms, strains)[0]
        fits.append((np.sum((terms @ factors - strains) ** 2), exponent, factors[2] / max(factors[1], 1e-12)))
    _, exponent, weight = min(fits)

    def sag(start: float, end: float) -> float:
        start, end = abs(start) / high, end / high
        return float(max(weight * (end**exponent - start**exponent) / (end - start), 0.0))

    return sag


def _means(strain: Array, stress: Array, edges: NDArray[np.intp]) -> tuple[Array, Array, Array]:
    """Between the edges, with their counts. A pause thus weighs no more than any other part of the curve."""
    counts = np.diff(edges)
    if not len(counts):
        return strain[:0], stress[:0], strain[:0]
    span, starts = slice(edges[0], edges[-1]), edges[:-1] - edges[0]
    return np.add.reduceat(strain[span], starts) / counts, np.add.reduceat(stress[span], starts) / counts, counts * 1.0


def _fitted(strain: Array, stress: Array, counts: Array, noise: float) -> ElasticLine | None:
    """Strain on stress: strain is the noisier, and its noise would flatten a fit the other way round."""
    if len(stress) < 3 or not (span := float(np.ptp(stress))) > 0:
        return None
    along = (stress - stress.mean()) / span
    rise = float(along @ strain / (along @ along))
    if not rise > 0:
        return None
    off = (strain - strain.mean()) / rise - along
    arc = along**2 - np.mean(along**2) - along * np.sum(along**3) / (along @ along)
    weight = max(float(arc @ arc), 1e-12)
    bend = float(arc @ off) / weight
    rest = off - bend * arc
    scatter = np.sqrt(np.sum(rest**2) / max(len(off) - 3, 1))
    scatter = max(scatter, noise / rise * np.sqrt(np.mean(1 / counts)))  # points may lie on a line by chance
    waves = np.sqrt(np.clip(2 * rest @ rest / max(np.sum(np.diff(rest) ** 2), 1e-30), 1, WAVES**2))
    slope = span / rise
    return ElasticLine(
        slope,
        slack=float(strain.mean() - stress.mean() / slope),
        low=float(stress.min()),
        high=float(stress.max()),
        bend=float(max(abs(bend) - 2 * scatter / np.sqrt(weight), 0.0)),
        noise=float(3 * scatter * waves / np.sqrt(along @ along)),
        deviation=float(np.abs(off).max()),
    )
