"""ASAM's MDF4. Each group of channels has a time of its own, and samples may be marked as invalid."""

import io
import re
import struct
from collections import Counter
from typing import Any

import numpy as np
from asammdf import MDF

from bench.basics.errors import InputError
from bench.basics.wording import counted
from bench.files.containers import Allowance
from bench.files.recording import Column, Grouped, Recording
from bench.files.tables import MAX_METADATA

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
_FORMULA, _TIME = 3, 1
_ARITHMETIC = re.compile(
    rb"(?:[\d\s.+\-*/()^,]|[eExX]|a?(?:sin|cos|tan)h?|arc(?:sin|cos|tan)|exp|log|sqrt|pow|abs){0,500}"
)


def read_mdf(data: bytes, source: str, allowance: Allowance) -> Recording:
    _check(data, source, allowance)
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
            for channel in group.channels:
                channel.attachment = None  # or the library would open the file that it names
            for column in _columns(file, number, recording.warnings):
                if names[column.name] > 1:
                    column.name = f"{group.channel_group.acq_name or number + 1}/{column.name}"
                column.source, column.origin = source, file.header.start_time.timestamp()
                recording.columns.append(column)
    recording.warnings[20:] = []
    return recording


def _columns(file: Any, number: int, warnings: list[str]) -> list[Column]:
    group, master = file.groups[number], file.masters_db.get(number)
    timed = master is not None and group.channels[master].sync_type == _TIME
    times, columns = np.asarray(file.get_master(number), dtype=float) if timed else None, []
    for place, channel in enumerate(group.channels):
        if (timed and place == master) or not group.channel_group.cycles_nr:
            continue
        signal = file.get(group=number, index=place, ignore_invalidation_bits=True)
        samples, marked = signal.samples, signal.invalidation_bits
        if samples.dtype.kind in "SUO" and channel.conversion:  # states, by their numbers
            samples = file.get(group=number, index=place, ignore_invalidation_bits=True, raw=True).samples
        if samples.dtype.kind not in "iufb" or samples.ndim > 1:
            warnings.append(
                f"{channel.name} was left out with its {len(samples)} samples, as they are no plain numbers"
            )
            continue
        column = Column(channel.name, signal.unit, samples.astype(float), times=times, heading=channel.name)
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


def _check(data: bytes, source: str, allowance: Allowance) -> None:
    """The library believes every link and size that a file states, and evaluates its formulas."""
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
            elif name == b"##CC" and data[body] == _FORMULA and not _ARITHMETIC.fullmatch(_text(data, links[4])):
                raise InputError(
                    f"{source}: has a conversion formula that is more than arithmetic; export it with physical values"
                )
            onward = links[_NESTING.get(name, slice(None))]
            for link in onward[name in _LISTS :]:
                visit(link, above | {at})
            at = onward[0] if name in _LISTS else 0
        done.update(chain)

    visit(64, frozenset())
    if stated > stored + len(data):
        raise ValueError("it states more samples than it holds")


def _text(data: bytes, at: int) -> bytes:
    return data[at + 24 : at + _BLOCK.unpack_from(data, at)[1]].partition(b"\0")[0]
