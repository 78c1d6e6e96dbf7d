"""The rows of a table as somebody typed it, in English, German or Russian."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NoReturn

from bench import Column, Findings, InputError, Recording

MAX_ROWS = 100_000
MAX_REMARKS = 30
_NO_SPECIMEN = re.compile(
    r"^(mean|average|avg|median|total|sum|std\w*|st\.? ?dev\w*|min|max|mittel(wert)?|summe|gesamt|средн\w+|итого|всего)"
    r"[.:]?$|invalid|excluded|ungültig|недейств|брак",
    re.I,
)


def typed_table(recording: Recording, findings: Findings) -> Recording:
    """The table with every one of its rows, and with `text` in every column."""
    if recording.typed:
        # What the reader said about the rows as a signal does not apply to them as they were typed.
        stale = [f"{recording.source}: {warning}." for warning in recording.warnings if "sheet" not in warning]
        findings.remarks[:] = [remark for remark in findings.remarks if remark not in stale]
        return Recording(recording.source, recording.typed)
    for warning in recording.warnings:
        if "read as metadata" in warning:
            raise InputError(f"{recording.source}: {warning}; keep one table in the file, with like cells in a column")
    if len({len(column.values) for column in recording.columns}) > 1 or len(recording.columns[0].values) > MAX_ROWS:
        raise InputError(f"{recording.source}: is no table of up to {MAX_ROWS} specimens; is it the right file?")
    columns = [replace(column, text=column.text or [""] * len(column.values)) for column in recording.columns]
    return Recording(recording.source, columns)


def cells_of(column: Column) -> list[str]:
    """As typed. An empty cell, or a dash, is an empty text."""
    typed = zip(column.text or [], column.values.tolist(), strict=True)
    return [text if text.strip("-–—") else "" if math.isnan(value) else f"{value:.15g}" for text, value in typed]


def numbers_in(columns: Sequence[Column]) -> list[Column]:
    """Those in which most cells that are filled in hold a number."""
    filled = [[cell for cell in cells_of(column) if cell] for column in columns]
    return [
        column
        for column, cells in zip(columns, filled, strict=True)
        if 2 * sum(bool(re.match(r"[\W_]*\d", cell)) for cell in cells) > len(cells)
    ]


def data_rows(table: Recording, needed: Sequence[Column], findings: Findings) -> list[int]:
    """All but sub-headings, summaries and rows marked invalid. What is left out with numbers in it is remarked on."""
    rows, wanted = [], [cells_of(column) for column in needed]
    for row, cells in enumerate(zip(*map(cells_of, table.columns), strict=True)):
        numbered = any(re.search(r"\d", column[row]) for column in wanted)
        numbered |= len(needed) == 1 and any(cells)  # its one number may be what is missing
        sub_heading = not any(cells[1:]) and not any(re.match(r"[\W_]*\d", column[row]) for column in wanted)
        if numbered and not sub_heading and not any(_NO_SPECIMEN.search(cell) for cell in cells):
            rows.append(row)
        elif any(cells) and len(findings.remarks) < MAX_REMARKS:
            findings.remark(f'{table.source}: the row "{"; ".join(filter(None, cells))[:80]}" was left out.')
    if not rows:
        raise InputError(f"{table.source}: {needed[0].name} holds no numbers; choose another column")
    return rows


def refuse_cell(column: Column, row: int, needed: str) -> NoReturn:
    cell = cells_of(column)[row]
    shown = f'"{cell[:60]}"' if cell else "empty"
    raise InputError(f"{column.source}: {column.name} is {shown} in data row {row + 1}, but {needed}")


def require_cells(column: Column, rows: Sequence[int], fine: Iterable[bool], needed: str) -> None:
    """Refuses the first of the rows that is not fine."""
    for row, is_fine in zip(rows, fine, strict=True):
        if not is_fine:
            refuse_cell(column, row, needed)
