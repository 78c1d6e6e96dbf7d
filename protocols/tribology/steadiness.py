"""Steady friction of a curve that may be noisy, have spikes, or ripple with each turn."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bench import Array
from bench.analysis.friction import FEWEST_POINTS, SteadyFriction, steady_friction
from protocols.tribology.readings import STRAY

FEWEST_TURNS = 8
FEWEST_OF_A_PART = 8
SCATTERED = (
    "The friction scatters by more than steady_within, so running-in was ended by a wider band: its time may be "
    "early, and the steady friction may hold some of it. Slide for longer."
)


@dataclass(frozen=True)
class Settled:
    steady: SteadyFriction
    scattered: bool
    spikes: float
    """What those that were left out would add to the steady friction."""


def settled(x: Array, y: Array, tolerance: float, turn: float = 0.0, *, cut_short: bool) -> Settled:
    """As `steady_level`, without the spikes. Raises ValueError as that does.

    A curve that was `cut_short` by wear-through cannot be made longer, so it may have fewer points, and need be
    steady only in its last third.
    """
    if cut_short and FEWEST_OF_A_PART <= len(y) < FEWEST_POINTS:
        places = np.linspace(0, len(y) - 1, FEWEST_POINTS)
        x, y = (np.interp(places, np.arange(len(y)), each) for each in (x, y))
    calm = _without_spikes(y, max(len(y) // 50, 5))
    try:
        steady, scattered = steady_level(x, calm, tolerance, turn)
    except ValueError:
        third = len(y) // 3
        if not cut_short or len(y) - third < FEWEST_POINTS:
            raise
        steady, scattered = steady_level(x[third:], calm[third:], tolerance, turn)
        if steady.start == x[third]:  # so it was not running-in that kept the whole from being steady
            raise
    part = (x >= steady.start) & (x <= steady.end)
    if not part.any():
        raise ValueError("the curve has a gap where it would be steady")
    level = np.median(calm[part])
    calmer = np.where(_spiking(calm[part], level, level), level, calm[part])  # bursts too long for the first look
    mean = steady.mean - float(np.mean(calm[part] - calmer))
    return Settled(replace(steady, mean=mean), scattered, float(np.mean(y[part] - calmer)))


def _without_spikes(y: Array, size: int) -> Array:
    """A spike stands out from the medians of its own `size` points and their neighbours. The start stays as it is."""
    if len(y) < FEWEST_POINTS:
        return y
    parts = np.array_split(y, len(y) // size)
    medians = np.pad([np.median(part) for part in parts], 1, mode="edge")
    near = np.repeat([medians[:-2], medians[1:-1], medians[2:]], [len(part) for part in parts], axis=1)
    spiking = _spiking(y, near.min(axis=0), near.max(axis=0))
    spiking[:size] = False
    return np.where(spiking, near[1], y)


def _spiking(y: Array, low: ArrayLike, high: ArrayLike) -> NDArray[np.bool_]:
    """Rare points far outside a positive range. A stroke's reversal dips to zero, and stick-slip is not rare."""
    noise = STRAY * 1.4826 * np.median(np.abs(y - np.add(low, high) / 2)[len(y) // 2 :])
    far = (y > high + np.maximum(noise, np.abs(high) / 2)) | (y < low - np.maximum(noise, 1.1 * np.abs(low)))
    return np.asarray(far & (far.mean() < 0.1))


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


def deviation(values: Array) -> float:
    """The standard one, from the median of the distances, so that spikes do not count."""
    return 1.4826 * float(np.median(np.abs(values - np.median(values))))


def _scatters(means: Array, tolerance: float) -> bool:
    """Three deviations of the second half from its line exceed the band. By medians, which a seizure leaves alone."""
    late = means[len(means) // 2 :]
    first, second = np.array_split(late, 2)
    slope = (np.median(second) - np.median(first)) / (len(late) / 2)
    off = late - slope * np.arange(len(late))
    return bool(3 * deviation(off) > tolerance * abs(np.median(late)))


def _averaged(x: Array, y: Array, width: float, starts: Array) -> tuple[Array, Array]:
    """The middle and the mean of the stretch from each of `starts`."""
    area = np.concatenate([[0.0], np.cumsum(np.diff(x) * (y[1:] + y[:-1]) / 2)])
    return starts + width / 2, (np.interp(starts + width, x, area) - np.interp(starts, x, area)) / width
