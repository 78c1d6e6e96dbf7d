"""ASAM's MDF4. Each group of channels has a time of its own, and samples may be marked as invalid."""

import io
import math
import re
import struct
from collections import Counter
from typing import Any

import numpy as np
from asammdf import MDF

from bench.basics.blocks import Array
from bench.basics.formula import Formula
from bench.basics.wording import counted
from bench.files.containers import Allowance
from bench.files.recording import Column, Grouped, Recording
from bench.files.stated import MAX_METADATA

_BLOCK = struct.Struct("<4s4xQQ")
_LISTS = {b"##DG", b"##CG", b"##CN", b"##DL", b"##LD", b"##FH", b"##AT", b"##EV", b"##SR", b"##CH"}
"""Blocks whose first link leads to the next of their kind."""
_NESTING = {
    b"##CN": slice(0, 5),
    b"##CC": slice(4, None),
    b"##CA": slice(0, 1),
    b"##EV": slice(0, 1),
    b"##CH": slice(0, 2),
}
"""Of blocks that also point back or across, the links that lead on."""
_FORMULA, _RANGES, _TIME = 3, 6, 1


def read_mdf(data: bytes, source: str, allowance: Allowance) -> Recording:
    _check(data, allowance)
    recording = Grouped(source, [])
    if data.startswith(b"UnFinMF"):
        recording.warnings.append("its recorder never finished it, so its last samples may be missing")
    options: dict[str, Any] = {"process_bus_logging": False}
    file: Any = MDF(io.BytesIO(data), **options)
    with file:
        facts = {
            "started": str(file.header.start_time),
            "comment": file.header.description,
            **file.header._common_properties,
        }
        recording.metadata = {
            key: text for key, text in list(facts.items())[:MAX_METADATA] if text and isinstance(text, str)
        }
        names = Counter(channel.name for group in file.groups for channel in group.channels)
        for number, group in enumerate(file.groups):
            allowance.claim(0, cells=group.channel_group.cycles_nr * len(group.channels), channels=len(group.channels))
            for column in _columns(file, number, recording.warnings):
                if names[column.name] > 1:
                    column.name = f"{group.channel_group.acq_name or number + 1}/{column.name}"
                column.origin = file.header.start_time.timestamp()
                recording.columns.append(column)
    recording.warnings[20:] = []
    return recording


def _columns(file: Any, number: int, warnings: list[str]) -> list[Column]:
    group, master = file.groups[number], file.masters_db.get(number)
    conversions = [channel.conversion for channel in group.channels]
    for channel in group.channels:  # or the library would open the file that is named, and run a formula as code
        channel.attachment = channel.conversion = None
    timed = master is not None and group.channels[master].sync_type == _TIME
    times, columns = None, []
    for place, channel in sorted(enumerate(group.channels), key=lambda each: each[0] != master):
        if not group.channel_group.cycles_nr:
            break
        signal = file.get(group=number, index=place, ignore_invalidation_bits=True, raw=True)
        conversion, marked = conversions[place], signal.invalidation_bits
        try:
            samples = _physical(signal.samples, conversion)
        except _NoNumbers as why:
            warnings.append(f"{channel.name} was left out with its {len(signal.samples)} samples, as {why}")
            continue
        if timed and place == master:
            times = samples
            continue
        unit = channel.unit or (conversion.unit if conversion else "")
        column = Column(channel.name, unit, samples, times=times, heading=channel.name)
        if channel.flags & 1:  # all are invalid
            marked = np.ones(len(samples), bool)
        if marked is not None and (invalid := np.flatnonzero(marked)).size:
            column.values[invalid] = np.nan
            warnings.append(
                f"{channel.name} has {counted(len(invalid), 'sample')} marked as invalid, "
                f"the first being sample {invalid[0] + 1}; read as empty"
            )
        if len(samples) != group.channel_group.cycles_nr:
            warnings.append(
                f"{channel.name} states {group.channel_group.cycles_nr} samples, but {len(samples)} were read"
            )
        columns.append(column)
    return columns


class _NoNumbers(Exception):
    """With the reason."""


def _physical(raw: Any, conversion: Any) -> Array:
    """States keep their numbers."""
    if raw.dtype.kind not in "iufb" or raw.ndim > 1:
        raise _NoNumbers("they are no plain numbers")
    if conversion is None:
        return np.array(raw, dtype=float)
    if conversion.conversion_type == _FORMULA:
        text = re.sub(
            r"\bpow\(([^(),]+), ?(-?[\d.]+)\)", r"((\1)^\2)", re.sub(r"\bx1?\b", "X", conversion.formula.lower())
        )
        try:
            return np.asarray(Formula(text, {"X": ""}, "")({"X": raw.astype(float)}), dtype=float)
        except ValueError:
            raise _NoNumbers(
                f'its formula "{conversion.formula[:60]}" is not understood; export physical values'
            ) from None
    if _has_a_formula(conversion):
        raise _NoNumbers("its table of conversions holds a formula; export physical values")
    if conversion.conversion_type == _RANGES and raw.dtype.kind != "f":  # of whole numbers, a range includes its end
        for row in range(conversion.val_param_nr // 3):
            setattr(conversion, f"upper_{row}", math.floor(getattr(conversion, f"upper_{row}")) + 0.5)
    converted = conversion.convert(raw if conversion.conversion_type != _RANGES else raw.astype(float))
    return np.array(converted if converted.dtype.kind in "iufb" else raw, dtype=float)


def _has_a_formula(conversion: Any) -> bool:
    inner = [each for each in conversion.referenced_blocks.values() if hasattr(each, "conversion_type")]
    return bool(conversion.conversion_type == _FORMULA or any(map(_has_a_formula, inner)))


def _check(data: bytes, allowance: Allowance) -> None:
    """The library believes every link and size that a file states."""
    done: set[int] = set()
    stored = stated = 0

    def visit(at: int, above: frozenset[int]) -> None:
        nonlocal stored, stated
        chain: set[int] = set()
        while at and at not in done:
            if at in above or at in chain:
                raise ValueError("its links form a circle")
            chain.add(at)
            name, size, count = _BLOCK.unpack_from(data, at)
            unfinished = name == b"##DT" and data.startswith(b"UnFinMF")
            if not name.startswith(b"##") or (at + size > len(data) and not unfinished) or 24 + 8 * count > size:
                raise ValueError("a block is damaged")
            links, body = struct.unpack_from(f"<{count}Q", data, at + 24), at + 24 + 8 * count
            if name not in (b"##DT", b"##DZ", b"##TX", b"##MD", b"##DL"):
                allowance.enter(len(above))
            if name == b"##DZ":
                allowance.claim(unpacked := struct.unpack_from("<Q", data, body + 8)[0])
                stored += unpacked
            elif name == b"##CG" and not struct.unpack_from("<H", data, body + 16)[0] & 1:
                cycles, record, marks = struct.unpack_from("<8xQ8xII", data, body)
                allowance.claim(0, cells=cycles)
                stated += cycles * max(record + marks, 1)
            onward = links[_NESTING.get(name, slice(None))]
            for link in onward[name in _LISTS :]:
                visit(link, above | {at})
            at = onward[0] if name in _LISTS else 0
        done.update(chain)

    visit(64, frozenset())
    if stated > stored + len(data):
        raise ValueError("it states more samples than it holds")
