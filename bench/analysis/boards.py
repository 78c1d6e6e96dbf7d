"""Sawing accuracy, from thickness readings along each board."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bench.analysis.arrays import Array

LEAST_READINGS = 10


@dataclass(frozen=True)
class Sawing:
    """In the unit of the readings. Variations are sample standard deviations of the error from nominal."""

    mean: float
    within: float
    """Along a board: the root of the boards' mean variance."""
    between: float
    """Of the boards' mean errors; NaN for a single board."""
    total: float
    """Of all readings."""
    cpk: float
    """(tolerance − |mean error|)/(3 total)."""
    board_means: Array
    board_variations: Array


def sawing_accuracy(thickness: ArrayLike, nominal: ArrayLike, tolerance: float) -> Sawing:
    """Within-board, between-board and total variation. `thickness` has a row for each board; `tolerance` is ±."""
    readings = np.atleast_2d(np.asarray(thickness, dtype=float))
    if readings.shape[1] < LEAST_READINGS:
        raise ValueError(f"a board needs {LEAST_READINGS} thickness readings, and there are {readings.shape[1]}")
    if not np.isfinite(readings).all():
        raise ValueError("some thickness readings are not numbers")
    errors = readings - np.reshape(nominal, (-1, 1))
    variances, total = errors.var(axis=1, ddof=1), float(errors.std(ddof=1))
    return Sawing(
        mean=float(readings.mean()),
        within=math.sqrt(variances.mean()),
        between=float(errors.mean(axis=1).std(ddof=1)) if len(errors) > 1 else math.nan,
        total=total,
        cpk=(tolerance - abs(float(errors.mean()))) / (3 * total) if total else math.nan,
        board_means=readings.mean(axis=1),
        board_variations=np.sqrt(variances),
    )
