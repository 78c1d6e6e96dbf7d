"""The compiled loop of the shock response spectrum."""

import numba
import numpy as np

from bench.analysis.arrays import Array


@numba.njit(cache=True, nogil=True, fastmath=True)
def extremes(samples: Array, b0: Array, b1: Array, b2: Array, a1: Array, a2: Array) -> tuple[Array, Array]:
    """The highest and lowest output of second-order filters. The inner loop runs across them, so it is vectorised."""
    last, before, high, low = np.zeros(len(b0)), np.zeros(len(b0)), np.zeros(len(b0)), np.zeros(len(b0))
    x1 = x2 = 0.0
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
    return high, low
