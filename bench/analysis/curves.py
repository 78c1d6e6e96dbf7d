"""Thinning a curve for display, and finding its straight part."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bench.analysis.arrays import Array


def keep_peaks(x: ArrayLike, y: ArrayLike, points: int = 2000) -> tuple[Array, Array]:
    """About `points` of the samples: the lowest and the highest of each bin, in order (min/max decimation)."""
    xs, ys = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    if len(ys) <= points:
        return xs, ys
    size = -(-2 * len(ys) // points)
    bins = np.pad(ys, (0, -len(ys) % size), mode="edge").reshape(-1, size)
    missing = np.isnan(bins)
    extremes = [
        np.where(missing, np.inf, bins).argmin(axis=1),
        np.where(missing, -np.inf, bins).argmax(axis=1),
    ]
    kept = np.unique(np.minimum(np.array(extremes) + size * np.arange(len(bins)), len(ys) - 1))
    return xs[kept], ys[kept]


@dataclass(frozen=True)
class StraightPart:
    slope: float
    intercept: float
    start: float
    """y where the straight part begins."""
    end: float
    """y where it ends."""
    reaches_end: bool
    """The curve stops while still straight, so the true end was not seen."""
    bends: bool
    """It is an arc that keeps within the tolerance only by being short."""

    def x_at(self, y: float) -> float:
        return (y - self.intercept) / self.slope


def straight_part(x: ArrayLike, y: ArrayLike, tolerance: float, bins: int = 300) -> StraightPart:
    """The largest stretch of a rising curve that stays within `tolerance` (in y) of its least-squares line.

    Largest means by Δx·Δy, so that neither a long flat approach nor a short steep stop wins. Noise is
    first averaged down in `bins` equal steps along the curve. Raises ValueError if nothing is straight.

    Any smooth curve has a stretch within the tolerance. So one that is straight in its middle too goes before a
    larger one that bends throughout.
    """
    xs, ys = _along_curve(np.asarray(x, dtype=float), np.asarray(y, dtype=float), bins)
    stretches = _stretches(xs, ys, tolerance)
    if (largest := next(stretches, None)) is None:
        raise ValueError("no part of the curve is straight")
    best, size, turn = largest
    for other, its_size, its_turn in stretches if best.bends else ():
        if its_size < size / 4:
            break
        if not other.bends and its_turn < turn / 4:
            return other
    return best


def curve_scatter(x: ArrayLike, y: ArrayLike, bins: int = 300) -> float:
    """The least tolerance for `straight_part` that noise alone would not break: in y, 3.5 standard deviations.

    It is taken from how far each averaged point lies from the chord of its neighbours.
    """
    try:
        xs, ys = _along_curve(np.asarray(x, dtype=float), np.asarray(y, dtype=float), bins)
    except ValueError:
        return 0.0
    rise, run = ys[6:] - ys[:-6], xs[6:] - xs[:-6]
    rising = (rise > 0) & (run > 0) & (ys[3:-3] > ys.max() / 10)
    if not rising.any():
        return 0.0
    off_chord = (ys[3:-3] - ys[:-6])[rising] - (xs[3:-3] - xs[:-6])[rising] * rise[rising] / run[rising]
    deviation = np.quantile(np.abs(off_chord), 0.68) / np.sqrt(1.5)  # the chord's ends add half a variance
    return float(3.5 * deviation)


def _stretches(xs: Array, ys: Array, tolerance: float) -> Iterator[tuple[StraightPart, float, float]]:
    """Those that do not overlap, the largest first. With each its size, and the share by which its slope changes."""
    first, last = np.triu_indices(len(xs), k=9)
    # Prefix sums give every window's line at once; only the residuals need a loop.
    sums = np.cumsum(np.pad([np.ones_like(xs), xs, ys, xs * xs, xs * ys], ((0, 0), (1, 0))), axis=1)
    n, sx, sy, sxx, sxy = sums[:, last + 1] - sums[:, first]
    with np.errstate(divide="ignore", invalid="ignore"):
        slopes = (n * sxy - sx * sy) / (n * sxx - sx * sx)
    intercepts = (sy - slopes * sx) / n
    sizes = (xs[last] - xs[first]) * (ys[last] - ys[first])
    free = (ys[last] - ys[first] >= 10 * tolerance) & (slopes > 0)
    for window in np.argsort(-sizes):
        if not free[window]:
            continue
        i, j, slope, intercept = first[window], last[window], slopes[window], intercepts[window]
        residuals = ys[i : j + 1] - slope * xs[i : j + 1] - intercept
        if np.abs(residuals).max() <= tolerance:
            free &= (last <= i) | (first >= j)
            sag = _sag(xs[i : j + 1], residuals)
            ends = float(ys[i]), float(ys[j])
            part = StraightPart(float(slope), float(intercept), *ends, j == len(xs) - 1, sag > 0.75 * tolerance)
            yield part, sizes[window], 8 * sag / (ys[j] - ys[i])


def _sag(x: Array, residuals: Array) -> float:
    """Of the parabola through the middle 60 % of a stretch, over its whole length. An arc's is 1.5 tolerances."""
    shares = 2 * (x - x[0]) / (x[-1] - x[0]) - 1
    middle = np.abs(shares) <= max(0.6, np.sort(np.abs(shares))[4])
    return float(abs(np.polyfit(shares[middle], residuals[middle], 2)[0]))


def _along_curve(x: Array, y: Array, bins: int) -> tuple[Array, Array]:
    if len(x) < 10 or not np.ptp(x) > 0 or not np.ptp(y) > 0:
        raise ValueError("the curve has too few distinct points")
    distance = (x - x.min()) / np.ptp(x) + (y - y.min()) / np.ptp(y)
    index = np.minimum((distance * bins / 2).astype(int), bins - 1)
    counts = np.bincount(index)
    filled = counts > 0
    return np.bincount(index, x)[filled] / counts[filled], np.bincount(index, y)[filled] / counts[filled]
