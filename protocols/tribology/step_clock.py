"""The time since a test began, from a log whose clock may start anew in each step."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from bench import Array, Column, Findings, Recording, conversion, counted
from protocols.columns import named, without

CLOCK = r"time|zeit|время|temps|tiempo|elapsed|duration|dauer|^t$"
COUNTDOWN = r"remain|left|to go|countdown|rest|verbleib|остал|остат"
PAUSE = 5
"""A step so many times as long as those around it."""
SECONDS_IN = (1.0, 1e-3, 1e-6, 60.0, 3600.0, 86400.0)
"""The units that a clock may count in."""


def elapsed(recording: Recording, column: Column, findings: Findings) -> Array | None:
    """Seconds for each row of `column`, which never run back. None if the file does not tell."""
    clocks = [each for each in named(recording.columns, CLOCK) if len(each.values) == len(column.values)]
    times = column.times
    if times is None and column.rate:
        return np.arange(len(column.values)) / column.rate
    if times is None:  # the reader takes a column that restarts every few rows for no clock
        in_seconds = (each.values * factors[0] for each in clocks if (factors := conversion(each.unit, "s")))
        times = next((each for each in in_seconds if np.mean(np.diff(each) > 0) >= 0.5), None)
    if times is None or np.isfinite(times).sum() < 2:
        return None
    times = _filled(times)
    starts = restarts(times)
    if len(starts):
        restarted = f"The clock starts anew in each of {counted(len(starts) + 1, 'step')}"
        for clock in clocks:
            if (total := _as_total(clock, times, starts)) is not None:
                findings.remark(f"{restarted}, so the time was taken from {clock.name}, which runs through.")
                return total
        findings.remark(f"{restarted}. They were joined end to end, and any wait between them is not counted.")
        times = _joined(times, starts)
    if (back := np.flatnonzero(np.diff(times) < 0)).size:
        findings.remark(f"The time runs back before data row {back[0] + 2}, and was held until it caught up.")
    return np.asarray(np.maximum.accumulate(times))


def oldest_first(recording: Recording, findings: Findings) -> Recording:
    """The log turned round, if it has no rising time but a clock that falls throughout and is no countdown."""
    if any(column.times is not None for column in recording.columns):
        return recording
    for clock in without(named(recording.columns, CLOCK), *named(recording.columns, COUNTDOWN)):
        steps = np.diff(clock.values[np.isfinite(clock.values)])
        if np.sum(steps < 0) > 10 * np.sum(steps > 0):
            findings.remark(f"{clock.name} falls, so the rows were read, and are counted, from the last to the first.")
            return replace(recording, columns=[replace(each, values=each.values[::-1]) for each in recording.columns])
    return recording


def durations(times: Array) -> Array:
    """The time that each row stands for. A lone long step is a pause, and rows with one stamp share it."""
    stamps, which, counts = np.unique(times, return_inverse=True, return_counts=True)
    if len(stamps) < 2:
        return np.ones(len(times))
    steps = np.diff(stamps)
    usual = ndimage.median_filter(steps, 5, mode="mirror")
    steps = np.pad(np.where(steps > PAUSE * usual, usual, steps), 1, mode="edge")
    return np.asarray(((steps[1:] + steps[:-1]) / 2 / counts)[which])


def restarts(times: Array) -> NDArray[np.intp]:
    """The rows at which the clock falls over half way back to its least, other than for one wrong stamp."""
    since = times - np.nanmin(times)
    rows = np.flatnonzero(since[1:] < since[:-1] / 2) + 1
    following = since[np.minimum(rows + 1, len(since) - 1)]
    leaps_back = (following > since[rows - 1]) & (following - since[rows] > 3 * _interval(times))
    return rows[~leaps_back]


def _filled(times: Array) -> Array:
    """A row with no time has that of the row before."""
    known = np.isfinite(times)
    return times[np.maximum.accumulate(np.where(known, np.arange(len(times)), known.argmax()))]


def _interval(times: Array) -> float:
    steps = np.diff(times)
    if not (ticks := steps[steps > 0]).size:
        return 0.0
    return float(np.median(ticks))


def _joined(times: Array, starts: NDArray[np.intp]) -> Array:
    """A step's first stamp is the time since the step before ended, unless it is zero."""
    interval = _interval(times)
    ends, firsts = times[starts - 1], times[starts]
    # 0, 1, ... 200 has a row at both ends of the step, and 0, 1, ... 199 leaves the last second to the next.
    closed = np.all(np.round(ends / interval) % 5 == 0)
    gaps = np.where((firsts > 0) & (firsts < ends / 2), firsts, 0.0 if closed else interval)
    shifts = np.zeros(len(times))
    shifts[starts] = ends + gaps - firsts
    return times + np.cumsum(shifts)


def _as_total(clock: Column, times: Array, starts: NDArray[np.intp]) -> Array | None:
    """In seconds, if the column runs through the steps at the pace of their clock, which tells its unit too."""
    if np.isfinite(clock.values).mean() < 0.9:
        return None
    total = _filled(clock.values)
    steps = np.diff(total)
    within, own = np.delete(steps, starts - 1), np.delete(np.diff(times), starts - 1)
    if (steps < 0).any() or not within.sum() > 0 or np.count_nonzero(within) < np.count_nonzero(own) / 20:
        return None
    pace = own.sum() / within.sum()
    return next((total * unit for unit in SECONDS_IN if abs(pace / unit - 1) < 0.1), None)
