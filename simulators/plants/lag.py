"""What keeps a plant from following its input at once."""

import math

import numpy as np
from scipy import signal

from bench import Array


class Lag:
    """A first-order lag behind a dead time, from rest, for an input that comes every `step` seconds."""

    def __init__(self, step: float, time_constant: float, dead_time: float = 0.0) -> None:
        self._kept = math.exp(-step / time_constant) if time_constant else 0.0
        self._memory, self._under_way = np.zeros(1), np.zeros(round(dead_time / step))

    def __call__(self, values: Array) -> Array:
        due, self._under_way = np.split(np.concatenate([self._under_way, values]), [len(values)])
        lagged, self._memory = signal.lfilter([1 - self._kept], [1, -self._kept], due, zi=self._memory)
        return np.asarray(lagged)
