"""A workbook's sheets. The one with the longest table is the recording, and short ones beside it are its metadata."""

import contextlib
import datetime
import itertools
import re
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from bench.basics.errors import InputError
from bench.basics.wording import counted
from bench.files.cells import PLAIN_FORMS, Cell
from bench.files.dialect import Marks
from bench.files.headings import with_numbered_columns_named
from bench.files.recording import Recording
from bench.files.side_header import without_a_side_header
from bench.files.stacks import Row, Stacker
from bench.files.tables import add_as_metadata, assemble

Merged = Mapping[tuple[int, int], int]
"""From the row (from 1) and the column (from 0) of a merged cell to its last row."""


def read_sheets(book: Iterable[tuple[str, Iterable[Row], Merged]], source: str, decimal: str | None) -> Recording:
    sheets, notes = {}, {}
    for title, cells, merged in book:
        rows = _with_merged_cells(cells, merged)
        first, aside = without_a_side_header(with_numbered_columns_named(list(itertools.islice(rows, 2000))))
        stacker = Stacker(Marks(decimal) if decimal else Marks.found_in(first, None))
        stacker.aside = aside
        for row in itertools.chain(first, rows):
            stacker.add(row)
        if stacker.rows is not None:
            notes[title] = stacker
        with contextlib.suppress(InputError):
            sheets[title] = assemble(stacker, source)[0]
    if not sheets:
        raise InputError(f"{source}: no sheet holds a table of numbers; if they are formulas, open and save it once")
    lengths = {title: len(sheet.columns[0].values) for title, sheet in sheets.items()}
    title = max(lengths, key=lambda title: lengths[title])
    recording = sheets.pop(title)
    recording.metadata["sheet"] = title
    for other in (each for name, each in notes.items() if name != title):
        add_as_metadata(recording.metadata, other, title)
    if empty := [each.name for each in recording.signals if not np.isfinite(each.values).any()]:
        recording.warnings.append(f"no values in {', '.join(empty[:9])}; if they are formulas, open and save it once")
    if unread := [f"{name} ({counted(lengths[name], 'row')})" for name in sheets if lengths[name] > 1]:
        recording.warnings.append(f'sheet "{title}" was read, and not {", ".join(unread)}')
    return recording


def _with_merged_cells(rows: Iterable[Row], merged: Merged) -> Iterator[Row]:
    """A number that is merged over several rows stands for each of them."""
    held: dict[int, tuple[float, int]] = {}
    for number, row in enumerate(rows, 1):
        for place, (value, last) in held.items():
            if number <= last and any(cell != "" for cell in row):
                row += [""] * (place + 1 - len(row))
                row[place] = value
        for place, cell in enumerate(row if merged else ()):
            if (number, place) in merged and isinstance(cell, float):
                held[place] = cell, merged[number, place]
        yield row


def shown(value: object, number_format: str) -> Cell:
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds():.6f} s"
    if isinstance(value, int | float) and not isinstance(value, bool):
        in_percent = "%" in number_format and "%" in re.sub(r'"[^"]*"|\\.', "", number_format)
        return f"{100 * value:.14e} %" if in_percent else float(value)
    return "" if value is None else str(value).translate(PLAIN_FORMS).strip()
