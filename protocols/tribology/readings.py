"""Means that hold for a slow sensor whose readings come one at a time, as for a fast one."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from bench import Run

FEWEST_READINGS = 8
STRAY = 6.0
"""Standard deviations from its fellows at which a reading is not noise."""


@dataclass(frozen=True)
class Level:
    """What a channel shows while nothing changes."""

    mean: float = 0.0
    scatter: float = 0.0
    """The standard deviation of one reading."""
    count: int = 1

    @property
    def error(self) -> float:
        """The standard deviation of the mean."""
        return self.scatter / math.sqrt(self.count)


async def level(run: Run, channel: str, seconds: float, fewest: int = FEWEST_READINGS) -> Level:
    """Over the next `seconds`, or as long as `fewest` readings take. One stray reading is left out."""
    readings: list[float] = []
    end = run.time + seconds
    with run.stream(channel) as blocks:
        async for block in blocks:
            readings += block[channel].tolist()
            if block.end >= end and len(readings) >= fewest:
                break
    values = np.array(readings)
    farthest = np.abs(values - np.median(values)).argmax()
    others = np.delete(values, farthest)
    if abs(values[farthest] - others.mean()) > STRAY * others.std(ddof=1):
        values = others
    return Level(float(values.mean()), float(values.std(ddof=1)), len(values))


class Window:
    """The mean of the last `span` seconds."""

    def __init__(self, span: float) -> None:
        self._span = span
        self._parts: deque[tuple[float, float]] = deque()
        self._total = self.seconds = 0.0

    def add(self, value: float, seconds: float) -> None:
        self._parts.append((value * seconds, seconds))
        self._total += value * seconds
        self.seconds += seconds
        while self.seconds - self._parts[0][1] >= self._span:
            total, seconds = self._parts.popleft()
            self._total -= total
            self.seconds -= seconds

    @property
    def full(self) -> bool:
        return self.seconds >= self._span

    @property
    def mean(self) -> float:
        return self._total / self.seconds if self.seconds > 0 else 0.0
