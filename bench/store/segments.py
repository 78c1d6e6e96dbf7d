"""Samples in rolling TDMS files. Within one file each channel is one unbroken series."""

import contextlib
import datetime
import hashlib
import io
import itertools
import struct
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from nptdms import ChannelObject, TdmsFile, TdmsWriter

from bench.basics.blocks import Array, Block, joined, rate_of
from bench.basics.durable import AppendedFile
from bench.basics.errors import BenchError, InputError
from bench.hardware.benchfile import Channel

MAX_FILE_BYTES = 64_000_000
SEGMENT_BYTES = 2_000_000
"""Larger ones are slower to put together, as they leave the processor's cache."""
MAX_FILE_SECONDS = 600.0
MAX_TIMING_ERROR = 0.01
"""A new file begins when drift has taken a channel this many seconds from the file's even time axis."""

_LEAD_IN = struct.Struct("<4sIIQQ")
STAMPS = ".time"


@dataclass
class _Axis:
    start: float
    count: int = 0


class SegmentWriter:
    def __init__(
        self,
        folder: Path,
        channels: Mapping[str, Channel],
        started: datetime.datetime,
        closed: Callable[[str, str], None],
    ) -> None:
        """`closed` is told each finished file's name and checksum."""
        self._folder, self._channels, self._closed = folder, channels, closed
        self._started = np.datetime64(started.astimezone(datetime.UTC).replace(tzinfo=None), "us")
        self._number = max((int(path.stem) for path in sample_files(folder)), default=0)
        self._file: AppendedFile | None = None
        self._digest = hashlib.sha256()
        self._axes: dict[tuple[str, ...], _Axis] = {}

    def write(self, blocks: Sequence[Block]) -> None:
        waiting: dict[tuple[str, ...], list[Block]] = {}
        size = 0
        for block in blocks:
            continues = self._continues(block)
            if size > SEGMENT_BYTES or not continues:
                self._write_segment(waiting)
                waiting, size = {}, 0
            if not continues:
                self.close()
            size += block.values.nbytes
            self._axes.setdefault(block.names, _Axis(block.start)).count += len(block)
            waiting.setdefault(block.names, []).append(block)
        self._write_segment(waiting)
        if self._file and self._file.size > MAX_FILE_BYTES:
            self.close()

    def sync(self) -> None:
        if self._file:
            self._file.sync()

    def close(self) -> None:
        file, digest = self._file, self._digest.hexdigest()
        self._file, self._digest, self._axes = None, hashlib.sha256(), {}
        if file:
            file.close()
            if file.size:
                self._closed(f"samples/{file.path.name}", digest)
            else:
                file.path.unlink()

    def _continues(self, block: Block) -> bool:
        axis = self._axes.get(block.names)
        if axis is None:
            return True
        if block.after_gap or block.start - axis.start > MAX_FILE_SECONDS:
            return False
        return block.rate is None or abs(axis.start + axis.count / block.rate - block.start) <= MAX_TIMING_ERROR

    def _write_segment(self, waiting: Mapping[tuple[str, ...], list[Block]]) -> None:
        if not waiting:
            return
        buffer = io.BytesIO()
        with TdmsWriter(buffer) as writer:
            writer.write_segment([each for blocks in waiting.values() for each in self._objects(joined(blocks))])
        if self._file is None:
            self._number += 1
            self._file = AppendedFile(self._folder / "samples" / f"{self._number:04}.tdms", new=True)
        self._file.append(buffer.getbuffer())
        self._digest.update(buffer.getbuffer())

    def _objects(self, block: Block) -> Iterator[ChannelObject]:
        axis = self._axes[block.names]
        first = axis.count == len(block)
        for name, values in zip(block.names, block.values, strict=True):
            group = self._channels[name].instrument
            properties: dict[str, Any] = {
                "unit_string": self._channels[name].unit,
                "wf_start_time": self._started,
                "after_gap": block.after_gap,
            }
            if block.rate is None:
                properties["time_channel"] = name + STAMPS
                yield ChannelObject(group, name + STAMPS, block.times, {"unit_string": "s"} if first else None)
            else:
                properties |= {"wf_start_offset": axis.start, "wf_increment": 1 / block.rate}
                properties |= {"wf_xname": "Time", "wf_xunit_string": "s"}
            yield ChannelObject(group, name, values, properties if first else None)


def sample_files(folder: Path) -> list[Path]:
    paths = [path for path in (folder / "samples").glob("*.tdms") if path.stem.isdecimal()]
    return sorted(paths, key=lambda path: int(path.stem))


def whole_length(path: Path) -> int:
    """How many bytes of a TDMS file belong to complete segments."""
    size, length = path.stat().st_size, 0
    with path.open("rb") as file:
        while len(lead_in := file.read(_LEAD_IN.size)) == _LEAD_IN.size:
            tag, _, _, segment_size, _ = _LEAD_IN.unpack(lead_in)
            if tag != b"TDSm" or length + _LEAD_IN.size + segment_size > size:
                break
            length = file.seek(segment_size, io.SEEK_CUR)
    return length


def damaged(path: Path) -> InputError:
    return InputError(f"{path}: is damaged; restore it from a copy")


@contextlib.contextmanager
def as_damage(path: Path) -> Iterator[None]:
    """npTDMS raises whatever a damaged field leads to."""
    try:
        yield
    except BenchError:
        raise
    except Exception as error:
        raise damaged(path) from error


def cut_short(path: Path) -> InputError:
    return InputError(f"{path}: was cut short while it was being read; restore it from a copy")


def read_blocks(path: Path) -> Iterator[Block]:
    """Each channel of one file as a block. A torn last segment is left out."""
    if not (length := whole_length(path)):
        return
    with path.open("rb") as file:
        content = io.BytesIO(file.read(length))
        if file.tell() < length:
            raise cut_short(path)
    with as_damage(path):
        groups = TdmsFile.read(content).groups()
    channels = {channel.name: channel for channel in itertools.chain(*(group.channels() for group in groups))}
    for name, channel in channels.items():
        if name.endswith(STAMPS) or not len(channel):
            continue
        properties, values = channel.properties, channel[:][None, :]
        after_gap = bool(properties.get("after_gap"))
        if "time_channel" in properties:
            stamps: Array = channels[properties["time_channel"]][:]
            yield Block((name,), values, float(stamps[0]), stamps=stamps, after_gap=after_gap)
        else:
            step = properties["wf_increment"]
            yield Block((name,), values, properties["wf_start_offset"], rate_of(step), step, after_gap=after_gap)
