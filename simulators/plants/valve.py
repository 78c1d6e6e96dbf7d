"""A valve that fills a line, which answers as a second-order system."""

import math
from collections.abc import Mapping
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy import signal

from bench import Array, Hertz, Plant, Seconds, Settings, Signal, Unit
from simulators.plants.lag import Lag


class Line(Settings):
    supply: Annotated[float, Unit("bar")] = Field(6.0, ge=0)
    """The pressure behind the valve."""
    natural_frequency: Hertz = Field(5.0, gt=0, le=200)
    """Undamped."""
    damping_ratio: float = Field(0.6, gt=0)
    """Above 1 there is no overshoot."""
    dead_time: Seconds = Field(0.02, ge=0, le=10)
    """From the valve's signal until it opens."""


class FilledLine(Plant):
    """Signals: `pressure` in bar, and `switched`, which is 1 while the valve is told to open."""

    def __init__(self, line: Line, valve: Signal, random: np.random.Generator) -> None:
        super().__init__(0.0005, random)
        self._valve, self._late = valve, Lag(self.step, 0.0, line.dead_time)
        omega = math.tau * line.natural_frequency
        self._filter = signal.bilinear([omega**2], [1, 2 * line.damping_ratio * omega, omega**2], 1 / self.step)
        self._supply, self._memory = line.supply, np.zeros(2)

    def advance(self, times: Array) -> Mapping[str, Array]:
        switched = (self._valve(times) > 0.5).astype(float)
        pressure, self._memory = signal.lfilter(*self._filter, self._supply * self._late(switched), zi=self._memory)
        return {"pressure": pressure, "switched": switched}
