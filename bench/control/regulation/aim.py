"""A regulator's moving set-point."""

import math
from collections.abc import Callable


class Aim:
    """Where the channel should be now, on its way to the target."""

    def __init__(self, target: Callable[[], float], rate: float | None) -> None:
        self._target, self._rate = target, rate
        self._time = self.start = self.target = self.value = math.nan
        self._last_slope = self.slope = 0.0
        self._side = 0.0

    def advance(self, time: float, reading: float, *, waiting: bool) -> None:
        """A ramp is `waiting` while the regulator cannot follow it yet."""
        self.target, before, seconds = self._target(), self.value, time - self._time
        if math.isnan(self.start):
            self.start, before, seconds = reading, reading if self._rate else self.target, 0.0
        if self._rate and waiting:
            before = self.value = reading
        elif self._rate and abs(self.target - before) > self._rate * seconds:
            self.value = before + math.copysign(self._rate * seconds, self.target - before)
        else:
            self.value, self._rate = self.target, None
        slope = (self.value - before) / seconds if seconds > 0 else 0.0
        # A jump of the target shows in only one of two slopes, and is no speed to keep up with.
        self.slope = min(slope, self._last_slope, key=abs) if slope * self._last_slope > 0 else 0.0
        self._time, self._last_slope = time, slope

    def is_met(self, value: float, near: float, pace: float) -> bool:
        """Whether the channel is near the target, or has passed it. It trails a moving one by `pace` seconds."""
        error = self.target - value
        near += 0.0 if self._rate else abs(self.slope) * pace
        self._side = self._side or error
        return abs(error) <= near or error * self._side < 0
