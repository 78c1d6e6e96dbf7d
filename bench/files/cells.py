"""What one cell of a table holds."""

import math
import re

Cell = str | float

EMPTY, MISSING, NUMBER, TEXT = "", "-", "n", "t"
OTHER_VALUE = "v"
"""A date, a clock time, or a number with its unit."""
VALUES = (NUMBER, OTHER_VALUE)

MISSING_WORDS = frozenset(
    {"nan", "+nan", "-nan", "na", "n/a", "n.a.", "#n/a", "null", "none", "inf", "+inf", "-inf", "–", "—", "?"}
    | {"#div/0!", "#value!", "#num!", "#ref!"}
    | {"-" * length for length in range(1, 9)}
)
_UNIT_WORD = (
    r"[numkMGµμ]?(?:s|m|N|Pa|V|A|Hz|g|W|J|Nm|l|L|bar|rad|Ohm|Ω|ε)|cm|Nmm|hPa|daN|min|h|d|secs?|msec|seconds?|minutes?|hours?"
    r"|(?:micro|milli|nano)(?:met(?:er|re)|second)s?|kgf|lbf?|kips?|psi|ksi|in|ft|rpm|RPM|revs?|U|dB|K|G|Mpa|KN|deg[CF]?"
    r"|[°º] ?[CFС]?|%|ppm|counts?|cycles|(?:мк|[мкМГс])?(?:м|с|Н|Па|В|А|Гц|г|Вт)|сек|мин|ч|кгс|об|град"
    r"|[Vv]olts?|[Aa]mps|[Aa]mperes?|[Nn]ewtons?|Seconds?|[Mm]icrostrain|[Dd]eg ?[CF]"
)
UNIT = re.compile(rf"(?:1/)?(?:{_UNIT_WORD})(?:\^?-?\d|[²³])?(?:[/*·. ](?:{_UNIT_WORD})(?:\^?-?\d|[²³])?){{0,3}}")
"""Units that are known by sight. Anything in brackets or in a row of units is taken on trust."""

_PLAIN = re.compile(r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eEdD][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<group>[.,'’ \xa0\u202f])\d{3}(?:(?P=group)\d{3})*(?:(?!(?P=group))[.,]\d*)?", re.ASCII
)
_NEGATIVE = re.compile(r"\((\d[\d.,]*)\)|(\d[\d.,]*)-")
PLAIN_FORMS = {0x2212: "-"} | {wide: chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}
"""For `str.translate`: the minus sign, and full-width characters."""
_TWO_READINGS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_DATE = r"(?:(?P<a>\d{1,4})(?P<mark>[-./])(?P<b>\d\d?)[-./](?P<c>\d{1,4}))"
_CLOCK = r"(?:(?:(?P<hour>\d+):)?(?P<minute>\d\d?):(?P<second>\d\d(?:[.,:]\d+)?) ?(?P<half>[AaPp][Mm])?)"
MOMENT = rf"^{_DATE}?[T, ]*{_CLOCK}? ?(?:Z|UTC|(?P<zone>[+-]\d\d):?(?P<zone_minutes>\d\d)?)?$"
_MOMENT = re.compile(MOMENT, re.ASCII)
_QUANTITY = re.compile(rf"([+-]?[\d.,][\d.,eE+\- ]*?) ?({UNIT.pattern})")


class Ambiguous(Exception):
    """With the cell that can be read two ways."""


def kind(cell: Cell) -> str:
    if not isinstance(cell, str):
        return NUMBER
    if not cell:
        return EMPTY
    if len(cell) > 60:
        return TEXT
    if _PLAIN.fullmatch(signed := _signed(cell)) or _GROUPED.fullmatch(signed):
        return NUMBER
    if cell.lower() in MISSING_WORDS:
        return MISSING
    return OTHER_VALUE if is_moment(cell) or quantity(cell) else TEXT


def _signed(cell: str) -> str:
    """A spreadsheet may write a negative as (1.5) or 1.5-, and a logger as - 1.5."""
    if cell[:2] in ("+ ", "- "):
        return cell[0] + cell[2:].lstrip()
    if cell[-1:] in ")-" and cell != "(1)" and (negative := _NEGATIVE.fullmatch(cell)):
        return "-" + (negative[1] or negative[2])
    return cell


def is_moment(cell: str) -> bool:
    return cell[:1].isdigit() and bool(_MOMENT.match(cell))


def quantity(cell: str) -> tuple[str, str] | None:
    """The number and the unit of a cell such as `3,5 mm`."""
    match = _QUANTITY.fullmatch(cell)
    return (match[1], match[2]) if match and kind(match[1]) == NUMBER else None


def number(cell: Cell, mark: str | None) -> float:
    """A cell of the kind NUMBER. `mark` is its column's decimal mark, if the file shows which that is."""
    if not isinstance(cell, str):
        return cell
    cell = _signed(cell)
    if unclear := _TWO_READINGS.fullmatch(cell):
        if mark is None and unclear[1] == ",":
            raise Ambiguous(cell)
        if unclear[1] != (mark or "."):
            cell = cell.replace(unclear[1], "")
    elif grouped := _GROUPED.fullmatch(cell):
        cell = cell.replace(grouped["group"], "")
    value = float(cell.replace(",", ".").lower().replace("d", "e"))
    return value if math.isfinite(value) else math.nan


def decimal_mark(cell: Cell) -> str | None:
    """What a cell of the kind NUMBER proves about the decimal mark."""
    if not isinstance(cell, str) or _TWO_READINGS.fullmatch(cell := _signed(cell)):
        return None
    if (grouped := _GROUPED.fullmatch(cell)) and grouped["group"] in ".,":
        return "," if grouped["group"] == "." else "."
    return "," if "," in cell else "." if "." in cell else None
