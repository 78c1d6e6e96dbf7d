"""A screw-driven frame that pulls a steel specimen apart."""

from collections.abc import Mapping
from typing import Annotated

import numpy as np
from pydantic import Field, model_validator

from bench import Array, Percent, Plant, Settings, Signal, Unit

Megapascals = Annotated[float, Unit("MPa")]


class Metal(Settings):
    modulus: Megapascals = Field(205_000.0, ge=1000)
    proof_strength: Megapascals = Field(220.0, gt=0)
    """Rp0.2."""
    ultimate: Megapascals = Field(320.0, gt=0)
    """Rm, reached after two thirds of the elongation."""
    elongation: Percent = Field(26.0, ge=1)
    """Permanent, at fracture."""

    @model_validator(mode="after")
    def _in_order(self) -> "Metal":
        if self.proof_strength >= self.ultimate:
            raise ValueError("proof_strength must be less than ultimate")
        return self

    def curve(self) -> tuple[Array, Array]:
        """Strain and stress: straight to 0.9 Rp0.2, a knee, hardening to Rm, and necking to 0.8 Rm."""
        share, uniform = np.linspace(0, 1, 50), self.elongation / 150
        proof, ultimate = self.proof_strength, self.ultimate
        plastic = [np.zeros(1), 0.002 * share**3, 0.002 + (uniform - 0.002) * share, uniform * (1 + share / 2)]
        hardening = ultimate - (ultimate - proof) * (1 - share) ** 3
        stress = np.concatenate([[0.0], proof * (0.9 + 0.1 * share), hardening, ultimate * (1 - 0.2 * share**2)])
        return np.concatenate(plastic) + stress / self.modulus, stress


class TensileFrame(Plant):
    """Signals: `force` in N, and `extension` of the gauge length in mm. It only pulls."""

    SLACK = 0.05
    STIFFNESS = 100_000.0  # N/mm
    SPEED_PER_HERTZ = 1 / 60  # mm/s

    def __init__(self, metal: Metal, drive: Signal, random: np.random.Generator) -> None:
        super().__init__(0.01, random)
        self._metal, self._drive = metal, drive
        self.fit(0.0, 1.0)

    def fit(self, area: float, gauge_length: float, travel: float = 0.0) -> None:
        self.area, self.gauge_length, self.travel = area, gauge_length, travel
        strain, stress = self._metal.curve()
        self._force, self._extension = stress * area, strain * gauge_length
        self._travel = np.maximum.accumulate(self.SLACK + self._extension + self._force / self.STIFFNESS)

    @property
    def broken(self) -> bool:
        return bool(self.travel > self._travel[-1])

    def advance(self, times: Array) -> Mapping[str, Array]:
        travel = self.travel + np.cumsum(np.maximum(self._drive(times), 0)) * self.SPEED_PER_HERTZ * self.step
        self.travel = float(travel[-1])
        force = np.interp(travel, self._travel, self._force, right=0.0)
        return {"force": force, "extension": np.interp(travel, self._travel, self._extension)}
