"""Telling a coating that wears through from a running-in that rises."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bench import Array
from bench.analysis.friction import FEWEST_POINTS
from protocols.tribology.readings import STRAY
from protocols.tribology.steadiness import FEWEST_OF_A_PART, deviation, settled

MOST_POINTS = 20_000
FEWEST_HELD = 5
"""Points that a level must have before the rise."""
MARKS = (0.05, 0.2, 0.4, 0.7)
"""The shares of a rise at which it is timed."""
NOTABLE, CLEAR, LARGE = 1.2, 1.4, 1.7
"""The friction after a rise over that before it: worth a remark, enough after a long life, and enough after any."""
LONG_LIVES = ((0.2, 0.0), (0.1, 5.0), (0.07, 15.0), (0.04, 30.0), (0.01, 600.0))
"""A level is no start-up if it lasts any one of these: both that share of the test, and so many seconds."""
DOUBTFUL_LIVES = ((0.04, 0.0), (0.02, 10.0), (0.0, 30.0))
"""A shorter one is worth a remark if it lasts any one of these."""
USUAL_TEST = 1000.0
"""Seconds that a curve with no times is taken to last."""
IDLE = 0.015
"""The zero of a sensor may be off by this much, so a lower friction may be that of a machine at rest."""


@dataclass(frozen=True)
class Rise:
    """Friction held a level, and then left it for good."""

    at: float
    """Its foot: where the lower part of the rise, drawn on as a line, meets the level."""
    before: float
    after: float
    steady: bool
    """The level was."""
    doubt: str | None
    """Why it may be no wear-through."""


def lasting_rise(x: Array, y: Array, tolerance: float, *, timed: bool, limit: float | None = None) -> Rise | None:
    """The first wear-through of a positive curve, or else the largest rise that may be one.

    `timed` says that x is in seconds, and `limit` is the friction at which the test was stopped, if it was.
    """
    if len(y) < FEWEST_POINTS or not (length := x[-1] - x[0]) > 0:
        return None
    if (size := len(y) // MOST_POINTS) > 1:
        x, y = (np.median(each[: len(each) // size * size].reshape(-1, size), axis=1) for each in (x, y))
    if limit:  # the test ended as the rise began, so the curve holds little of it
        x, y = np.pad(x, (0, _fewest(y)), mode="edge"), np.pad(y, (0, _fewest(y)), constant_values=max(limit, y[-1]))
    found: Rise | None = None
    while True:  # a coating of several layers fails in steps
        shapes = [shape for shape in _shapes(y) if limit or shape.after > NOTABLE * shape.before]
        judged = [_judged(shape, x, y, tolerance, length, timed=timed, stopped=bool(limit)) for shape in shapes]
        rises = [rise for rise in judged if rise]
        if not (certain := next((rise for rise in rises if not rise.doubt), None)):
            return found or max(rises, key=lambda rise: rise.after / rise.before, default=None)
        found, limit, x, y = certain, None, x[x < certain.at], y[x < certain.at]


def final_rise(x: Array, y: Array) -> Rise | None:
    """A rise too brief for `lasting_rise`, with which the sliding ends: a machine may stop as the coating fails."""
    y = y[: _crossing(-y, -float(np.median(y)) / 2)] if len(y) else y
    if len(y) < FEWEST_POINTS:
        return None
    last = len(y) - 2 * _fewest(y)
    held = y[max(last - 4 * _fewest(y), 0) : last]
    before, noise = float(np.median(held)), deviation(held)
    foot = last + _crossing(y[last:], before + max(2 * noise, 0.05 * before))
    after = float(y[foot:].max(initial=0))
    if before < IDLE or after < max(CLEAR * before, before + STRAY * noise):
        return None
    spikes = y[last // 2 : last].max() - before > (after - before) / 1.5
    doubt = "the rise may be a spike" if spikes or len(y) - foot < 3 else None
    return Rise(float(x[foot]), before, after, True, doubt)


@dataclass(frozen=True)
class _Shape:
    foot: int
    fifths: int
    """The points that the rise takes from one fifth to two."""
    end: int
    """Only a machine at rest follows."""
    before: float
    after: float


def _fewest(y: Array) -> int:
    """Points that make a rise at the very end more than a spike."""
    return max(len(y) // 200, 3)


def _shapes(y: Array) -> Iterator[_Shape]:
    """Each stretch, from early and short to late and long, is tried as the level."""
    fewest, stop = _fewest(y), FEWEST_HELD
    while stop < 1.2 * len(y) and stop // 2 < len(y) - fewest:
        first, last, stop = stop // 2, min(stop, len(y) - fewest), int(1.2 * stop) + 1
        if not (level := float(np.median(y[first:last]))) > deviation(y[first:last]):
            continue
        end = first + _crossing(-y[first:], -level / 2)
        tails = [fewest << power for power in range(((end - first) // fewest).bit_length())]
        top = max((float(np.median(y[end - tail : end])) for tail in tails), default=0.0)
        if top < 1.05 * level:
            continue
        rise = min(top - level, 4 * level)  # of a greater one, the lower part tells best where it began
        least, low, high, most = (first + _crossing(y[first:end], level + share * rise) for share in MARKS)
        foot = max(2 * low - high, least - (low - least) // 3)  # the lines through two marks, down to the level
        if last <= low and FEWEST_HELD <= foot <= 1.5 * last and high <= end - fewest / 2:
            after = float(np.median(y[end - max((end - high) // 4, fewest) : end]))
            if _has_a_knee(y[:foot], 0.5 * rise / max(most - low, 1)):
                yield _Shape(foot, high - low, end, level, after)


def _crossing(y: Array, level: float) -> int:
    """The place that leaves the most points under `level` before it, and over it after. Noise and spikes cancel."""
    return int(np.argmin(np.append(0, np.cumsum(np.sign(y - level)))))


def _has_a_knee(held: Array, slope: float) -> bool:
    """Running-in is steepest at its start. Here the curve, or its later half, was far flatter before the rise."""
    for part in (held, held[len(held) // 2 :]):
        earlier, later = np.array_split(part, 2)
        error = 2.5 * deviation(later) / np.sqrt(len(part))
        if (np.median(later) - np.median(earlier) + 2 * error) / (len(part) / 2) < slope / 3:
            return True
    return False


def _judged(
    shape: _Shape, x: Array, y: Array, tolerance: float, length: float, *, timed: bool, stopped: bool
) -> Rise | None:
    """None if it is plainly a start-up, a part of running-in or of the scatter."""
    at, ratio = float(x[shape.foot]), shape.after / shape.before
    share = (at - x[0]) / length
    seconds = at - x[0] if timed else share * USUAL_TEST
    suddenness = shape.foot / max(2.5 * shape.fifths, 1)  # the life, over the time to half the rise
    try:
        settled(x[: shape.foot], y[: shape.foot], tolerance, cut_short=True)
        steady = True
    except ValueError:
        steady = False
    stands_out = stopped or _stands_out(y, shape)
    long_lived, doubtful = (
        any(share >= part and seconds >= time for part, time in lives) for lives in (LONG_LIVES, DOUBTFUL_LIVES)
    )
    distinct = steady and suddenness >= 1 and shape.after - shape.before > 5 * deviation(y[: shape.foot])
    if not long_lived and not (doubtful and distinct):
        return None
    if suddenness < 0.25 or (ratio < CLEAR and not (stands_out and (steady or stopped))):
        return None
    doubts = {
        "the machine may not yet have been sliding": shape.before < IDLE,
        "that level may have been a start-up": not long_lived,
        "the rise is small": not stopped and ratio < (CLEAR if share >= LONG_LIVES[0][0] else LARGE),
        "the rise is gradual": suddenness < (0.6 if steady and shape.foot >= FEWEST_POINTS else 2),
        "that level has too few points": shape.foot < FEWEST_OF_A_PART,
        "it hardly stands out from the earlier scatter": not stands_out,
    }
    return Rise(at, shape.before, shape.after, steady, next((text for text, holds in doubts.items() if holds), None))


def _stands_out(y: Array, shape: _Shape) -> bool:
    """From the noise, and from every stretch of the level that is as long as what follows the rise."""
    held = y[shape.foot // 2 : shape.foot]
    size = max(min(shape.end - shape.foot, len(held) // 2), 1)
    stretches = np.lib.stride_tricks.sliding_window_view(held, size)[:: max(size // 4, 1)]
    highest = float(np.median(stretches, axis=1).max())
    chance = STRAY * deviation(held) / math.sqrt(shape.end - shape.foot)
    return shape.after - shape.before > max(1.5 * (highest - shape.before), chance)
