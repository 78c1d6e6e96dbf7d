"""A hydraulic brake on a flywheel, which a motor drives through a freewheel."""

from collections.abc import Mapping
from typing import Annotated

import numpy as np
from pydantic import Field

from bench import Array, Plant, Seconds, Settings, Signal, Unit
from simulators.plants.lag import Lag


class Brake(Settings):
    pressure_per_force: Annotated[float, Unit("bar/N")] = Field(0.2, ge=0)
    """Of the pedal and the master cylinder."""
    dead_time: Seconds = Field(0.05, ge=0, le=10)
    """Before the line pressure begins to follow the pedal."""
    lag: Seconds = Field(0.06, ge=0)
    """The time constant with which it then does."""
    friction: float = Field(0.4, ge=0)
    """Of the pads. The brake force at the tyre is this times 100 N for each bar."""
    mass: Annotated[float, Unit("kg")] = Field(400.0, gt=0)
    """The share of a vehicle that the flywheel stands for."""
    heat_capacity: Annotated[float, Unit("J/K")] = Field(2500.0, gt=0)
    """Of the disc."""
    cooling_time: Seconds = Field(300.0, ge=1)
    """The time constant with which it cools."""


class BrakedFlywheel(Plant):
    """Signals: `speed` in m/s, `deceleration` in m/s², `pedal` in N, `pressure` in bar and `temperature` in °C."""

    AMBIENT = 20.0
    DRAG = 0.02  # m/s²

    def __init__(self, brake: Brake, motor: Signal, pedal: Signal, random: np.random.Generator) -> None:
        """`motor` is in m/s at the tyre, and `pedal` in N."""
        super().__init__(0.002, random)
        self._brake, self._motor, self._pedal = brake, motor, pedal
        self._line, self._sensor = Lag(self.step, brake.lag, brake.dead_time), Lag(self.step, 0.2)
        self._speed = self.warmth = 0.0

    def advance(self, times: Array) -> Mapping[str, Array]:
        brake, pedal = self._brake, self._pedal(times)
        pressure = self._line(pedal) * brake.pressure_per_force
        braking = 100 * brake.friction * pressure / brake.mass
        speeds, warmths = [], []
        heating, cooling = brake.mass * self.step / brake.heat_capacity, self.step / brake.cooling_time
        for driven, slowing in zip(self._motor(times).tolist(), braking.tolist(), strict=True):
            self._speed = max(self._speed - (slowing + self.DRAG) * self.step, driven, 0.0)
            self.warmth += heating * slowing * self._speed - cooling * self.warmth
            speeds.append(self._speed)
            warmths.append(self.warmth)
        speed, temperature = np.array(speeds), self.AMBIENT + self._sensor(np.array(warmths))
        signals = {"speed": speed, "deceleration": braking * (speed > 0), "temperature": temperature}
        return signals | {"pedal": pedal, "pressure": pressure}
