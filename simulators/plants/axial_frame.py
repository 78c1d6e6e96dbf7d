"""A servo-hydraulic frame under force control, with a specimen in it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated

import numpy as np
from pydantic import Field

from bench import Array, Newtons, Percent, Plant, Seconds, Settings, Signal, Unit
from simulators.plants.steel import Strength

CRACK_FROM = 0.9
STROKE = 2.0


class Frame(Settings):
    gain: float = Field(0.94, ge=0, le=3)
    """The force that the controller settles at, over its demand."""
    offset: Newtons = 40.0
    """What it adds to that."""
    lag: Seconds = Field(0.02, gt=0)
    """Its time constant."""
    stiffness: Annotated[float, Unit("N/mm")] = Field(80_000.0, ge=10_000)
    """Of a whole specimen."""
    crack_softening: Percent = Field(30.0, ge=0, le=90)
    """The stiffness that a crack takes away over the last tenth of the life."""


@dataclass
class Specimen:
    """Its damage is Miner's sum over the closed loops of stress, with the open ones as halves."""

    strength: Strength
    area: float
    ultimate: float
    closed: float = 0.0
    turns: list[float] = field(default_factory=lambda: [0.0])
    damage: float = 0.0

    def load(self, stress: float) -> None:
        turns = self.turns
        if len(turns) > 1 and (turns[-1] - turns[-2]) * (stress - turns[-1]) >= 0:
            turns.pop()
        turns.append(stress)
        while len(turns) > 3 and abs(turns[-2] - turns[-3]) <= min(abs(stress - turns[-2]), abs(turns[-3] - turns[-4])):
            self.closed += self._damage(turns[-3], turns[-2])
            del turns[-3:-1]
        opened = sum(map(self._damage, turns, turns[1:])) / 2
        self.damage = 1.0 if stress >= self.ultimate else max(self.damage, self.closed + opened)

    def _damage(self, start: float, end: float) -> float:
        mean = min(max(start + end, 0) / 2 / self.ultimate, 0.99)
        return self.strength.damage(abs(end - start) / 2 / (1 - mean))


class AxialFrame(Plant):
    """Signals: `force` in N and `displacement` in mm. A broken specimen lets the piston run to its stop."""

    def __init__(self, frame: Frame, demand: Signal, pump: Signal, random: np.random.Generator) -> None:
        super().__init__(0.0025, random)
        self.frame, self._demand, self._pump = frame, demand, pump
        self.specimen: Specimen | None = None
        self._force = 0.0

    def advance(self, times: Array) -> Mapping[str, Array]:
        """The demand holds still during one call, so the force moves one way."""
        frame, specimen = self.frame, self.specimen
        if specimen is None or specimen.damage >= 1:
            return {"force": np.zeros(len(times)), "displacement": np.full(len(times), STROKE if specimen else 0.0)}
        settled = (frame.gain * float(self._demand(times)[0]) + frame.offset) * float(self._pump(times)[0])
        force = settled + (self._force - settled) * math.exp(-self.step / frame.lag) ** np.arange(1, len(times) + 1)
        self._force = float(force[-1])
        crack = max(specimen.damage - CRACK_FROM, 0) / (1 - CRACK_FROM)
        specimen.load(self._force / specimen.area)
        return {"force": force, "displacement": force / (frame.stiffness * (1 - frame.crack_softening / 100 * crack))}
