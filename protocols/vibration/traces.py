"""A curve that grows for as long as a test runs, in bounded memory."""

import numpy as np

from bench import Series
from bench.analysis import keep_peaks

MOST_POINTS = 2000


class Trace:
    """When it is full it is thinned by half, and from then on takes in half as many points, peaks first."""

    def __init__(self) -> None:
        self._points: list[tuple[float, float]] = []
        self._waiting: list[tuple[float, float]] = []
        self._stride = 1

    def add(self, x: float, y: float) -> None:
        self._waiting.append((x, y))
        if len(self._waiting) >= 2 * self._stride:
            heights = [height for _, height in self._waiting]
            self._points += [self._waiting[at] for at in sorted({np.argmin(heights), np.argmax(heights)})]
            self._waiting = []
        if len(self._points) > MOST_POINTS:
            xs, ys = np.array(self._points).T
            self._points = list(zip(*keep_peaks(xs, ys, MOST_POINTS // 2), strict=True))
            self._stride *= 2

    def restore(self, series: Series, low: float, high: float) -> None:
        """Take up the points of an earlier leg that lie between two values of x."""
        points = zip(np.array(series.x, dtype=float), np.array(series.y, dtype=float), strict=True)
        self._points = [(x, y) for x, y in points if low <= x <= high]

    def series(self, label: str) -> Series:
        xs, ys = np.array(self._points + self._waiting).reshape(-1, 2).T
        return Series(label, xs, ys)
