"""The names and units above a stack of rows."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from bench.files.cells import TEXT, UNIT, kind
from bench.files.stacks import SUMMARY, Row, Stack

TIME_NAME = re.compile(
    r"time(?![rs])|timestamp|zeit|время|temps|tiempo|elapsed|\b(czas|čas|idő|vrijeme|timp)\b"
    r"|^(t|tout|x_value|secs?|seconds?|millis|micros)$|^t[_ ](?:[mu]?s|sec)$",
    re.I,
)
_BRACKETED = re.compile(r"(.*?)\s*(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\))")
_SEPARATED = re.compile(r"(.+?)(\s*,\s*|\s*/\s*|\s+in\s+|\s+|_)(\S+)")
_SPOILT = re.compile(r"(?:[<>~≈] ?|[a-z.]+ )-?\d[\d.,eE+]*|\d[\d.,]*[*?]")
_A_STATEMENT = re.compile(r"[^\d(\[]{1,40}[:=] ?[\d.].*")
"""Such as `dt = 0.01 s`, above a column with no name."""
_WORDS = {
    r"micromet\w+": "um", r"millimet\w+": "mm", r"nanomet\w+": "nm", r"microsec\w*": "us", r"millisec\w*": "ms",
    "seconds?": "s", "volts?": "V", "amps|amperes?": "A", "newtons?": "N", "deg ?c": "degC", "deg ?f": "degF",
}  # fmt: skip
_NO_UNIT = ("-", "1", "–", "TS", "RN", "Sequence", "Unit", "Units")
"""What stands in a row of units below a plain number, a time stamp or a record's number, or labels the row."""
UNITS_LABEL = re.compile(r"(?:v|y|vertical|eng\.?)?[ _]?units?:?|einheit:?", re.I)
_NAMES_LABEL = re.compile(r"(?:(?:trace|signal|channel|ch)[ _]?(?:name|no\.?)?|name|source|kanal):?", re.I)
_LIST_LABEL = re.compile(r";? ?(?:headers?|columns|fields|labels):?", re.I)
"""Before the names, with no column below it."""
NEAR_ROWS, FAR_ROWS = 6, 40


@dataclass(frozen=True)
class Heading:
    cells: tuple[str, ...]
    units: tuple[str, ...]
    rows: range
    """Where it lies among the rows above the stack."""


def find_heading(above: Sequence[Row], stack: Stack, *, spaced: bool, strict: bool) -> Heading | None:
    """`strict`: the stack could simply continue the table before it, so a stray line must not pass for a heading."""
    width = len(stack.kinds)
    depth = FAR_ROWS if above and _describes_the_columns(above[-1]) else NEAR_ROWS
    rows = {at: _cells(above[at], width, spaced) for at in range(max(len(above) - depth, 0), len(above))}
    joined = [at for at in rows if at - 1 in rows and _share_the_names(rows[at - 1], rows[at], stack)][-1:]
    for at in joined:
        rows[at] = _below_their_groups(rows.pop(at - 1), rows[at])
    units_at = next((at for at in reversed(rows) if is_units(rows[at][:width])), None)
    naming = [at for at, row in rows.items() if _names_the_columns(row, stack, strict, at + 1 == units_at)]
    if units_at is not None and (near := [at for at in naming if at != units_at and abs(at - units_at) <= 2]):
        names_at = units_at - 1 if units_at - 1 in near else near[-1]
        if units_at == len(above) - 1 or len(rows[units_at]) >= len(stack.value_columns) > 1:
            span = range(min(names_at - (names_at in joined), units_at), max(names_at, units_at) + 1)
            return Heading(tuple(rows[names_at]), tuple(map(bare_unit, rows[units_at])), span)
    if not naming:
        return None
    at = max(naming, key=lambda at: (_likeness(rows[at], stack), at))
    return Heading(tuple(rows[at]), (), range(at - (at in joined), at + 1))


def with_labelled_rows(heading: Heading | None, before: Sequence[Row], width: int) -> Heading | None:
    """Scopes and recorders list each channel's settings in rows that begin with a label, such as `Unit,V,A`."""
    rows = [_cells(row, width, False) for row in before if len(row) == width]
    units = next((row for row in reversed(rows) if UNITS_LABEL.fullmatch(row[0])), None)
    if not units or not is_units(units[1:]):
        return heading
    names = heading.cells if heading else ()
    if not names or UNITS_LABEL.fullmatch(names[0]) or is_units(list(names[1:])):
        names = ("", *next((row for row in rows if _NAMES_LABEL.fullmatch(row[0])), [""] * width)[1:])
    elif heading and any(heading.units[:1]):
        return heading
    return Heading(names, ("", *map(bare_unit, units[1:])), heading.rows if heading else range(0))


def with_numbered_columns_named(rows: list[Row]) -> list[Row]:
    """pandas heads columns that have no names with 0, 1, 2, and its index with nothing."""
    top = [[cell if isinstance(cell, str) else f"{cell:.15g}" for cell in row] for row in rows[:4]]
    if len(top) < 4 or not top[0] or any(len(row) != len(top[0]) for row in top):
        return rows
    indexed = not top[0][0] and [row[0] for row in top[1:]] == ["0", "1", "2"]
    numbers = top[0][indexed:]
    fractions = len(numbers) > 2 and all(re.search(r"\d[.,]\d", cell) for row in top[1:] for cell in row)
    if numbers == [str(number) for number in range(len(numbers))] and (indexed or fractions):
        rows[0][:] = [*(["index"] if indexed else []), *(f"column {number}" for number in numbers)]
    return rows


def names_and_units(heading: Heading | None, width: int) -> list[tuple[str, str, str]]:
    """For each column: its name, its unit, and the cell as it was written. A name may be empty."""
    cells = [*(heading.cells if heading else ()), *[""] * width][:width]
    units = [*(heading.units if heading else ()), *[""] * width][:width]
    parts = [name_and_unit(cell) for cell in cells]
    uses = Counter(name for name, _ in parts)
    found = []
    for cell, given, (name, unit) in zip(cells, units, parts, strict=True):
        a_remark = unit and not UNIT.fullmatch(unit) and (uses[name] > 1 or given)  # as in "Force (left)"
        found.append((cell, given, cell) if a_remark or (given and given != unit) else (name, given or unit, cell))
    return found


def name_and_unit(cell: str) -> tuple[str, str]:
    if len(cell) > 200:
        return cell, ""
    if match := _BRACKETED.fullmatch(cell):
        if match[1] and ": " in (match[2] or match[3] or ""):  # a note, such as (S/N: 2012)
            return name_and_unit(match[1])
        return match[1].rstrip(" ,/_"), bare_unit(match[2] or match[3] or "")
    for at in (match.start() for match in re.finditer(r"[,/ _]", cell)):
        if at and (match := _SEPARATED.fullmatch(cell[at - 1 :])) and len(match[1]) == 1:
            name, separator, unit = cell[:at], match[2], bare_unit(match[3])
            timed = TIME_NAME.search(cell) and re.fullmatch(r"[mµμun]?s|sec|min|h", unit)
            if UNIT.fullmatch(unit) and separator == "_" and (timed or len(unit) > 1):
                return cell, unit
            if (
                UNIT.fullmatch(unit)
                and separator != "_"
                and (timed or separator.strip() or len(unit) > 1 or unit == "%")
            ):
                return (cell, "") if unit in ("min", "cycles", "count", "counts", "in") and not timed else (name, unit)
    return cell, ""


def _cells(row: Row, width: int, spaced: bool) -> list[str]:
    cells = [cell if isinstance(cell, str) else f"{cell:.15g}" for cell in row]
    cells[0] = re.sub(r"^(#+|//|%(?=\s*\w))\s*(?=\S)" if not spaced else r"^(#+|//|%)", "", cells[0])
    if len(cells) > width and _LIST_LABEL.fullmatch(cells[0]):
        cells = cells[1:]
    if not spaced:
        return cells
    cells = cells[not cells[0] :]
    if len(cells) > width == len(ending_in_units := re.split(r"(?<=[)\]]) ", " ".join(cells))) > 1:
        return ending_in_units
    if len(cells) > width:  # a unit in brackets belongs to the word before it
        cells = [
            cell.replace("\n", " ") for cell in re.sub(r"\0(?=[(\[])|(?<=,)\0", "\n", "\0".join(cells)).split("\0")
        ]
    return [" ".join(cells)] if width == 1 else cells if len(cells) == width else [" ".join(cells)]


def _describes_the_columns(row: Row) -> bool:
    """Such as `Sensor: U10M` in each column. Many such rows may stand between the names and the data."""
    return len(row) > 1 and 2 * sum(bool(re.search(r"[^\d][:=]", str(cell))) for cell in row) > len(row)


def _share_the_names(upper: list[str], lower: list[str], stack: Stack) -> bool:
    """Whether it takes both rows to name every column, as where `Acceleration` spans an `X` and a `Y`."""
    columns = set(stack.value_columns)
    first, second = ({place for place, cell in enumerate(row) if kind(cell) == TEXT} for row in (upper, lower))
    needs_both = columns <= first | second and not columns <= first and not columns <= second
    return needs_both and len(first) > 1 and len(second) > 1 and not is_units(lower)


def _below_their_groups(upper: list[str], lower: list[str]) -> list[str]:
    names, unit = [], ""
    for group, own in itertools.zip_longest(upper, lower, fillvalue=""):
        unit = name_and_unit(group)[1] if group else unit
        names.append(f"{own} ({unit})" if own and unit and not name_and_unit(own)[1] else own or group)
    return names


def _names_the_columns(row: list[str], stack: Stack, strict: bool, above_units: bool) -> bool:
    columns = stack.value_columns
    named = [row[column] for column in columns if column < len(row) and row[column]]
    words = [cell for cell in named if kind(cell) == TEXT]
    if strict:
        return len(words) == len(columns) and len(set(words)) > 1
    has_numbers = len(words) < len(named)
    if (has_numbers and SUMMARY.fullmatch(row[0])) or (
        (has_numbers or len(row) == 1) and _A_STATEMENT.fullmatch(" ".join(row))
    ):
        return False
    if (len(row) == 1 and len(stack.kinds) > 1) or (row[0].endswith(":") and len(words) < len(named)):
        return False
    numbered = len(named) == len(columns) and (
        above_units or (words and (len(columns) > 2 or TIME_NAME.search(words[0])))
    )
    return bool(numbered) or (2 * len(words) >= len(columns) and len(words) >= max(2 * (len(named) - len(words)), 1))


def _likeness(row: list[str], stack: Stack) -> int:
    """How many of its cells are like names, and not like a first row of data with "about 1.5" or ">1e7" in it."""
    spoilt = [row[column] for column in stack.value_columns if column < len(row) and _SPOILT.fullmatch(row[column])]
    return sum(kind(cell) == TEXT for cell in row[: len(stack.kinds)]) - len(spoilt)


def is_units(row: list[str]) -> bool:
    cells = [cell for cell in row if cell]
    known = [cell for cell in cells if UNIT.fullmatch(cell) or cell in _NO_UNIT or cell[0] + cell[-1] in ("()", "[]")]
    return 2 * len(known) > len(cells) or (
        len(known) > 1 and max(map(len, cells)) <= 12 and 3 * len(known) > len(cells)
    )


def bare_unit(cell: str) -> str:
    unit = (cell[1:-1] if cell[:1] + cell[-1:] in ("()", "[]") else cell).strip()
    spelt = (symbol for word, symbol in _WORDS.items() if re.fullmatch(word, unit, re.I))
    return "" if unit in _NO_UNIT else next(spelt, unit)
