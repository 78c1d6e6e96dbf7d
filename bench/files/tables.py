"""The second pass over a table: stacks get their headings, like ones are joined, and the longest is the data."""

import math
import os
import re
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bench.basics.blocks import Array
from bench.basics.errors import InputError
from bench.basics.wording import counted
from bench.files import cells, moments
from bench.files.dialect import Marks
from bench.files.headings import UNITS_LABEL, Heading, find_heading, is_units, names_and_units, with_labelled_rows
from bench.files.leftovers import left_over
from bench.files.recording import Column, Recording
from bench.files.stacks import SUMMARY, Row, Stack, Stacker
from bench.files.typed import typed_columns, value_of
from bench.files.wrapped import unwrap

MAX_METADATA = 300
CLOCK_UNIT = "clock"
"""Marks a column of dates or clock times until the time base has been found."""


@dataclass
class _Table:
    heading: Heading | None
    heading_rows: list[Row]
    stacks: list[Stack] = field(default_factory=list)
    count: int = 0

    def add(self, stack: Stack) -> None:
        self.stacks.append(stack)
        self.count += stack.count

    def goes_on_with(self, stack: Stack) -> bool:
        first = self.stacks[0]
        if not stack.kinds[0] and stack.count > first.count and first.lists_settings:
            return False
        fits = len(stack.kinds) <= max(len(first.kinds), len(self.heading.cells) if self.heading else 0)
        row = stack.first_rows[0] + [""] * (len(stack.kinds) - len(stack.first_rows[0]))
        return fits and first.is_title == stack.is_title and first.accepts(row, stack.kinds)


def assemble(stacker: Stacker, source: str, *, spaced: bool = False) -> tuple[Recording, list[int]]:
    """The recording, with no time base yet, and the place in the file of each of its columns."""
    tables, titles = _tables(stacker, spaced)
    if not tables:
        raise InputError(f"{source}: holds no table of numbers; export the data as CSV or xlsx")
    data = max(tables, key=lambda table: table.count * (0.02 if table.stacks[0].is_title else 1))
    recording = Recording(source, [], typed=typed_columns(stacker, source, spaced=spaced))
    data.heading = with_labelled_rows(data.heading, _rows_before(data, stacker), len(data.stacks[0].kinds))
    others = [table for table in tables if table is not data]
    kept = stacker.aside + titles + [row for table in others for row in _as_titles(table)]
    dropped = [row for row in kept if not _add_metadata(recording.metadata, row)]
    blocks = [(table.heading is not None, table.stacks) for table in others]
    recording.warnings += left_over(data.stacks, blocks, titles, dropped)
    end = stacker.stacks[-1]
    label = str(next(filter(None, end.first_rows[0]), ""))
    if (
        end not in data.stacks
        and not end.above
        and len(end.kinds) == len(data.stacks[0].kinds)
        and not SUMMARY.fullmatch(label)
    ):
        recording.warnings.append(f'the row "{label[:40]}" after the data was read as a footer')
    places = _add_columns(recording, data, stacker.marks)
    short = [line for stack in data.stacks for line in stack.short]
    if not unwrap(recording, short_rows=len(short)) and spaced and short:
        recording.warnings.append(
            f"{counted(len(short), 'row')} with fewer cells than the others, the first in line {short[0]}: "
            "between spaces nothing tells which are missing, and they were taken to be the last"
        )
    return recording, places[: len(recording.columns)]


def add_as_metadata(metadata: dict[str, str], stacker: Stacker, about: str) -> None:
    """Another sheet. Of a table with a row for each specimen, only the row whose name is part of `about`."""
    tables, titles = _tables(stacker, spaced=False)
    for row in titles + [row for table in tables for row in _as_titles(table, about)]:
        _add_metadata(metadata, row)


def _rows_before(table: _Table, stacker: Stacker) -> list[Row]:
    rows: deque[Row] = deque(maxlen=MAX_METADATA)
    its = set(table.stacks)
    for stack in stacker.stacks:
        rows += stack.above
        if stack in its:
            break
        rows += stack.first_rows
    return list(rows)


def _add_columns(recording: Recording, table: _Table, marks: Marks) -> list[int]:
    """Returns the place in the file of each. A column with neither a name nor content is left out."""
    named = len(table.heading.cells) if table.heading else 0
    width = max(named, filled := max(len(stack.kinds) for stack in table.stacks))
    pieces = [[piece for stack in table.stacks for piece in stack.column(place)] for place in range(width)]
    with ThreadPoolExecutor(os.cpu_count()) as threads:  # numpy joins the pieces without holding the interpreter
        numbers = list(threads.map(_joined, pieces))
    places: list[int] = []
    befores = np.cumsum([0, *(stack.count for stack in table.stacks)]).tolist()
    for place, (name, unit, written) in enumerate(names_and_units(table.heading, width)):
        column = Column(name, unit, np.empty(0), source=recording.source, heading=written)
        strays = [
            before + row for stack, before in zip(table.stacks, befores, strict=False) for row in stack.strays[place]
        ]
        if (joined := numbers[place]) is None:
            strays += _fill_from_text(column, pieces[place], marks.of(place), recording)
        else:
            column.values = joined
        if name and place >= filled and cells.kind(unit) == cells.NUMBER:  # a setting beside the heading
            recording.metadata[name] = unit
        elif place >= filled and "=" in written:
            _add_metadata(recording.metadata, [written])
        elif (name and not name.isdecimal()) or column.text or np.isfinite(column.values).any():
            column.name = name or f"column {len(places) + 1}"
            recording.columns.append(column)
            places.append(place)
        if strays:
            recording.warnings.append(
                f"{column.name} has text in place of a number in {counted(len(strays), 'row')}, the first being "
                f"data row {min(strays) + 1}; read as empty"
            )
    if len(places) > max(50, 10 * table.count):
        recording.warnings.append(
            f"it has {len(places)} columns of {counted(table.count, 'row')}; if its channels lie in rows, transpose it"
        )
    if table.heading and width > named:
        recording.warnings.append(f"the rows have {width} cells, but the heading names {named}")
    return places


def _tables(stacker: Stacker, spaced: bool) -> tuple[list[_Table], list[Row]]:
    tables: dict[object, _Table] = {}
    titles: list[Row] = []
    carried: list[Row] = []
    last: _Table | None = None
    for stack, following in zip(stacker.stacks, [*stacker.stacks[1:], None], strict=False):
        above, carried = carried, []
        above += stack.above
        goes_on = last is not None and last.goes_on_with(stack)
        if (
            following
            and stack.count == 1
            and (_stands_above_units(stack, following) or (not goes_on and _is_no_data(stack, following)))
        ):
            above.append(stack.first_rows[0])
            carried = above
            continue
        heading = find_heading(above, stack, spaced=spaced, strict=goes_on)
        if last and goes_on and (not heading or _is_a_message(heading, last, stack)):
            _add_interruptions(last, last.stacks[0], above, titles, stacker)
        else:
            rows = above[heading.rows.start : heading.rows.stop] if heading else []
            titles += above[: heading.rows.start] if heading else above
            key = (heading.cells, heading.units) if heading else len(tables)
            last = tables.setdefault(key, _Table(heading, rows))
            for row in above[heading.rows.stop :] if heading else ():
                if _is_spoilt_data(row, stack):
                    _add_interruptions(last, stack, [row], titles, stacker)
                else:
                    titles.append(row)
        last.add(stack)
    return list(tables.values()), titles + stacker.below


def _is_a_message(heading: Heading, table: _Table, stack: Stack) -> bool:
    """Such as `WARNING, buffer overrun`: it shares no name with the table, whose first column just goes on rising."""
    if not table.heading or heading.units or set(heading.cells) & set(table.heading.cells):
        return False
    before, after = _joined(table.stacks[-1].column(0)[-2:]), _joined(stack.column(0)[:1])
    if before is None or after is None or len(steps := np.diff(before[-20:])) < 3:
        return False
    return bool(steps.min() > 0 and 0 < after[0] - before[-1] < 100 * steps.max())


def _stands_above_units(single: Stack, following: Stack) -> bool:
    """Then it names the columns, even by numbers."""
    if (
        single.is_title
        or len(following.above) != 1
        or not len(single.kinds) == len(following.above[0]) == len(following.kinds)
    ):
        return False
    return is_units([str(cell) for cell in following.above[0]])


def _is_no_data(single: Stack, following: Stack) -> bool:
    """A row with words where the next rows have values is a heading or a title, though it holds a number."""
    if SUMMARY.fullmatch(str(single.first_rows[0][0])):
        return True
    kinds = [*single.kinds, *[cells.EMPTY] * len(following.kinds)]
    if len(set(single.first_rows[0])) == 1 < len(single.kinds) and cells.NUMBER not in kinds:
        return cells.NUMBER in following.kinds  # the same date above each column
    words = [column for column in following.value_columns if kinds[column] == cells.TEXT]
    return 2 * len(words) > len(following.value_columns) or bool(words and not (single.above and following.above))


def _is_spoilt_data(row: Row, stack: Stack) -> bool:
    """Of a row between the heading and the first whole row: some cell is of the kind that its column holds."""
    alike = [ours for cell, ours in zip(row, stack.kinds, strict=False) if ours and cells.kind(cell) == ours]
    return len(row) == len(stack.kinds) and bool(alike) and not SUMMARY.fullmatch(str(row[0]))


def _add_interruptions(table: _Table, like: Stack, rows: list[Row], titles: list[Row], stacker: Stacker) -> None:
    """A line of words among the data, as wide as the data, stands where a sample was: it must leave a hole."""
    holes = Stack([], stacker.marks)
    holes.kinds = list(like.kinds)
    for row in rows:
        if len(row) == len(holes.kinds) and row not in table.heading_rows and not str(row[0]).startswith("#"):
            holes.add(row, [cells.kind(cell) for cell in row])
        elif row not in table.heading_rows:
            titles.append(row)
    if holes.count:
        table.add(holes)


def _joined(pieces: list[Any]) -> Array | None:
    """None if some of the pieces are text."""
    if not all(isinstance(piece, int | np.ndarray) for piece in pieces):
        return None
    return np.concatenate([np.full(piece, np.nan) if isinstance(piece, int) else piece for piece in pieces])


def _fill_from_text(column: Column, pieces: list[Any], mark: str | None, recording: Recording) -> list[int]:
    """Returns the rows in which a column of numbers has text. `recording` has the columns to its left."""
    text = pc.utf8_trim_whitespace(pa.chunked_array([_as_text(piece) for piece in pieces], pa.string()))
    sample = [
        cell for cell in text.take(np.linspace(0, len(text) - 1, min(len(text), 200)).astype(int)).to_pylist() if cell
    ]
    if 2 * sum(map(cells.is_moment, sample)) > len(sample):
        dated = any(each.unit == CLOCK_UNIT and not np.nansum(each.values % moments.DAY) for each in recording.columns)
        if (hours := moments.begin_with_hours(text, f"{column.heading} {column.unit}", dated=dated)) is not None:
            column.values, column.unit = moments.seconds(text, hours_first=hours), CLOCK_UNIT
        else:
            column.values, column.text = np.full(len(text), np.nan), text.to_pylist()
            recording.warnings.append(
                f'"{sample[0]}" in {column.name or "the time"} may be hours or minutes; '
                "write (hh:mm) or (mm:ss) in its heading, or give --rate"
            )
        return []
    words: list[str] = text.to_pylist()
    if 2 * sum(cells.kind(cell) != cells.TEXT for cell in sample) <= len(sample):
        column.values, column.text = np.full(len(words), np.nan), words
        return []
    column.values = np.array([value_of(cell, column, mark) for cell in words])
    empty = np.flatnonzero(np.isnan(column.values)).tolist()
    return [row for row in empty if cells.kind(words[row]) not in (cells.EMPTY, cells.MISSING)]


def _as_text(piece: Any) -> Any:
    if isinstance(piece, int):
        return pa.repeat("", piece)
    if isinstance(piece, np.ndarray):  # in a form that no decimal mark can make ambiguous
        return pa.array(["" if math.isnan(value) else f"{value:.17e}" for value in piece])
    return piece


def _as_titles(table: _Table, about: str = "") -> list[Row]:
    rows = [row for stack in table.stacks[:MAX_METADATA] for row in stack.first_rows]
    heading = table.heading
    if not heading or (table.stacks[0].is_title and not heading.units) or UNITS_LABEL.fullmatch(heading.cells[0]):
        return table.heading_rows + rows
    rows = [row for row in rows if _is_named_in(row, about)] or rows
    more = "; …" if len(rows) > 10 else ""
    return [
        [name, "; ".join(str(row[place]) for row in rows[:10] if place < len(row)) + more, unit]
        for place, (name, unit, _) in enumerate(names_and_units(heading, len(heading.cells)))
        if name
    ]


def _is_named_in(row: Row, title: str) -> bool:
    """By a word in it, or by the number that it begins with."""
    filled = [cell for cell in row if cell != ""]
    names = [f"{cell:g}" for cell in filled[:1] if isinstance(cell, float)]
    names += [cell for cell in filled if isinstance(cell, str)]
    return any(title == name or title.endswith(f" {name}") for name in names)


def _add_metadata(metadata: dict[str, str], row: Row) -> bool:
    """False if there is no room for it."""
    if len(metadata) >= MAX_METADATA:
        return False
    words = [cell if isinstance(cell, str) else f"{cell:.15g}" for cell in row if cell != ""]
    line = "\t".join(words)[:2000].lstrip("#%/; \t")
    parts = re.split(r"\s*(?:[:=]\s*\t|(?<!\d)[:=]|\t)\s*", line, maxsplit=1)
    key, value = parts if len(parts) == 2 and parts[0] else ("title", line)
    value = value.replace("\t", " ").strip()
    if value and metadata.get(key) != value:
        metadata[key if key not in metadata else f"{key} ({len(metadata) + 1})"] = value
    return True
