"""A structural steel under cyclic load. Its constants are ours, chosen to resemble St3."""

from dataclasses import dataclass
from typing import Annotated, TypeVar

import numpy as np
from pydantic import Field

from bench import Array, Settings, Unit

Megapascals = Annotated[float, Unit("MPa")]
Amplitude = TypeVar("Amplitude", float, Array)

REFERENCE_DIAMETER = 5.0
CROSSING = 1e4
"""The life at which specimens of all sizes are equally strong."""


class Steel(Settings):
    k: float = Field(10.0, ge=1, le=50)
    """The slope of lg N on lg σ for 5 mm specimens."""
    endurance_limit: Megapascals = Field(160.0, gt=0)
    """The median, for 5 mm specimens. Lower amplitudes do no damage."""
    knee: float = Field(1e6, ge=100)
    """The life at the endurance limit."""
    scatter: float = Field(0.12, ge=0, le=1)
    """The deviation of lg N. A specimen that lives longer has a higher endurance limit too."""
    size_effect: float = Field(0.35, ge=0, le=1)
    """k falls with the diameter to this power, so the curve of thicker specimens is steeper."""
    ultimate: Megapascals = Field(320.0, gt=0)
    """A mean stress counts against this, by Goodman's line."""

    def specimen(self, diameter: float, random: np.random.Generator) -> "Strength":
        k = self.k * (REFERENCE_DIAMETER / diameter) ** self.size_effect
        limit = self.endurance_limit * (self.knee / CROSSING) ** (1 / self.k - 1 / k)
        return Strength(k, limit * 10 ** (random.normal(0.0, self.scatter) / k), self.knee)


@dataclass(frozen=True)
class Strength:
    """One specimen's own S-N curve."""

    k: float
    limit: float
    knee: float

    def damage(self, amplitude: Amplitude) -> Amplitude:
        """Of one cycle."""
        ratio = amplitude / self.limit
        above_the_limit = ratio > 1  # a mask, where the amplitude is an array
        damage: Amplitude = above_the_limit * ratio**self.k / self.knee
        return damage
