"""Force against travel, as an axis recorded it."""

from dataclasses import dataclass

import numpy as np

from bench.analysis.glitches import wild_samples
from bench.basics.blocks import Array

MOST_POINTS = 40_000


@dataclass(frozen=True)
class Curve:
    """In seconds, N and mm. What the bench does not measure is None."""

    time: Array
    force: Array
    position: Array | None
    extension: Array | None
    """The specimen's own: by the extensometer, or else the position less the frame's give."""
    wild: int
    """Samples that were left out as wild."""


@dataclass(frozen=True)
class Loop:
    """One cycle."""

    lowest: float
    highest: float
    duration: float
    force: Array
    position: Array | None

    @property
    def area(self) -> float | None:
        """Enclosed by force and position, in mJ. Damping makes it positive, and backlash takes away from it."""
        if self.position is None:
            return None
        return float(np.trapezoid(np.append(self.force, self.force[0]), np.append(self.position, self.position[0])))

    @property
    def backlash(self) -> float:
        """Millimetres by which the position moved at the reversal in mid-cycle before the force did."""
        if self.position is None:
            return 0.0
        turn = int(np.abs(self.position - self.position[0]).argmax())
        back = np.abs(self.position[turn:] - self.position[turn])
        relief = np.abs(self.force[turn:] - self.force[turn]) / max(np.ptp(self.force), 1e-12)
        early = (relief > 0.05) & (relief < 0.35)
        if np.count_nonzero(early) < 2 or not np.ptp(relief[early]):
            return 0.0
        return max(float(np.polyfit(relief[early], back[early], 1)[1]), 0.0)


class Trace:
    """Rows of samples. A long one is averaged down, so that it may run for days."""

    def __init__(self, rows: int) -> None:
        self._kept, self._fresh = np.empty((rows, 0)), [np.empty((rows, 0))]
        self._fresh_count, self._stride, self._wild = 0, 1, 0

    def add(self, samples: Array) -> None:
        self._fresh.append(samples)
        self._fresh_count += samples.shape[1]
        if self._fresh_count > max(MOST_POINTS // 4, 4 * self._stride):
            self._kept, self._wild = self.samples()
            self._fresh, self._fresh_count = [self._kept[:, :0]], 0
            if self._kept.shape[1] > MOST_POINTS:
                self._kept, self._stride = _means(self._kept, 2), 2 * self._stride

    def samples(self) -> tuple[Array, int]:
        """With the number of wild ones that were left out. The first row is the time."""
        fresh = np.concatenate(self._fresh, axis=1)
        self._fresh = [fresh]
        wild = np.zeros(fresh.shape[1], dtype=bool)
        for row in fresh[1:] if fresh.size else ():
            wild |= wild_samples(row)
        return np.hstack([self._kept, _means(fresh[:, ~wild], self._stride)]), self._wild + int(wild.sum())


def _means(samples: Array, stride: int) -> Array:
    if stride == 1 or not samples.size:
        return samples
    starts = np.arange(0, samples.shape[1], stride)
    return np.asarray(np.add.reduceat(samples, starts, axis=1) / np.diff(starts, append=samples.shape[1]))
