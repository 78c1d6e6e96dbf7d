"""A channel's samples, which may be more than memory holds."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bench.basics.blocks import Array

Rows = NDArray[np.intp]
PIECE = 2**16


class Samples:
    """Slicing reads nothing. `pieces` reads a little at a time, and `numpy.asarray` all at once."""

    def __init__(self, count: int, read: Callable[[int, int], Array]) -> None:
        """`read(first, end)` gives those samples; of several channels, a row for each."""
        self._count, self._read = count, read

    @classmethod
    def of(cls, values: Array) -> "Samples":
        return cls(values.shape[-1], lambda first, end: values[..., first:end])

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, span: slice) -> "Samples":
        first, end, stride = span.indices(self._count)
        if stride != 1:
            raise ValueError("samples are sliced without a stride")
        return Samples(max(end - first, 0), lambda a, b: self._read(first + a, first + b))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self._read(0, self._count), dtype, copy=copy or None)

    def pieces(self) -> Iterator[Array]:
        for first in range(0, self._count, PIECE):
            yield self._read(first, min(first + PIECE, self._count))

    def mapped(self, change: Callable[[Array], Array]) -> "Samples":
        """With a change that is made to each sample by itself, such as that of its unit."""
        return Samples(self._count, lambda first, end: change(self._read(first, end)))


class Filled:
    """The rows of a column that hold numbers, as runs from `firsts` to `ends`."""

    def __init__(self, cells: Samples) -> None:
        self._cells = cells
        edges, row, inside = [np.empty(0, int)], 0, False
        for piece in cells.pieces():
            present = np.isfinite(piece)
            if not (inside and present.all()):
                edges.append(row + np.flatnonzero(np.diff(present, prepend=inside)))
            row, inside = row + len(piece), bool(present[-1])
        self.firsts, self.ends = np.concatenate([*edges, np.full(int(inside), row)]).reshape(-1, 2).T
        self._before = np.append(0, np.cumsum(self.ends - self.firsts))
        self.count = int(self._before[-1])

    @classmethod
    def of(cls, values: Array) -> "Filled":
        return cls(Samples.of(values))

    def rows(self, places: Rows) -> Rows:
        """Of the numbers that have so many before them."""
        runs = np.searchsorted(self._before, places, "right") - 1
        return np.asarray(self.firsts[runs] + places - self._before[runs])

    def places(self, rows: Rows) -> Rows:
        """How many numbers stand before these rows."""
        runs = np.searchsorted(self.ends, rows, "right")
        return np.asarray(self._before[runs] + np.maximum(rows - np.append(self.firsts, len(self._cells))[runs], 0))

    @property
    def numbers(self) -> Samples:
        if len(self.firsts) < 2:
            return self._cells[self.firsts.sum() : self.ends.sum()]

        def read(first: int, end: int) -> Array:
            if end <= first:
                return np.empty(0)
            low, high = self.rows(np.array([first, end - 1]))
            return np.concatenate([piece[np.isfinite(piece)] for piece in self._cells[low : high + 1].pieces()])

        return Samples(self.count, read)
