"""An xlsx workbook. The sheet with the longest table is the recording, and short ones beside it are its metadata."""

import contextlib
import datetime
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

import numpy as np
import openpyxl
from openpyxl.utils import column_index_from_string

from bench.basics.errors import InputError
from bench.files.cells import PLAIN_FORMS, Cell
from bench.files.containers import MAX_COLUMNS
from bench.files.dialect import Marks
from bench.files.recording import Recording
from bench.files.stacks import Stacker
from bench.files.tables import add_as_metadata, assemble


def read_workbook(data: bytes, source: str, decimal: str | None) -> Recording:
    sheets, notes = {}, {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions
        for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # some programs state them wrongly
            rows = _rows(sheet, _merged_down(zipfile.ZipFile(io.BytesIO(data)), sheet))
            first = list(itertools.islice(rows, 2000))
            stacker = Stacker(Marks(decimal) if decimal else Marks.found_in(first, None))
            for row in itertools.chain(first, rows):
                stacker.add(row)
            if stacker.rows is not None:
                notes[sheet.title] = stacker
            with contextlib.suppress(InputError):
                sheets[sheet.title] = assemble(stacker, source)[0]
    if not sheets:
        raise InputError(f"{source}: no sheet holds a table of numbers; if they are formulas, open and save it once")
    title = max(sheets, key=lambda title: len(sheets[title].columns[0].values))
    recording = sheets.pop(title)
    recording.metadata["sheet"] = title
    for other in (each for name, each in notes.items() if name != title):
        add_as_metadata(recording.metadata, other, title)
    if empty := [each.name for each in recording.signals if not np.isfinite(each.values).any()]:
        recording.warnings.append(f"no values in {', '.join(empty[:9])}; if they are formulas, open and save it once")
    if unread := [name for name, other in sheets.items() if len(other.columns[0].values) > 1]:
        recording.warnings.append(f'sheet "{title}" was read, and not {", ".join(unread)}')
    return recording


def _rows(sheet: Any, merged: dict[tuple[int, int], int]) -> Iterator[list[Cell]]:
    """A number that is merged over several rows stands for each of them."""
    held: dict[int, tuple[float, int]] = {}
    for number, cells in enumerate(sheet.iter_rows(), 1):
        row = [_cell(cell) for cell in cells[:MAX_COLUMNS]]
        for place, (value, last) in held.items():
            if number <= last and any(cell != "" for cell in row):
                row += [""] * (place + 1 - len(row))
                row[place] = value
        for place, cell in enumerate(row if merged else ()):
            if (number, place) in merged and isinstance(cell, float):
                held[place] = cell, merged[number, place]
        yield row


def _merged_down(archive: zipfile.ZipFile, sheet: Any) -> dict[tuple[int, int], int]:
    """From the row and column of a merged cell to its last row. openpyxl tells that only if it loads every cell."""
    spans = re.findall(rb'mergeCell ref="([A-Z]{1,3})(\d{1,7}):\1(\d{1,7})"', archive.read(sheet._worksheet_path))
    return {(int(first), column_index_from_string(column.decode()) - 1): int(last) for column, first, last in spans}


def _cell(cell: Any) -> Cell:
    value = cell.value
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds():.6f} s"
    if isinstance(value, int | float) and not isinstance(value, bool):
        in_percent = "%" in cell.number_format and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format)
        return f"{100 * value:.14e} %" if in_percent else float(value)
    return "" if value is None else str(value).translate(PLAIN_FORMS).strip()
