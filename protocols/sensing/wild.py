"""Keeping a sensor's single wild readings out of control and out of the results."""

from collections.abc import AsyncIterator, Callable, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bench import Array, Block, Run
from bench.analysis.glitches import WILD, noise_of, wild_samples

Finder = Callable[[Array, float], NDArray[np.bool_]]

AFTER = 2
"""A sample is held back until so many have followed it: only they tell a wild reading from a step."""
BEFORE = 60
"""Samples kept to judge the noise by."""
ENOUGH = 20
"""Among fewer samples a wild one passes for noise, so a suspect waits until there are so many."""


def wild_on_flanks(values: Array, least: float) -> NDArray[np.bool_]:
    """Stricter, for a signal that goes one way for many samples: a single step against that way is wild too."""
    wild, steps = wild_samples(values, least), np.diff(values)
    if len(values) >= ENOUGH:
        against = (steps[1:-1] * steps[:-2] < 0) & (steps[1:-1] * steps[2:] < 0)
        large = np.abs(steps[1:-1]) > max(least, WILD * noise_of(values))
        for at in np.flatnonzero(against & large) + 1:
            wild[at if abs(steps[at - 1]) > abs(steps[at + 1]) else at + 1] = True
    return wild


class Tamed:
    """The blocks of a stream, with each wild reading replaced from its neighbours, and a remark that says so."""

    def __init__(
        self, run: Run, blocks: AsyncIterator[Block], least: Mapping[str, float], find: Finder = wild_samples
    ) -> None:
        """`least` names the channels to watch, each with the smallest departure that matters."""
        self._run, self._blocks, self._least, self._find = run, blocks, least, find
        self._kept: Array | None = None
        """The latest samples under a row of their times. The last `_held` of them have not been passed on."""
        self._held = 0
        self._gap = False
        self._told: set[str] = set()

    def __aiter__(self) -> "Tamed":
        return self

    async def __anext__(self) -> Block:
        while True:
            block = await anext(self._blocks)
            rows = np.vstack([block.times, block.values])
            if self._kept is None or block.after_gap:
                self._kept, self._held, self._gap = rows[:, :0], 0, self._gap or block.after_gap
            first = self._kept.shape[1] - self._held
            rows = np.hstack([self._kept, rows])
            end = max(rows.shape[1] - AFTER, first)
            if rows.shape[1] < ENOUGH and self._suspect(block, rows, end):
                end = first
            self._kept, self._held = rows[:, -BEFORE:], rows.shape[1] - end
            if end > first:
                return self._passed(block, rows, slice(first, end))

    def _suspect(self, block: Block, rows: Array, end: int) -> bool:
        """Whether a sample before `end` would be wild if the sensor had been quiet until the stream began."""
        padded = np.pad(rows[1:], ((0, 0), (BEFORE, 0)), mode="edge")
        return any(
            wild_samples(padded[block.names.index(name)], least)[BEFORE : BEFORE + end].any()
            for name, least in self._least.items()
        )

    def _passed(self, block: Block, rows: Array, due: slice) -> Block:
        times, values = rows[0], rows[1:].copy()
        for name, least in self._least.items():
            row = values[block.names.index(name)]
            # Mirrored at the start, a wild second sample would be its own neighbour.
            if (wild := self._find(np.pad(row, (AFTER, 0), mode="edge"), least)[AFTER:])[due].any():
                row[wild] = np.interp(times[wild], times[~wild], row[~wild])
                self._tell(name, float(times[due][wild[due]][0]))
        stamps = None if block.stamps is None else times[due]
        gap, self._gap = self._gap, False
        return replace(block, values=values[:, due], start=float(times[due.start]), stamps=stamps, after_gap=gap)

    def _tell(self, name: str, time: float) -> None:
        if name not in self._told:
            self._told.add(name)
            self._run.note(f"{name} gave a wild reading at {time:.3f} s")
            self._run.remark(f"{name} gave one or more wild readings, which were replaced from their neighbours.")
