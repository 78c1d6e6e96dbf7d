"""Statistics of a few repeated readings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bench.analysis.arrays import Array


@dataclass(frozen=True)
class Pooled:
    count: int
    mean: float
    deviation: float
    """S, within the series."""
    degrees_of_freedom: int
    uncertainty: float
    """Half the width of the mean's confidence interval."""
    variances_p: float
    """The chance of variances this unequal, were they alike. NaN for one series, or if no reading varies."""
    means_p: float
    """The same for the means."""


def pool(series: Sequence[Array], confidence: float = 0.95) -> Pooled:
    """Pool k series of n readings in all: S² = Σ(nᵢ − 1)sᵢ²/(n − k), and the mean is good to t·S/√n.

    The variances are compared by Cochran's test, in the form that also takes series of unequal length: each
    variance against the pool of the others by F, with Bonferroni's factor k. The means are compared by one-way
    analysis of variance. Every series needs two readings or more.
    """
    from scipy.special import fdtrc, stdtrit

    counts = np.array([len(each) for each in series])
    means = np.array([each.mean() for each in series])
    squares = np.array([len(each) * (each - each[0]).var() for each in series])  # exactly 0 for equal readings
    k, n, own = len(series), int(counts.sum()), counts - 1
    mean, variance = float(counts @ means / n), float(squares.sum() / (n - k))
    variances_p = means_p = math.nan
    if k > 1 and variance > 0:
        with np.errstate(divide="ignore"):
            ratios = squares / own * (n - k - own) / (squares.sum() - squares)
        variances_p = min(k * float(fdtrc(own, n - k - own, ratios).min()), 1.0)
        means_p = float(fdtrc(k - 1, n - k, counts @ (means - mean) ** 2 / (k - 1) / variance))
    elif np.ptp([each[0] for each in series]) > 0:
        means_p = 0.0
    uncertainty = float(stdtrit(n - k, (1 + confidence) / 2)) * math.sqrt(variance / n)
    return Pooled(n, mean, math.sqrt(variance), n - k, uncertainty, variances_p, means_p)


def ratio_of_means(top: Array, bottom: Array, confidence: float = 0.95) -> tuple[float, float]:
    """The ratio and half the width of its confidence interval, which is NaN unless both have two readings.

    The relative standard errors add in quadrature, with Welch and Satterthwaite's degrees of freedom.
    """
    from scipy.special import stdtrit

    ratio = float(top.mean() / bottom.mean())
    if min(len(top), len(bottom)) < 2:
        return ratio, math.nan
    parts = np.array([each.var(ddof=1) / len(each) / each.mean() ** 2 for each in (top, bottom)])
    if not parts.any():
        return ratio, 0.0
    freedom = parts.sum() ** 2 / (parts**2 / [len(top) - 1, len(bottom) - 1]).sum()
    return ratio, abs(ratio) * float(stdtrit(freedom, (1 + confidence) / 2)) * math.sqrt(parts.sum())


def scatter(readings: Array) -> tuple[float, float]:
    """The sample deviation s = √(Σ(x − mean)²/(n − 1)), and the variation s/mean in per cent. NaN for one reading."""
    deviation = float(readings.std(ddof=1)) if len(readings) > 1 else math.nan
    return deviation, 100 * deviation / (abs(float(readings.mean())) or math.nan)
