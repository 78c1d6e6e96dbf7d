"""The slope of an S-N curve whose run-outs may be specimens that would never break.

A straight line has to tilt to explain such run-outs, and its k can come out twice too large.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from bench.analysis.arrays import Array
from bench.analysis.sn import Flags, Line, life_on_stress, most_likely_line

_PRICES = {"straight": 0.0, "limit": 2.0, "knee": 3.0}
"""In log-likelihood. The limit's is Akaike's, for two more parameters. The knee has one, but it sits on the longest
fracture, which flatters it: its price was chosen on simulated series."""
_LEAST_SCATTER = 1e-6
_LIMIT_SCATTER = (1e-4, 0.15)
"""The bounds of the endurance limit's deviation, in lg σ."""


@dataclass(frozen=True)
class Candidate(Line):
    model: Literal["straight", "limit", "knee"]
    support: float
    """The log-likelihood, less a price for the model's further parameters. Only differences mean anything."""


def candidate_lines(stress: Array, cycles: Array, fractured: Flags) -> list[Candidate]:
    """The finite-life line by maximum likelihood under three models, with the best supported first.

    Lives are log-normal about the line in each. `straight`: every run-out would have broken later.
    `limit`: each specimen has an endurance limit, log-normal and independent of its life, below which it never breaks.
    `knee`: each specimen's curve turns flat at one and the same life, for which the longest fracture is the estimate.
    With no run-outs there is only the first. Thin data raises ValueError.
    """
    fits = [_censored("straight", stress, cycles, fractured)]
    if not fractured.all():
        up_to_the_knee = np.minimum(cycles, cycles[fractured].max())
        fits += [_with_a_limit(stress, cycles, fractured), _censored("knee", stress, up_to_the_knee, fractured)]
    return sorted(fits, key=lambda fit: -fit.support)


def _censored(model: Literal["straight", "knee"], stress: Array, cycles: Array, fractured: Flags) -> Candidate:
    line = most_likely_line(stress, cycles, fractured)
    scatter = max(line.scatter, _LEAST_SCATTER)
    z = (np.log10(cycles) - line.intercept + line.k * np.log10(stress)) / scatter
    likelihood = _log_likelihood(z, scatter, np.full(len(z), np.inf), fractured)
    return Candidate(float(line.intercept), float(line.k), line.scatter, model, likelihood - _PRICES[model])


def _with_a_limit(stress: Array, cycles: Array, fractured: Flags) -> Candidate:
    from scipy import optimize

    # Everything is taken about the fractures' own line and in their own scales, so that each parameter is near 1.
    start = life_on_stress(stress[fractured], cycles[fractured])
    width, unit = math.sqrt(start.spread / start.count), max(start.scatter, _LEAST_SCATTER)
    x = (np.log10(stress) - start.centre) / width
    y = (np.log10(cycles) - start.intercept + start.k * np.log10(stress)) / unit

    def misfit(parameters: Array) -> float:
        shift, tilt, log_scatter, limit, log_limit_scatter = parameters
        scatter, above = math.exp(log_scatter), (x - limit) / math.exp(log_limit_scatter)
        return -_log_likelihood((y - shift - tilt * x) / scatter, unit * scatter, above, fractured)

    free, between = (None, None), (x[~fractured].max() + x[fractured].min()) / 2
    bounds = [free, free, (math.log(_LEAST_SCATTER / unit), 20), free, np.log(np.divide(_LIMIT_SCATTER, width))]
    fits = [
        optimize.minimize(misfit, [0, 0, 0, limit, math.log(0.02 / width)], method="L-BFGS-B", bounds=bounds, tol=1e-11)
        for limit in (between, x[fractured].min() - 0.02 / width)
    ]
    best = min(fits, key=lambda fit: fit.fun)
    shift, tilt, scatter = best.x[0] * unit, best.x[1] * unit / width, unit * math.exp(best.x[2])
    intercept = start.intercept + shift - tilt * start.centre
    return Candidate(float(intercept), float(start.k - tilt), scatter, "limit", -best.fun - _PRICES["limit"])


def _log_likelihood(z: Array, scatter: float, above: Array, fractured: Flags) -> float:
    """In deviations: `z` of each life from the line, and `above` of each stress from the median endurance limit."""
    from scipy.special import log_ndtr

    broke = log_ndtr(above[fractured]) - z[fractured] ** 2 / 2 - math.log(scatter)
    never, later = log_ndtr(-above[~fractured]), log_ndtr(above[~fractured]) + log_ndtr(-z[~fractured])
    return float(broke.sum() + np.logaddexp(never, later).sum())
