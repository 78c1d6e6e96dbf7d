"""Samples on their way: a batch as a driver read it, and a block on the run's clock."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass(slots=True)
class Batch:
    """What a driver yields: one row of `values` for each of `ports`."""

    ports: tuple[str, ...]
    values: Array
    rate: float | None = None
    """Samples a second on the instrument's clock; None for readings that come one by one."""
    times: Array | None = None
    """With no rate: when each reading was taken, on the `now()` clock. The default is its arrival."""
    lost: int | None = 0
    """Samples lost just before these; None if some were and nobody knows how many."""
    fault: str = ""
    """Why `values` holds NaN. An overload or an error code is never passed on as a number."""

    @classmethod
    def of(cls, readings: Mapping[str, float], fault: str = "") -> "Batch":
        """One reading of each port, taken now."""
        return cls(tuple(readings), np.array(list(readings.values()), dtype=float)[:, None], fault=fault)


@dataclass(slots=True)
class Block:
    """Calibrated samples on the run's clock: one row of `values` for each of `names`."""

    names: tuple[str, ...]
    values: Array
    start: float
    rate: float | None = None
    """The instrument's own rate, for spectra; None if the samples have `stamps`."""
    step: float = 0.0
    """Run-clock seconds between samples: 1/rate, corrected for the instrument's drift."""
    stamps: Array | None = None
    after_gap: bool = False
    """These samples do not continue the ones before."""

    def __len__(self) -> int:
        return int(self.values.shape[1])

    def __getitem__(self, name: str) -> Array:
        row: Array = self.values[self.names.index(name)]
        return row

    @property
    def times(self) -> Array:
        return self.start + self.step * np.arange(len(self), dtype=float) if self.stamps is None else self.stamps

    @property
    def end(self) -> float:
        """The time of the last sample."""
        return self.start + self.step * (len(self) - 1) if self.stamps is None else float(self.stamps[-1])

    def between(self, start: float, end: float) -> "Block | None":
        """The samples with start <= time < end."""
        if start <= self.start and self.end < end:
            return self
        times = self.times
        first, last = np.searchsorted(times, [start - 1e-9, end - 1e-9])
        if first >= last:
            return None
        stamps = None if self.stamps is None else self.stamps[first:last]
        return replace(self, values=self.values[:, first:last], start=float(times[first]), stamps=stamps)


def rate_of(step: float) -> float:
    """Without the last digits, which only the division has made."""
    return float(f"{1 / step:.12g}")


def joined(blocks: Sequence[Block]) -> Block:
    """Consecutive blocks of the same channels as one."""
    first = blocks[0]
    if len(blocks) == 1:
        return first
    values = np.concatenate([block.values for block in blocks], axis=1)
    if first.stamps is not None:
        return replace(first, values=values, stamps=np.concatenate([block.times for block in blocks]))
    return replace(first, values=values, step=(blocks[-1].end - first.start) / (values.shape[1] - 1))
