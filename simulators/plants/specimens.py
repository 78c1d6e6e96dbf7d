"""What a load frame pulls or presses: a metal bar, a polymer that creeps, and anything with a static curve."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field, model_validator

from bench import Array, Percent, Seconds, Settings, Unit

Megapascals = Annotated[float, Unit("MPa")]
Stiffness = Annotated[float, Unit("N/mm")]


class Metal(Settings):
    modulus: Megapascals = Field(205_000.0, ge=1000)
    proof_strength: Megapascals = Field(220.0, gt=0)
    """Rp0.2."""
    ultimate: Megapascals = Field(320.0, gt=0)
    """Rm, reached after two thirds of the elongation."""
    elongation: Percent = Field(26.0, ge=1)
    """Permanent, at fracture."""
    reduction_of_area: Percent = Field(60.0, ge=0, lt=100)
    """At the neck, as the operator measures it."""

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


class Bar:
    """It follows its metal's curve, unloads along the elastic line, and breaks at the curve's end."""

    def __init__(self, metal: Metal, area: float, gauge_length: float, furthest: float = 0.0) -> None:
        self.area, self.gauge_length, self.furthest = area, gauge_length, furthest
        strain, stress = metal.curve()
        self._forces, self._extensions = stress * area, strain * gauge_length
        self._compliance = gauge_length / (metal.modulus * area)
        self._closures: Array | None = None
        self.broken = False

    def force(self, closure: float, compliance: float, seconds: float) -> float:
        if self._closures is None:
            self._closures = np.maximum.accumulate(self._extensions + self._forces * compliance)
        self.furthest = max(self.furthest, closure)
        self.broken = bool(self.furthest > self._closures[-1])
        on_curve = float(np.interp(self.furthest, self._closures, self._forces, right=0.0))
        return max(on_curve - (self.furthest - closure) / (self._compliance + compliance), 0.0)


class Polymer(Settings):
    """A spring in series with a Kelvin element."""

    stiffness: Stiffness = Field(400.0, gt=0)
    """Under a sudden load."""
    creep_stiffness: Stiffness = Field(1000.0, gt=0)
    """A steady force adds itself over this to the extension..."""
    retardation: Seconds = Field(20.0, gt=0)
    """...with this time constant."""


class Strip:
    def __init__(self, polymer: Polymer) -> None:
        self._polymer, self.crept = polymer, 0.0

    def force(self, closure: float, compliance: float, seconds: float) -> float:
        polymer = self._polymer
        force = max(closure - self.crept, 0.0) / (1 / polymer.stiffness + compliance)
        self.crept += (force / polymer.creep_stiffness - self.crept) * -math.expm1(-seconds / polymer.retardation)
        return force


class Spring:
    """It goes up and down one curve."""

    def __init__(self, deflections: Array, forces: Array) -> None:
        self._deflections, self._forces = deflections, forces
        self._closures: Array | None = None

    def force(self, closure: float, compliance: float, seconds: float) -> float:
        if self._closures is None:
            self._closures = self._deflections + self._forces * compliance
        return float(np.interp(closure, self._closures, self._forces)) if closure else 0.0
