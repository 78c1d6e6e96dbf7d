"""A cant on its way through the blades."""

import math
from collections import deque
from typing import Annotated

import numpy as np
from pydantic import Field

from bench import Array, Settings, Unit

GRID = 2.0  # mm


class Wood(Settings):
    cutting_energy: Annotated[float, Unit("MPa")] = Field(45.0, ge=5, le=300)
    """For a volume turned into sawdust by clean teeth: 1 MPa is 1 J/cm³."""
    grain: Annotated[float, Unit("deg")] = Field(0.3, ge=0, le=10)
    """The RMS angle by which the grain skews the cutting force."""
    knots: float = Field(2.0, ge=0, le=50)
    """In a metre."""
    resin: float = Field(0.05, ge=0, le=3)
    """1 is resinous wood."""


class Cant:
    """Lengths are in mm. `position` is how far its front end has gone past the teeth."""

    APPROACH = 15.0
    GAUGE = 50.0
    """The thickness gauge stands this far behind the teeth."""
    STEERING = 5.0
    """The length of cut over which a blade follows a side force."""

    def __init__(self, wood: Wood, length: float, height: float, blades: int, random: np.random.Generator) -> None:
        self.wood, self.length, self.height = wood, length, height
        self.position = -self.APPROACH
        self.packing = 0.0
        """Resin and chips in the teeth. It multiplies the cutting force by 1 + packing², and from 2 they seize."""
        self._boards: deque[tuple[float, Array]] = deque()
        along = np.arange(0, length + 2 * GRID, GRID)
        bell = np.exp(-0.5 * (np.arange(-50, 51) * GRID / 15) ** 2)
        bell /= np.linalg.norm(bell)
        grain = np.array([np.convolve(random.normal(size=len(along) + 100), bell, "valid") for _ in range(blades)])
        self._hardness = np.ones_like(grain)
        for _ in range(random.poisson(wood.knots * length / 1000)):
            knot, blade = np.exp(-0.5 * ((along - random.uniform(0, length)) / 12) ** 2), random.integers(blades)
            self._hardness[blade] += 0.4 * knot
            grain[blade] += random.choice([-2.5, 2.5]) * knot
        self._skew = math.radians(wood.grain) * grain

    @property
    def in_the_teeth(self) -> bool:
        return 0 <= self.position < self.length

    def here(self) -> tuple[Array, Array]:
        """For each blade: the cutting energy in N/mm², and the skew of the cutting force in radians."""
        at = round(self.position / GRID)
        return self.wood.cutting_energy * (1 + self.packing**2) * self._hardness[:, at], self._skew[:, at]

    def saw(self, distance: float, boards: Array, air: bool, spray: bool) -> None:
        """Cut on, leaving boards of these thicknesses."""
        deposit = self.wood.resin / 150 * (0.3 if spray else 1.0) + (0.0 if air else 1 / 4000)
        clearing = (1 / 500 if air else 0.0) + (1 / 100 if spray else 0.0)
        self.packing += distance * (deposit - self.packing * clearing)
        self._boards.append((self.position, boards))

    def gauged(self) -> Array | None:
        """The boards under the gauge, if any are."""
        under = self.position - self.GAUGE
        while len(self._boards) > 1 and self._boards[1][0] <= under:
            self._boards.popleft()
        return self._boards[0][1] if self._boards and 0 <= under < self.length else None
