"""The compiled loops of `rainflow`. They have a module of their own because numba is slow to load."""

import numpy as np
from numba import njit

from bench.analysis.arrays import Array


@njit(cache=True)
def close(turns: Array, stack: Array, depth: int, gate: float, cycles: Array) -> tuple[int, int]:
    """Put turning points on the stack, by the three-point rule. Returns the new depth and the cycles found."""
    found = 0
    for turn in turns:
        while depth >= 2:
            start, end = stack[depth - 2], stack[depth - 1]
            span = abs(end - start)
            if abs(turn - end) < span:
                break
            cycles[found, 0], cycles[found, 1] = start, end
            if depth == 2:  # this range holds the starting point, which moves on
                cycles[found, 2], stack[0], depth = 0.5, end, 1
            else:
                cycles[found, 2], depth = 1.0, depth - 2
            found += span >= gate
        stack[depth] = turn
        depth += 1
    return depth, found


@njit(cache=True)
def count(samples: Array, state: Array, gate: float, cycles: Array) -> int:
    """`state` is the last sample, the direction, the depth, and then the stack. Returns −1 for a NaN or infinity."""
    finite = True
    for at in range(len(samples)):
        finite &= abs(samples[at]) < np.inf
    if not finite:
        return -1
    last = samples[0] if np.isnan(state[0]) else state[0]
    direction, depth = int(state[1]), int(state[2])
    stack = state[3:]
    turns = stack[depth:]  # the stack never grows faster than these are used up
    found = np.uint64(0)  # unsigned, so that no index is checked for counting from the end
    for at in range(len(samples)):
        sample = samples[at]
        if sample != last:  # no branch on the direction: noise would defeat the processor's guesses
            move = 1 + (sample > last)
            turns[found] = last
            found += np.uint64(move != direction)
            direction, last = move, sample
    depth, closed = close(turns[:found], stack, depth, gate, cycles)
    state[0], state[1], state[2] = last, direction, depth
    return closed
