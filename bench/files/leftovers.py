"""The numbers of a table's file that are neither its data, nor a heading, nor metadata."""

import re
from collections.abc import Sequence

from bench.basics.wording import counted
from bench.files.cells import NUMBER, TEXT, kind
from bench.files.stacks import KEPT_ROWS, Row, Stack, line_of

_NUMBER = re.compile(r"\d+(?:[.,]\d*)?(?:[eEdD][+-]?\d+)?")


def left_over(
    data: Sequence[Stack], blocks: Sequence[tuple[bool, Sequence[Stack]]], titles: Sequence[Row], dropped: Sequence[Row]
) -> list[str]:
    """A warning, if there are any.

    `blocks` are the other tables, each with whether it has a heading. `titles` are the rows that made no table, and
    `dropped` those for which the metadata had no room.
    """
    lines = [line_of(stack.first_rows[0]) for stack in data if stack.first_rows]

    def amid(row: Row) -> bool:
        return min(lines) < line_of(row) < max(lines)

    found: list[tuple[Row, int, int]] = []  # the first row, and how many rows and numbers
    for headed, stacks in blocks:
        for stack in stacks:
            first, numbers = stack.first_rows[0], stack.kinds.count(NUMBER)
            labelled = next(filter(None, stack.kinds), TEXT) == TEXT
            if stack.is_title or (
                labelled and stack.lists_settings and line_of(first) < min(lines) and (not headed or stack.count <= 10)
            ):
                rows = max(stack.count - KEPT_ROWS, 0)
            elif sum(each.count for each in stacks) > 1 or (amid(first) and numbers > 1) or not (headed or labelled):
                rows = stack.count
            else:
                rows = 0
            if rows and numbers:
                found.append((first, rows, rows * numbers))
    garbled = [row for row in titles if _looks_like_data(row, amid(row))]
    unkept = [row for row in dropped if not amid(row) and NUMBER in map(kind, row)]
    listed = {id(row) for row, _, _ in found}
    for row in {id(row): row for row in garbled + unkept if id(row) not in listed}.values():
        found.append((row, 1, len(_NUMBER.findall(_text(row)))))
    if not found:
        return []
    first = min((row for row, _, _ in found), key=line_of)
    rows, numbers = sum(each[1] for each in found), sum(each[2] for each in found)
    return [
        f"{counted(numbers, 'number')} in {counted(rows, 'row')} did not fit the table, and "
        f"{'was' if numbers == 1 else 'were'} "
        f'left out of the data; the first is in line {line_of(first)}, "{_text(first)[:60]}"'
    ]


def _looks_like_data(row: Row, amid_data: bool) -> bool:
    text = _text(row)
    if amid_data and re.match(r"[^\w#%/]*\d", text) and len(re.findall(r"[^\W\d]{3,}", text)) < 2:
        return True
    return (
        len(_NUMBER.findall(text)) > 1
        and not re.search(r"[^\W\d]|[#%/:]|\d-\d\d?-\d|\d\.\d\d?\.\d{4}", _NUMBER.sub("0", text))
        and kind(text) == TEXT
    )


def _text(row: Row) -> str:
    return " ".join(cell if isinstance(cell, str) else f"{cell:g}" for cell in row if cell != "")
