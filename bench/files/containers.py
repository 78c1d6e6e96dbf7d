"""A file's bytes, unpacked if need be, and the limits on what is read."""

import contextlib
import gzip
import io
import mmap
import os
import zipfile
import zlib
from pathlib import Path
from typing import IO

from bench.basics.errors import InputError
from bench.files.unread import DEWESOFT, refusal

MAX_BYTES = 4_000_000_000
MAX_PACKING = 200
"""Beyond `ALWAYS_UNPACKED` bytes, an archive may unpack to this many times its size. Measurements reach about 20."""
ALWAYS_UNPACKED = 100_000_000
MAX_COLUMNS = 10_000
MAX_LINE_BYTES = 1_000_000
MAX_DEPTH = 32
"""Of groups, structures and cells within each other."""
MAX_OBJECTS = 100_000
LARGE_FROM = 4_000_000

Content = bytes | mmap.mmap


class Allowance:
    """What a file may yet unpack to. A reader claims it before it reads, so that too much is refused at once."""

    def __init__(self, source: str, size: int) -> None:
        self._source, self._objects, self._channels, self._cells, self._bytes = source, 0, 0, 0, 0
        self.room = min(max(MAX_PACKING * size, ALWAYS_UNPACKED), MAX_BYTES)

    def claim(self, size: int, *, cells: int = 0, channels: int = 0) -> None:
        self._bytes, self._cells, self._channels = self._bytes + size, self._cells + cells, self._channels + channels
        if self._bytes > self.room:
            raise _too_large(self._source, self.room)
        if self._cells > MAX_BYTES // 4:
            raise InputError(f"{self._source}: holds more than the limit of {MAX_BYTES // 4:,} numbers; split it")
        if self._channels > MAX_COLUMNS:
            raise InputError(f"{self._source}: has more than {MAX_COLUMNS} channels; save those that you need")

    def enter(self, depth: int) -> None:
        """For each group, variable or block."""
        self._objects += 1
        if depth > MAX_DEPTH:
            raise InputError(f"{self._source}: is nested deeper than the limit of {MAX_DEPTH}; save it as plain arrays")
        if self._objects > MAX_OBJECTS:
            raise InputError(
                f"{self._source}: has more than the limit of {MAX_OBJECTS:,} parts; save it as plain arrays"
            )


def content(path: Path) -> tuple[Content, Allowance]:
    """A zip's one member, a gzip's content, or the file itself. A workbook stays packed."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is not an ordinary file; save the data to a file first")
        if (size := path.stat().st_size) > MAX_BYTES:
            raise InputError(f"{path}: is larger than the limit of {MAX_BYTES / 1e9:g} GB; split it")
        data = _read(path, size)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None
    allowance = Allowance(str(path), size)
    try:
        for _ in range(3):
            if data[:2] == b"\x1f\x8b":
                data = _gunzipped(data, allowance.room, path)
            elif data[:4] == b"PK\x03\x04" and (member := _only_member(data, allowance.room, path)):
                data = member.read(allowance.room)
            else:
                return data, allowance
    except (OSError, EOFError, zipfile.BadZipFile, zlib.error, RuntimeError, ValueError):
        raise InputError(
            f"{path}: cannot be unpacked, as it is damaged, cut short, or has a password; "
            "copy it again, or unpack it yourself"
        ) from None
    raise InputError(f"{path}: holds archives within archives; unpack it yourself")


def _read(path: Path, size: int) -> Content:
    """Never mapped: the system ends a process whose mapped file another program shortens."""
    with path.open("rb") as file:
        if size < LARGE_FROM:
            data: Content = file.read(size)
            got = len(data)
        else:
            data = _fresh_memory(size)
            got = file.readinto(data)
        if got < size or os.fstat(file.fileno()).st_size < size:
            raise InputError(f"{path}: was cut short while it was being read; wait until it is written, and try again")
    return data


def _fresh_memory(size: int) -> mmap.mmap:
    """In large pages where the system has them, which take fewer faults to fill."""
    if not hasattr(mmap, "MADV_HUGEPAGE"):
        return mmap.mmap(-1, size)
    memory = mmap.mmap(-1, size, mmap.MAP_PRIVATE)
    with contextlib.suppress(OSError):
        memory.madvise(mmap.MADV_HUGEPAGE)
    return memory


def _only_member(data: Content, room: int, path: Path) -> IO[bytes] | None:
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(member.file_size for member in archive.infolist()) > room:
        raise _too_large(path, room)
    if "xl/workbook.xml" in archive.namelist():
        return None
    if "mimetype" in archive.namelist() or "[Content_Types].xml" in archive.namelist():
        raise InputError(f"{path}: is an office document other than xlsx; save it as xlsx or CSV")
    if path.suffix.lower() == ".dxz" or "DBDATA" in archive.namelist():
        raise refusal(str(path), DEWESOFT)
    names = [name for name in archive.namelist() if not name.endswith("/") and not Path(name).name.startswith(".")]
    if len(names) != 1:
        raise InputError(f"{path}: holds {len(names)} files ({', '.join(names[:5])}); unpack it and name one")
    return archive.open(names[0])


def _gunzipped(data: Content, room: int, path: Path) -> bytes:
    packed, unpacked = io.BytesIO(data), io.BytesIO()
    with gzip.GzipFile(fileobj=packed) as file:
        while unpacked.write(file.read(8_000_000)):
            if unpacked.tell() > (so_far := min(max(MAX_PACKING * packed.tell(), ALWAYS_UNPACKED), room)):
                raise _too_large(path, so_far)
    return unpacked.getvalue()


def _too_large(path: Path | str, room: int) -> InputError:
    return InputError(
        f"{path}: unpacks to more than {room / 1e6:.0f} MB, the limit for a file of its size; "
        "if it is what you meant, unpack it yourself, or save it without compression or empty space"
    )
