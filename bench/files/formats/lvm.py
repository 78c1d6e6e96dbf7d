"""LabVIEW measurement files: tables in segments, whose headers give each channel's unit, start and step."""

import contextlib
import datetime
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from bench.basics.errors import InputError
from bench.files import cells
from bench.files.delimited import read_table
from bench.files.parts import Part, columns_of
from bench.files.recording import Column, Grouped, Recording

_END = b"***End_of_Header***"
_SPECIAL = re.compile(rb"^\*\*\*Start_Special\*\*\*[^*]*\*\*\*End_Special\*\*\*.*", re.M)
_KEYS = rb"(?:Notes|Test_\w+|UUT_\S+|Channels|Samples)[\t,]"
_SEGMENT_HEADER = re.compile(rb"^" + _KEYS + rb".*\n(?:.*\n){0,40}?\*\*\*End_of_Header\*\*\*.*\n", re.M)
_SINCE_1904 = 2_082_844_800
"""LabVIEW's clock at the start of Unix time."""


@dataclass
class _Segment:
    header: dict[str, list[str]]
    heading: bytes
    rows: bytes
    line: int
    """How many lines of the file come before its rows."""
    mark: str

    def stated(self, key: str, place: int) -> str:
        row = self.header.get(key, [])
        return row[place] if place < len(row) else ""

    def number(self, key: str, place: int) -> float | None:
        text = self.stated(key, place)
        return cells.number(text, self.mark) if cells.kind(text) == cells.NUMBER else None

    def moment(self, place: int) -> float | None:
        """Seconds since 1970, on the clock of the computer that wrote it."""
        clock, _, fraction = self.stated("Time", place).replace(",", ".").partition(".")
        with contextlib.suppress(ValueError):
            day = datetime.datetime.strptime(
                f"{self.stated('Date', place) or '1970/01/01'} {clock}", "%Y/%m/%d %H:%M:%S"
            )
            return day.replace(tzinfo=datetime.UTC).timestamp() + float(f"0.{fraction}0")
        return None


@dataclass
class _Channel:
    parts: list[Part] = field(default_factory=list)
    moments: list[float | None] = field(default_factory=list)


def read_lvm(text: bytes, source: str, decimal: str | None) -> Recording:
    head, _, body = _SPECIAL.sub(lambda block: b"\n" * block[0].count(b"\n"), text).partition(_END)
    separator = "," if re.search(rb"^Separator.Comma", head, re.M) else "\t"
    facts = _header(head, separator)
    mark = decimal or ("." if facts.get("Decimal_Separator", ["", "."])[1] == "." else ",")
    segments = list(_segments(body, head.count(b"\n"), separator, mark))
    stated = facts | (segments[0].header if segments else {})
    recording = Grouped(source, [], {key: row[1] for key, row in stated.items() if row[1]})
    channels: dict[tuple[str, int], _Channel] = {}
    words: list[Column] = []
    for segment, columns in _with_their_columns(segments, separator, recording):
        times, timed, seen = None, 0, list[str]()
        for place, column in columns:
            if column.name == "X_Value":
                times, timed = column.values if np.isfinite(column.values).any() else None, place
            elif column.text is not None:
                words.append(column)
            elif column.name != "Comment":
                seen.append(name := column.heading or column.name)
                channel = channels.setdefault((name, seen.count(name)), _Channel())
                channel.parts.append(_part(segment, place, column, times, timed, recording.warnings))
                channel.moments.append(segment.moment(place))
    origin = _put_on_one_clock(list(channels.values()))
    for (name, _), channel in channels.items():
        recording.columns += columns_of(name, channel.parts, recording.warnings)
    for column in recording.columns:
        column.origin = origin
    if len(segments) == 1:
        recording.columns += words
    elif comments := [cell for column in words for cell in column.text or () if cell]:
        recording.metadata["Comment"] = "; ".join(comments[:10])
    lengths = {len(column.values) for column in recording.columns}
    recording.groups = [recording.columns] if len(lengths) == 1 and len(segments) == 1 else []
    recording.warnings = list(dict.fromkeys(recording.warnings))[:20]
    return recording


def _header(text: bytes, separator: str) -> dict[str, list[str]]:
    rows = ([cell.strip() for cell in line.split(separator)] for line in text.decode(errors="replace").split("\n"))
    return {row[0]: row for row in rows if any(row[1:])}


def _segments(body: bytes, line: int, separator: str, mark: str) -> Iterator[_Segment]:
    """A segment with no heading has that of the one before."""
    headers = list(_SEGMENT_HEADER.finditer(body))
    spans = zip([None, *headers], [*(each.start() for each in headers), len(body)], strict=True)
    heading = b""
    for header, end in spans:
        rows = body[header.end() if header else 0 : end]
        line += header[0].count(b"\n") if header else 0
        if names := re.match(rb"\s*X_Value.*\n", rows):
            heading, rows, line = names[0].lstrip(), rows[names.end() :], line + names[0].count(b"\n")
        if rows.strip(b" \t,\n") and (header or heading):
            yield _Segment(_header(header[0], separator) if header else {}, heading, rows, line, mark)
        line += rows.count(b"\n")


def _with_their_columns(
    segments: list[_Segment], separator: str, recording: Recording
) -> Iterator[tuple[_Segment, list[tuple[int, Column]]]]:
    """Each column with its place. Segments under one heading are read as one table, as there may be thousands."""

    def table(some: list[_Segment]) -> tuple[Recording, list[int]]:
        pieces, line = [some[0].heading], some[0].line
        for each in some:
            pieces += [b"\n" * (each.line - line), each.rows]
            line = each.line + each.rows.count(b"\n")
        before = some[0].line - bool(some[0].heading)
        return read_table(b"".join(pieces), recording.source, some[0].mark, delimiter=separator, lines_before=before)

    for _, group in itertools.groupby(segments, lambda segment: segment.heading):
        alike = list(group)
        read, places = table(alike)
        counts = (
            [len(re.findall(rb"(?m)^[\t, ]*[^\t, \n]", each.rows)) for each in alike]
            if alike[1:]
            else [len(read.columns[0].values)]
        )
        if sum(counts) != len(read.columns[0].values):
            for segment in alike:
                with contextlib.suppress(InputError):  # it has no numbers
                    yield from _with_their_columns([segment], separator, recording)
            continue
        recording.warnings += read.warnings
        for segment, end, count in zip(alike, itertools.accumulate(counts), counts, strict=True):
            rows = slice(end - count, end)
            columns = [
                Column(each.name, "", each.values[rows], text=each.text and each.text[rows], heading=each.heading)
                for each in read.columns
            ]
            yield segment, list(zip(places, columns, strict=True))


def _part(
    segment: _Segment, place: int, column: Column, times: np.ndarray | None, timed: int, warnings: list[str]
) -> Part:
    """`times` stand in the place `timed`. They are those of the next channel, and of all that have its step."""
    length = len(column.values)
    while length and np.isnan(column.values[length - 1]) and length > (segment.number("Samples", place) or length):
        length -= 1  # below a channel that is shorter than its neighbours
    if (count := segment.number("Samples", place)) and count != length and (times is None or length % count):
        again = f", as if from {length / count:.0f} writes; they were taken to follow each other without a pause"
        warnings.append(
            f"the header above line {segment.line + 1} states {count:.0f} samples, but {length} were read"
            + ("" if length % count else again)
        )
    part = Part(column.values[:length], segment.stated("Y_Unit_Label", place))
    if segment.stated("X_Dimension", place) not in ("Time", ""):
        return part
    step = segment.number("Delta_X", place) or 0
    if times is not None and step in (0, segment.number("Delta_X", timed + 1)):
        part.times = times[:length]
    elif step > 0:
        part.step, part.start = step, segment.number("X0", place)
        decimals = re.fullmatch(r"\d*[.,](\d+)", segment.stated("Delta_X", place))
        part.step_within = 0.5 * 10.0 ** -len(decimals[1]) if decimals and len(decimals[1]) > 5 else 0.0
        if part.step_within > 0.002 * step and float(f"{1 / step:.3g}") != round(1 / step, 6):
            warnings.append(
                f"Delta_X has too few digits to tell a rate between {1 / (step + part.step_within):.5g} and "
                f"{1 / (step - part.step_within):.5g} Hz; {1 / step:.7g} Hz was taken, unless --rate gives it"
            )
    return part


def _put_on_one_clock(channels: list[_Channel]) -> float | None:
    """X0 tells when a segment begins. Where it is the same in each, the date and time tell. Returns the origin."""
    origin = min((each.moments[0] for each in channels if each.moments[0] is not None), default=None)
    for channel in channels:
        offsets = [part.start if part.times is None else float(part.times[:1].sum()) for part in channel.parts]
        by_the_clock = len(set(offsets)) == 1
        for part, offset, moment in zip(channel.parts, offsets, channel.moments, strict=True):
            moment = moment if by_the_clock else channel.moments[0]
            shift = 0.0 if moment is None or origin is None else round(moment - origin, 6)
            if offset is not None and offset > _SINCE_1904:
                shift = 0.0 if origin is None else -origin - _SINCE_1904
            if part.times is not None:
                part.times = part.times + shift if shift and (by_the_clock and len(offsets) > 1) else part.times
            elif offset is not None or shift:
                part.start = (offset or 0.0) + shift
    if all(len(channel.parts) == 1 and not channel.parts[0].start for channel in channels):
        for channel in channels:
            channel.parts[0].start = None
    return origin
