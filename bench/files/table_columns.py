"""The last pass over a table: its stacks become columns of numbers, of times or of words."""

import math
import os
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bench.basics.blocks import Array
from bench.basics.wording import counted
from bench.files import cells, moments
from bench.files.dialect import Marks
from bench.files.headings import Heading, names_and_units
from bench.files.moments import CLOCK_UNIT
from bench.files.recording import Column, Recording
from bench.files.stacks import Stack
from bench.files.stated import add_metadata
from bench.files.typed import value_of


def add_columns(recording: Recording, heading: Heading | None, stacks: list[Stack], marks: Marks) -> list[int]:
    """Returns the place in the file of each. A column with neither a name nor content is left out."""
    named = len(heading.cells) if heading else 0
    width = max(named, filled := max(len(stack.kinds) for stack in stacks))
    pieces = [[piece for stack in stacks for piece in stack.column(place)] for place in range(width)]
    with ThreadPoolExecutor(os.cpu_count()) as threads:  # numpy joins the pieces without holding the interpreter
        numbers = list(threads.map(joined_numbers, pieces))
    places: list[int] = []
    befores = np.cumsum([0, *(stack.count for stack in stacks)]).tolist()
    for place, (name, unit, written) in enumerate(names_and_units(heading, width)):
        column = Column(name, unit, np.empty(0), source=recording.source, heading=written)
        strays = [before + row for stack, before in zip(stacks, befores, strict=False) for row in stack.strays[place]]
        if (joined := numbers[place]) is None:
            strays += _fill_from_text(column, pieces[place], marks.of(place), recording)
        else:
            column.values = joined
        if name and place >= filled and cells.kind(unit) == cells.NUMBER:  # a setting beside the heading
            recording.metadata[name] = unit
        elif place >= filled and "=" in written:
            add_metadata(recording.metadata, [written])
        elif (name and not name.isdecimal()) or column.text or np.isfinite(column.values).any():
            column.name = name or f"column {len(places) + 1}"
            recording.columns.append(column)
            places.append(place)
        if strays:
            recording.warnings.append(
                f"{column.name} has text in place of a number in {counted(len(strays), 'row')}, the first being "
                f"data row {min(strays) + 1}; read as empty"
            )
    if len(places) > max(50, 10 * befores[-1]):
        recording.warnings.append(
            f"it has {len(places)} columns of {counted(befores[-1], 'row')}; if its channels lie in rows, transpose it"
        )
    if heading and width > named:
        recording.warnings.append(f"the rows have {width} cells, but the heading names {named}")
    return places


def joined_numbers(pieces: list[Any]) -> Array | None:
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
