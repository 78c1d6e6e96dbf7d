"""Working out each channel's stretches, and saying what is wrong with them."""

from collections import defaultdict
from collections.abc import Sized
from itertools import pairwise

import numpy as np

from bench.basics.blocks import Array
from bench.basics.wording import counted
from bench.files.recording import Column, Recording, set_timing
from bench.files.samples import Filled, Rows
from bench.files.sampling import Sampling, sampling
from bench.files.stretches import Stretch, Timing, times_of

MOST_NOTES = 20


def settle(recording: Recording, rate: float | None) -> None:
    """A column with `times` and no `timing` gets it from them, and any `rate` that it states is held against that.

    `rate` is the user's, and overrides the file.
    """
    numeric = [column for column in recording.columns if column.text is None]
    together: dict[int, list[Column]] = defaultdict(list)
    for column in numeric:
        together[id(column.times) if column.times is not None and not column.timing else -id(column)].append(column)
    signals = {id(column) for column in recording.signals}
    notes: dict[str, list[str]] = defaultdict(list)
    for columns in together.values():
        times, found = columns[0].times, None
        if times is not None and not columns[0].timing:
            beside = [column.values for column in columns if id(column) in signals]
            if len(repeats := _repeated_rows(times, beside)):
                times = _emptied(repeats, times)
                for column in columns:
                    column.values = _emptied(repeats, column.values)
                recording.warnings.append(
                    f"{counted(len(repeats), 'row')} only repeated the row before, the first being data row "
                    f"{repeats[0] + 1}; read as empty"
                )
            found = sampling(times, beside, rate or columns[0].rate)
            times = times_of(found.timing) if found.coarse else times
        for column in columns:
            for note in _settle(column, times, found, rate):
                notes[note].append(column.name)
    for note, names in list(notes.items())[:MOST_NOTES]:
        of_some = len(names) < len(signals) and not note.startswith(names[0])
        recording.warnings.append(
            f"in {', '.join(names[:3])}{' and others' if names[3:] else ''}, {note}" if of_some else note
        )


def _repeated_rows(times: Array, signals: list[Array]) -> Rows:
    """With the same stamp and the same values as the row before, in a table whose other rows all move on."""
    rows = np.flatnonzero(times[1:] == times[:-1])
    if not signals or not 0 < len(rows) <= 0.1 * len(times):
        return rows[:0]
    alike = np.logical_and.reduce([each[1:] == each[:-1] for each in signals])
    return rows + 1 if alike[rows].all() and np.count_nonzero(alike) < len(rows) + 0.1 * len(times) else rows[:0]


def _emptied(rows: Rows, values: Array) -> Array:
    values = values.copy()
    values[rows] = np.nan
    return values


def _settle(column: Column, times: Array | None, found: Sampling | None, rate: float | None) -> list[str]:
    stated, filled, notes = column.rate, Filled.of(column.values), []
    holes = filled.firsts[1:]
    if found is None or times is None:
        rows = column.timing
        set_timing(column, rows, filled, of_rows=False)
        column.rate = column.rate or stated
    elif filled.count < len(times) and (not found.timing or 2 * len(holes) > filled.count):  # it has rows of its own
        present = np.isfinite(column.values)
        found, holes = sampling(times[present], [column.values[present]], rate or stated), holes[:0]
        set_timing(column, rows := found.timing, filled, of_rows=False)
    else:
        column.times = times
        set_timing(column, rows := found.timing, filled)
    if found and found.doubt and not rate:
        notes.append(found.doubt)
    if found and not rows and times is not None and filled.count > 1:
        if not (known := np.isfinite(times) | np.isnan(column.values)).all():
            notes.append(f"data row {np.argmin(known) + 1} has no time; fill it in")
        else:
            notes.append("the time steps are uneven" + (", but were taken as even, as --rate says" if rate else ""))
    if found and stated and column.rate and abs(stated / column.rate - 1) > 0.01:
        notes.append(f"the header states {stated:.7g} Hz, but the times give {column.rate:.7g} Hz; they were believed")
    if found or not len(holes):
        notes += _described(rows)
    else:
        empty = set(filled.places(holes).tolist())
        notes += _described(tuple(each._replace(missing=0) if each.first in empty else each for each in rows))
    if rate:
        notes += _overruled(column, rate, filled)
    if len(holes) and column.timing:
        notes.append(f"{column.name} has {len(holes)} gap(s) of empty cells, the first before data row {holes[0] + 1}")
    return notes


def _overruled(column: Column, rate: float, filled: Filled) -> list[str]:
    theirs = sorted({each.rate for each in column.timing if abs(each.rate / rate - 1) > 0.01})
    if column.timing:
        set_timing(column, tuple(each._replace(rate=rate) for each in column.timing), filled, of_rows=False)
    else:
        start, step = 0.0, 1 / rate
        if column.times is not None and len(known := np.flatnonzero(np.isfinite(column.times))) > 1:
            start = float(column.times[known[0]])
            step = max(float(column.times[known[-1]] - start) / (known[-1] - known[0]), 0.0) or step
        own_rows = column.times is not None and 2 * len(filled.firsts) > filled.count
        length = filled.count if own_rows else len(column.values)
        set_timing(column, (Stretch(0, length, start, rate, step),), filled, of_rows=not own_rows)
    column.rate = rate
    given = " and ".join(f"{each:.7g}" for each in theirs[:5])
    return [f"the file gives {given} Hz, but {rate:.7g} Hz was used, as --rate says"] if theirs else []


def _described(timing: Timing) -> list[str]:
    gaps, restarts, changes = [], [], []
    for before, each in pairwise(timing):
        if each.rate != before.rate:
            changes.append((before, each))
        if each.start < before.end:
            restarts.append(each)
        elif each.follows_a_gap(before):
            gaps.append(each)
    notes = []
    if gaps:
        lost = [each.missing for each in gaps if each.missing]
        how_many = f", with {counted(sum(lost), 'row')} missing" if len(lost) == len(gaps) else ""
        rate = "" if changes else f"; between them the rate is {timing[0].rate:.7g} Hz"
        notes.append(f"the time has {len(gaps)} gap(s){how_many}, the first before data row {gaps[0].first + 1}{rate}")
    if restarts:
        notes.append(
            f"the time runs back or starts anew {_how_often(restarts)} before data row {restarts[0].first + 1}"
        )
    if changes:
        before, each = changes[0]
        notes.append(
            f"the rate changes {_how_often(changes)} from {before.rate:.7g} to {each.rate:.7g} Hz "
            f"before data row {each.first + 1}"
        )
    return notes


def _how_often(events: Sized) -> str:
    return "once" if len(events) == 1 else f"{len(events)} times, first"
