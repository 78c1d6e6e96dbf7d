"""A stored channel a piece at a time, so that a run may be longer than memory."""

import functools
import io
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nptdms import TdmsFile

from bench.basics.blocks import Array, Block, rate_of
from bench.basics.errors import InputError
from bench.store.segments import STAMPS, as_damage, cut_short, damaged, sample_files, whole_length


@dataclass(frozen=True)
class Series:
    """What one file holds of one channel."""

    path: Path
    name: str
    count: int
    start: float
    step: float | None
    """None if each sample has a stamp."""
    after_gap: bool

    @property
    def rate(self) -> float | None:
        return rate_of(self.step) if self.step else None


class SampleFiles:
    """As they were when this was made. A run that is still going may add to them meanwhile."""

    def __init__(self, folder: Path) -> None:
        self._lengths = {path: length for path in sample_files(folder) if (length := whole_length(path))}
        self._channels = functools.lru_cache(maxsize=2)(self._open)
        self.series: dict[str, list[Series]] = {}
        for path in self._lengths:
            for name, channel in self._channels(path).items():
                if len(channel) and not name.endswith(STAMPS):
                    stated = channel.properties
                    if "time_channel" not in stated and not {"wf_increment", "wf_start_offset"} <= stated.keys():
                        raise damaged(path)
                    timing = (
                        stated.get("wf_start_offset", 0.0),
                        stated.get("wf_increment"),
                        bool(stated.get("after_gap")),
                    )
                    self.series.setdefault(name, []).append(Series(path, name, len(channel), *timing))

    def values(self, series: Series, first: int, end: int) -> Array:
        return self._read(series.path, series.name, first, end)

    def stamps(self, series: Series) -> Array:
        return self._read(series.path, series.name + STAMPS, 0, series.count)

    def block(self, series: Series) -> Block:
        """All of it, without reading the file's other channels."""
        values = self.values(series, 0, series.count)[None, :]
        if series.step:
            return Block((series.name,), values, series.start, series.rate, series.step, after_gap=series.after_gap)
        stamps = self.stamps(series)
        return Block((series.name,), values, float(stamps[0]), stamps=stamps, after_gap=series.after_gap)

    def _open(self, path: Path) -> dict[str, Any]:
        with as_damage(path):
            file = TdmsFile.open(io.BufferedReader(_Start(path, self._lengths[path])))
        return {channel.name: channel for group in file.groups() for channel in group.channels()}

    def _read(self, path: Path, name: str, first: int, end: int) -> Array:
        with as_damage(path):
            values: Array = self._channels(path)[name].read_data(first, end - first)
        if len(values) != end - first:
            raise damaged(path)
        return values


class _Start(io.RawIOBase):
    """So many bytes of a file, which is open only while they are read."""

    def __init__(self, path: Path, length: int) -> None:
        self._path, self._length, self._at = path, length, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._at = offset + (0, self._at, self._length)[whence]
        return self._at

    def readinto(self, buffer: Any) -> int:
        room = memoryview(buffer).cast("B")[: max(self._length - self._at, 0)]
        try:
            with self._path.open("rb") as file:
                file.seek(self._at)
                got = file.readinto(room)
        except OSError as error:
            raise InputError(f"{self._path}: cannot be read ({error.strerror}); restore it from a copy") from None
        if got < len(room):
            raise cut_short(self._path)
        self._at += got
        return got
