"""A channel as a regulator sees it: short means, with no wild reading, and with their noise known."""

import math
from collections import deque

import numpy as np

from bench.analysis.glitches import noise_of
from bench.basics.blocks import Block, joined

PERIOD = 0.05
"""Seconds over which the samples of a fast sensor are averaged."""
ENOUGH = 8
"""Readings before the noise is known."""


class Readings:
    def __init__(self) -> None:
        self._recent: deque[tuple[float, float]] = deque(maxlen=60)
        self._waiting: list[Block] = []
        self._last_end = -math.inf
        self._count = 0
        self._resolution = math.inf
        self._repeats = False
        self.time = self.value = self.previous = math.nan
        self.period = self.noise = 0.0

    def add(self, block: Block) -> bool:
        """Whether that makes a new reading. `value` is the median of three means, so it is one period old."""
        self._waiting.append(block)
        if block.end - self._last_end < 0.9 * PERIOD:
            return False
        block, self._waiting, self._last_end = joined(self._waiting), [], block.end
        self._recent.append(((block.start + block.end) / 2, float(block.values.mean())))
        self._count += 1
        if self._count >= 3:
            self._update()
        return self._count >= ENOUGH

    def _update(self) -> None:
        (_, before), (self.time, middle), (last, after) = (self._recent[at] for at in (-3, -2, -1))
        self.previous, self.value = self.value, sorted([before, middle, after])[1]
        self.period = (last - self._recent[0][0]) / (len(self._recent) - 1)
        if (change := abs(self.value - self.previous)) > 0:
            self._resolution = min(self._resolution, change)
        self._repeats |= middle == after
        if self._count < 60 or self._count % 10 == 0:
            # A display that sticks on one digit is no more exact than that digit.
            rounding = self._resolution / 2 if self._repeats and self._resolution < math.inf else 0.0
            self.noise = max(noise_of(np.array([value for _, value in self._recent])), rounding)
