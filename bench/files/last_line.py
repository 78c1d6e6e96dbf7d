"""Whether a text table breaks off in the midst of its last line."""

import re

from bench.files.dialect import split


def torn_last_line(lines: list[str], delimiter: str) -> str:
    """A line with no end that stops short of the form of all those before it, so that 123.45 may read as 12."""
    if len(lines) < 22 or not lines[-1].strip():
        return ""

    def form(line: str) -> tuple[int, str]:
        row = split(line[:4000].rstrip(delimiter + " "), delimiter) or [""]
        return len(row), re.sub(r"\d", "0", re.sub(r"^[+-]?\d*", "", row[-1])).replace("-", "+")

    (count, ending), usual = form(lines[-1]), {form(line) for line in lines[-21:-1]}
    first = list(filter(None, split(lines[-1][:4000], delimiter)))[:1]
    if len({each for each, _ in usual}) > 1 or not first or not re.match(r"[+-]?\d|-$", first[0]):
        return ""
    whole, full = usual.pop()
    fewer_digits = not usual and count == whole and ending != full and full.startswith(ending) and "00" in full
    return lines[-1].strip() if count < whole or fewer_digits else ""


def may_be_torn(lines: list[str], delimiter: str) -> bool:
    """Where numbers vary in length: the last is shorter than all those before it, and a tenth of them or less."""
    lasts = [(split(line[:4000], delimiter) or [""])[-1] for line in lines[-21:]]
    if len(lasts) < 21 or not all(re.fullmatch(r"[+-]?\d+(\.\d*)?", each) for each in lasts):
        return False
    *before, last = (abs(float(each)) for each in lasts)
    return len(lasts[-1]) < min(map(len, lasts[:-1])) and 0 < last < 0.11 * min(before)
