"""The possibility of failure from a few measurements. Thin data raises ValueError."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bench.analysis.arrays import Array


@dataclass(frozen=True)
class FuzzyValue:
    """Its possibility at x is exp(−((x − centre)/width)²)."""

    centre: float
    width: float

    @classmethod
    def of(cls, values: Array, alpha: float) -> "FuzzyValue":
        """a = (max + min)/2 and b = (max − min)/(2 sqrt(−ln α)): the extremes have the possibility α."""
        if len(values) < 2 or not np.ptp(values):
            raise ValueError("two different values or more are needed")
        return cls(float(values.max() + values.min()) / 2, float(np.ptp(values)) / 2 / math.sqrt(-math.log(alpha)))

    def possibility(self, x: ArrayLike) -> Array:
        return np.asarray(np.exp(-(((np.asarray(x) - self.centre) / self.width) ** 2)))


def failure_possibility(stress: FuzzyValue, strength: FuzzyValue) -> tuple[float, float | None]:
    """Utkin's Q = exp(−((aᵣ − aₛ)/(bₛ + bᵣ))²), and where the two curves cross. Q is 1 unless aₛ < aᵣ."""
    if stress.centre >= strength.centre:
        return 1.0, None
    distance = (strength.centre - stress.centre) / (stress.width + strength.width)
    return math.exp(-(distance**2)), stress.centre + distance * stress.width
