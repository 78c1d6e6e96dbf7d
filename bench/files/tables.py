"""The second pass over a table: stacks get their headings, like ones are joined, and the longest is the data."""

from collections import deque
from dataclasses import dataclass, field

import numpy as np

from bench.basics.errors import InputError
from bench.basics.wording import counted
from bench.files import cells
from bench.files.headings import UNITS_LABEL, Heading, find_heading, is_units, names_and_units, with_labelled_rows
from bench.files.leftovers import left_over
from bench.files.recording import Recording
from bench.files.stacks import SUMMARY, Row, Stack, Stacker
from bench.files.stated import MAX_METADATA, add_metadata
from bench.files.table_columns import add_columns, joined_numbers
from bench.files.typed import typed_columns
from bench.files.wrapped import unwrap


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
    dropped = [row for row in kept if not add_metadata(recording.metadata, row)]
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
    places = add_columns(recording, data.heading, data.stacks, stacker.marks)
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
        add_metadata(metadata, row)


def _rows_before(table: _Table, stacker: Stacker) -> list[Row]:
    rows: deque[Row] = deque(maxlen=MAX_METADATA)
    its = set(table.stacks)
    for stack in stacker.stacks:
        rows += stack.above
        if stack in its:
            break
        rows += stack.first_rows
    return list(rows)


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
    before, after = joined_numbers(table.stacks[-1].column(0)[-2:]), joined_numbers(stack.column(0)[:1])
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
