"""Opening a recording of any kind. The content tells the kind, never the name."""

import codecs
import contextlib
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bench.analysis.statistics import Statistics
from bench.basics import units
from bench.basics.errors import BenchError, InputError
from bench.files import binary
from bench.files.cells import Ambiguous
from bench.files.containers import Content, content
from bench.files.delimited import plain_text, read_table
from bench.files.lvm import read_lvm
from bench.files.recording import Column, Recording, find_column
from bench.files.runs import StoredRun, read_run, summarise_run
from bench.files.timebase import find_time, settle
from bench.store.folder import MANIFEST

_UFF = re.compile(rb"\s*-1 *[\r\n]+ {2,5}\d{2,4}b?\b")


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
        recording = _read_file(path, hints)
    except Ambiguous as cell:
        raise InputError(
            f'{path}: "{cell}" can be read two ways; add --decimal comma if that is a decimal comma, '
            "or --decimal point if it separates thousands or columns"
        ) from None
    if not any(len(column.values) for column in recording.columns):
        raise InputError(f"{path}: holds no samples; is it the right file?")
    return recording


def summarise(path: Path, hints: Hints | None = None) -> tuple[dict[str, Any], list[str]]:
    """What `inspect` prints, and the warnings."""
    hints = hints or Hints()
    if (path.is_dir() or path.name == MANIFEST) and not hints.units:
        summary, warnings = summarise_run(StoredRun(path))
    else:
        (recording,) = read_all([path], hints)
        summary, warnings = {"channels": [], "metadata": recording.metadata}, recording.warnings
        for column in recording.columns:
            statistics = Statistics()
            for start in range(0, len(column.values), 32768):  # pieces that fit the processor's cache
                statistics.add(column.values[start : start + 32768])
            rate = column.rate if not column.breaks or hints.rate else None
            summary["channels"].append({"name": column.name, "unit": column.unit, "rate": rate} | statistics.to_json())
    return summary | {"warnings": warnings}, warnings


def _read_file(path: Path, hints: Hints) -> Recording:
    data, source = content(path), str(path)
    if data[:4] == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{source}: is an xls workbook, or one with a password; save it as xlsx or CSV")
    try:
        recording = _read_by_library(data, source, hints)
    except (BenchError, Ambiguous):
        raise
    except Exception as error:  # each library raises whatever a damaged field leads to
        raise InputError(f"{source}: is damaged or cut short ({error}); copy or export it again") from None
    if recording is None:
        data = plain_text(data, source)
        if re.match(rb'\s*(<[?!a-z]|\{\s*"|\[\s*[{\[])', data[:100]):
            raise InputError(f"{source}: is JSON, XML or HTML, which is not read; export the data as CSV or xlsx")
        if data[:100].startswith(b"LabVIEW Measurement"):
            return _with_units(read_lvm(bytes(data).replace(b"\r", b"\n"), source, hints.decimal, hints.rate), hints)
        recording, _ = read_table(data, source, hints.decimal)
    _with_units(recording, hints)  # before the time is sought, since a column of times may be among them
    timed = any(column.rate or column.times is not None for column in recording.columns)
    one_table = len({len(column.values) for column in recording.columns}) == 1
    (find_time if one_table and not timed else settle)(recording, hints.rate)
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


def _read_by_library(data: Content, source: str, hints: Hints) -> Recording | None:
    start = data[:4000]
    if start.startswith(b"PK\x03\x04"):
        from bench.files.workbook import read_workbook

        return read_workbook(bytes(data), source, hints.decimal)
    if _UFF.match(start.removeprefix(codecs.BOM_UTF8)):
        from bench.files.uff import read_uff

        return read_uff(bytes(data).removeprefix(codecs.BOM_UTF8), source)
    if start[:4] in (b"RIFF", b"RIFX", b"RF64") and start[8:12] == b"WAVE":
        return binary.read_wav(bytes(data), source)
    if start.startswith(b"PAR1\x15"):
        return binary.read_parquet(bytes(data), source)
    return binary.read_tdms(bytes(data), source) if start.startswith(b"TDSm") else None
