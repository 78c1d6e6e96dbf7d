"""Weibull lives. Thin data raises ValueError."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bench.analysis.arrays import Array

Flags = NDArray[np.bool_]

_SHAPES = (0.05, 500.0)
_LEAST_EXPECTED = 5
"""Classes are joined until this many lives are expected in each, as the χ² test needs."""


@dataclass(frozen=True)
class Weibull:
    """Survival is exp(−(t/scale)^shape). Times are in the unit of the lives."""

    shape: float
    scale: float

    @property
    def mean(self) -> float:
        return self.scale * math.gamma(1 + 1 / self.shape)

    @property
    def deviation(self) -> float:
        return self.mean * _variation(self.shape)

    @property
    def first_renewal(self) -> float:
        """When the long-run renewal function, t/T + S²/(2T²) − 0.5, reaches 1; NaN if it starts above that."""
        time = self.mean * (1.5 - _variation(self.shape) ** 2 / 2)
        return time if time > 0 else math.nan

    def survival(self, times: ArrayLike) -> Array:
        return np.asarray(np.exp(-((np.asarray(times) / self.scale) ** self.shape)))

    def life(self, survival: float) -> float:
        return float(self.scale * (-math.log(survival)) ** (1 / self.shape))


@dataclass(frozen=True)
class Misfit:
    chi_square: float
    critical: float
    """What χ² stays below 95 times in 100, if the lives do follow the distribution."""


def weibull_by_moments(lives: Array, counts: Array) -> Weibull:
    """From grouped lives: the shape m solves (S/T)² = Γ(1 + 2/m)/Γ(1 + 1/m)² − 1, with mean T and deviation S."""
    from scipy import optimize

    if np.count_nonzero(counts) < 3:
        raise ValueError("a fit needs lives in three classes or more")
    mean = float(np.average(lives, weights=counts))
    variation = math.sqrt(counts @ (lives - mean) ** 2 / counts.sum()) / mean
    if not _variation(_SHAPES[1]) < variation < _variation(_SHAPES[0]):
        raise ValueError("the lives scatter too little or too much for a Weibull distribution")
    shape = optimize.brentq(lambda shape: _variation(shape) - variation, *_SHAPES)
    return Weibull(shape, mean / math.gamma(1 + 1 / shape))


def weibull_by_likelihood(lives: Array, failed: Flags) -> Weibull:
    """Maximum likelihood with survivors: Σ tᵐ ln t/Σ tᵐ − 1/m equals the mean ln t of the failures."""
    from scipy import optimize

    if failed.sum() < 3:
        raise ValueError(f"a fit needs three failures or more, and there are {failed.sum()}")
    logs = np.log(lives / lives.max())

    def slope(shape: float) -> float:
        return float(np.average(logs, weights=np.exp(shape * logs)) - 1 / shape - logs[failed].mean())

    if not slope(_SHAPES[0]) < 0 < slope(_SHAPES[1]):
        raise ValueError("the lives scatter too little or too much for a Weibull distribution")
    shape = optimize.brentq(slope, *_SHAPES)
    return Weibull(shape, float(lives.max() * (np.exp(shape * logs).sum() / failed.sum()) ** (1 / shape)))


def class_ends(middles: Array) -> Array:
    """Where each class but the last, which is open-ended, gives way to the next."""
    return (middles[:-1] + middles[1:]) / 2


def misfit(fit: Weibull, middles: Array, counts: Array) -> Misfit | None:
    """Pearson's χ² = Σ (n − e)²/e of sorted classes, with two fitted parameters. None if there are too few."""
    from scipy import special

    expected = -np.diff([1.0, *fit.survival(class_ends(middles)), 0.0]) * counts.sum()
    starts, gathered = [0], 0.0
    for number, each in enumerate(expected[:-1]):
        gathered += each
        if gathered >= _LEAST_EXPECTED and expected[number + 1 :].sum() >= _LEAST_EXPECTED:
            starts.append(number + 1)
            gathered = 0.0
    if len(starts) < 4:
        return None
    seen, expected = np.add.reduceat(counts, starts), np.add.reduceat(expected, starts)
    return Misfit(float(np.sum((seen - expected) ** 2 / expected)), float(special.chdtri(len(starts) - 3, 0.05)))


def median_ranks(lives: Array, failed: Flags) -> tuple[Array, Array]:
    """The failures in order, and the share failed by each: Bernard's (i − 0.3)/(n + 0.4) with Johnson's ranks."""
    order, count = np.lexsort((~failed, lives)), len(lives)
    left = count - np.flatnonzero(failed[order])
    ranks = (count + 1) * (1 - np.cumprod(left / (left + 1)))
    return lives[order][failed[order]], (ranks - 0.3) / (count + 0.4)


def _variation(shape: float) -> float:
    return math.sqrt(math.expm1(math.lgamma(1 + 2 / shape) - 2 * math.lgamma(1 + 1 / shape)))
