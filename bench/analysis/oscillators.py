"""The compiled loop of the shock response spectrum."""

from collections.abc import Iterable

import numba
import numpy as np

from bench.analysis.arrays import Array


def extremes(samples: Array, b0: Array, b1: Array, b2: Array, a1: Array, a2: Array) -> tuple[Array, Array]:
    """The highest and lowest output of second-order filters."""
    return extremes_of_pieces([samples], b0, b1, b2, a1, a2)


def extremes_of_pieces(
    pieces: Iterable[Array], b0: Array, b1: Array, b2: Array, a1: Array, a2: Array
) -> tuple[Array, Array]:
    """The same, of samples that come a piece at a time."""
    state, held = np.zeros((4, len(b0))), np.zeros(2)
    for piece in pieces:
        samples = np.concatenate([held, piece])
        state = _advanced(samples[2:], samples[1], samples[0], b0, b1, b2, a1, a2, state)
        held = samples[-2 - len(samples) % 2 :]
    return state[2], state[3]


@numba.njit(cache=True, nogil=True, fastmath=True)
def _advanced(
    samples: Array, x1: float, x2: float, b0: Array, b1: Array, b2: Array, a1: Array, a2: Array, state: Array
) -> Array:
    """An odd last sample is not taken. The inner loop runs across the filters, so it is vectorised."""
    last, before, high, low = state[0].copy(), state[1].copy(), state[2].copy(), state[3].copy()
    for n in range(0, len(samples) - 1, 2):  # two samples at a time halves the traffic to memory
        x, following = samples[n], samples[n + 1]
        for k in range(len(b0)):
            y = b0[k] * x + b1[k] * x1 + b2[k] * x2 - a2[k] * before[k] - a1[k] * last[k]
            z = b0[k] * following + b1[k] * x + b2[k] * x1 - a2[k] * last[k] - a1[k] * y
            before[k], last[k] = y, z
            # A plain max() compiles to a masked store, which takes three times as long on AMD's Zen 3.
            high[k] += max(max(y, z) - high[k], 0.0)
            low[k] += min(min(y, z) - low[k], 0.0)
        x1, x2 = following, x
        if n % 64 == 0:
            for k in range(len(b0)):  # a ring that dies away would end in slow denormal numbers
                if abs(last[k]) + abs(before[k]) < 1e-200:
                    last[k] = before[k] = 0.0
    return np.stack((last, before, high, low))
