"""A magnetorheological mount, on a press and on a shaker."""

import math
from collections.abc import Mapping
from typing import Annotated

import numpy as np
from pydantic import Field, model_validator
from scipy import signal

from bench import Array, Newtons, Plant, Settings, Signal, Unit
from bench.analysis import GRAVITY
from simulators.plants.specimens import Spring


class Mount(Settings):
    linear_from: Newtons = Field(130.0, ge=0)
    """Where the soft toe ends."""
    linear_to: Newtons = Field(1125.0, gt=0)
    """Where the hard stop begins."""
    stiffness: Annotated[float, Unit("N/mm")] = Field(151.5, gt=0, le=20000)
    """Between the two."""
    damping_ratio: float = Field(0.05, ge=0, le=2)
    """Viscous, under the working load."""
    yield_force: Newtons = Field(150.0, ge=0)
    """Of the fluid, with no current."""
    yield_per_ampere: Annotated[float, Unit("N/A")] = Field(120.0, ge=0)
    """What the coil adds to it."""

    @model_validator(mode="after")
    def _in_order(self) -> "Mount":
        if self.linear_from >= self.linear_to:
            raise ValueError("linear_from must be less than linear_to")
        return self

    def force(self, compression: Array) -> Array:
        """The static curve: a toe that stiffens from 0.25 k to 0.6 k, the straight part, and a stop of 3 k or more."""
        k = self.stiffness
        toe_end = self.linear_from / (0.425 * k)
        straight = (self.linear_to - self.linear_from) / k
        toe, beyond = np.clip(compression, 0, toe_end), np.maximum(compression - toe_end - straight, 0)
        linear = np.clip(compression - toe_end, 0, straight)
        return np.asarray(k * (toe * (0.25 + 0.175 * toe / (toe_end or 1)) + linear + beyond * (3 + beyond / straight)))

    def spring(self) -> Spring:
        """For a load frame. The curve goes on far beyond any force that one can bring."""
        ends = np.cumsum([0, self.linear_from / 0.425, self.linear_to - self.linear_from]) / self.stiffness
        stop = ends[2] + np.geomspace(1e-4, 1e3, 1500) * (ends[2] - ends[1])
        deflections = np.unique(np.concatenate([np.linspace(0, ends[1], 200), ends, stop]))
        return Spring(deflections, self.force(deflections))


class MountOnShaker(Plant):
    """A payload on the mount (spring, viscous damper and Bingham yield force) on a table that passes 20 to 1000 Hz.

    Signals: `table` and `payload` in m/s².
    """

    STEP = 1e-4
    GAIN = 210.0  # m/s² per volt
    SATURATION = 900.0  # m/s²
    COMPRESSOR = (0.3, 147.0)  # m/s² and Hz

    def __init__(self, mount: Mount, drive: Signal, coil: Signal, random: np.random.Generator) -> None:
        super().__init__(self.STEP, random)
        self._mount, self._drive, self._coil = mount, drive, coil
        self.mass = 500 / GRAVITY
        self._band = signal.butter(2, [20, 1000], "bandpass", fs=1 / self.step, output="sos")
        self._band_memory = np.zeros((2, 2))
        self._stretch = self._velocity = 0.0

    def advance(self, times: Array) -> Mapping[str, Array]:
        driven, self._band_memory = signal.sosfilt(self._band, self._drive(times), zi=self._band_memory)
        table = self.SATURATION * np.tanh(self.GAIN * driven / self.SATURATION)
        table += self.COMPRESSOR[0] * np.sin(math.tau * self.COMPRESSOR[1] * times)
        yield_force = self._mount.yield_force + self._mount.yield_per_ampere * self._coil(times)
        return {"table": table, "payload": table + self._relative(table, yield_force / self.mass)}

    def _relative(self, table: Array, friction: Array) -> Array:
        """The payload's acceleration against the table. The fluid holds it until the yield force is overcome."""
        step, stretch, velocity = self.step, self._stretch, self._velocity
        spring = 1000 * self._mount.stiffness / self.mass
        damper = 2 * self._mount.damping_ratio * math.sqrt(spring)
        velocities = [velocity]
        for base, hold in zip(table.tolist(), (friction * step).tolist(), strict=True):
            free = velocity - step * (base + spring * stretch + damper * velocity)
            velocity = free - hold if free > hold else free + hold if free < -hold else 0.0
            stretch += step * velocity
            velocities.append(velocity)
        self._stretch, self._velocity = stretch, velocity
        return np.diff(velocities) / step
