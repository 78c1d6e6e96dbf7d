"""A part that rings when a solenoid taps it."""

import math
from collections import deque
from collections.abc import Mapping

import numpy as np
from pydantic import Field

from bench import Array, Hertz, Percent, Plant, Settings, Signal


class Part(Settings):
    frequency: Hertz = Field(2713.5, gt=0)
    """Undamped, of the first mode. A weaker one lies 2.76 times as high, as in a free bar."""
    damping_ratio: float = Field(0.003, gt=0, lt=1)
    """Of both."""
    scatter: Percent = Field(0.187, ge=0, le=10)
    """Of the frequency, from tap to tap."""
    seating_scatter: Percent = Field(0.0, ge=0, le=10)
    """Of the frequency, from one seating to the next."""


class TappedPart(Plant):
    """It notes the taps; `response` works out the ringing at any time, however fast it is sampled."""

    MODES = ((1.0, 50.0), (2.76, 12.0))  # frequency ratio and m/s²
    BANDWIDTH = 12_000.0  # of the sensor, which keeps higher modes from aliasing

    def __init__(self, part: Part, tapper: Signal, random: np.random.Generator) -> None:
        super().__init__(0.001, random)
        self._part, self._tapper = part, tapper
        self._pulled, self._seating = False, 1.0
        self._taps: deque[tuple[float, float, float]] = deque(maxlen=2)

    def seat(self) -> None:
        self._seating = self.random.normal(1.0, self._part.seating_scatter / 100)

    def advance(self, times: Array) -> Mapping[str, Array]:
        pulled = self._tapper(times) > 0.5
        for time in times[pulled & np.diff(pulled, prepend=self._pulled)]:
            frequency = self._part.frequency * self._seating * self.random.normal(1.0, self._part.scatter / 100)
            self._taps.append((time, frequency, self.random.uniform(0.8, 1.2)))
        self._pulled = pulled[-1]
        return {}

    def response(self, times: Array) -> Array:
        """In m/s², with noise."""
        self.catch_up()
        total, damping = self.random.normal(0.0, 0.02, len(times)), self._part.damping_ratio
        for start, frequency, strength in self._taps:
            if damping * math.tau * frequency * (times[0] - start) > 15:
                continue
            for ratio, amplitude in self.MODES:
                if ratio * frequency < self.BANDWIDTH:
                    phase = math.tau * ratio * frequency * np.maximum(times - start, 0)
                    total += strength * amplitude * np.exp(-damping * phase) * np.sin(math.sqrt(1 - damping**2) * phase)
        return total
