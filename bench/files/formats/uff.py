"""Universal File Format, datasets 58 and 58b. Few programs keep to its field widths, so they are not relied on."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from bench.basics import units
from bench.basics.blocks import Array
from bench.basics.encoding import encoding_of
from bench.basics.errors import InputError
from bench.basics.wording import counted
from bench.files.containers import Allowance
from bench.files.fixed_width import numbers_in
from bench.files.parts import Part, columns_of
from bench.files.recording import Grouped, Recording

TIME_RESPONSE, GENERAL = 1, 0
_SINGLE, _DOUBLE = 2, 4
_FREQUENCY_AXES = (18, 19, 20)
_DESCRIPTIVE = (15, 18, 82, 151, 164, 1858, 1859, 2400, 2411, 2412, 2420)
"""Datasets of geometry, units and headers, which hold no measurement."""
_START = re.compile(rb"^ *-1 *(?:\r\n|\r|\n) *(\d+)(b?)(.*?)(?:\r\n|\r|\n)", re.M | re.I)
_HEADER = re.compile(rb"(?:[^\r\n]*(?:\r\n|\r|\n)){11}")
_END = re.compile(rb"(?<=[\r\n]) *-1 *(?:[\r\n]|\Z)")


@dataclass
class _Channel:
    name: str
    node: str
    parts: list[Part] = field(default_factory=list)

    def goes_on_with(self, name: str, node: str, part: Part) -> bool:
        """A dataset that takes up where one of the same name left off is the same channel."""
        (first, last), (start, _) = _span(self.parts[-1]), _span(part)
        return (name, node) == (self.name, self.node) and start > (first + last) / 2


def read_uff(data: bytes, source: str, allowance: Allowance) -> Recording:
    recording = Grouped(source, [])
    channels: list[_Channel] = []
    latest: dict[str, _Channel] = {}
    others: Counter[str] = Counter()
    for number, (kind, header, body, order) in enumerate(_datasets(data), 1):
        allowance.enter(0)
        if kind != 58 or not _is_a_history(header):
            others["spectra or other functions" if kind == 58 else str(kind)] += kind not in _DESCRIPTIVE
            continue
        if not channels:
            recording.metadata = {f"id{at + 1}": _text(line) for at, line in enumerate(header[:5]) if _text(line)}
        part = _part(header, body, order, f"dataset {number}", recording)
        name, node = _text(header[0]) or _text(header[8][26:46]), " ".join(header[5][30:55].split())
        if (channel := latest.get(name + node)) is None or not channel.goes_on_with(name, node, part):
            allowance.claim(0, channels=1)
            channels.append(channel := _Channel(name, node))
        latest[name + node] = channel
        channel.parts.append(part)
    if not channels:
        raise InputError(f"{source}: holds no whole time history (dataset 58); export the samples, not their spectra")
    for number, channel in enumerate(channels, 1):
        heading, unit = channel.name or f"channel {number}", channel.parts[0].unit
        for column in columns_of(
            heading.removesuffix(f" : {unit}").removesuffix(f" [{unit}]"), channel.parts, recording.warnings
        ):
            column.heading = heading
            recording.columns.append(column)
    if others := +others:
        recording.warnings.append(
            f"{others.total()} datasets that are not time histories were left out ({', '.join(others)})"
        )
    return recording


def _datasets(data: bytes) -> Iterator[tuple[int, list[str], bytes, str]]:
    """Each one's type; and of a function, its header, its body, and its byte order if it is binary."""
    at = 0
    while start := _START.search(data, at):
        header = _HEADER.match(data, start.end()) if int(start[1]) == 58 else None
        first, order = (header or start).end(), ""
        if header and start[2]:
            layout = start[3].split()
            order, at = "<>"[int(layout[0]) - 1], first + int(layout[3])
            stated = _size(header[0].splitlines()[6])  # some programs state the bytes wrongly
            at = at if re.match(rb"\s*-1\b", data[at : at + 20]) else first + stated
            body, closing = data[first:at], re.match(rb"\s*-1\b", data[at : at + 20])
            at += closing.end() if closing else 0
        else:
            end = _END.search(data, first)
            body, at = data[first : end.start() if end else None], end.end() if end else len(data)
        lines = header[0].decode(encoding_of(header[0]), errors="replace") if header else ""
        yield int(start[1]) if header or int(start[1]) != 58 else 0, re.split(r"\r\n|\r|\n", lines), body, order


def _size(layout: bytes) -> int:
    kind, count, even = (int(each) for each in layout.split()[:3])
    return count * ({_SINGLE: 4, _DOUBLE: 8, 5: 8}.get(kind, 16) + (0 if even else 4))


def _is_a_history(header: list[str]) -> bool:
    function, kind, axis = (int(header[line].split()[0]) for line in (5, 6, 7))
    return kind in (_SINGLE, _DOUBLE) and (
        function == TIME_RESPONSE or (function == GENERAL and axis not in _FREQUENCY_AXES)
    )


def _part(header: list[str], body: bytes, order: str, where: str, recording: Recording) -> Part:
    kind, count, even, start, step = numbers_in(header[6].encode())[:5]
    count, width = int(count), 1 if even else 2
    numbers = _binary(body, order, kind == _DOUBLE, count, even=bool(even)) if order else numbers_in(body)
    if len(numbers) < count * width:
        raise InputError(
            f"{recording.source}: {where} has {len(numbers) // width} of its {count} samples; copy it again"
        )
    if (surplus := numbers[count * width :]).any() or len(surplus) > 6:  # zeros may fill the last line
        recording.warnings.append(
            f"{where} has {counted(len(surplus), 'number')} after the {count} samples that it states; left out"
        )
    table = numbers[: count * width].reshape(count, width)
    if not order and len(words := np.flatnonzero(np.isnan(table).any(axis=1))):
        recording.warnings.append(
            f"{where} has no number for {counted(len(words), 'sample')}, the first being sample {words[0] + 1}"
        )
    seconds = (units.conversion(_text(header[7][47:]), "s") or (1.0,))[0]
    part = Part(table[:, -1].copy(), _text(header[8][47:]))
    if not even:
        part.times = seconds * table[:, 0]
    elif step > 0:
        part.start, part.step = seconds * start, seconds * step
    return part


def _binary(body: bytes, order: str, double: bool, count: int, *, even: bool) -> Array:
    """Beside double values, a time may be single or double."""
    if double and not even and len(body) < 16 * count:
        pairs = np.frombuffer(body, f"{order}f4,{order}f8", len(body) // 12)
        return np.column_stack([pairs["f0"], pairs["f1"]]).ravel()
    kind = np.dtype(f"{order}f{8 if double else 4}")
    return np.frombuffer(body, kind, len(body) // kind.itemsize).astype(float)


def _span(part: Part) -> tuple[float, float]:
    if part.times is not None and len(part.times):
        return part.times[0], part.times[-1]
    start = part.start or 0.0
    return start, start + (part.step or 0.0) * (len(part.values) - 1)


def _text(field: str) -> str:
    return "" if field.strip().upper() == "NONE" else field.strip()
