"""How far a quantity moves for each millimetre of travel, learnt on the way. For a force that is the stiffness."""

import math
from collections import deque

from bench.control.steering.gauge import Gauge

HALVING = 0.25
"""Seconds in which the slope may fall to half. It rises at once, as too low a slope is the dangerous one."""
LEVEL_RATIO = 1.25
"""Slopes are remembered by the force at which they were found, in steps of this ratio."""
SUDDEN = 3.0
"""A single tick that is so many times steeper than the chord is believed at once."""
FLOOR = 0.5
"""The least share of a remembered slope that is believed at the same force."""
CROSSED = 0.9
"""The share of the backlash that may be crossed in a hurry."""


class Response:
    """The slope is the chord back to where the value was one or two steps away, so noise cannot swamp it.

    After a reversal nothing is learnt until the value has clearly followed: the travel up to there is backlash.
    """

    def __init__(self, bound: float) -> None:
        """`bound` is the steepest slope that is thought possible, and the one assumed until there is a better."""
        self.bound = self.slope = bound
        self.direction = 0
        self.engaged = False
        """The value has followed since the last reversal."""
        self.bearing = 0
        """The direction of the last travel that it followed."""
        self.known = False
        self.highest = 0.0
        """The greatest force so far."""
        self._steepest: dict[int, float] = {}
        self._level = 0
        self._losses: deque[float] = deque(maxlen=4)
        self._furthest = self._value = self._time = self._marked_at = 0.0
        self._turn = self._older = self._newer = (0.0, 0.0)
        self._loaded_turn = False
        self._commanded, self._flank, self._gap = 0.0, 1, 0.0

    @property
    def steepest(self) -> float:
        """Up to the present force: a yielded metal unloads at it, and a pad leaves its steep part behind."""
        below = [slope for level, slope in self._steepest.items() if level <= self._level + 1]
        return max([self.slope, *below])

    def steepest_up_to(self, force: float) -> float:
        """Of those that were met between the present force and a greater one."""
        top = _level_of(force) if math.isfinite(force) else math.inf
        return max([self.slope, *(slope for level, slope in self._steepest.items() if self._level <= level <= top)])

    @property
    def backlash(self) -> float:
        """Travel lost at a reversal. It is the least of the last few, since making up for too much gives a jolt."""
        return min(self._losses, default=0.0)

    def towards(self, direction: float) -> float:
        """The slope to expect of travel that way."""
        return self.slope if direction * self.direction > 0 else self.steepest

    def play_left(self, direction: float) -> float:
        """Millimetres that can be crossed in a hurry before travel that way takes effect."""
        gap = self._gap if direction * self._flank > 0 else self.backlash - self._gap
        return max(gap - (1 - CROSSED) * self.backlash, 0.0) if direction else 0.0

    def follow_screw(self, commanded: float) -> None:
        """Keeps the gap between the screw and the flank on which it last bore."""
        self._gap = max(self._gap - self._flank * (commanded - self._commanded), 0.0)
        self._commanded = commanded
        if self._gap > self.backlash:
            self._flank, self._gap = -self._flank, 0.0

    def forget_steepest(self) -> None:
        self._steepest.clear()

    def restart(self, travel: float, value: float) -> None:
        """What has happened since the last call, such as creep or slack, says nothing about the slope."""
        self._older = self._newer = travel, value
        self._furthest, self._marked_at = travel, math.inf
        if not self.engaged:
            self._turn = self._turn[0], value

    def disengage(self, travel: float, value: float, *, loaded: bool) -> None:
        self.slope, self.engaged, self._loaded_turn = self.steepest, False, loaded
        self._turn = self._older = self._newer = travel, value
        self._furthest = travel

    def learn(self, gauge: Gauge, travel: float, force: float, step: float, delay: float) -> None:
        """`travel` is the one that has had time to act. `step` is a change that is well above the noise.

        A chord also lasts a `delay` or more, or an error in that delay would pass for a change of slope.
        """
        value, noise = gauge.value, gauge.noise
        elapsed, self._time = min(gauge.time - self._time, HALVING), gauge.time
        new_load, jump, self._value = abs(force) > self.highest, abs(value - self._value), value
        self._level, self.highest = _level_of(force), max(self.highest, abs(force))
        moved = travel - self._furthest
        if not moved:
            self.restart(travel, value)
            return
        if moved * self.direction <= 0:
            self.direction = 1 if moved > 0 else -1
            self.disengage(self._furthest, value, loaded=self.engaged)
        self._furthest = travel
        if not self.engaged:
            self.engaged = self.direction * (value - self._turn[1]) > (3 * step if self._loaded_turn else step / 2)
            self._older = self._newer = travel, value
            self._marked_at = gauge.time
            return
        self.bearing = self.direction

        rise, run = self.direction * (value - self._older[1]), abs(travel - self._older[0])
        self._marked_at = min(self._marked_at, gauge.time)
        long_enough = gauge.time - self._marked_at >= delay
        complete = long_enough and self.direction * (value - self._newer[1]) >= step
        if rise < -step:  # a slip or a fracture
            self.restart(travel, value)
            return
        chord = min((max(rise, 0.0) + 2 * noise) / run, 3 * self.bound)
        if chord < self.slope or (rise >= step and (long_enough or self._older != self._newer)):
            self.slope = max(chord, self.slope * 0.5 ** (elapsed / HALVING), self._floor(force))
        if new_load and jump > max(2 * step, SUDDEN * self.slope * abs(moved)):
            self.slope = max(self.slope, min(jump / abs(moved), self.bound))
        if not complete:
            return
        if self._older != self._newer:
            self._steepest[self._level] = max(self._steepest.get(self._level, 0.0), chord)
        self._older, self._newer, self._marked_at, self.known = self._newer, (travel, value), gauge.time, True
        gained = self.direction * (value - self._turn[1])
        if self._loaded_turn and gained > 10 * step:
            self._losses.append(max(abs(travel - self._turn[0]) - gained / chord, 0.0))
            self._loaded_turn = False

    def _floor(self, force: float) -> float:
        """Only a new load can soften a specimen much. Elsewhere, a slope that seems to vanish is backlash."""
        if self.direction * force > 0 and abs(force) > 0.9 * self.highest:
            return 1e-9
        nearest = min(self._steepest, key=lambda level: abs(level - self._level), default=None)
        return 1e-9 if nearest is None else FLOOR * self._steepest[nearest]


def _level_of(force: float) -> int:
    return round(math.log(max(abs(force), 1e-9), LEVEL_RATIO))
