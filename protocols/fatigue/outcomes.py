"""Whether each specimen broke, from the words, signs and digits that people use for it."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bench import Array, Column, Findings, InputError, Recording
from protocols.columns import named, only
from protocols.fatigue.typed_rows import cells_of, refuse_cell

Flags = NDArray[np.bool_]

_BROKE = re.compile(
    r"fail|fract|brok|break|ruptur|crack|\b(dauer|ermüdungs|schwing)?br[uü]ch|gebroch|riss|ausfall|ausgefallen|versag"
    r"|разруш|слом|излом|трещин|отказ|^[xх×✗fb]$"
)
_LASTED = re.compile(
    r"run ?outs?|ran out|surviv|suspen|censor|intact|durchl(ä|a|ae)uf|durchgelaufen|überlebt|zensiert|intakt"
    r"|\bцел(ый|а|ая|ое)?\b|выдерж|выстоя|\bснят|\bбаз[аы]\b|цензур|приостанов|^([oо○s]|r ?o|dl?)$"
)
_NEGATED = re.compile(
    r"\b(no|not|non|without|never|didn t|kein\w*|nicht|ohne|не|без|нет)\b"
    r"|\b(un|non|no|not)(brok|fail|fract|crack|censor|gebroch|zensiert)|\bне(разруш|слом|цензур)"
)
_YES = {"1", "yes", "y", "true", "ja", "j", "wahr", "да", "истина", "+", "x", "х", "×", "✓", "✔"}
_NO = {"0", "no", "n", "false", "nein", "falsch", "нет", "ложь", "o", "о"}
_HEADINGS = r"outcome|result|status|state|event|ergebnis|zustand|ausgang|befund|результат|исход|статус|состояни"
_COMMENTS = r"comment|note|remark|bemerk|kommentar|примеч|коммент"
_REMEDY = "say what marks a run-out with --set runout_mark=TEXT, or write fracture or run-out"


def meaning(text: str) -> bool | None:
    """True for words that say it broke, False for those that say it lasted, None for all others."""
    words = re.sub(r"[^\w×✗○]+|_", " ", text.casefold()).strip()
    broke, lasted, negated = (bool(pattern.search(words)) for pattern in (_BROKE, _LASTED, _NEGATED))
    if broke and lasted:  # as in "run-out, no crack"
        return False if negated and re.search(f"({_NEGATED.pattern}) ?({_BROKE.pattern})", words) else None
    return broke != negated if broke or lasted else None


def outcome_column(table: Recording, others: Sequence[Column], given: str | None, mark: str | None) -> Column | None:
    """Among `others`, by its cells or its heading."""
    worded, flagged = [], []
    for column in others:
        cells = [cell for cell in cells_of(column) if cell]
        known = [meaning(cell) for cell in cells]
        if len(cells) and all(_flag(cell) is not None for cell in cells):
            flagged.append(column)
        single_letters = all(len(cell) == 1 for cell in cells)  # which may be batches A and B
        enough = None not in known if single_letters else False in known or 2 * known.count(True) > len(column.values)
        if cells and (enough or (mark and not mark.isdecimal() and mark.casefold() in map(str.casefold, cells))):
            worded.append(column)
    telling = [column for column in others if len(column.name) > 1 and meaning(column.name) is not None]
    headed = [column for column in named(others, _HEADINGS) if any(cells_of(column))]
    titled = {id(column) for column in telling + headed}
    both = [column for column in others if id(column) in titled & set(map(id, worded + flagged))]
    blank = [column for column in telling if not any(cells_of(column)) and meaning(column.name) is False]
    varied = [column for column in flagged if len(set(cells_of(column))) > 1]
    unknown = [
        column
        for column in telling + named(others, _COMMENTS)
        if np.isnan(column.values).all() and len(set(cells_of(column))) == 2 and all(cells_of(column))
    ]
    if len(both) == 2 and {meaning(column.name) for column in both} == {True, False}:
        both = both[:1]  # a column of ticks for each outcome
    return only(table, "outcome", given, both, worded, headed, blank, varied, unknown)


def read_outcomes(column: Column, rows: list[int], lives: Array | None, mark: str | None, findings: Findings) -> Flags:
    """True where the specimen broke."""
    typed = cells_of(column)
    cells = [typed[row] for row in rows]
    if mark is not None:
        if not any(lasted := [cell.casefold() == mark.strip().casefold() for cell in cells]):
            findings.remark(f'{column.source}: {column.name} is nowhere "{mark}", so there are no run-outs.')
        return ~np.array(lasted)
    filled = {cell.casefold() for cell in cells if cell}
    one_means = _meaning_of_one(column)
    crosses_and_noughts = bool(filled & {"o", "о"})
    if all(_flag(cell) is not None for cell in filled) and not crosses_and_noughts and one_means is not None:
        return np.array([bool(_flag(cell)) == one_means for cell in cells])
    if filled and all(_flag(cell) is not None and meaning(cell) is None for cell in filled):
        return _by_the_lives(column, cells, lives, findings)
    meanings = [meaning(cell) for cell in cells]
    for row, cell, known in zip(rows, cells, meanings, strict=True):
        if cell and known is None:
            refuse_cell(column, row, f"that is no known outcome; {_REMEDY}")
    if None in meanings:  # only one of the outcomes was written down
        blank = np.array([not cell for cell in cells])
        if True not in meanings:
            findings.remark(f"{column.source}: specimens with nothing under {column.name} were taken as fractures.")
            return blank
        if False in meanings or (lives is not None and not _are_the_longest(lives, blank)):
            refuse_cell(column, rows[meanings.index(None)], f"each specimen needs an outcome; {_REMEDY}")
        findings.remark(f"{column.source}: specimens with nothing under {column.name} were taken as run-outs.")
    return np.array([bool(known) for known in meanings])


def _flag(cell: str) -> bool | None:
    word = re.sub(r"[.,]0+$", "", cell.casefold())
    return True if word in _YES else False if word in _NO else None


def _meaning_of_one(column: Column) -> bool | None:
    """From a key in the heading, as in `status (1 = broken)`, or else from the name, as in `run-out`."""
    heading = f"{column.heading or column.name}, {column.unit}"
    keys = [(digit, words) for digit, words in re.findall(r"([01])\s*[=:–—-]\s*([^\d,;/()\[\]]+)", heading)]
    keys = keys or [(digit, words) for words, digit in re.findall(r"([^\d,;/()\[\]]+)[=:]\s*([01])", heading)]
    for digit, words in keys:
        if (known := meaning(words)) is not None:
            return known if digit == "1" else not known
    return meaning(column.name) if len(column.name) > 1 else None


def _by_the_lives(column: Column, cells: list[str], lives: Array | None, findings: Findings) -> Flags:
    """Flags under a heading that does not say which is which. Run-outs are the longest lives."""
    ones = np.array([bool(_flag(cell)) for cell in cells])
    mixed = ones.any() and not ones.all()
    for lasted in (ones, ~ones):
        if mixed and lives is not None and _are_the_longest(lives, lasted):
            mark = cells[int(lasted.argmax())]
            findings.remark(f'{column.source}: "{mark}" under {column.name} marks the longest lives: the run-outs.')
            return ~lasted
    shown = " or ".join(f'"{cell}"' for cell in sorted(set(cells))[:2])
    raise InputError(f"{column.source}: {column.name} does not say whether {shown} means a fracture; {_REMEDY}")


def _are_the_longest(lives: Array, chosen: Flags) -> bool:
    """All of one length, as at a run-out count, and none of the others longer."""
    return bool(lives[chosen].min() > lives[~chosen].max() and lives[chosen].min() >= 0.9 * lives.max())
