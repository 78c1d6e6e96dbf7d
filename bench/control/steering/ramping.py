"""A drive that takes seconds to change its speed, as a frequency converter with a long ramp does."""

import math
from collections import deque

from bench.control.steering.gauge import Gauge

WINDOW, LEAST_TRAVEL = 0.4, 0.01
"""The seconds and the millimetres over which a speed is measured."""
BEHIND = 0.8
"""Below this share of the commanded speed, a drive has not reached it."""


class Ramping:
    """It shows as a speed that keeps rising evenly towards the commanded one. A lag is over sooner, and a wrong scale
    or a stalled motor does not rise."""

    def __init__(self) -> None:
        self.acceleration = math.inf
        """In mm/s², once a ramp has been seen."""
        self._mark: tuple[float, float] | None = None
        self._speeds: deque[tuple[float, float, float]] = deque(maxlen=3)
        self._slowest_command = math.inf

    def watch(self, position: Gauge, commanded: float) -> None:
        if not commanded:
            self._mark = None
            self._speeds.clear()
            return
        since, start = self._mark = self._mark or (position.time, position.value)
        seconds, self._slowest_command = position.time - since, min(self._slowest_command, abs(commanded))
        if seconds < WINDOW or abs(commanded) * seconds < max(50 * position.noise, LEAST_TRAVEL):
            return
        self._mark = position.time, position.value
        speed = math.copysign(1, commanded) * (position.value - start) / seconds
        self._speeds.append((position.time - seconds / 2, speed, self._slowest_command))
        self._slowest_command = math.inf
        if len(self._speeds) < 3:
            return
        (began, first, _), (_, second, _), (ended, third, _) = self._speeds
        gains = second - first, third - second
        even = min(gains) > max(0.6 * max(gains), 6 * position.noise / seconds)
        if even and first > 0 and third < BEHIND * min(command for _, _, command in self._speeds):
            self.acceleration = (third - first) / (ended - began)

    def speed_to_stop_in(self, distance: float) -> float:
        """With half the distance to spare."""
        return math.sqrt(self.acceleration * distance) if distance > 0 else 0.0

    def run_on(self, speed: float) -> float:
        return speed**2 / (2 * self.acceleration)
