"""A strip blade, pinned at both ends and tensioned."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from bench import Array, Millimetres, Settings, Unit


class Blade(Settings):
    length: Millimetres = Field(350.0, ge=100, le=2000)
    """Between the pins."""
    width: Millimetres = Field(30.0, ge=5, le=200)
    thickness: Millimetres = Field(1.0, ge=0.2, le=5)
    tooth_height: Millimetres = Field(5.0, ge=0, le=50)
    offset: Millimetres = Field(52.0, ge=0, le=200)
    """How far the line of tension lies ahead of the blade's middle."""
    modulus: Annotated[float, Unit("GPa")] = Field(210.0, ge=10, le=1000)
    density: Annotated[float, Unit("kg/m^3")] = Field(7850.0, ge=1000, le=20000)
    damping_ratio: float = Field(0.01, gt=0, le=0.2)
    """Of its ringing in free air."""

    @property
    def rigidity(self) -> float:
        """Against sideways bending, in N·mm²."""
        return 1000 * self.modulus * self.width * self.thickness**3 / 12

    def stiffness(self, tension: Array) -> Array:
        """Against a side load at mid-span, in N/mm."""
        pull = np.maximum(tension, 0.01)
        reach = np.sqrt(self.rigidity / pull)
        return np.asarray(2 * pull / (self.length / 2 - reach * np.tanh(self.length / 2 / reach)))

    def frequency(self, tension: float, mode: int = 1) -> float:
        wavenumber = mode * math.pi / self.length
        mass = self.density * 1e-12 * self.width * self.thickness  # t/mm, which goes with N and mm
        return math.sqrt((tension * wavenumber**2 + self.rigidity * wavenumber**4) / mass) / math.tau
