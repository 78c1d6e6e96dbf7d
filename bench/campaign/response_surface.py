"""A fitted response surface as results, tables and plots, for a campaign or a table of runs alike."""

import math

import numpy as np

from bench.analysis.experiments import Surface
from bench.basics.blocks import Array
from bench.basics.wording import with_unit
from bench.files.recording import Column
from bench.plans.findings import Findings
from bench.plans.plots import Plot, Series

SURFACE_METHOD = """\
The quadratic is in coded units, −1 to +1 over each factor's range. Terms that fail Student's test are
dropped one by one, and the rest refitted. A power law is fitted to the logarithms, and its coefficients are the
exponents. The scatter comes from repeated runs if there are any, which also give Fisher's test of lack of fit, and
otherwise from the residuals. The best point is sought within the ranges."""
TERMS = {"term": "", "coefficient": "", "standard_error": "", "p": "", "significant": "", "in_model": ""}


def describe_surface(
    surface: Surface, factors: list[Column], response: Column, maximum: bool, findings: Findings
) -> None:
    """Add a fitted surface to the findings. The columns hold the runs that were fitted."""
    names = [column.name for column in factors]
    x, y = np.array([column.values for column in factors]).T, response.values
    point, best = surface.best(maximum=maximum)
    findings.result("best_response", best, response.unit)
    findings.result("r_squared", surface.r_squared)
    _report_tests(surface, findings)
    for term in surface.terms + surface.dropped:
        figures = {"coefficient": term.coefficient, "standard_error": term.error, "p": term.p}
        judged = {"significant": term.significant, "in_model": term in surface.terms}
        name = "ln k" if surface.power_law and not term.factors else term.name(names)
        findings.row("terms", TERMS, term=name, **figures, **judged)
    for column, low, high, value in zip(factors, surface.low, surface.high, point, strict=True):
        findings.row("factors", {}, factor=column.name, unit=column.unit, low=low, high=high, best=value)
    findings.remark(f"{response.name} = {_equation(surface, names)}")
    findings.remark("The best response is that of this model at its best point, and not a measured one.")
    _plot(surface, factors, response, x, y, findings)


def _report_tests(surface: Surface, findings: Findings) -> None:
    test = surface.lack_of_fit
    findings.result("lack_of_fit_f", test.f if test else None)
    findings.result("critical_f", test.critical if test else None)
    findings.result("adequate", test.adequate if test else None)
    if surface.scatter is None:
        findings.remark("The model has as many terms as there are runs, so nothing can be tested; repeat some runs.")
    elif not surface.pure_error:
        findings.remark(
            "With no repeats that differ, the scatter is that of the residuals and lack of fit is untested."
        )
    elif test and not test.adequate:
        findings.remark("The model misses the runs by more than their scatter, so its best point is not firm.")
    if not (surface.power_law or surface.has_squares):
        findings.remark("These runs cannot carry squares, so the model has none.")


def _equation(surface: Surface, names: list[str]) -> str:
    constant, *terms = surface.terms
    if surface.power_law:
        k = f"{math.exp(constant.coefficient):.5g}" if abs(constant.coefficient) < 700 else "k"
        return " · ".join([k, *(f"{term.name(names)}^{term.coefficient:.4g}" for term in terms)])
    added = (f"{'−' if term.coefficient < 0 else '+'} {abs(term.coefficient):.5g} {term.name(names)}" for term in terms)
    return " ".join([f"{constant.coefficient:.5g}", *added]) + ", in coded units."


def _plot(surface: Surface, factors: list[Column], response: Column, x: Array, y: Array, findings: Findings) -> None:
    label = with_unit(response.name, response.unit)
    along, middle = np.linspace(-1, 1, 41), (surface.low + surface.high) / 2
    effects = []
    for number, factor in enumerate(factors):
        points = np.tile(middle, (len(along), 1))
        points[:, number] = np.linspace(surface.low[number], surface.high[number], len(along))
        effects.append(Series(factor.name, along, surface.predict(points)))
    findings.plot(Plot("Effects", "Factor in coded units, with the others in the middle", label, effects))
    ends = [y.min(), y.max()]
    series = [Series("runs", y[:2000], surface.predict(x[:2000]), "points"), Series("equal", ends, ends, "reference")]
    findings.plot(Plot("Fitted against measured", f"Measured {label}", f"Fitted {label}", series))
