"""A recorded load, made ready for counting or for following."""

from itertools import pairwise

import numpy as np

from bench import Array, Column, Findings, InputError, Samples
from bench.analysis.markov import MarkovMatrix

LEAST_TURNING_POINTS = 20


def samples_of(column: Column, findings: Findings) -> Samples:
    """The numbers in order. Counting needs no rate."""
    if len(samples := column.samples) < 2:
        raise InputError(f"{column.source}: {column.name} holds fewer than two numbers; choose another channel")
    if column.timing:
        gaps = sum(each.follows_a_gap(before) for before, each in pairwise(column.timing))
    else:
        present = np.flatnonzero(np.isfinite(column.values))
        gaps = len({*column.breaks, *present[1:][np.diff(present) > 1].tolist()})
    if gaps:
        findings.remark(f"{column.name} has {gaps} gap(s). It was joined across them, so their cycles are missing.")
    return samples


def matrix_of(column: Column, samples: Array, classes: int) -> MarkovMatrix:
    matrix = MarkovMatrix.of(samples, classes) if np.ptp(samples) else None
    if matrix is None or len(matrix.points) < LEAST_TURNING_POINTS:
        raise InputError(
            f"{column.source}: {column.name} has {len(matrix.points) if matrix else 0} turning points in {classes} "
            f"classes, but a Markov matrix needs {LEAST_TURNING_POINTS} or more; use a longer record"
        )
    return matrix
