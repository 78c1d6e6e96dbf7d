"""S-N curves. The slope depends on the method, so each method is a function of its own.

Stress is in any one unit, lives are in cycles, and lg is the logarithm to base 10. Thin data raises ValueError.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bench.analysis.arrays import Array
from bench.analysis.experiments import LackOfFit

Flags = NDArray[np.bool_]

_SAME_LEVEL = 0.005
"""Stresses within this share of each other are one level: a measured load is never twice the same."""
_APART = 2
"""Clusters of stresses are levels too, if they lie so many times further apart than any of them is wide."""
_MOST_LEVELS = 50


@dataclass(frozen=True)
class Line:
    """lg N = intercept − k lg σ."""

    intercept: float
    k: float
    scatter: float
    """The deviation of lg N about the line; NaN if there are too few points to tell."""

    def cycles(self, stress: ArrayLike) -> Array:
        with np.errstate(over="ignore"):
            return np.asarray(10 ** (self.intercept - self.k * np.log10(stress)))

    def crossing(self, other: "Line") -> tuple[float, float] | None:
        """The stress and the life at which two lines meet; None if they are as good as parallel."""
        level = (self.intercept - other.intercept) / (self.k - other.k) if self.k != other.k else math.inf
        return (10**level, float(self.cycles(10**level))) if abs(level) < 12 else None


@dataclass(frozen=True)
class Regression(Line):
    count: int
    centre: float
    """The mean of lg σ."""
    spread: float
    """Sxx, the sum of the squares of lg σ about that mean."""

    def band(self, stress: ArrayLike, confidence: float = 0.95) -> tuple[Array, Array]:
        """Lives between which the whole median line lies: ± sqrt(2F) s sqrt(1/n + (X − X̄)²/Sxx), F = F(2, n − 2)."""
        if (freedom := self.count - 2) < 1:
            raise ValueError("a confidence band needs three fractures or more")
        twice_f = freedom * ((1 - confidence) ** (-2 / freedom) - 1)  # F(2, ν) has a closed form
        leverage = 1 / self.count + (np.log10(stress) - self.centre) ** 2 / self.spread
        factor = 10 ** np.minimum(self.scatter * np.sqrt(twice_f * leverage), 100)
        return self.cycles(stress) / factor, self.cycles(stress) * factor


@dataclass(frozen=True)
class StressLine:
    """lg σ = intercept − tan_alpha · lg N."""

    intercept: float
    tan_alpha: float
    correlation: float


def life_on_stress(stress: Array, cycles: Array) -> Regression:
    """Least squares of lg N on lg σ over fractures, in the manner of ASTM E739."""
    x, y = _logarithms(stress, cycles)
    spread = float(np.sum((x - x.mean()) ** 2))
    k = -float((x - x.mean()) @ (y - y.mean())) / spread
    intercept = float(y.mean() + k * x.mean())
    scatter = math.sqrt(np.sum((y - intercept + k * x) ** 2) / (len(x) - 2)) if len(x) > 2 else math.nan
    return Regression(intercept, k, scatter, len(x), float(x.mean()), spread)


def stress_on_life(stress: Array, cycles: Array) -> StressLine:
    """Least squares of lg σ on lg N over fractures, with the correlation coefficient of the two."""
    y, x = _logarithms(stress, cycles)
    if not np.ptp(x):
        raise ValueError("all fractures have the same life")
    slope, intercept = np.polyfit(x, y, 1)
    return StressLine(float(intercept), -float(slope), float(np.corrcoef(x, y)[0, 1]))


def lack_of_fit(stress: Array, cycles: Array, alpha: float = 0.05) -> LackOfFit:
    """Fisher's test of whether the line of `life_on_stress` is straight, in the manner of ASTM E739.

    With n fractures on l levels, mᵢ on each: F = [Σ mᵢ (Ŷᵢ − Ȳᵢ)²/(l − 2)] / [Σ (Y − Ȳᵢ)²/(n − l)], where Y = lg N.
    Nearly equal stresses are one level.
    """
    from scipy.special import fdtrc, fdtri

    line, (x, y) = life_on_stress(stress, cycles), _logarithms(stress, cycles)
    level = _levels(x, line)
    count = int(level.max()) + 1
    if count < 3:
        raise ValueError("it needs fractures at three stress levels or more")
    if count == len(y):
        raise ValueError("it needs a stress level with two fractures or more")
    means, freedom = _level_means(y, level), (count - 2, len(y) - count)
    if (pure := float(np.sum((y - means) ** 2))) < 1e-20:
        raise ValueError("the lives within each stress level are all alike")
    missed = float(np.sum((line.intercept - line.k * _level_means(x, level) - means) ** 2))
    f = missed / freedom[0] / (pure / freedom[1])
    return LackOfFit(f, float(fdtri(*freedom, 1 - alpha)), float(fdtrc(*freedom, f)), freedom)


def finite_zone(stress: Array, fractured: Flags) -> Flags:
    """The fractures above the highest level that has a run-out."""
    return np.asarray(fractured & (stress > stress[~fractured].max(initial=0) * (1 + _SAME_LEVEL)))


def most_likely_line(stress: Array, cycles: Array, fractured: Flags) -> Line:
    """Maximum likelihood for log-normal lives about a straight line, with run-outs as lives that are longer still.

    A run-out far below the fractures is all but certain under any line, so it does not move the fit.
    """
    from scipy import optimize, special

    start = life_on_stress(stress[fractured], cycles[fractured])
    if start.count < 3:
        raise ValueError("maximum likelihood needs three fractures or more")
    x = (np.log10(stress) - start.centre) / math.sqrt(start.spread)
    y = np.log10(cycles) - start.intercept + start.k * np.log10(stress)
    unit = max(start.scatter, float(y[~fractured].max(initial=0)))
    if unit < 1e-9:
        return Line(start.intercept, start.k, 0.0)

    def misfit(parameters: Array) -> float:
        z = (y / unit - parameters[0] - parameters[1] * x) / math.exp(parameters[2])
        return float(np.sum(z[fractured] ** 2 / 2 + parameters[2]) - special.log_ndtr(-z[~fractured]).sum())

    best = optimize.minimize(misfit, np.zeros(3), method="L-BFGS-B", bounds=[(None, None)] * 2 + [(-20, 20)], tol=1e-13)
    shift, tilt = best.x[0] * unit, best.x[1] * unit / math.sqrt(start.spread)
    return Line(start.intercept + shift - tilt * start.centre, start.k - tilt, unit * math.exp(best.x[2]))


def most_likely_endurance_limit(stress: Array, fractured: Flags) -> float:
    """The stress at which half the specimens run out: a probit in lg σ, by maximum likelihood over all of them."""
    from scipy import optimize, special

    if (
        fractured.all()
        or not fractured.any()
        or stress[fractured].min() * (1 + _SAME_LEVEL) >= stress[~fractured].max()
    ):
        raise ValueError("it needs a fracture at a lower stress than some run-out")
    centre, unit = np.log10(stress[fractured].min()), np.log10(stress[~fractured].max() / stress[fractured].min())
    x, sign = (np.log10(stress) - centre) / unit, np.where(fractured, 1, -1)
    best = optimize.minimize(lambda p: -special.log_ndtr(sign * (p[0] + p[1] * x)).sum(), [0.0, 1.0], tol=1e-9)
    if not best.x[1] > 0 or not x.min() <= -best.x[0] / best.x[1] <= x.max():
        raise ValueError("the share of fractures does not rise through one half within the tested levels")
    return float(10 ** (centre - unit * best.x[0] / best.x[1]))


def _levels(x: Array, line: Regression) -> NDArray[np.intp]:
    """The number of each lg σ's level. Clusters are sought unless equal stresses make distinct, repeated levels."""
    values, index = np.unique(x, return_inverse=True)
    starts = [values[0]]
    for value in values:
        if value > starts[-1] + math.log10(1 + _SAME_LEVEL):
            starts.append(value)
    equal = np.searchsorted(starts, x, side="right") - 1
    ends = np.array([x[equal == level].max() for level in range(len(starts))])
    distinct = np.all(starts[1:] - ends[:-1] >= _APART * np.max(ends - starts))
    if distinct and 2 * np.sum(np.bincount(equal) == 1) <= len(x):
        return equal
    gaps = np.diff(values)
    for least in np.sort(gaps)[::-1][1 : min(_MOST_LEVELS, len(starts) - 2)]:
        level = np.append(0, np.cumsum(gaps >= least))
        widest = np.bincount(level[1:], np.where(gaps < least, gaps, 0)).max()
        # Lives that differ because their stresses do would pass for scatter, and hide a bend.
        blur = line.k**2 * np.sum((x - _level_means(x, level[index])) ** 2)
        if _APART * widest <= least and blur <= line.scatter**2 * (len(x) - level[-1] - 1) / 4:
            return np.asarray(level[index])
    return equal


def _level_means(values: Array, level: NDArray[np.intp]) -> Array:
    return np.asarray((np.bincount(level, values) / np.bincount(level))[level])


def _logarithms(stress: Array, cycles: Array) -> tuple[Array, Array]:
    if len(stress) < 2:
        raise ValueError(f"a slope needs fractures at two stress levels, and there is {('none', 'one')[len(stress)]}")
    if stress.max() <= stress.min() * (1 + _SAME_LEVEL):
        raise ValueError("all fractures are at one stress level, which gives no slope")
    return np.log10(stress), np.log10(cycles)
