"""When the samples were taken: from a column, from the title rows, or as the user says."""

import re
from dataclasses import dataclass

import numpy as np

from bench.basics import units
from bench.basics.blocks import Array
from bench.files.headings import TIME_NAME, name_and_unit
from bench.files.recording import Column, Recording
from bench.files.sampling import Sampling, sampling
from bench.files.tables import CLOCK_UNIT

_SECONDS = {
    "s": 1.0, "sec": 1.0, "secs": 1.0, "second": 1.0, "seconds": 1.0, "с": 1.0, "сек": 1.0, CLOCK_UNIT: 1.0,
    "ms": 1e-3, "msec": 1e-3, "мс": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "usec": 1e-6, "мкс": 1e-6, "ns": 1e-9,
    "min": 60.0, "mins": 60.0, "minutes": 60.0, "мин": 60.0, "h": 3600.0, "hr": 3600.0, "hours": 3600.0, "ч": 3600.0,
    "d": 86400.0, "days": 86400.0,
}  # fmt: skip
_UNITS_BY_NAME = {"millis": "ms", "micros": "us", "sampletimefine": "us", "seconds": "s", "second": "s", "sec": "s"}
_RATE_KEY = re.compile(
    r"(sampl\w*|scan|data|acquisition|output)[ _]?(rate|freq\w*)"
    r"|fs|abtast(rate|frequenz)|messrate|частота (дискр|опрос)\w+",
    re.I,
)
_STEP_KEY = re.compile(
    r"(sampl\w*|time)[ _]?(interval|period|step|increment)|increment|dt|delta[ _]?[tx]|abtastintervall", re.I
)


def find_time(recording: Recording, rate: float | None) -> None:
    """Give the columns of a table their times. `rate` is the user's, and overrides the file."""
    candidates, bases = _time_columns(recording), {}
    if candidates:
        main = min(candidates, key=lambda candidate: candidate.rank)
        recording.time_column, times = main.column, _seconds(main, recording, rate)
        own = _of_their_own_channels(candidates, recording)
        bases = {0: times} | {each.place: times if each is main else _seconds(each, recording, rate) for each in own}
    times = None
    for place, column in enumerate(recording.columns):
        column.times = times = bases.get(place, times)
        column.unit = "s" if column.unit == CLOCK_UNIT else column.unit
    settle(recording, rate or (_stated_rate(recording) if times is None else None))


def settle(recording: Recording, rate: float | None) -> None:
    """Work out each column's rate and gaps from its `times`, its empty cells and the user's `rate`."""
    known: dict[int, Sampling] = {}
    notes: list[str] = []
    for column in recording.columns:
        if column.text is not None:
            continue
        whole = bool(np.isfinite(column.values.sum()))
        present = np.empty(0, int) if whole else np.flatnonzero(np.isfinite(column.values))
        holes = present[1:][np.diff(present) > 1]
        if column.times is not None and column.rate is None:
            if id(column.times) not in known:
                known[id(column.times)] = sampling(column.times)
            found = known[id(column.times)]
            if len(present) and (found.rate is None or 2 * len(holes) > len(present)):  # it has rows of its own
                own = sampling(column.times[present])
                found, holes = Sampling(own.rate, tuple(present[list(own.breaks)].tolist())), holes[:0]
            column.rate, column.breaks = found.rate, found.breaks
            if found.breaks:
                notes.append(
                    f"the time has {len(found.breaks)} gap(s), the first before data row {found.breaks[0] + 1}; "
                    f"between them the rate is {found.rate:.7g} Hz"
                )
            elif found.rate is None and whole and not np.isfinite(column.times).all():
                notes.append(f"data row {np.argmin(np.isfinite(column.times)) + 1} has no time; fill it in")
            elif found.rate is None and len(column.values) > 1 and (whole or len(present)):
                overruled = ", but were taken as even, as --rate says" if rate else ""
                notes.append(f"the time steps are uneven{overruled}")
        if rate and column.rate and abs(column.rate / rate - 1) > 0.01:
            notes.append(f"the file gives {column.rate:.7g} Hz, but {rate:.7g} Hz was used, as --rate says")
        column.rate = rate or column.rate
        if len(holes) and column.rate:
            column.breaks = tuple(sorted({*column.breaks, *holes.tolist()}))
            notes.append(
                f"{column.name} has {len(holes)} gap(s) of empty cells, the first before data row {holes[0] + 1}"
            )
    recording.warnings += list(dict.fromkeys(notes))[:20]


@dataclass
class _Candidate:
    place: int
    column: Column
    factor: float | None
    """Seconds for each of its units."""
    rank: tuple[bool, bool, bool, int]


def _time_columns(recording: Recording) -> list[_Candidate]:
    candidates = []
    for place, column in enumerate(recording.columns):
        unit = column.unit or _UNITS_BY_NAME.get(column.name.lower(), "")
        factor = _SECONDS.get(unit.lower() if TIME_NAME.search(column.name) else unit)
        named = bool(TIME_NAME.search(column.name)) and (factor or not unit) and column.name != "T"
        unnamed = place == 0 and not column.heading and len(recording.columns) > 1
        if column.text is not None or not (named or unnamed or unit == CLOCK_UNIT or (factor and place == 0)):
            continue
        steps = np.diff(some := column.values[:200_000][np.isfinite(column.values[:200_000])])
        if not (steps > 0).any() or (steps < 0).mean() > 0.1:
            continue
        if unnamed and not factor and (len(some) < 8 or not (steps % 1).any() or not sampling(column.values).rate):
            continue
        if unit == CLOCK_UNIT and not (steps % 86400).any() and len(some) < 100:  # the dates of specimens
            continue
        coarse = (steps == 0).mean() > 0.3
        candidates.append(_Candidate(place, column, factor, (coarse, factor is None, unit in (CLOCK_UNIT, "d"), place)))
    return candidates


def _of_their_own_channels(candidates: list[_Candidate], recording: Recording) -> list[_Candidate]:
    """Series that stand side by side each begin with a time column, whose name differs little from the others'."""
    places = [each.place for each in candidates]
    if len(places) < 2 or min(np.diff([*places, len(recording.columns)])) < 2:
        return []
    names = {re.sub(r"[\d\W_]", "", each.column.name) for each in candidates}
    rates = {sampling(each.column.values[np.isfinite(each.column.values)]).rate for each in candidates}
    in_one_unit = len({each.column.unit for each in candidates}) == 1
    return candidates if len(names) == 1 or (in_one_unit and None not in rates) else []


def _seconds(candidate: _Candidate, recording: Recording, rate: float | None) -> Array | None:
    place, column = candidate.place, candidate.column
    factor = candidate.factor or _guessed_unit(column, recording, rate)
    if factor and column.unit == CLOCK_UNIT and place and recording.columns[place - 1].unit == CLOCK_UNIT:
        column.values = recording.columns[place - 1].values + column.values % 86400  # the date has its own column
    return None if factor is None else column.values if factor == 1 else column.values * factor


def _guessed_unit(column: Column, recording: Recording, rate: float | None) -> float | None:
    values = column.values[np.isfinite(column.values)]
    for factor in (1.0, 1e-3, 1e-6, 1e-9):
        if 1e9 < values[0] * factor < 4e9 and (factor < 1 or np.median(np.diff(values)) < 100):  # since 1970
            return factor
    if 25_569 < values[0] < 73_000 and re.search(r"date|datum|дата", column.name, re.I):  # a spreadsheet's days
        return 86400.0
    step, rate = float(np.median(np.diff(values))), rate or _stated_rate(recording)
    for factor in (1.0, 1e-3, 1e-6, 1e-9, 60.0):
        if rate and abs(step * factor * rate - 1) < 0.3:
            return factor
    if step > 1:
        if not rate:
            recording.warnings.append(f"{column.name} has no unit; add one, as in time (ms), or give --rate")
        return None
    recording.warnings.append(f"{column.name} has no unit, and was taken as time in seconds")
    return 1.0


def _stated_rate(recording: Recording) -> float | None:
    for key, text in recording.metadata.items():
        if key.startswith("title") and (words := re.fullmatch(r"(\D{2,30}) (\d.*)", text)):
            key, text = words.groups()
        text = re.sub(r"^(.{1,30}?)(?: \1)+$", r"\1", text)  # once for each channel
        name, unit = name_and_unit(key)
        is_rate = _RATE_KEY.fullmatch(name) or (name.lower() == "rate" and "hz" in (unit + text).lower())
        if is_rate or _STEP_KEY.fullmatch(name):
            typed = re.sub(r"(Sa?|samples)/s|SPS", "Hz", text)
            bare = typed[-1:].isdigit()
            if bare and not (is_rate or unit) and re.match(r"0[.,]|[\d.,]+[eE]-", typed):
                unit = "s"
                recording.warnings.append(f"{name} has no unit, and was taken to be in seconds")
            if is_rate:
                unit = unit or "Hz"
            try:
                value = units.parse_quantity(f"{typed} {unit}" if bare else typed, "Hz" if is_rate else "s")
            except ValueError:
                continue
            if value > 0:
                return value if is_rate else 1 / value
    return None
