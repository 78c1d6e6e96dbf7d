"""The first pass over a table: rows of one shape are stacked into columns, and the others are set aside."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from bench.files.cells import EMPTY, MISSING, NUMBER, TEXT, VALUES, Cell, kind, number
from bench.files.dialect import Marks

Row = list[Cell]
KEPT_ROWS = 200
SUMMARY = re.compile(
    r"(totals?|sum(me)?|mean|average|avg|median|min(imum)?|max(imum)?|st(d|d\.? ?dev)|mittelwert|итого|среднее)[.:]?",
    re.I,
)
TYPED_ROWS = 1000
_RULE = re.compile(r"={3,}|_{3,}|-{9,}")
"""A line drawn below a heading. A few dashes stand for a missing value."""


class Line(list[Cell]):
    """A row, with its number in the file or sheet."""

    number = 0


def line_of(row: Row) -> int:
    return row.number if isinstance(row, Line) else 0


class Stack:
    """Consecutive rows of data. Each column is held in pieces: floats for numbers, Arrow strings for the rest."""

    def __init__(self, above: list[Row], marks: Marks) -> None:
        self.above = above
        """The rows without data between the stack before and this one."""
        self.kinds: list[str] = []
        self.count = 0
        self.first_rows: list[Row] = []
        self.strays: dict[int, list[int]] = defaultdict(list)
        """For each column of numbers, the rows in which it held something else."""
        self.short: list[int] = []
        """The lines that had fewer cells than those before."""
        self._marks = marks
        self._pieces: list[tuple[int, list[Any]]] = []
        self._waiting: list[tuple[Row, list[str]]] = []

    @property
    def value_columns(self) -> list[int]:
        return [column for column, its_kind in enumerate(self.kinds) if its_kind in VALUES]

    @property
    def is_title(self) -> bool:
        """Whether it looks like names, each with one value."""
        return next(filter(None, self.kinds), TEXT) == TEXT and len(self.value_columns) < 2

    @property
    def lists_settings(self) -> bool:
        """Whether it is a few rows that each begin with a word of their own."""
        labels = (row[0] for row in self.first_rows if kind(row[0]) == TEXT and not _is_label(row[0]))
        return self.count <= 30 and len(set(labels)) == self.count

    def accepts(self, row: Row, kinds: Sequence[str]) -> bool:
        pairs = [
            (ours in VALUES, theirs in VALUES)
            for ours, theirs in zip(self.kinds, kinds, strict=False)
            if ours and theirs not in (EMPTY, MISSING)
        ]
        if not pairs:
            return TEXT not in kinds
        lead = next(column for column, ours in enumerate(self.kinds) if ours)
        if self.kinds[lead] in VALUES and kinds[lead : lead + 1] == [TEXT] and not _is_label(row[lead]):
            return False  # a footer, such as "Mean"
        labelled = self.count > 1 or _is_label(self.first_rows[0][lead])
        if self.kinds[lead] == TEXT and pairs[0][1] and (self.is_title or not labelled):
            return False
        headed = bool(self.above) and len(self.above[-1]) == len(kinds)  # then the first row just ends in empty cells
        if self.count == 1 and len(kinds) > len(self.kinds) and kinds[-1] in VALUES and not headed:
            return False
        if self.count == 1 and sum(pair == (EMPTY, TEXT) for pair in zip(self.kinds, kinds, strict=False)) > 2:
            return False  # names below a title, though some of them are numbers
        if TEXT in kinds and self._sums_up(row, lead):
            return False
        if self.count > 1 and pairs[0] == (True, True) and len(kinds) == len(self.kinds):
            return True  # a sample with its time, whatever the sensors said
        matches = pairs.count((True, True))
        return matches >= max(sum(ours != theirs for ours, theirs in pairs), 1)

    def _sums_up(self, row: Row, lead: int) -> bool:
        """By a word such as "Total", where the rows have their labels, or in a column that a long table left empty."""
        kinds = [*self.kinds, *[EMPTY] * len(row)]
        places = [
            at for at in range(len(row)) if (kinds[at] == EMPTY and self.count > 20) or (at, kinds[at]) == (lead, TEXT)
        ]
        return any(SUMMARY.fullmatch(str(row[at])) for at in places)

    def add(self, row: Row, kinds: list[str]) -> None:
        if kinds != self.kinds:
            if len(kinds) < len(self.kinds) and self.kinds[-1] in VALUES:
                self.short.append(line_of(row))
            self.kinds += [EMPTY] * (len(kinds) - len(self.kinds))
            for column, its_kind in enumerate(kinds):
                self.kinds[column] = self.kinds[column] or its_kind.replace(MISSING, EMPTY)
        if self.count < KEPT_ROWS:
            self.first_rows.append(row)
        self.count += 1
        self._waiting.append((row, kinds))
        if len(self._waiting) >= 5000:
            self._convert()

    def add_columns(self, count: int, columns: list[Any]) -> None:
        self._convert()
        self._pieces.append((count, columns))
        self.count += count

    def column(self, column: int) -> list[Any]:
        """Its pieces. A count stands for so many empty cells."""
        self._convert()
        return [columns[column] if column < len(columns) else count for count, columns in self._pieces]

    def _convert(self) -> None:
        waiting, self._waiting = self._waiting, []
        if waiting:
            self._pieces.append((len(waiting), [self._converted(waiting, column) for column in range(len(self.kinds))]))

    def _converted(self, rows: list[tuple[Row, list[str]]], column: int) -> Any:
        if self.kinds[column] == EMPTY:
            return len(rows)
        cells = [(row[column], kinds[column]) if column < len(row) else ("", EMPTY) for row, kinds in rows]
        if self.kinds[column] != NUMBER:
            return pa.array([cell if isinstance(cell, str) else f"{cell:.15g}" for cell, _ in cells], pa.string())
        numbered = enumerate(cells, self.count - len(rows))
        self.strays[column] += [row for row, (_, its_kind) in numbered if its_kind not in (NUMBER, EMPTY, MISSING)]
        mark = self._marks.of(column)
        return np.array([number(cell, mark) if its_kind == NUMBER else math.nan for cell, its_kind in cells])


def _is_label(cell: Cell) -> bool:
    """Such as 3a or A-17, among the plain numbers of other specimens."""
    return bool(re.fullmatch(r"\S{0,8}\d\S{0,3}", str(cell)))


class Stacker:
    def __init__(self, marks: Marks) -> None:
        self.marks = marks
        self.stacks: list[Stack] = []
        self.below: list[Row] = []
        """The rows without data since the last stack."""
        self.rows: list[Row] | None = []
        """All of them, unless the table is longer than one that people type."""
        self.aside: list[Row] = []
        """The rows of a header that stood beside the data."""
        self.lines = 0
        self._after_blank = False

    @property
    def open(self) -> Stack | None:
        return self.stacks[-1] if self.stacks and not self.below else None

    def add(self, cells: Row) -> None:
        row = Line(cells)
        row.number = self.lines = line_of(cells) or self.lines + 1
        while row and row[-1] == "":
            row.pop()
        after_blank, self._after_blank = self._after_blank, not row
        if not row or all(isinstance(cell, str) and _RULE.fullmatch(cell) for cell in row):
            return
        if self.rows is not None:
            self.rows.append(row)
            self.rows = self.rows if len(self.rows) <= TYPED_ROWS else None
        kinds = [kind(cell) for cell in row]
        comment = isinstance(row[0], str) and row[0].startswith(("#", "%", "//")) and kinds[0] == TEXT
        stack = self.open
        if stack and after_blank and kinds[0] == EMPTY and stack.lists_settings:
            stack = None
        if not comment and stack and stack.accepts(row, kinds):
            stack.add(row, kinds)
        elif not comment and any(its_kind in VALUES for its_kind in kinds):
            self.stacks.append(Stack(self.below, self.marks))
            self.stacks[-1].add(row, kinds)
            self.below = []
        else:
            self.below.append(row)
