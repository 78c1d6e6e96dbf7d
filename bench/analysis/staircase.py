"""The up-and-down method, evaluated after Dixon and Mood."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bench.analysis.arrays import Array

LEAST_VARIANCE = 0.3
_OFF_LEVEL = 0.15
"""The share of a step by which a stress may miss its level."""


@dataclass(frozen=True)
class Staircase:
    mean: float
    step: float
    variance: float
    """D, in steps squared."""
    count: int
    """C, the number of specimens with the rarer outcome."""
    by_fractures: bool

    @property
    def deviation(self) -> float | None:
        """s = 1.62 d (D + 0.029), which holds only for D > 0.3."""
        return 1.62 * self.step * (self.variance + 0.029) if self.variance > LEAST_VARIANCE else None

    def lower_limit(self, probability: float, confidence: float) -> float | None:
        """mean − k s: the stress at which no more than the share `probability` fails."""
        if self.deviation is None:
            return None
        return self.mean - tolerance_factor(self.count, probability, confidence) * self.deviation


def tolerance_factor(count: int, probability: float, confidence: float) -> float:
    """The one-sided factor k for a normal sample, from the non-central t distribution."""
    from scipy import special

    root = math.sqrt(count)
    return float(special.nctdtrit(count - 1, -special.ndtri(probability) * root, confidence)) / root


def dixon_mood(stress: Array, fractured: NDArray[np.bool_], step: float | None = None) -> Staircase:
    """With the rarer outcome n times on level i: C = Σn, A = Σi·n, B = Σi²·n and D = (BC − A²)/C².

    The mean is S₀ + d (A/C − 0.5) for fractures, and + 0.5 for run-outs, in the unit of the stress.
    Raises ValueError for thin data and for levels that are not evenly spaced.
    """
    if fractured.all() or not fractured.any():
        raise ValueError(
            f"a staircase needs both outcomes, and there is no {'run-out' if fractured.any() else 'fracture'}"
        )
    if np.ptp(stress) <= 1e-9 * stress.max():
        raise ValueError("all specimens are at one stress level")
    step = step or _step(stress)
    levels = (stress - stress.min()) / step
    if np.abs(levels - np.rint(levels)).max() > _OFF_LEVEL:
        raise ValueError(f"the stress levels are not evenly spaced by {step:.4g}")
    by_fractures = bool(2 * fractured.sum() <= len(fractured))
    counted = np.rint(levels[fractured == by_fractures])
    if len(counted) < 2:
        raise ValueError("a staircase needs each outcome twice or more")
    lowest = float(np.mean(stress - step * np.rint(levels)))
    mean = lowest + step * (counted.mean() + (-0.5 if by_fractures else 0.5))
    return Staircase(float(mean), step, float(counted.var()), len(counted), by_fractures)


def _step(stress: Array) -> float:
    gaps = np.diff(np.unique(stress))
    usual = np.median(gaps[gaps > gaps.max() / 4])
    return float(np.ptp(stress) / round(np.ptp(stress) / usual))
