"""Where a steered quantity should be at each moment, on its way to an end."""

import math
from collections.abc import Callable
from typing import Literal, Protocol

Shape = Literal["sine", "triangle"]

FAR_BEHIND = 0.35
"""As a share of a stroke."""


class Path(Protocol):
    end: float
    end_rate: float
    """Of an end that moves."""
    finished: bool

    def at(self, time: float, measured: float, response_time: float) -> tuple[float, float]:
        """The value that is wanted now, and its rate."""
        ...


class Ramp:
    """At a steady rate, easing off before the end. It waits for a quantity that falls behind."""

    def __init__(self, start: float, end: Callable[[], float], rate: float, near: float, *, chases: bool) -> None:
        """Within `near` of the end it has finished. If it `chases`, the rate comes on top of the end's own."""
        self._value, self._end, self._rate, self._near, self._chases = start, end, rate, near, chases
        self.end, self.end_rate, self.finished = end(), 0.0, False
        self._time: float | None = None
        self._speed = 0.0

    def at(self, time: float, measured: float, response_time: float) -> tuple[float, float]:
        elapsed, self._time = 0.0 if self._time is None else time - self._time, time
        before, self.end = self.end, self._end()
        self.end_rate = (self.end - before) / elapsed if elapsed and self.end != before else 0.0
        self._value += self._speed * elapsed
        left = self.end - self._value
        self.finished = abs(left) <= self._near + abs(self.end_rate) * elapsed
        if self.finished:
            self._value, left = self.end, 0.0
        else:
            lead = 2 * self._rate * response_time + 4 * self._near
            self._value = min(max(self._value, measured - lead), measured + lead)
        braking = math.sqrt(self._rate * abs(left) / response_time)  # evenly, over two response times
        closing = math.copysign(min(braking, abs(left) / max(elapsed, 1e-3)), left)
        if self._chases:
            self._speed = self.end_rate + min(max(closing, -self._rate), self._rate)
        else:
            self._speed = min(max(self.end_rate + closing, -self._rate), self._rate)
        return self._value, self._speed


class Stroke:
    """Half a cycle, by the clock. It waits for a quantity that is far behind, which would else come in a rush."""

    end_rate = 0.0

    def __init__(self, start: float, end: float, begins: float, duration: float, shape: Shape) -> None:
        self._start, self.end, self._begins, self._duration, self._shape = start, end, begins, duration, shape
        self.finished, self._time, self._value = False, begins, start

    def at(self, time: float, measured: float, response_time: float) -> tuple[float, float]:
        span = self.end - self._start
        if (self._value - measured) / span > FAR_BEHIND:
            self._begins += time - self._time
        self._time = time
        self._value, rate = self._wave((time - self._begins) / self._duration, span, response_time)
        return self._value, rate

    def _wave(self, share: float, span: float, response_time: float) -> tuple[float, float]:
        self.finished = share >= 1
        if self.finished:
            return self.end, 0.0
        if self._shape == "triangle":
            return self._start + span * share, span / self._duration
        ahead = min(share + response_time / 2.5 / self._duration, 1.0)  # a speed acts one delay after it is asked for
        rate = span * math.pi / 2 * math.sin(math.pi * ahead) / self._duration
        return self._start + span * (1 - math.cos(math.pi * share)) / 2, rate
