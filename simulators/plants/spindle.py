"""A driven shaft with an index mark: a bent one under a probe, or an unbalanced one on soft mounts."""

import math
from collections.abc import Mapping
from typing import Annotated

import numpy as np
from pydantic import Field

from bench import Array, Hertz, Millimetres, Plant, Settings, Signal, Unit
from simulators.plants.lag import Lag

Degrees = Annotated[float, Unit("deg")]
Acceleration = Annotated[float, Unit("m/s^2")]


class Spindle(Plant):
    """Signals: `turns` so far, and `speed` in turns a second."""

    SLIP = 0.01

    def __init__(self, drive: Signal, random: np.random.Generator) -> None:
        """`drive` is in turns a second."""
        super().__init__(0.002, random)
        self._drive, self._lag, self._turns = drive, Lag(self.step, 0.05), random.random()

    def advance(self, times: Array) -> Mapping[str, Array]:
        speed = self._lag(self._drive(times)) * (1 - self.SLIP)
        turns = self._turns + np.cumsum(speed) * self.step
        self._turns = turns[-1]
        return {"turns": turns, "speed": speed}

    def index(self, times: Array) -> Array:
        """High for the first quarter of each turn."""
        return (self.signal("turns")(times) % 1 < 0.25).astype(float)


class Shaft(Settings):
    bow: Millimetres = Field(0.04, ge=0)
    """How far the middle band's centre is off the axis."""
    bow_angle: Degrees = 70.0
    """Where the bow is highest, after the index."""
    ovality: Millimetres = Field(0.02, ge=0)
    """The largest diameter less the smallest."""
    ovality_angle: Degrees = 25.0
    """Where the largest diameter lies."""

    def height(self, turns: Array) -> Array:
        """Of the surface under the probe, in mm."""
        bow, oval = (math.tau * turns - math.radians(angle) for angle in (self.bow_angle, self.ovality_angle))
        return np.asarray(self.bow * np.cos(bow) + self.ovality / 4 * np.cos(2 * oval))


class Rotor(Settings):
    unbalance: Annotated[float, Unit("g*mm")] = Field(40.0, ge=0)
    """Mass times radius."""
    unbalance_angle: Degrees = 110.0
    """Where its acceleration peaks, after the index."""
    mass: Annotated[float, Unit("kg")] = Field(20.0, gt=0)
    """Of all that it shakes."""
    tone: Acceleration = Field(0.4, ge=0)
    """The amplitude of a tone at four times the speed, before the housing magnifies it."""
    resonance: Hertz = Field(420.0, gt=0)
    """Of the housing, with a damping ratio of 0.05."""

    def vibration(self, turns: Array, speed: Array) -> Array:
        """In m/s², at `speed` turns a second."""
        shaking = 1e-6 * self.unbalance / self.mass * (math.tau * speed) ** 2
        ratio = 4 * speed / self.resonance
        tone = self.tone * ratio**2 / np.hypot(1 - ratio**2, 0.1 * ratio) * np.sin(4 * math.tau * turns)
        return np.asarray(shaking * np.cos(math.tau * turns - math.radians(self.unbalance_angle)) + tone)
