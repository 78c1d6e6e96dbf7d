"""NI's TDMS. A channel's start, step, unit and scale may change from one segment to the next."""

import io
from collections import defaultdict
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
from nptdms import TdmsFile
from nptdms.reader import TdmsReader
from nptdms.scaling import get_scaling

from bench.basics import units
from bench.basics.wording import counted
from bench.files.containers import Allowance
from bench.files.formats.arrays import as_column
from bench.files.headings import name_and_unit
from bench.files.moments import CLOCK_UNIT
from bench.files.parts import Part, columns_of
from bench.files.recording import Column, Grouped, Recording
from bench.files.timebase import has_a_time_column

Properties = dict[str, Any]
_UNITS = ("unit_string", "NI_UnitDescription", "unit", "Unit", "units")
_TIMING = ("wf_start_time", "wf_start_offset", "wf_increment", "wf_xunit_string")
_LEAD_IN, _BIG_ENDIAN = 28, 0x40
_NEVER = np.datetime64("1904-01-03")
"""LabVIEW's start time for a waveform that has none is the beginning of 1904."""


class _History(TdmsReader):  # type: ignore[misc]
    """npTDMS keeps only the last value of a property. This notes each change, with the count of samples before it."""

    def __init__(self, data: bytes) -> None:
        super().__init__(io.BytesIO(data))
        self.changes: dict[str, dict[int, Properties]] = defaultdict(dict)
        self._latest: dict[str, Properties] = defaultdict(dict)
        self.read_metadata()

    def _read_segment_metadata(self, *arguments: Any) -> Any:
        segment, properties = super()._read_segment_metadata(*arguments)
        for path, pairs in (properties or {}).items():
            count = self.object_metadata[path].num_values if path in self.object_metadata else 0
            for key, stored in pairs:
                if key in _TIMING or key in _UNITS or key.startswith(("NI_Scal", "NI_Number_Of_Scales")):
                    value = stored.as_datetime64("ns") if hasattr(stored, "as_datetime64") else stored
                    if self._latest[path].get(key) != value:
                        at = count if key in self._latest[path] else 0  # some programs write properties last
                        self.changes[path].setdefault(at, {})[key] = self._latest[path][key] = value
        return segment, properties


@dataclass
class _Span:
    rows: slice
    stated: Properties
    starts_anew: bool

    @property
    def moment(self) -> Any:
        moment = self.stated.get("wf_start_time")
        return moment if isinstance(moment, np.datetime64) and moment > _NEVER else None


def read_tdms(data: bytes, source: str, allowance: Allowance) -> Recording:
    data, rest = _without_a_foreign_end(data)
    history = _History(data)
    for each in history.object_metadata.values():
        allowance.claim(each.num_values, cells=each.num_values, channels=each.num_values > 0)
    file = TdmsFile.read(io.BytesIO(data))
    names = [channel.name for group in file.groups() for channel in group.channels()]
    spans = {
        each.path: _spans(history.changes[each.path], len(each)) for group in file.groups() for each in group.channels()
    }
    origin = min((span.moment for its in spans.values() for span in its if span.moment is not None), default=None)
    stamps = [each[0] for group in file.groups() for each in group.channels() if len(each) and each.dtype.kind == "M"]
    origin = min((each for each in (origin, *stamps) if each is not None and each > _NEVER), default=None)
    timed = bool(stamps) or any(len(its) > 1 or _start(its[0], origin) for its in spans.values())
    recording = Grouped(source, [], {key: str(value) for key, value in file.properties.items()})
    for group in file.groups():
        recording.metadata |= {f"{group.name}/{key}": str(value) for key, value in list(group.properties.items())[:50]}
        columns: dict[str, list[Column]] = {}
        for channel in group.channels():
            name = channel.name if names.count(channel.name) == 1 else f"{group.name}/{channel.name}"
            scales = [group.properties, file.properties]
            columns[channel.name] = _columns(
                channel, name, spans[channel.path], scales, origin, timed, recording.warnings
            )
        _add_group(recording, group, columns)
    for column in recording.columns:
        column.origin = None if origin is None else float((origin - np.datetime64(0, "s")) / np.timedelta64(1, "s"))
    if file.file_status.incomplete_final_segment:
        recording.warnings.append("its last segment is incomplete, so the file was cut short")
    elif rest := rest + len(data) - (history._segments[-1].next_segment_pos if history._segments else 0):
        recording.warnings.append(f"its last {counted(rest, 'byte')} are no whole segment, and were left out")
    return recording


def _without_a_foreign_end(data: bytes) -> tuple[bytes, int]:
    """And how many bytes that was. After a power cut, a file may end in zeros."""
    at = 0
    while data[at : at + 4] == b"TDSm" and at + _LEAD_IN <= len(data):
        at += _LEAD_IN + int.from_bytes(data[at + 12 : at + 20], "big" if data[at + 4] & _BIG_ENDIAN else "little")
    return (data[:at], len(data) - at) if 0 < at < len(data) else (data, 0)


def _spans(changes: dict[int, Properties], count: int) -> list[_Span]:
    """A change that no samples follow corrects the span before it."""
    spans = [_Span(slice(0, count), dict(changes.get(0, {})), True)]
    for at in sorted(changes.keys() - {0}):
        if at >= count:
            spans[-1].stated |= changes[at]
        else:
            spans[-1].rows = slice(spans[-1].rows.start, at)
            anew = bool(changes[at].keys() & {"wf_start_time", "wf_start_offset"})
            spans.append(_Span(slice(at, count), spans[-1].stated | changes[at], anew))
    return spans


def _start(span: _Span, origin: Any) -> float:
    since = 0.0 if span.moment is None or origin is None else float((span.moment - origin) / np.timedelta64(1, "s"))
    return round(since, 8) + float(span.stated.get("wf_start_offset") or 0) * (_seconds(span) or 0)


def _seconds(span: _Span) -> float | None:
    """In one unit of the channel's axis. None if that is no time."""
    factors = units.conversion(str(span.stated.get("wf_xunit_string") or "s"), "s")
    return factors[0] if factors else None


def _columns(
    channel: Any, name: str, spans: list[_Span], scales: list[Properties], origin: Any, timed: bool, warnings: list[str]
) -> list[Column]:
    raw = channel.read_data(scaled=False)
    label, in_the_name = name_and_unit(name)
    given = [str(next(filter(None, map(span.stated.get, _UNITS)), "")) for span in spans]
    label = label if in_the_name and given[0] in ("", in_the_name) else name
    if not isinstance(raw, dict) and raw.dtype.kind not in "iufb":
        if raw.dtype.kind == "c":
            warnings.append(f"{label} was left out with its {len(raw)} numbers, as they are complex")
            return []
        return [as_column(label, given[0] or in_the_name, raw, origin if raw.dtype.kind == "M" else None)]
    parts = []
    for span, unit in zip(spans, given, strict=True):
        if unknown := _unknown_scale(span.stated, scales):
            warnings.append(
                f'{label} was left out with its {len(channel)} numbers, as its scale of the type "{unknown}" is not '
                "known; in LabVIEW or DIAdem, save it with the scale applied"
            )
            return []
        step = float(span.stated.get("wf_increment") or 0) * (_seconds(span) or 0)
        start = _start(span, origin) if timed and span.starts_anew else None
        parts.append(Part(_scaled(raw, span, scales), unit or in_the_name, step if 0 < step < np.inf else None, start))
    if (stated := channel.properties.get("NI_ChannelLength", len(channel))) != len(channel):
        warnings.append(f"{label} states {stated} samples, but {len(channel)} were read")
    columns = columns_of(label, parts, warnings)
    for column in columns:
        column.heading = channel.name
    return columns


def _unknown_scale(stated: Properties, scales: list[Properties]) -> str | None:
    for properties in (stated, *scales):
        kinds = [str(value) for key, value in properties.items() if key.endswith("]_Scale_Type")]
        if kinds and properties.get("NI_Scaling_Status") != "scaled" and properties.get("NI_Number_Of_Scales") != 0:
            return (
                None
                if get_scaling(properties, {}, {})
                else next((kind for kind in kinds if not _is_known(kind)), kinds[-1])
            )
    return None


def _is_known(kind: str) -> bool:
    try:
        return get_scaling({"NI_Scale[0]_Scale_Type": kind}, {}, {}) is not None
    except KeyError:  # it has asked for that scale's parameters
        return True


def _scaled(raw: Any, span: _Span, scales: list[Properties]) -> np.ndarray:
    """DAQmx keeps raw counts by the number of their scaler."""
    scalers = {number: counts[span.rows] for number, counts in raw.items()} if isinstance(raw, dict) else {}
    values = None if isinstance(raw, dict) else raw[span.rows]
    if scaling := get_scaling(span.stated, *scales):
        values = scaling.scale(SimpleNamespace(data=values, scaler_data=scalers))
    return np.asarray(next(iter(scalers.values())) if values is None else values, dtype=float)


def _add_group(recording: Grouped, group: Any, columns: dict[str, list[Column]]) -> None:
    by_length: dict[int, list[Column]] = defaultdict(list)
    for channel in group.channels():
        for column in columns[channel.name]:
            recording.columns.append(column)
            if clock := columns.get(channel.properties.get("time_channel")):
                column.times, column.timing = clock[0].values[: len(column.values)], ()
                recording.time_columns.append(clock[0])
            elif len(column.values):
                by_length[len(column.values)].append(column)
    recording.groups += by_length.values()
    for length, together in by_length.items():
        if (
            len(together) == 1 < len(by_length)
            and together[0].unit in ("s", CLOCK_UNIT)
            and has_a_time_column(together)
        ):
            recording.warnings.append(
                f"{together[0].name} has {length} samples, as no channel of its group has, and times none"
            )
    for together in by_length.values():
        if unset := [column for column in together if column.rate == 1]:
            if has_a_time_column(together):
                for column in unset:
                    column.times, column.rate, column.timing = None, None, ()
            else:
                recording.warnings.append(
                    f"the step of {unset[0].name} is 1 s, which LabVIEW also writes where it was given none; "
                    "if it is wrong, give the rate with --rate HZ"
                )
