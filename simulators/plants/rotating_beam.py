"""A rotating cantilever machine with a specimen in it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from bench import Array, Percent, Plant, Settings, Signal, Unit
from bench.analysis import GRAVITY
from simulators.plants.steel import Strength


class Machine(Settings):
    slip: Percent = Field(1.0, ge=0, le=100)
    """By how much the spindle is slower than the drive's frequency."""
    loader_gain: float = Field(0.96, ge=0, le=3)
    """The loader's true force over its nominal one."""
    loader_drift: Annotated[float, Unit("%/h")] = 0.0
    """By how much that grows while a specimen is loaded."""
    heating: Annotated[float, Unit("K", difference=True)] = Field(15.0, ge=0)
    """How far the bearing warms above the room at 6000 rpm."""


@dataclass
class Specimen:
    strength: Strength
    diameter: float
    arm: float
    damage: float = 0.0
    cycles: float = 0.0
    """Turned under a load of any size."""


class RotatingBeam(Plant):
    """Signals: `load` in N, `turns`, and `intact`, the limit switch. A broken specimen carries no load."""

    NEWTONS_PER_AMPERE = 800.0
    ROOM = 22.0
    WARMS_WITHIN = 120.0

    def __init__(self, machine: Machine, drive: Signal, loader: Signal, random: np.random.Generator) -> None:
        super().__init__(0.05, random)
        self.machine, self._drive, self._loader = machine, drive, loader
        self.specimen: Specimen | None = None
        self.mass = 0.0
        self._turns, self._warmth, self._loaded_for = 0.0, 0.0, 0.0

    def speed(self, times: Array) -> Array:
        """In turns a second."""
        return self._drive(times) * (1 - self.machine.slip / 100)

    def temperature(self, times: Array) -> Array:
        self.catch_up()
        return np.full(len(times), self.ROOM + self._warmth)

    def advance(self, times: Array) -> Mapping[str, Array]:
        machine, specimen, seconds = self.machine, self.specimen, len(times) * self.step
        turns = self.speed(times) * self.step
        count = self._turns + turns.cumsum()
        settled = machine.heating * (count[-1] - self._turns) / seconds / 100
        self._turns = count[-1]
        self._warmth += (self._warmth - settled) * math.expm1(-seconds / self.WARMS_WITHIN)
        if specimen is None or specimen.damage >= 1:
            return {"load": np.zeros(len(times)), "turns": count, "intact": np.zeros(len(times))}
        gain = machine.loader_gain * (1 + machine.loader_drift / 100 * self._loaded_for / 3600)
        load = self._loader(times) * (max(gain, 0.0) * self.NEWTONS_PER_AMPERE) + self.mass * GRAVITY
        if load[-1] > 0.5:
            self._loaded_for += seconds
            specimen.cycles += float(turns.sum())
        else:
            self._loaded_for = 0.0
        stress = load * (32 * specimen.arm / (math.pi * specimen.diameter**3))
        damage = specimen.damage + (turns * specimen.strength.damage(stress)).cumsum()
        specimen.damage, intact = float(damage[-1]), (damage < 1).astype(float)
        return {"load": load * intact, "turns": count, "intact": intact}
