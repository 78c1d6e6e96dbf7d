import itertools

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from bench.analysis.designs import box_behnken, factorial
from bench.analysis.experiments import fit_power_law, fit_quadratic

# Coating thickness against current, speed and passes: Vestnik Mashinostroeniya 2020, no. 5.
COATING = np.array([
    [160, 160, 100, 100, 130, 160, 160, 100, 100, 130, 130, 130, 130, 130, 130],
    [35, 25, 35, 25, 30, 30, 30, 30, 30, 30, 35, 35, 25, 25, 30],
    [6, 6, 6, 6, 6, 8, 4, 8, 4, 6, 8, 4, 8, 4, 6],
]).T  # fmt: skip
THICKNESS = [20, 16, 12, 9, 24, 15, 17, 17, 5, 25, 23, 35, 33, 16, 23]


def coefficients(surface):
    return {term.name("abcdefg"): term.coefficient for term in surface.terms}


def test_a_factorial_design_is_in_standard_order():
    assert factorial(2, centre_runs=1).tolist() == [[-1, -1], [1, -1], [-1, 1], [1, 1], [0, 0]]
    assert np.array_equal(factorial(5).T @ factorial(5), 32 * np.eye(5))


def test_box_behnken_for_three_factors_is_the_published_plan():
    natural = [130, 30, 6] + box_behnken(3) * [30, 5, 2]
    assert sorted(natural.tolist()) == sorted(COATING.tolist())


@pytest.mark.parametrize(("factors", "runs"), [(3, 12), (4, 24), (5, 40), (6, 48), (7, 56)])
def test_box_behnken_has_the_tabled_size_and_carries_a_full_quadratic(factors, runs):
    design = box_behnken(factors, centre_runs=1)
    assert len(design) == runs + 1
    assert len(set(np.abs(design).sum(axis=0))) == 1
    surface = fit_quadratic(design, np.arange(len(design)), prune=False)
    assert len(surface.terms) == (factors + 1) * (factors + 2) // 2


def test_the_published_box_behnken_case():
    surface = fit_quadratic(COATING, THICKNESS)
    published = {"constant": 25.571, "a": 3.125, "b": 2, "c": 1.875, "a × c": -3.5, "b × c": -7.25, "a²": -11.696}
    assert coefficients(surface) == approx(published, abs=5e-4)
    assert {term.name("abc") for term in surface.dropped} == {"a × b", "b²", "c²"}
    assert (surface.scatter, surface.freedom, surface.pure_error) == (approx(1), 2, True)
    assert surface.terms[1].error == approx(8**-0.5)
    assert surface.lack_of_fit.f == approx(3.515, abs=5e-4)
    assert surface.lack_of_fit.critical == approx(19.3, abs=0.05)
    assert surface.lack_of_fit.adequate
    point, thickness = surface.best()
    assert thickness == approx(33.88, abs=0.005)
    assert point == approx([130 + 30 * 6.625 / (2 * 11.696), 35, 4], abs=0.01)


def test_without_repeats_the_tests_agree_with_scipy():
    x = np.arange(1.0, 10.0)
    y = 3 * x**0.4 * np.random.default_rng(1).lognormal(0, 0.2, len(x))
    surface, line = fit_power_law(x, y), stats.linregress(np.log(x), np.log(y))
    constant, exponent = surface.terms
    assert (exponent.coefficient, exponent.error, exponent.p) == approx((line.slope, line.stderr, line.pvalue))
    assert (constant.coefficient, constant.error) == approx((line.intercept, line.intercept_stderr))
    assert surface.r_squared == approx(line.rvalue**2)
    assert surface.lack_of_fit is None


def test_a_power_law_is_recovered_from_eight_corners():
    x = [1, 0.1, 2] * 1.5 ** factorial(3)
    surface = fit_power_law(x, 81.66 * np.prod(x ** [-0.223, -0.725, 0.26], axis=1))
    assert list(coefficients(surface).values()) == approx([np.log(81.66), -0.223, -0.725, 0.26])
    assert surface.predict([1, 0.075, 2.12]) == approx(649.75, rel=0.003)
    assert surface.best(maximum=False)[0] == approx([1.5, 0.15, 2 / 1.5])


def test_centre_runs_show_curvature_as_lack_of_fit_and_blame_no_single_factor():
    x = factorial(2, centre_runs=3)
    surface = fit_quadratic(x, [1, 3, 5, 7, 9.9, 10, 10.1], prune=False)
    assert not surface.has_squares
    assert surface.lack_of_fit.f == approx(4 * 3 * (10 - 4) ** 2 / 7 / 0.01)
    assert not surface.lack_of_fit.adequate


def test_only_a_factor_with_three_levels_gets_a_square():
    x = np.array(list(itertools.product([-1, 0, 1], [-1, 1])))
    surface = fit_quadratic(x, 2 + x[:, 1] - 3 * x[:, 0] ** 2)
    assert coefficients(surface) == approx({"constant": 2, "b": 1, "a²": -3})


def test_a_saturated_design_is_fitted_but_not_tested():
    surface = fit_quadratic(factorial(2), [1, 2, 4, 9])
    assert coefficients(surface) == approx({"constant": 4, "a": 1.5, "b": 2.5, "a × b": 1})
    assert {(term.error, term.p, term.significant) for term in surface.terms} == {(None, None, None)}


def test_identical_repeats_add_no_confidence():
    x, y = factorial(3), np.random.default_rng(2).normal(size=8)
    once, twice = fit_quadratic(x, y, prune=False), fit_quadratic(np.vstack([x, x]), [*y, *y], prune=False)
    assert [term.p for term in twice.terms] == approx([term.p for term in once.terms])
    assert twice.lack_of_fit is None


@pytest.mark.parametrize("seed", range(8))
def test_no_point_of_a_fine_grid_beats_the_best_point(seed):
    x = [10, 0, -5] + box_behnken(3) * [2, 0.01, 300]
    surface = fit_quadratic(x, np.random.default_rng(seed).normal(size=len(x)), prune=False)
    grid = surface.predict(list(itertools.product(*np.linspace(surface.low, surface.high, 21).T)))
    assert grid.max() - 1e-9 <= surface.best()[1] < grid.max() + 0.02
    assert grid.min() - 0.02 < surface.best(maximum=False)[1] <= grid.min() + 1e-9


def test_a_response_that_never_changes_has_no_effects():
    surface = fit_quadratic(box_behnken(3), np.full(15, 7.0))
    assert coefficients(surface) == approx({"constant": 7})
    assert surface.best()[0] == approx([0, 0, 0])


@pytest.mark.parametrize(
    ("fit", "x", "y", "words"),
    [
        (fit_quadratic, [[1, 2], [2, 1]], [1, 2], "needs 3 runs"),
        (fit_quadratic, [[1, 2], [2, 2], [3, 2]], [1, 2, 3], "factor 2 is the same"),
        (fit_quadratic, [[1, 2], [2, 4], [3, 6]], [1, 2, 3], "change together"),
        (fit_quadratic, [1, 2, 3], [1, np.nan, 3], "needs a number"),
        (fit_power_law, [1, 2, 3], [1, 0, 3], "above zero"),
    ],
)
def test_thin_data_is_refused(fit, x, y, words):
    with pytest.raises(ValueError, match=words):
        fit(x, y)
