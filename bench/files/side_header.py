"""A header that stands beside the first rows of data, as oscilloscopes write it and people add it to a sheet."""

import re
from itertools import takewhile

from bench.files.cells import EMPTY, NUMBER, TEXT, VALUES, kind
from bench.files.stacks import Line, Row, line_of

WINDOW = 120
"""Rows that are looked at. The header must end among them."""
_NAME = re.compile(r"source|channel( name)?|trace( name)?", re.I)
_UNIT = re.compile(r"(vertical|y)[ _]?units?", re.I)
_TIME_UNIT = re.compile(r"(horizontal|x)[ _]?units?", re.I)


def without_a_side_header(rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """The rows with its cells emptied, and its own rows. What it says of the columns becomes their heading."""
    window = [
        (at, [kind(cell) for cell in row]) for at, row in enumerate(rows[:WINDOW]) if any(cell != "" for cell in row)
    ]
    if len(window) < 12:
        return rows, []
    below = [kinds for _, kinds in window[-7:-2]]
    used = {place for kinds in below for place, its_kind in enumerate(kinds) if its_kind != EMPTY}
    data = [place for place in used if all(kinds[place : place + 1] and kinds[place] in VALUES for kinds in below)]
    body = [
        (at, kinds)
        for at, kinds in window
        if all(kinds[place : place + 1] and kinds[place] in VALUES for place in data)
    ]
    if not data:
        return rows, []
    top, width = body[0][0], max(len(kinds) for _, kinds in body[:6])
    aside: list[Row] = []
    names: dict[int, str] = {}
    end = 0
    for first in range(width - 1):
        span = list(takewhile(lambda place: place not in used, range(first, first + 3)))
        pairs = [
            (rows[at][first], kinds[first + 1])
            for at, kinds in body[:6]
            if kinds[first : first + 1] == [TEXT] and kinds[first + 1 :]
        ]
        labels = {label for label, value in pairs if value != EMPTY}
        if first < end or len(span) < 2 or len(labels) < 2 or NUMBER not in {value for _, value in pairs}:
            continue
        end = span[-1] + 1
        block = [
            _taken_out(row, first, end)
            for row in rows[max(top - 2, 0) : WINDOW]
            if row[first:end] and _beside_data(row, data)
        ]
        aside += [each for each in block if any(cell != "" for cell in each)]
        names |= _names(block, list(takewhile(lambda place: place in data, range(end, width))))
    headed = any(len(rows[at]) > max(data) and rows[at][max(data)] != "" for at in range(top))
    if names and not headed:
        heading = Line(names.get(place, "") for place in range(max(names) + 1))
        heading.number = line_of(rows[top])
        rows = [*rows[:top], heading, *rows[top:]]
    return rows, aside


def _beside_data(row: Row, data: list[int]) -> bool:
    return all(place < len(row) and row[place] != "" for place in data)


def _taken_out(row: Row, first: int, end: int) -> Row:
    cells = row[first:end]
    row[first:end] = [""] * len(cells)
    return cells


def _names(block: list[Row], places: list[int]) -> dict[int, str]:
    """Of a time and a channel."""

    def stated(label: re.Pattern[str]) -> str:
        return next((str(row[1]) for row in block if len(row) > 1 and label.fullmatch(str(row[0]))), "")

    if len(places) != 2:
        return {}
    across, name, unit = stated(_TIME_UNIT), stated(_NAME), stated(_UNIT)
    if not (across or name or unit):
        return {}
    axis = f"{'Time' if across.lower() in ('', 's', 'ms', 'second', 'seconds') else 'x'} ({across or 's'})"
    return {places[0]: axis, places[1]: (name or "channel") + (f" ({unit})" if unit else "")}
