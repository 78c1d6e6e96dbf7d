"""The force-displacement loop of a friction pendulum: F/W = f·sign(v) + x/R. Lengths are in mm."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bench.analysis.arrays import Array
from bench.analysis.gravity import GRAVITY


@dataclass(frozen=True)
class Loop:
    amplitude: float
    friction: float
    curvature: float
    """1/R. A flat slider has none."""

    @property
    def peak_force_ratio(self) -> float:
        """F/W at the end of the stroke: f + D/R."""
        return self.friction + self.amplitude * self.curvature

    @property
    def period(self) -> float:
        """The effective period in seconds, by the secant stiffness: 2π sqrt(D/(g(f + D/R)))."""
        stiffness = 1000 * GRAVITY * self.peak_force_ratio / self.amplitude
        return math.tau / math.sqrt(stiffness) if stiffness > 0 else math.nan

    @property
    def damping(self) -> float:
        """The equivalent viscous damping ratio: (2/π) f/(f + D/R)."""
        return 2 / math.pi * self.friction / self.peak_force_ratio if self.peak_force_ratio > 0 else math.nan


def loops(displacement: ArrayLike, force_ratio: ArrayLike) -> list[Loop]:
    """Each whole cycle, from a turning point to the next on that side. Raises ValueError if there is none.

    The area 4fD of F/W over x gives f. The common slope of the two branches, over the middle 80 % of the
    stroke, gives 1/R. Offsets do not matter, nor does the sign of either sensor.
    """
    x, y = np.asarray(displacement, dtype=float), np.asarray(force_ratio, dtype=float)
    if len(x) < 12 or not np.ptp(x) > 0:
        raise ValueError("a loop needs a displacement that changes, and 12 points or more")
    turns = _turning_points(x)
    cycles = [slice(start, end + 1) for start, end in zip(turns[::2], turns[2::2], strict=False)]
    if not cycles and len(turns) == 2 and abs(x[0] - x[-1]) <= max(0.02 * np.ptp(x), 1.5 * abs(x[1] - x[0])):
        cycles = [slice(None)]  # one closed loop that starts in mid-stroke
    if not cycles:
        raise ValueError("the displacement does not go through a whole cycle")
    return [_loop(x[cycle], y[cycle]) for cycle in cycles]


def _turning_points(x: Array) -> list[int]:
    position = (x - x.min()) / np.ptp(x) * 2 - 1
    far = np.flatnonzero(np.abs(position) > 0.3)
    visits = np.split(far, np.flatnonzero(np.diff(np.sign(position[far]))) + 1)
    turns = [(int(visit[np.abs(position[visit]).argmax()]), visit) for visit in visits]
    # Where the record begins or ends on its way, the extreme is a turning point only at the full stroke.
    return [
        turn
        for turn, visit in turns
        if abs(position[turn]) > 0.98
        or all(abs(position[turn]) > abs(position[end]) + 0.02 for end in (0, len(x) - 1) if end in visit[[0, -1]])
    ]


def _loop(x: Array, y: Array) -> Loop:
    x, y = np.roll(x, -x.argmin()), np.roll(y, -x.argmin())
    amplitude = float(np.ptp(x)) / 2
    area = float(np.sum((y + np.roll(y, -1)) / 2 * (np.roll(x, -1) - x)))
    outwards = np.arange(len(x)) <= x.argmax()
    middle = np.abs(x - x[0] - amplitude) <= 0.8 * amplitude
    if min(np.sum(middle & outwards), np.sum(middle & ~outwards)) < 2:
        raise ValueError("a cycle has too few points along its stroke; is that column the displacement?")
    slope = np.linalg.lstsq(np.column_stack([x, outwards, ~outwards])[middle], y[middle])[0][0]
    # Friction takes energy, so a negative area means that one sensor counts the other way.
    return Loop(amplitude, abs(area) / 4 / amplitude, float(slope) * math.copysign(1, area))
