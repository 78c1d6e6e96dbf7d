"""Numbers in fields of a fixed width, which touch where one fills its field."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from bench.basics.blocks import Array
from bench.files.containers import Content

_REAL = r"(?:\d+[.,]\d*|[.,]\d+)(?:[eEdD][+-]?\d+)?|\d+[eEdD][+-]?\d+"
_TOUCHING = re.compile(rf"(?<!\S)[+-]?(?:{_REAL}|\d+)(?:[+-](?:{_REAL}))+(?!\S)")
_SIGN = re.compile(r"(?<=[\d.,])(?=[+-])")
_END = re.compile(r"(?<=[\d.*])(?=[ +-]|$)")
_FIELD = re.compile(rf" *(?:[+-]?(?:{_REAL}|\d+)|\*+|)")
_ONE_CELL = re.compile(r"\.\d\d?\.|(?<!\S)[+-]?\d{1,3}(\.\d{3}){2,}(?!\S)|(?<!\S)\d+(-\d\d?){1,2}(?!\S)")
"""Dates, grouped thousands and labels such as 12-1, which would pass for numbers that touch."""
NARROWEST = 3
_CHARACTERS = "0123456789.,+-eEdD* "


def parted_at_signs(line: str) -> str:
    """With a space before each sign that begins a number, as in 1.0E+00-2.0E-01. A date stays as it is."""
    return _TOUCHING.sub(lambda numbers: _SIGN.sub(" ", numbers[0]), line) if "-" in line or "+" in line else line


def ends_of_fields(lines: Sequence[str]) -> list[int]:
    """The places at which the fields end. None at all unless the lines are plain numbers in such fields."""
    numeric = [line.rstrip() for line in lines if line.strip() and not line.strip(_CHARACTERS)]
    if len(numeric) < max(1, len([line for line in lines if line.strip()]) / 2):
        return []
    length = Counter(map(len, numeric)).most_common(1)[0][0]
    body = numeric[next(at for at, line in enumerate(numeric) if len(line) == length) :]
    body = body[: -1 if len(body[-1]) < length else None][:: len(body) // 500 + 1]  # the last line may break off
    full = [line for line in body if len(line) == length]
    if (
        2 * len(full) <= len(body)
        or length > 4000
        or any(_ONE_CELL.search(line) or {".", ","} <= set(line) for line in body)
    ):
        return []
    if all(" ".join(line.split()) == line and all(map(_FIELD.fullmatch, line.split())) for line in body):
        return []  # single spaces part these, and they are of one length by chance
    seen = Counter(end.start() for line in full for end in _END.finditer(line))
    points = max(line.count(".") for line in full)
    equal = list(range(length // points, length + 1, length // points)) if points and not length % points else []
    decimals = len(full[0]) - full[0].rfind(".")
    alike = sorted({*seen, *(point.start() + decimals for point in re.finditer(r"\.", full[0]))})
    whole_numbers = not points and min(seen.values(), default=0) > 0.6 * len(full)
    for ends in (sorted(seen), equal, alike):
        if len(ends) > 1 and ends[-1] == length and min(np.diff([0, *ends])) >= NARROWEST:
            misfits = [line for line in body if not _fits(line, ends, may_cut=whole_numbers)]
            if len(misfits) <= len(body) // 100 and all(len(line) not in ends for line in misfits):
                return ends
    return []


def _fits(line: str, ends: list[int], *, may_cut: bool) -> bool:
    """What reads as one number is not cut in two, unless most lines show that whole numbers end there."""
    fields, words = [line[first:end] for first, end in pairwise([0, *ends])], line.split()
    parted = " ".join(fields).split()
    if len(line) not in ends or not all(map(_FIELD.fullmatch, fields)):
        return False
    cuts_one = all(map(_FIELD.fullmatch, words))
    return parted == words or ((may_cut or not cuts_one) and not any(re.match(r"0\d+\.", each) for each in parted))


def spread(text: Content, ends: Sequence[int]) -> Content:
    """With a space between fields that touch, and a dash in a blank one. Other lines stay as they are."""
    data = np.frombuffer(text, np.uint8)
    stops = np.append(np.flatnonzero(data == ord("\n")), len(data))
    starts = np.append(0, stops[:-1] + 1)
    starts, stops = starts[stops > starts], stops[stops > starts]
    foreign = np.ones(256, bool)
    foreign[list((_CHARACTERS + "\r\n").encode())] = False
    plain = ~np.logical_or.reduceat(foreign[data], starts)
    while (padded := plain & (stops > starts) & (data[stops - 1] <= ord(" "))).any():
        stops = stops - padded
    fitting = plain & np.isin(stops - starts, ends)
    starts, stops = starts[fitting], stops[fitting]
    for first, end in pairwise([0, *ends[:-1]]):  # a field that ends in a space is all spaces
        loose = np.flatnonzero((starts + end < stops) & (data[np.minimum(starts + end - 1, len(data) - 1)] == ord(" ")))
        astray = loose[(data[starts[loose, None] + np.arange(first, end)] != ord(" ")).any(axis=1)]
        starts, stops = np.delete(starts, astray), np.delete(stops, astray)
    places = np.concatenate([(starts + end)[starts + end < stops] for end in ends[:-1]])
    blank = places[data[places - 1] == ord(" ")]
    touching = places[data[places] != ord(" ")]
    if not len(blank) and not len(touching):
        return text
    data = data.copy()
    data[blank - 1] = ord("-")
    return np.insert(data, touching, ord(" ")).tobytes()


def numbers_in(text: bytes) -> Array:
    """All of them in order, however the lines are laid out. Whatever is no number is NaN."""
    lines = text[:60_000].decode("latin-1").splitlines()
    if ends := ends_of_fields(lines):
        text = bytes(spread(text, ends))
    words = re.sub(rb"(?<=[\d.])(?=[+-]\d*\.)|[,;]", b" ", text).translate(bytes.maketrans(b"dD", b"ee")).split()
    try:
        return np.array(words, dtype=float)
    except ValueError:
        return np.array([_number(word) for word in words])


def _number(word: bytes) -> float:
    try:
        return float(re.sub(rb"(?<=\d)(?=[+-]\d{3}$)", b"e", word))  # Fortran drops the E before three digits
    except ValueError:
        return float("nan")
