"""Opening a recording of any kind. The content tells the kind, never the name."""

import contextlib
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bench.analysis.statistics import Statistics
from bench.basics import units
from bench.basics.errors import InputError
from bench.files.cells import Ambiguous
from bench.files.containers import content
from bench.files.no_reading import clear_marks
from bench.files.recording import Column, Recording, find_column
from bench.files.runs import StoredRun, read_run
from bench.files.stretches import Timing
from bench.store.folder import MANIFEST

MOST_LISTED = 100
"""Stretches of a channel, in `inspect`."""


@dataclass(frozen=True)
class Hints:
    """What the user knows and the file may not tell."""

    rate: float | None = None
    decimal: str | None = None
    units: tuple[tuple[str, str], ...] = ()
    """Columns, each with its unit."""

    @classmethod
    def typed(cls, rate: str | None, decimal: str | None, column_units: Sequence[str] = ()) -> "Hints":
        marks = {None: None, "comma": ",", ",": ",", "point": ".", ".": "."}
        if decimal not in marks:
            raise InputError(f'--decimal is "{decimal}", but comma or point is needed')
        try:
            hertz = None if rate is None else units.parse_in(rate, "Hz")
        except ValueError as error:
            raise InputError(f'--rate is "{rate}", but {error}') from None
        if hertz is not None and not 1e-9 <= hertz <= 1e12:
            raise InputError(f'--rate is "{rate}", but a rate above zero is needed')
        return cls(hertz, marks[decimal], tuple(map(_column_and_unit, column_units)))

    def for_file(self, number: int) -> "Hints":
        """A unit given as N:COLUMN is for the Nth file alone."""
        own = []
        for name, unit in self.units:
            prefix = re.match(r"(\d{1,9}):", name)
            if not prefix or int(prefix[1]) == number:
                own.append((name[prefix.end() :] if prefix else name, unit))
        return replace(self, units=tuple(own))


def _column_and_unit(typed: str) -> tuple[str, str]:
    column, _, unit = (part.strip() for part in typed.rpartition("="))
    unit = "m/m" if unit in ("1", "-") else unit  # a plain ratio
    if not column or not unit or not units.is_known(unit):
        raise InputError(f'--unit is "{typed}", but a column and a known unit are needed, as in force=kN')
    return column, unit


def read_all(paths: Sequence[Path], hints: Hints) -> list[Recording]:
    """A unit goes to its column in each file that has it, and one of them must."""
    recordings = [read(path, hints.for_file(number)) for number, path in enumerate(paths, 1)]
    for name, _ in hints.units:
        if ":" in name or not any(_column(recording, name) for recording in recordings):
            find_column(recordings, name, "--unit")
    return recordings


def read(path: Path, hints: Hints | None = None) -> Recording:
    hints = hints or Hints()
    if path.is_dir() or path.name == MANIFEST:
        return _with_units(read_run(StoredRun(path), hints.rate), hints)
    try:
        return _read_file(path, hints)
    except Ambiguous as cell:
        raise InputError(
            f'{path}: "{cell}" can be read two ways; add --decimal comma if that is a decimal comma, '
            "or --decimal point if it separates thousands or columns"
        ) from None


def summarise(path: Path, hints: Hints | None = None) -> tuple[dict[str, Any], list[str]]:
    """What `inspect` prints, and the warnings."""
    hints = hints or Hints()
    (recording,) = read_all([path], hints)
    channels, of_a_run = [], StoredRun.behind(recording)
    for column in recording.columns:
        statistics = Statistics()
        for piece in column.samples.pieces():
            statistics.add(piece)
        rate = column.rate if hints.rate or not column.breaks else None
        if of_a_run and not hints.rate:  # the instrument's, whatever the gaps
            rate = of_a_run.rate(column.name)
        facts = {"name": column.name, "unit": column.unit, "rate": rate}
        channels.append(facts | statistics.to_json() | {"stretches": _listed(column.timing)})
    return {"channels": channels, "metadata": recording.metadata, "warnings": recording.warnings}, recording.warnings


def _listed(timing: Timing) -> list[dict[str, float]]:
    listed: list[dict[str, float]] = []
    for each in timing:
        if listed and each.missing == 0:
            listed[-1]["count"] += each.length
        elif len(listed) < MOST_LISTED:
            listed.append({"start": round(each.start, 9), "rate": each.rate, "count": each.length})
        else:
            break
    return listed


def _read_file(path: Path, hints: Hints) -> Recording:
    from bench.files.formats.kinds import read_content  # a run needs none of the readers, which are slow to load
    from bench.files.stated import hold_against_the_header
    from bench.files.timebase import find_time

    recording = read_content(*content(path), str(path), hints.decimal)
    if not any(len(column.values) for column in recording.columns):
        why = "; ".join(recording.warnings[:3])
        raise InputError(
            f"{path}: holds no samples that can be read: {why}"
            if why
            else f"{path}: holds no samples; is it the right file?"
        )
    for column in recording.columns:
        column.source = recording.source
    recording.simulated = any(key.endswith("simulated") and text == "yes" for key, text in recording.metadata.items())
    clear_marks(recording)
    _with_units(recording, hints)  # before the time is sought, since a column of times may be among them
    find_time(recording, hints.rate)
    hold_against_the_header(recording)
    return recording


def _with_units(recording: Recording, hints: Hints) -> Recording:
    for name, unit in hints.units:
        if (column := _column(recording, name)) is None:
            continue
        if column.unit and units.is_known(column.unit) and units.conversion(column.unit, unit) != (1, 0):
            raise InputError(
                f"{recording.source}: {column.name} is in {column.unit}, not {unit}. --unit supplies a missing unit, "
                "and converts nothing; leave it out, or correct the heading"
            )
        for each in [column, *(twin for twin in recording.typed if twin.name == column.name)]:
            each.unit = unit
    return recording


def _column(recording: Recording, name: str) -> Column | None:
    with contextlib.suppress(InputError):
        return recording.column(name)
    return None
