"""The plans of designed experiments, in coded units: one row for each run and one column for each factor."""

import itertools

import numpy as np

from bench.analysis.arrays import Array

MAX_FACTORS = 10
# With six or seven factors, Box and Behnken vary three at a time.
_TRIPLES = {
    6: [(0, 1, 3), (1, 2, 4), (2, 3, 5), (0, 3, 4), (1, 4, 5), (0, 2, 5)],
    7: [(3, 4, 5), (0, 5, 6), (1, 4, 6), (0, 1, 3), (2, 3, 6), (0, 2, 4), (1, 2, 5)],
}


def factorial(factors: int, centre_runs: int = 0) -> Array:
    """The full two-level factorial design: every corner at ±1, with the first factor changing fastest."""
    if not 1 <= factors <= MAX_FACTORS:
        raise ValueError(f"a factorial design takes 1 to {MAX_FACTORS} factors, not {factors}")
    corners = np.array(list(itertools.product([-1.0, 1.0], repeat=factors)))[:, ::-1]
    return np.vstack([corners, np.zeros((centre_runs, factors))])


def box_behnken(factors: int, centre_runs: int = 3) -> Array:
    """The Box-Behnken design: each pair of factors at ±1 with the others at 0, then the runs at the centre."""
    if not 3 <= factors <= 7:
        raise ValueError(f"a Box-Behnken design takes 3 to 7 factors, not {factors}")
    blocks = []
    for varied in _TRIPLES.get(factors) or itertools.combinations(range(factors), 2):
        blocks.append(block := np.zeros((2 ** len(varied), factors)))
        block[:, list(varied)] = factorial(len(varied))
    return np.vstack([*blocks, np.zeros((centre_runs, factors))])
