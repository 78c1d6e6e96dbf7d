"""A short table row for row, as it was typed.

A recording may shed an odd row as a title or a footer. In a table of specimens that row may be a specimen.
"""

import contextlib
import itertools
import math

import numpy as np

from bench.basics import units
from bench.files import cells
from bench.files.headings import Heading, find_heading, names_and_units
from bench.files.recording import Column
from bench.files.stacks import Row, Stack, Stacker


def typed_columns(stacker: Stacker, source: str, *, spaced: bool) -> list[Column]:
    """Every row below the heading. Each column has `text`, which is empty where a workbook holds a number."""
    if not (rows := stacker.rows):
        return []
    heading, first = _heading(rows, stacker, spaced)
    repeats = rows[heading.rows.start : heading.rows.stop] if heading else []
    data = [row for row in rows[first:] if row not in repeats and not _is_comment(row)]
    width = max([len(heading.cells) if heading else 0, *map(len, data)])
    columns: list[Column] = []
    for place, (name, unit, written) in enumerate(names_and_units(heading, width)):
        its = [row[place] if place < len(row) else "" for row in data]
        if name or any(cell != "" for cell in its):
            text = [cell if isinstance(cell, str) else "" for cell in its]
            column = Column(name or f"column {len(columns) + 1}", unit, np.empty(0), text=text, heading=written)
            column.source, mark = source, stacker.marks.of(place)
            column.values = np.array([_number(cell, column, mark) for cell in its])
            columns.append(column)
    return columns


def _heading(rows: list[Row], stacker: Stacker, spaced: bool) -> tuple[Heading | None, int]:
    """The widest that stands above rows of values, and where those begin."""
    found: list[tuple[tuple[bool, int, int], Heading | None, int]] = []
    first = 0
    for has_values, group in itertools.groupby(rows, _has_values):
        run = list(group)
        if has_values:
            stack = Stack([], stacker.marks)
            stack.kinds = [cells.kind(cell) for cell in run[0]]
            heading = find_heading(rows[:first], stack, spaced=spaced, strict=False)
            width = sum(map(bool, heading.cells)) if heading else 0
            found.append(((len(run) > 1, width if width >= min(len(run[0]), 2) else 0, -first), heading, first))
        first += len(run)
    (_, width, _), heading, first = max(found, key=lambda each: each[0], default=((False, 0, 0), None, 0))
    if heading and width:
        return heading, heading.rows.stop
    return None, found[0][2] if found else 0


def _has_values(row: Row) -> bool:
    return not _is_comment(row) and any(cells.kind(cell) in cells.VALUES for cell in row)


def _is_comment(row: Row) -> bool:
    """`#3` is a specimen's number, and `#DIV/0!` a cell that must not pass unseen."""
    return isinstance(row[0], str) and (row[0].startswith(("# ", "##", "//")) or (row[0] == "#" and len(row) == 1))


def _number(cell: cells.Cell, column: Column, mark: str | None) -> float:
    with contextlib.suppress(cells.Ambiguous):  # its text is kept, and whoever knows the column's meaning reads that
        return value_of(cell, column, mark)
    return math.nan


def value_of(cell: cells.Cell, column: Column, mark: str | None) -> float:
    """A number, or a quantity in the column's unit, which the first quantity sets if need be. Otherwise NaN."""
    if cells.kind(cell) == cells.NUMBER:
        return cells.number(cell, mark)
    if len(text := str(cell)) > 60 or not (parts := cells.quantity(text)):
        return math.nan
    column.unit = column.unit or parts[1]
    scale, offset = units.conversion(parts[1], column.unit) or (math.nan, 0.0)
    return cells.number(parts[0], mark) * scale + offset
