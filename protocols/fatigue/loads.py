"""A recorded load, made ready for counting or for following."""

import numpy as np

from bench import Array, Column, Findings, InputError
from bench.analysis.markov import MarkovMatrix

LEAST_TURNING_POINTS = 20


def samples_of(column: Column, findings: Findings) -> Array:
    """The numbers in order. Counting needs no rate."""
    present = np.flatnonzero(np.isfinite(column.values))
    if len(present) < 2:
        raise InputError(f"{column.source}: {column.name} holds fewer than two numbers; choose another channel")
    if gaps := len({*column.breaks, *present[1:][np.diff(present) > 1].tolist()}):
        findings.remark(f"{column.name} has {gaps} gap(s). It was joined across them, so their cycles are missing.")
    return column.values[present]


def matrix_of(column: Column, samples: Array, classes: int) -> MarkovMatrix:
    matrix = MarkovMatrix.of(samples, classes) if np.ptp(samples) else None
    if matrix is None or len(matrix.points) < LEAST_TURNING_POINTS:
        raise InputError(
            f"{column.source}: {column.name} has {len(matrix.points) if matrix else 0} turning points in {classes} "
            f"classes, but a Markov matrix needs {LEAST_TURNING_POINTS} or more; use a longer record"
        )
    return matrix
