"""What the small benches have in common: a trial that is repeated, and waiting for something to happen."""

import math
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from bench import Array, Block, Plot, Run, Series, Trip
from protocols.plotting import level

T = TypeVar("T")
Table = Mapping[str, Array]
"""A table of the run, column by column."""

ATTEMPTS = 3
PULSE = 0.05
"""Seconds for which a tapper is switched on."""
WINDOW = 0.1


class Spoiled(Exception):
    """This trial gave no measurement, but another may. Raise it only with the rig ready for that one."""


async def attempt(run: Run, trial: Callable[..., Awaitable[T]], *arguments: Any) -> T:
    """The outcome of a trial that is not spoiled. The run can be paused before each attempt."""
    for _ in range(ATTEMPTS):
        await run.pause()
        try:
            return await trial(*arguments)
        except Spoiled as spoiled:
            why = str(spoiled)
            run.note(f"trial discarded: {why}")
            run.remark(f"A trial was discarded: {why}.")
    raise Trip(f"{ATTEMPTS} trials in a row gave no measurement: {why}")


async def repeat(
    run: Run,
    step: str,
    table: str,
    count: int,
    trial: Callable[[int], Awaitable[Mapping[str, Any]]],
    plot: Callable[[Table], Plot],
) -> Table:
    """Fill a table up to `count` rows, one from each trial, which is told its number. A resume goes on from there."""
    first = len(run.rows(table))
    run.step(step, pausable=True)
    for number in range(first + 1, count + 1):
        run.row(table, **await attempt(run, trial, number))
        run.plot(plot(columns(run, table)))
        run.checkpoint(**{table: number})
        run.progress((number - first) / (count - first))
    return columns(run, table)


def columns(run: Run, table: str) -> Table:
    rows = run.rows(table)
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def by_trial(title: str, x_label: str, y_label: str, column: str, *levels: Series) -> Callable[[Table], Plot]:
    """For `repeat`: plots one figure of each trial, with their mean."""

    def plot(table: Table) -> Plot:
        values = table[column]
        measured = Series("measured", np.arange(1, len(values) + 1), values, "points")
        mean = level("mean", values.mean(), 0.5, len(values) + 0.5, limit=False)
        return Plot(title, x_label, y_label, [measured, mean, *levels])

    return plot


async def strike(run: Run) -> float:
    """One blow of `tapper`. Returns its time. Open the stream first, so that it holds the whole ring-down."""
    await run.actuator("tapper").set(True)
    struck = run.time
    await run.sleep(PULSE)
    await run.actuator("tapper").rest()
    return struck


async def collect(feed: AsyncIterator[Block], until: float) -> list[Block]:
    """The blocks of an open stream, up to a time on the run's clock."""
    blocks = [await anext(feed)]
    while blocks[-1].end < until:
        blocks.append(await anext(feed))
    return blocks


def unbroken(blocks: Sequence[Block]) -> Array:
    """The times, on the instrument's own clock, and then one row for each channel. A gap spoils the trial."""
    if any(block.after_gap for block in blocks[1:]):
        raise Spoiled("samples were lost during it")
    values, first = np.concatenate([block.values for block in blocks], axis=1), blocks[0]
    if first.rate is None:
        return np.vstack([np.concatenate([block.times for block in blocks]), values])
    return np.vstack([first.start + np.arange(values.shape[1]) / first.rate, values])


async def evaluated(run: Run, analysis: Callable[..., T], *arguments: Any) -> T:
    """An analysis that refuses its samples spoils the trial."""
    try:
        return await run.compute(analysis, *arguments)
    except ValueError as refusal:
        raise Spoiled(str(refusal)) from None


class Headway:
    """Trips when something that should be growing has not gained `gain` for `patience` seconds."""

    def __init__(self, gain: float, patience: float, complaint: str = "") -> None:
        self._gain, self._patience, self._complaint = gain, patience, complaint
        self._best, self._since = -math.inf, 0.0

    def check(self, time: float, value: float) -> None:
        if self.stalled(time, value):
            raise Trip(self._complaint)

    def stalled(self, time: float, value: float) -> bool:
        if value >= self._best + self._gain:
            self._best, self._since = value, time
        return time - self._since > self._patience


async def reach(run: Run, channel: str, value: float, headway: Headway, *, falling: bool = False) -> None:
    """Wait until a channel has come up to a value, or down to it."""
    sign = -1 if falling else 1
    with run.stream(channel, span=WINDOW) as blocks:
        async for block in blocks:
            if (reading := sign * float(np.median(block[channel]))) >= sign * value:
                return
            headway.check(block.end, reading)
