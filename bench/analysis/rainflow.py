"""Rainflow counting of a stream of samples."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bench.analysis.arrays import Array

_HEAD = 3


@dataclass(slots=True)
class Cycles:
    table: Array
    """One row for each cycle: its first turning point, its second, and 1 or 0.5."""

    def __len__(self) -> int:
        return len(self.table)

    @property
    def ranges(self) -> Array:
        return np.abs(self.table[:, 1] - self.table[:, 0])

    @property
    def means(self) -> Array:
        return (self.table[:, 0] + self.table[:, 1]) / 2

    @property
    def counts(self) -> Array:
        return self.table[:, 2]


class Rainflow:
    """The three-point method of ASTM E1049, with the residue as half cycles. Nothing is binned.

    Only the open turning points are held, and the result does not depend on how the samples are cut up.
    Cycles with a range below `gate` are left out; the others are not changed by that.
    """

    def __init__(self, gate: float = 0.0, state: Sequence[float] = ()) -> None:
        """`state` carries on from an earlier counter's `state()`."""
        from bench.analysis import rainflow_kernel

        self._count, self._close, self._gate = rainflow_kernel.count, rainflow_kernel.close, float(gate)
        self._state = np.array(state or [math.nan, 0, 0], dtype=float)
        self._make_room(1)
        # The kernels load at their first call, which should not be in the middle of a test.
        self._count(np.full(1, math.nan), self._state, self._gate, self._found)
        self._close(np.empty(0), self._state, 0, self._gate, self._found)

    def add(self, samples: ArrayLike) -> Cycles:
        """The cycles that these samples close. A NaN or infinity raises ValueError, and nothing is counted."""
        values = np.ascontiguousarray(samples, float)
        if self._state[2] + len(values) > len(self._found):
            self._make_room(len(values))
        found = self._count(values, self._state, self._gate, self._found) if len(values) else 0
        if found < 0:
            raise ValueError("the samples hold a NaN or an infinity")
        return Cycles(self._found[:found].copy())

    def residue(self) -> Cycles:
        """What is still open, counted as if the samples ended here. Counting can go on afterwards."""
        depth = int(self._state[2])
        stack, closed = np.append(self._state[_HEAD : _HEAD + depth], 0.0), np.empty((depth + 1, 3))
        depth, found = self._close(self._state[:1], stack, depth, self._gate, closed)
        halves = np.column_stack([stack[: depth - 1], stack[1:depth], np.full(depth - 1, 0.5)])
        return Cycles(np.concatenate([closed[:found], halves[Cycles(halves).ranges >= self._gate]]))

    def state(self) -> list[float]:
        state: list[float] = self._state[: _HEAD + int(self._state[2])].tolist()
        return [] if math.isnan(state[0]) else state

    def _make_room(self, samples: int) -> None:
        depth = int(self._state[2])
        size = 2 * depth + samples + 64
        self._state = np.concatenate([self._state[: _HEAD + depth], np.empty(size - depth)])
        self._found = np.empty((size, 3))


def count_cycles(samples: ArrayLike, gate: float = 0.0) -> Cycles:
    """All the cycles of a whole history."""
    counter = Rainflow(gate)
    return Cycles(np.concatenate([counter.add(samples).table, counter.residue().table]))
