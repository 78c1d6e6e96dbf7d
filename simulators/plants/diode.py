"""A pump that feeds a tank through a fluid diode."""

import math
from collections.abc import Mapping
from typing import Annotated

import numpy as np
from pydantic import Field

from bench import Array, Plant, Seconds, Settings, Signal, Unit
from simulators.plants.lag import Lag

Flow = Annotated[float, Unit("L/min")]


class Diode(Settings):
    forward_flow: Flow = Field(300 / 32.76, ge=0)
    """At 2 bar. The flow goes with the root of the pressure."""
    reverse_flow: Flow = Field(300 / 38.14, ge=0)
    """The same, turned round."""
    scatter: Annotated[float, Unit("%")] = Field(0.2, ge=0, le=20)
    """Of the flow, from one filling to the next."""
    density: Annotated[float, Unit("kg/m^3")] = Field(998.2, gt=0)
    """Of the liquid."""
    pump_head: Annotated[float, Unit("bar")] = Field(4.0, ge=0)
    """At full speed."""
    drain_time: Seconds = Field(1.0, gt=0)
    """The time constant with which the open tank empties."""


class DiodeLoop(Plant):
    """Signals: `pressure` in bar and `tank` in kg."""

    def __init__(self, diode: Diode, pump: Signal, drain_shut: Signal, random: np.random.Generator) -> None:
        """`pump` is a share of the full speed."""
        super().__init__(0.02, random)
        self._diode, self._pump, self._drain_shut = diode, pump, drain_shut
        self._speed = Lag(self.step, 0.15)
        self._mass, self._luck, self._was_shut = 0.0, 1.0, False
        self.reversed = False

    def advance(self, times: Array) -> Mapping[str, Array]:
        diode, shut = self._diode, self._drain_shut(times) > 0.5
        if shut.any() and not self._was_shut:
            self._luck = self.random.normal(1.0, diode.scatter / 100)
        self._was_shut = bool(shut[-1])
        pressure = diode.pump_head * self._speed(self._pump(times)) ** 2
        flow = (diode.reverse_flow if self.reversed else diode.forward_flow) * self._luck * np.sqrt(pressure / 2)
        kept, masses = np.where(shut, 1.0, math.exp(-self.step / diode.drain_time)), np.empty(len(times))
        for at, inflow in enumerate(flow / 60_000 * diode.density * self.step):
            masses[at] = self._mass = self._mass * kept[at] + inflow
        return {"pressure": pressure, "tank": masses}
