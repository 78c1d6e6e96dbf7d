"""Making an actuator meet its peaks, and watching the specimen at each of them."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from bench import Array, Block, Trip

MEMORY = 0.97
CAUTION = 0.02
AUTHORITY = 0.5
"""The largest correction, as a share of the programme's largest force."""
MOST_LATE = 0.2
"""Seconds, either way."""
FOLLOWING = 0.3
"""The share of a change in the peaks' timing that is taken up at each of them."""
STIFFNESS_OVER = 10
"""Stiffness is taken over as many ranges as add up, in squares, to this many of the largest."""
STIFFNESS_ERROR = 0.007
"""And over more, until its standard error is below this share: noise must not pass for a crack."""
LEAST_TRAVEL = 0.01
"""Millimetres. Less than this beyond the usual reach is no fracture."""


@dataclass(frozen=True)
class Target:
    force: float
    position: int
    """How many of the programme's turning points are done once this is; 0 in the lead-in."""


@dataclass(frozen=True)
class Peak:
    target: Target
    demand: float
    force: float
    displacement: float
    reach: tuple[float, float]
    """The least and the greatest displacement about this peak."""


def reversals(start: float, targets: Iterable[Target]) -> Iterator[Target]:
    """Where two blocks or two passes meet, a point may lie on the way to the next. The actuator passes through it."""
    before, held = start, None
    for target in targets:
        if held and (held.force - before) * (target.force - held.force) < 0:
            yield held
            before = held.force
        held = target
    if held:
        yield held


class PeakCorrection:
    """Learns demand − force = a + b·force + c·(the force before), by least squares that forget.

    That is exact for an actuator with an offset, a wrong gain and a first-order lag, for any sequence of peaks.
    """

    def __init__(self, middle: float, amplitude: float, offset: float) -> None:
        self._middle, self._amplitude = middle, amplitude
        self._most = AUTHORITY * (abs(middle) + amplitude)
        self._weights, self._seen = np.array([offset, 0.0, 0.0]), np.zeros((3, 3))

    def demand(self, force: float, before: float) -> float:
        return force + min(max(float(self._weights @ self._terms(force, before)), -self._most), self._most)

    def learn(self, demand: float, force: float, before: float) -> None:
        terms = self._terms(force, before)
        self._seen = MEMORY * self._seen + np.outer(terms, terms)
        surprise = demand - force - self._weights @ terms
        self._weights = self._weights + np.linalg.solve(self._seen + CAUTION * np.eye(3), terms) * surprise

    def _terms(self, force: float, before: float) -> np.ndarray:
        return np.array([1.0, (force - self._middle) / self._amplitude, (before - self._middle) / self._amplitude])


class PeakReader:
    """Pairs each demand with the extreme that the force reached, within half a hold of the next demand.

    The samples' times stray where the instrument's clock is off. So that window follows how late the force has been
    leaving its peaks.
    """

    def __init__(self, hold: float, start: float) -> None:
        self._hold, self._before = hold, start
        self.sent: deque[tuple[float, Target, float]] = deque()
        """The time, the target and the demand."""
        self._samples = np.empty((3, 0))
        self._late = self._largest = 0.0

    def add(self, block: Block) -> Iterator[Peak]:
        self._samples = np.concatenate([self._samples, [block.times, block["force"], block["displacement"]]], axis=1)
        while len(self.sent) > 1 and (end := self.sent[1][0] + self._late + self._hold / 2) <= block.end:
            start, target, demand = self.sent.popleft()
            begin = start + self._late + self._hold / 2
            first, last = self._samples[0].searchsorted([begin, end])
            (times, force, displacement), self._samples = self._samples[:, first:last], self._samples[:, last:]
            swing, self._before = target.force - self._before, target.force
            rising, self._largest = swing > 0, max(self._largest, abs(swing))
            # A peak that fell into a gap of the samples was not seen.
            if len(times) > 2 and (len(times) + 2) * np.diff(times).min() > 0.9 * (end - begin):
                at = force.argmax() if rising else force.argmin()
                reach = float(displacement.min()), float(displacement.max())
                if abs(swing) > self._largest / 3:  # a small swing is timed poorly
                    self._follow(left_at=times[np.abs(force - force[at]) <= abs(swing) / 20][-1])
                beyond = _to_the_corner(force if rising else -force, at)
                top, travel = (each[at] + beyond * (each[at] - each[at - 1]) for each in (force, displacement))
                yield Peak(target, demand, float(top), float(travel), reach)

    def _follow(self, left_at: float) -> None:
        late = self._late + FOLLOWING * (left_at - self.sent[0][0] - self._late)
        self._late = min(max(late, -MOST_LATE), MOST_LATE)


def _to_the_corner(values: Array, at: int) -> float:
    """How many samples after the highest one the peak lay, where a lagging actuator makes it a corner."""
    if not 2 <= at < len(values) - 2:
        return 0.0
    earlier, rise, drop, fall = np.diff(values[at - 2 : at + 3])
    # About a round peak the slopes differ by a factor of two at most.
    is_corner = earlier > 0 and rise > 0 and -fall > 3 * earlier
    return float(np.clip((drop - fall) / (rise - fall), 0, 1)) if is_corner else 0.0


class Stiffness:
    """Δforce/Δdisplacement between peaks, in N/mm."""

    def __init__(self, low: float, high: float) -> None:
        self._low, self._high = low, high
        self.value = self._unloaded = math.nan
        self._enough = 0.0
        """The ranges that the noise asks for. They are found once, since a crack also scatters the peaks."""
        self._squares = self._products = self._travel_squares = self._count = 0.0

    def add(self, peak: Peak, before: Peak) -> bool:
        """Whether there is a new value."""
        change, travel = peak.force - before.force, peak.displacement - before.displacement
        self._squares += change**2
        self._products += change * travel
        self._travel_squares += travel**2
        self._count += 1
        ranges = self._squares / (self._high - self._low) ** 2
        if ranges < (1 if math.isnan(self.value) else self._enough or STIFFNESS_OVER):
            return False
        if self._products <= 0 or self._squares / self._products > 2 * self.value:
            raise Trip("displacement does not follow the force: check the sensor and its sign")
        if not (math.isnan(self.value) or self._enough):
            unexplained = self._travel_squares * self._squares / self._products**2 - 1
            if unexplained / self._count > STIFFNESS_ERROR**2:
                return False
            self._enough = max(ranges - 1, STIFFNESS_OVER)
        self.value = self._squares / self._products
        self._squares = self._products = self._travel_squares = self._count = 0.0
        self._unloaded = peak.displacement - peak.force / self.value
        return True

    def has_given_way(self, peak: Peak) -> bool:
        """Whether the actuator has gone much further than the largest force would take a whole specimen."""
        least, greatest = ((each - self._unloaded) * self.value for each in peak.reach)
        margin = max(self._high, -self._low, LEAST_TRAVEL * self.value)
        return greatest > max(self._high, 0) + margin or least < min(self._low, 0) - margin
