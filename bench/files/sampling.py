"""The rate and the gaps of a column of times."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bench.basics.blocks import Array


@dataclass
class Sampling:
    rate: float | None = None
    breaks: tuple[int, ...] = ()


def sampling(times: Array) -> Sampling:
    """The rate, if the times are even between gaps. Rounding in the file, and a little jitter, are not unevenness."""
    if len(times) < 2:
        return Sampling()
    off_the_grid = np.zeros(len(times))  # it holds the steps first, as fresh memory costs more than the arithmetic
    steps = np.subtract(times[1:], times[:-1], out=off_the_grid[1:])
    if not math.isfinite(scatter := float(np.ptp(steps))):
        return Sampling()
    if len(steps) * scatter < 0.4 * steps[0]:  # too little to add up to an uneven step
        return Sampling(float(f"{len(steps) / (times[-1] - times[0]):.10g}"))
    some = steps[:: len(steps) // 100_000 | 1]
    usual, grain = float(np.median(some)), _grain(steps)
    gaps = (steps < 0) | (steps > 1.6 * (usual if usual > 0 else grain))
    if np.count_nonzero(gaps) > 0.1 * len(gaps):  # so many are no gaps: the times are rounded, or uneven
        gaps = steps < 0
    breaks = np.flatnonzero(gaps) + 1
    firsts, lasts = np.append(0, breaks), np.append(breaks, len(times)) - 1
    if not (span := float((times[lasts] - times[firsts]).sum())) > 0:
        return Sampling()
    step = span / (len(steps) - len(breaks))
    if np.mean(some == 0) > 0.3 and not (step := _step_between_ticks(steps, gaps)):
        return Sampling()
    rounded = len(times) > 20 and np.ptp(steps[~gaps] if len(breaks) else steps) < 1.5 * grain and grain < 1000 * step
    steps -= step
    steps[breaks - 1] = 0.0
    np.cumsum(steps, out=steps)
    spread = np.maximum.reduceat(off_the_grid, firsts) - np.minimum.reduceat(off_the_grid, firsts)
    if spread.max() > max(0.4 * step, 2.02 * grain if rounded else 0.0):
        return Sampling()
    return Sampling(float(f"{1 / step:.10g}"), tuple(breaks.tolist()))


def _step_between_ticks(steps: Array, gaps: NDArray[np.bool_]) -> float:
    """Where many samples share a time stamp, only the rows at which it changes tell the time. Zero if too few do."""
    ticks = np.flatnonzero(steps)
    whole = ~gaps[ticks[:-1]] & ~gaps[ticks[1:]]
    return float(steps[ticks[1:]][whole].sum() / np.diff(ticks)[whole].sum()) if whole.any() else 0.0


def _grain(steps: Array) -> float:
    """The power of ten to which the times seem to be rounded."""
    some = steps[:5000]
    for power in range(0, -10, -1):
        if np.abs(some / 10.0**power - np.rint(some / 10.0**power)).max() < 1e-3 and some.max() > 10.0**power / 2:
            return 10.0**power
    return 0.0
