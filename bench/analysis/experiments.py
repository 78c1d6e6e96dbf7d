"""The response surfaces fitted to the results of designed experiments.

Factors are given as a matrix with one row for each run and one column for each factor. Runs too few or too
alike for a fit raise ValueError, with words for the user.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from bench.analysis.arrays import Array
from bench.analysis.designs import MAX_FACTORS

Product = tuple[int, ...]


@dataclass(frozen=True)
class Term:
    """A coefficient with Student's test. Where the runs leave no estimate of the scatter, the test is None."""

    factors: Product
    """The columns multiplied: () is the constant, (0,) the first factor, (0, 0) its square."""
    coefficient: float
    error: float | None
    """The standard error."""
    p: float | None
    significant: bool | None

    def name(self, names: Sequence[str]) -> str:
        if len(self.factors) == 2 and self.factors[0] == self.factors[1]:
            return f"{names[self.factors[0]]}²"
        return " × ".join(names[factor] for factor in self.factors) or "constant"


@dataclass(frozen=True)
class LackOfFit:
    """Fisher's test: F = (lack-of-fit sum of squares / its degrees of freedom) / variance of the repeats."""

    f: float
    critical: float
    p: float
    freedom: tuple[int, int]

    @property
    def adequate(self) -> bool:
        return self.f <= self.critical


@dataclass(frozen=True)
class Surface:
    """A fitted model. Its methods take and give factors in their own units."""

    terms: tuple[Term, ...]
    """The constant first. A quadratic's are in coded units; a power law's are ln k and the exponents."""
    dropped: tuple[Term, ...]
    """Not significant, and left out of the model. Each has the figures with which it was dropped."""
    power_law: bool
    low: Array
    high: Array
    """The tested range of each factor, which is −1 to +1 in coded units."""
    r_squared: float
    """Of the logarithms, for a power law. NaN if the response never changes."""
    scatter: float | None
    """The standard deviation of one run, behind the tests; of the logarithm, for a power law."""
    freedom: int
    """The degrees of freedom of `scatter`."""
    pure_error: bool
    """`scatter` comes from repeated runs, and not from the residuals."""
    lack_of_fit: LackOfFit | None
    """None without repeats that differ, or with as many terms as distinct points."""

    @property
    def has_squares(self) -> bool:
        """Whether the design could carry squares, significant or not."""
        return any(len(term.factors) > len(set(term.factors)) for term in self.terms + self.dropped)

    def predict(self, factors: ArrayLike) -> Array:
        """The response at each row."""
        x = np.atleast_2d(np.asarray(factors, dtype=float))
        x = np.log(x) if self.power_law else _coded(x, self.low, self.high)
        y = _columns(x, [term.factors for term in self.terms]) @ [term.coefficient for term in self.terms]
        return np.asarray(np.exp(y) if self.power_law else y)

    def best(self, *, maximum: bool = True) -> tuple[Array, float]:
        """The factors, each inside its tested range, with the highest or lowest response; and that response.

        Exact: the extreme of a quadratic in a box is a corner, or a stationary point of an edge, a face or the
        inside. A factor that the model lacks is put in the middle.
        """
        count = len(self.low)
        slope, curvature = np.zeros(count), np.zeros((count, count))
        for term in self.terms[1:]:
            if len(term.factors) == 1:
                slope[term.factors[0]] = term.coefficient
            else:
                curvature[term.factors] += term.coefficient
                curvature[term.factors[::-1]] += term.coefficient
        used = {factor for term in self.terms for factor in term.factors}
        places = [
            [-1.0, 1.0, math.nan] if curvature[factor, factor] else [-1.0, 1.0] if factor in used else [0.0]
            for factor in range(count)
        ]
        points = np.array(list(itertools.product(*places)))
        for point in points:
            if (free := np.isnan(point)).any():
                pull = slope[free] + curvature[np.ix_(free, ~free)] @ point[~free]
                point[free] = np.linalg.lstsq(curvature[np.ix_(free, free)], -pull)[0]
        natural = self.low + (np.clip(points, -1, 1) + 1) / 2 * (self.high - self.low)
        responses = self.predict(natural)
        chosen = responses.argmax() if maximum else responses.argmin()
        return natural[chosen], float(responses[chosen])


def fit_power_law(factors: ArrayLike, response: ArrayLike, *, alpha: float = 0.05) -> Surface:
    """y = k·x₁^a₁·x₂^a₂…, by least squares on the logarithms. Every exponent is kept, and tested at level `alpha`."""
    x, y = _runs(factors, response)
    if x.min() <= 0 or y.min() <= 0:
        raise ValueError("a power law needs factors and responses above zero; fit a quadratic instead")
    surface = _fit(np.log(x), np.log(y), _linear(np.log(x)), alpha, prune=False)
    return replace(surface, power_law=True, low=x.min(axis=0), high=x.max(axis=0))


def fit_quadratic(factors: ArrayLike, response: ArrayLike, *, alpha: float = 0.05, prune: bool = True) -> Surface:
    """y = b₀ + Σbᵢxᵢ + Σbᵢⱼxᵢxⱼ + Σbᵢᵢxᵢ², by least squares in coded units.

    Squares, or interactions, are left out if the design cannot tell them apart. With `prune`, the weakest term
    with |b| < t·s_b at level `alpha` is dropped and the rest are refitted, until all are significant.
    """
    x, y = _runs(factors, response)
    low, high = x.min(axis=0), x.max(axis=0)
    coded = _coded(x, low, high)
    linear = _linear(coded)
    pairs = list(itertools.combinations(range(x.shape[1]), 2))
    squares = [(factor, factor) for factor, column in enumerate(x.T) if len(np.unique(column)) > 2]
    models = ([*linear, *more] for more in (pairs + squares, pairs, squares, []))
    products = next(model for model in models if _separable(coded, model))
    return replace(_fit(coded, y, products, alpha, prune), low=low, high=high)


def _runs(factors: ArrayLike, response: ArrayLike) -> tuple[Array, Array]:
    x, y = np.asarray(factors, dtype=float), np.asarray(response, dtype=float)
    x = x[:, None] if x.ndim == 1 else x
    if len(x) != len(y) or not (np.isfinite(x).all() and np.isfinite(y).all()):
        raise ValueError("every run needs a number for each factor and for the response")
    if not 1 <= x.shape[1] <= MAX_FACTORS:
        raise ValueError(f"a fit takes 1 to {MAX_FACTORS} factors, not {x.shape[1]}")
    if len(x) <= x.shape[1]:
        raise ValueError(f"this fit needs {x.shape[1] + 1} runs or more, and has {len(x)}")
    if not (spans := np.ptp(x, axis=0)).all():
        raise ValueError(f"factor {spans.argmin() + 1} is the same in every run; leave it out")
    return x, y


def _coded(x: Array, low: Array, high: Array) -> Array:
    return 2 * (x - low) / (high - low) - 1


def _columns(x: Array, products: Sequence[Product]) -> Array:
    return np.column_stack([x[:, list(product)].prod(axis=1) for product in products])


def _separable(x: Array, products: Sequence[Product]) -> bool:
    return bool(np.linalg.matrix_rank(_columns(x, products), rtol=1e-9) == len(products))


def _linear(x: Array) -> list[Product]:
    products: list[Product] = [(), *((factor,) for factor in range(x.shape[1]))]
    if not _separable(x, products):
        raise ValueError("the factors change together, so their effects cannot be told apart; add runs that part them")
    return products


def _fit(x: Array, y: Array, products: Sequence[Product], alpha: float, prune: bool) -> Surface:
    from scipy.special import fdtrc, fdtri, stdtr

    def solve(model: Sequence[Product]) -> tuple[Array, Array, float]:
        """The coefficients, their errors for a scatter of one, and the residual sum of squares."""
        inverse = np.linalg.pinv(columns := _columns(x, model))
        return inverse @ y, np.linalg.norm(inverse, axis=1), float(np.sum((y - columns @ (inverse @ y)) ** 2))

    def tested(product: Product, coefficient: float, unit_error: float) -> Term:
        if scatter is None:
            return Term(product, float(coefficient), None, None, None)
        p = float(2 * stdtr(freedom, -abs(coefficient) / (scatter * unit_error)))
        return Term(product, float(coefficient), float(scatter * unit_error), p, p < alpha)

    # An exact fit still has the scatter of rounding, against which a coefficient of 1e-16 is not significant.
    rounding = 1e-12 * float(np.abs(y).max()) or 1e-300
    point = np.unique(x, axis=0, return_inverse=True)[1].ravel()
    points = int(point.max()) + 1
    pure = float(np.sum((y - (np.bincount(point, y) / np.bincount(point))[point]) ** 2))
    repeated = math.sqrt(pure) > rounding
    squares, freedom = (pure, len(y) - points) if repeated else (solve(products)[2], points - len(products))
    scatter = max(math.sqrt(squares / freedom), rounding) if freedom else None

    dropped: list[Term] = []
    while True:
        coefficients, unit_errors, residual = solve(products)
        terms = list(map(tested, products, coefficients, unit_errors))
        weak = [term for term in terms[1:] if term.significant is False]
        if not (prune and weak):
            break
        dropped.append(max(weak, key=lambda term: term.p or 0.0))
        products = [product for product in products if product != dropped[-1].factors]

    lack_of_fit = None
    if repeated and (spare := points - len(terms)):
        f = max(residual - pure, 0.0) / spare / (pure / freedom)
        critical, p = float(fdtri(spare, freedom, 1 - alpha)), float(fdtrc(spare, freedom, f))
        lack_of_fit = LackOfFit(f, critical, p, (spare, freedom))
    r_squared = 1 - residual / float(np.sum((y - y.mean()) ** 2)) if np.ptp(y) else math.nan
    low, high = x.min(axis=0), x.max(axis=0)
    return Surface(tuple(terms), tuple(dropped), False, low, high, r_squared, scatter, freedom, repeated, lack_of_fit)
