"""How a text table separates its cells and writes its decimals."""

import csv
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from bench.files.cells import (
    NUMBER,
    OTHER_VALUE,
    PLAIN_FORMS,
    TEXT,
    VALUES,
    Ambiguous,
    Cell,
    decimal_mark,
    kind,
    quantity,
)
from bench.files.fixed_width import parted_at_signs

SPACES, ONE_COLUMN = " ", "\x1f"
_SPACED_CELL = re.compile(r'"([^"]*)"|([^ \t]+)')
_MONITOR_STAMP = re.compile(r"^(\d\d:\d\d:\d\d\.\d+) -> ")
"""As a serial monitor puts it before each line."""


def split(line: str, delimiter: str) -> list[str]:
    line = line if line.isascii() else line.translate(PLAIN_FORMS)
    if " -> " in line:
        line = _MONITOR_STAMP.sub(lambda stamp: stamp[1] + delimiter, line)
    if delimiter == SPACES:
        return [quoted or bare for quoted, bare in _SPACED_CELL.findall(parted_at_signs(line))]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if '"' in line else None
    except csv.Error:
        cells = None
    return [cell.strip() for cell in cells or line.split(delimiter)]


def find_delimiter(lines: Sequence[str], decimal: str | None) -> str:
    """The one that puts the most digits into cells that are values."""
    numbered = [line for line in lines if re.search(r"\d", line)]
    numbered = numbered[:: len(numbered) // 300 + 1]
    scores = {}
    for delimiter in ("\t", ";", "|", ",", SPACES, ONE_COLUMN):
        rows = [[cell for cell in split(line[:4000], delimiter) if cell] for line in numbered]
        rows = [row for row in rows if len(row) > 1 or delimiter == ONE_COLUMN]
        scores[delimiter] = sum(sum(map(str.isdigit, cell)) for row in rows for cell in row if kind(cell) in VALUES)
    best = max(scores, key=lambda delimiter: scores[delimiter])
    if not scores[best]:  # one column, and a separator at the end of each line
        return max("\t;|,", key=lambda delimiter: sum(delimiter in line for line in numbered))
    if best == SPACES:  # spaces also find the number in a title such as "Specimen 1"
        padded_commas = 2 * sum(", " in line for line in numbered) > len(numbered)
        delimiters = "\t;|," if padded_commas else "\t;|"
        return next((each for each in delimiters if scores[each] > scores[best] / 2), best)
    if best in (",", ONE_COLUMN) and min(scores[","], scores[ONE_COLUMN]) > scores[best] / 2:
        return _one_column_or_two(lines, decimal) if any("," in line for line in numbered) else best
    if best == ONE_COLUMN:  # perhaps with empty cells beside it
        return next((each for each in "\t;|" if any(each in line for line in lines)), best)
    return best


def _one_column_or_two(lines: Sequence[str], decimal: str | None) -> str:
    """Lines such as `1,5` are one decimal or two whole numbers."""
    if decimal:
        return ONE_COLUMN if decimal == "," else ","
    stripped = [line.strip() for line in lines if line.strip()]
    pairs = [line for line in stripped if re.fullmatch(r"[+-]?\d+,\d+(?:[eE][+-]?\d+)?", line)]
    if not pairs or any(re.fullmatch(r"[+-]?\d+,-\d+", line) for line in stripped):
        return ","
    first = next(row for row, line in enumerate(stripped) if kind(line) == NUMBER)
    if first:
        heading = [cell for cell in split(stripped[first - 1], ",") if cell]
        named_with_its_unit = len(heading) == 2 and ", " in stripped[first - 1] and kind(f"1 {heading[1]}") != TEXT
        return "," if len(heading) > 1 and not named_with_its_unit else ONE_COLUMN
    if any(re.search(r",0\d|^-0,|[eE]", pair) for pair in pairs):
        return ONE_COLUMN
    raise Ambiguous(pairs[0])


@dataclass
class Marks:
    """The decimal mark of each column. It decides only cells such as `1,250`; the others speak for themselves."""

    usual: str | None = None
    by_column: dict[int, str] = field(default_factory=dict)

    def of(self, column: int) -> str | None:
        return self.by_column.get(column, self.usual)

    @classmethod
    def found_in(cls, rows: Iterable[Sequence[Cell]], otherwise: str | None) -> "Marks":
        proofs: dict[int, Counter[str]] = defaultdict(Counter)
        for row in rows:
            kinds = [kind(cell) for cell in row]
            if kinds[:1] == [TEXT] and kinds.count(NUMBER) < 2:  # a title row, such as a version number
                continue
            for column, (cell, its_kind) in enumerate(zip(row, kinds, strict=True)):
                if its_kind == OTHER_VALUE and (parts := quantity(str(cell))):
                    cell, its_kind = parts[0], NUMBER
                if its_kind == NUMBER and (mark := decimal_mark(cell)):
                    proofs[column][mark] += 1
        overall = sum(proofs.values(), Counter[str]())
        by_column = {column: marks.most_common(1)[0][0] for column, marks in proofs.items()}
        return cls(overall.most_common(1)[0][0] if overall else otherwise, by_column)
