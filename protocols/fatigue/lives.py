"""A column of lives as people type it: 1e7, 10^7, 146 000, >10⁷, 2 Mio, or in thousands, or as lg N."""

import math
import re

import numpy as np

from bench import Array, Column
from protocols.fatigue.counts import DIGITS, written_count
from protocols.fatigue.outcomes import Flags, meaning
from protocols.fatigue.typed_rows import cells_of, refuse_cell

_FACTORS = {
    1e3: r"thousands?|tausend|tsd|тыс\w*|kilo\w*|k ?(cycles?|zyklen|lw)|k",
    1e6: r"millions?|millionen|mio|mln|млн|mega\w*|m ?(cycles?|zyklen)|(?-i:M)",
}
_POWER = re.compile(
    r"10(?:\^|\*\*)[-−]?(\d)|10⁻?([²³⁴-⁹])|(?<![\d.])1e[+-]?0?(\d)|(?<!\d)1((?:[ .,']?000)+)|'(000)", re.I
)
_CELL = re.compile(
    r"(?P<over>[>≥]=?)?\s*(?P<number>\d(?:[\d\s.,'’^⁰¹²³⁴-⁹]|[x×*·⋅х]+\s*(?=\d)|[eE]\+?(?=\d))*)(?P<rest>.*)", re.S
)
_CYCLES = re.compile(r"cycles?|zyklen|lw|цикл\w*", re.I)
_LOGARITHM = re.compile(r"(?<![^\W_])(lg|log ?(?:10)?|(?P<natural>ln))(?![a-z]{2})", re.I)


def logarithm_base(column: Column) -> float | None:
    """For a heading such as lg N."""
    found = _LOGARITHM.search(column.heading or column.name)
    return None if not found else math.e if found["natural"] else 10.0


def heading_factor(column: Column) -> float:
    """1000 for N·10³, and for N·10⁻³ too: no table gives thousandths of a cycle."""
    heading = f"{column.heading or column.name} {column.unit}".replace("_", " ")
    if power := _POWER.search(heading):
        exponent = power[1] or power[2] or power[3]
        return 10.0 ** (int(exponent.translate(DIGITS)) if exponent else power[0].count("0"))
    return next((factor for factor, words in _FACTORS.items() if re.search(rf"\b({words})\b", heading, re.I)), 1.0)


def read_lives(column: Column, rows: list[int], *, counted: bool) -> tuple[Array, Flags]:
    """The lives, and which of them are marked as still going on. `counted`: they are cycles, not hours or days."""
    cells, text = cells_of(column), column.text or []
    base, factor = logarithm_base(column), heading_factor(column) if counted else 1.0
    # Cycles are whole, so 146.000 is grouped, unless another cell of the column has decimals.
    decimals = any(re.fullmatch(r"(0|\d{4,})[.,]\d+|\d+[.,](\d\d?|\d{4,})", cells[row]) for row in rows)
    whole = counted and not base and factor == 1 and not decimals
    lives, marked = [], []
    for row in rows:
        life, over = float(column.values[row]), False
        if math.isnan(life):
            life, over = _written(cells[row], whole)
        elif whole and text[row]:
            life = written_count(text[row]) or life
        life = base ** min(life, 300) if base else life * factor
        if not 0 < life < 1e15:
            refuse_cell(column, row, "a life above zero is needed; correct it, or write invalid in that row")
        lives.append(life)
        marked.append(over)
    if counted and max(lives) < 100 and (odd := [row for row, life in zip(rows, lives, strict=True) if life % 1]):
        refuse_cell(column, odd[0], "cycles are whole; put their scale in the heading, as in cycles (10^6) or lg N")
    return np.array(lives), np.array(marked)


def _written(cell: str, whole: bool) -> tuple[float, bool]:
    if not (parts := _CELL.fullmatch(cell[:100])):
        return math.nan, False
    digits, rest, factor = parts["number"].strip(), parts["rest"].strip(), 1.0
    for each, words in _FACTORS.items():
        if word := re.match(rf"({words})\b\.?", rest, re.I):
            rest, factor = rest[word.end() :], each
    plain = re.fullmatch(r"\d+[.,]\d+", digits) and not (whole and factor == 1)
    number = float(digits.replace(",", ".")) if plain else written_count(digits)
    rest = _CYCLES.sub("", rest).strip()
    marks = {"": not parts["over"]} | dict.fromkeys(["+", "→", "->", ">"], False)
    broke = marks.get(rest, meaning(rest) if len(rest) > 1 else None)  # a lone O is a mistyped zero
    return (math.nan, False) if number is None or broke is None else (number * factor, not broke)
