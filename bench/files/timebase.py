"""When the samples were taken: from a column, from the title rows, or as the user says."""

import re
from dataclasses import dataclass

import numpy as np

from bench.basics.blocks import Array
from bench.files.headings import TIME_NAME
from bench.files.moments import CLOCK_UNIT
from bench.files.recording import Column, Grouped, Recording
from bench.files.sampling import sampling
from bench.files.settling import settle
from bench.files.stated import stated_rate

_SECONDS = {
    "s": 1.0, "sec": 1.0, "secs": 1.0, "second": 1.0, "seconds": 1.0, "с": 1.0, "сек": 1.0, CLOCK_UNIT: 1.0,
    "ms": 1e-3, "msec": 1e-3, "мс": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "usec": 1e-6, "мкс": 1e-6, "ns": 1e-9,
    "min": 60.0, "mins": 60.0, "minutes": 60.0, "мин": 60.0, "h": 3600.0, "hr": 3600.0, "hours": 3600.0, "ч": 3600.0,
    "nanoseconds": 1e-9, "d": 86400.0, "days": 86400.0,
}  # fmt: skip
_UNITS_BY_NAME = {
    "millis": "ms",
    "micros": "us",
    "sampletimefine": "us",
    "tout": "s",
    "seconds": "s",
    "second": "s",
    "sec": "s",
}
_JUST_TIME = re.compile(
    r"(\w*/)*(t|(rel\w*|abs\w*|elapsed)?[ _]?(time[ _]?(stamps?)?|zeit|время))[\W\d_]*(s|sec)?", re.I
)
"""Only a column of such a name overrules a rate that its channels state."""


def find_time(recording: Recording, rate: float | None) -> None:
    """Give each column its times and stretches. `rate` is the user's, and overrides the file."""
    for group in _groups(recording):
        _give_times(group, recording, rate)
    recording.time_column = next(iter(recording.time_columns), None)
    for column in recording.columns:
        column.unit = "s" if column.unit == CLOCK_UNIT else column.unit
    settle(recording, rate)


def has_a_time_column(columns: list[Column]) -> bool:
    return bool(_time_columns(columns))


def _groups(recording: Recording) -> list[list[Column]]:
    if isinstance(recording, Grouped):
        return recording.groups
    timed = any(column.rate or column.times is not None for column in recording.columns)
    return [] if timed else [recording.columns]


def _give_times(columns: list[Column], recording: Recording, rate: float | None) -> None:
    candidates, bases = _time_columns(columns), {}
    if of_channels := next((column.rate for column in columns if column.rate), None):
        candidates = [
            each for each in candidates if each.column.unit == CLOCK_UNIT or _JUST_TIME.fullmatch(each.column.name)
        ]
    in_the_header, doubt = stated_rate(recording.metadata) if not isinstance(recording, Grouped) else (None, "")
    if candidates:
        main = min(candidates, key=lambda candidate: candidate.rank)
        own = _of_their_own_channels(candidates, columns)
        known = rate or of_channels or in_the_header
        times = _seconds(main, columns, recording.warnings, known)
        bases = {0: times} | {
            each.place: times if each is main else _seconds(each, columns, recording.warnings, known) for each in own
        }
        recording.time_columns += [main.column, *(each.column for each in own if each is not main)]
    times = None
    for place, column in enumerate(columns):
        times = bases.get(place, times)
        column.rate = column.rate or (in_the_header if len(bases) < 2 and column.text is None else None)
        if times is not None:
            column.times, column.timing = times, ()
    if doubt and times is None and not rate:
        recording.warnings.append(doubt)


@dataclass
class _Candidate:
    place: int
    column: Column
    factor: float | None
    """Seconds for each of its units."""
    rank: tuple[bool, bool, bool, int]


def _time_columns(columns: list[Column]) -> list[_Candidate]:
    candidates = []
    for place, column in enumerate(columns):
        unit = column.unit or _UNITS_BY_NAME.get(column.name.lower(), "")
        factor = _SECONDS.get(unit.lower() if TIME_NAME.search(column.name) else unit)
        named = bool(TIME_NAME.search(column.name)) and (factor or not unit) and column.name != "T"
        if not unit and column.name.lower() in ("date", "datum", "дата"):  # a spreadsheet's days, with their fractions
            named = bool(np.nansum(column.values[:100] % 1))
        unnamed = place == 0 and not column.heading and len(columns) > 1
        if column.text is not None or not (named or unnamed or unit == CLOCK_UNIT or (factor and place == 0)):
            continue
        steps = np.diff(some := column.values[:200_000][np.isfinite(column.values[:200_000])])
        if not (steps > 0).any() or (steps < 0).mean() > 0.1:
            continue
        if unnamed and not factor and (len(some) < 8 or not (steps % 1).any() or not _is_even(column.values)):
            continue
        if unit == CLOCK_UNIT and not (steps % 86400).any() and len(some) < 100:  # the dates of specimens
            continue
        coarse = (steps == 0).mean() > 0.3
        candidates.append(_Candidate(place, column, factor, (coarse, factor is None, unit in (CLOCK_UNIT, "d"), place)))
    return candidates


def _is_even(values: Array) -> bool:
    """With a stretch or few, as nothing but a clock is."""
    return 0 < len(sampling(values).timing) <= 1 + len(values) / 10


def _of_their_own_channels(candidates: list[_Candidate], columns: list[Column]) -> list[_Candidate]:
    """Series that stand side by side each begin with a time column, whose name differs little from the others'."""
    places = [each.place for each in candidates]
    if len(places) < 2 or min(np.diff([*places, len(columns)])) < 2:
        return []
    names = {re.sub(r"[\d\W_]", "", each.column.name) for each in candidates}
    rates = {sampling(each.column.values[np.isfinite(each.column.values)]).rate for each in candidates}
    in_one_unit = len({each.column.unit for each in candidates}) == 1
    return candidates if len(names) == 1 or (in_one_unit and None not in rates) else []


def _seconds(candidate: _Candidate, columns: list[Column], warnings: list[str], rate: float | None) -> Array | None:
    place, column = candidate.place, candidate.column
    factor = candidate.factor or _guessed_unit(column, warnings, rate)
    if factor and column.unit == CLOCK_UNIT and place and columns[place - 1].unit == CLOCK_UNIT:
        column.values = columns[place - 1].values + column.values % 86400  # the date has its own column
    return None if factor is None else column.values if factor == 1 else column.values * factor


def _guessed_unit(column: Column, warnings: list[str], rate: float | None) -> float | None:
    values = column.values[np.isfinite(column.values)]
    for factor in (1.0, 1e-3, 1e-6, 1e-9):
        if 1e9 < values[0] * factor < 4e9 and (factor < 1 or np.median(np.diff(values)) < 100):  # since 1970
            return factor
    if 25_569 < values[0] < 73_000 and re.search(r"date|datum|дата", column.name, re.I):  # a spreadsheet's days
        return 86400.0
    step = float(np.median(np.diff(values)))
    for factor in (1.0, 1e-3, 1e-6, 1e-9, 60.0):
        if rate and abs(step * factor * rate - 1) < 0.3:
            return factor
    if step > 1:
        if not rate:
            warnings.append(f"{column.name} has no unit; add one, as in time (ms), or give --rate")
        return None
    warnings.append(f"{column.name} has no unit, and was taken as time in seconds")
    return 1.0
