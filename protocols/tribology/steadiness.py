"""Steady friction of a curve that may be noisy, or ripple with each turn."""

import math

import numpy as np
from numpy.typing import ArrayLike

from bench import Array
from bench.analysis.friction import FEWEST_POINTS, SteadyFriction, steady_friction

FEWEST_TURNS = 8
SCATTERED = (
    "The friction scatters by more than steady_within, so running-in was ended by a wider band: its time may be "
    "early, and the steady friction may hold some of it. Slide for longer."
)


def steady_level(
    along: ArrayLike, friction: ArrayLike, tolerance: float, turn: float = 0.0
) -> tuple[SteadyFriction, bool]:
    """As `steady_friction`, and whether the scatter had to widen its band. Raises ValueError as that does.

    A curve that scatters or ripples beyond `tolerance` would end its running-in early, or never. It is first
    averaged over whole turns of length `turn`, and over twice as many for as long as need be and points are left.
    """
    x, y = np.asarray(along, dtype=float), np.asarray(friction, dtype=float)
    points, means = x, y
    if len(y) >= FEWEST_POINTS and (length := x[-1] - x[0]) > 0:
        width = 2 * length / (len(x) - 1)
        width = math.ceil(width / turn) * turn if turn else width
        if turn and FEWEST_TURNS <= length / width < FEWEST_POINTS and _scatters(y, tolerance):
            # Too few turns for a point each, so they overlap.
            points, means = _averaged(x, y, width, np.linspace(x[0], x[-1] - width, len(x)))
        while _scatters(means, tolerance) and length / width >= FEWEST_POINTS:
            points, means = _averaged(x, y, width, x[0] + width * np.arange(length // width))
            width *= 2
    steady = steady_friction(points, means, tolerance)
    start = float(x[0]) if steady.start == points[0] else steady.start
    end = float(x[-1]) if steady.end == points[-1] else steady.end
    return SteadyFriction(steady.mean, start, end), _scatters(means, tolerance)


def _scatters(means: Array, tolerance: float) -> bool:
    """Three deviations of the second half from its line exceed the band. By medians, which a seizure leaves alone."""
    late = means[len(means) // 2 :]
    first, second = np.array_split(late, 2)
    slope = (np.median(second) - np.median(first)) / (len(late) / 2)
    off = late - slope * np.arange(len(late))
    deviation = 1.4826 * np.median(np.abs(off - np.median(off)))
    return bool(3 * deviation > tolerance * abs(np.median(late)))


def _averaged(x: Array, y: Array, width: float, starts: Array) -> tuple[Array, Array]:
    """The middle and the mean of the stretch from each of `starts`."""
    area = np.concatenate([[0.0], np.cumsum(np.diff(x) * (y[1:] + y[:-1]) / 2)])
    return starts + width / 2, (np.interp(starts + width, x, area) - np.interp(starts, x, area)) / width
