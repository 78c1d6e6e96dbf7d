"""A file's bytes, unpacked if need be, and the limits on what is read."""

import gzip
import io
import mmap
import zipfile
import zlib
from pathlib import Path
from typing import IO

from bench.basics.errors import InputError

MAX_BYTES = 4_000_000_000
MAX_PACKING = 200
"""Beyond `ALWAYS_UNPACKED` bytes, an archive may unpack to this many times its size. Measurements reach about 20."""
ALWAYS_UNPACKED = 100_000_000
MAX_COLUMNS = 10_000
MAX_LINE_BYTES = 1_000_000
MAPPED_FROM = 4_000_000
"""A file of this size is mapped into memory, which saves copying it."""

Content = bytes | mmap.mmap


def content(path: Path) -> Content:
    """A zip's one member, a gzip's content, or the file itself. A workbook stays packed."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is not an ordinary file; save the data to a file first")
        if (size := path.stat().st_size) > MAX_BYTES:
            raise InputError(f"{path}: is larger than the limit of {MAX_BYTES / 1e9:g} GB; split it")
        data = path.read_bytes() if size < MAPPED_FROM else _mapped(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None
    room = min(max(MAX_PACKING * len(data), ALWAYS_UNPACKED), MAX_BYTES)
    try:
        for _ in range(3):
            if data[:2] == b"\x1f\x8b":
                data = _gunzipped(data, room, path)
            elif data[:4] == b"PK\x03\x04" and (member := _only_member(data, room, path)):
                data = member.read(room)
            else:
                return data
    except (OSError, EOFError, zipfile.BadZipFile, zlib.error, RuntimeError, ValueError) as error:
        raise InputError(f"{path}: cannot be unpacked ({error}); copy it again, or unpack it yourself") from None
    raise InputError(f"{path}: holds archives within archives; unpack it yourself")


def _mapped(path: Path) -> Content:
    with path.open("rb") as file:
        try:
            return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        except OSError:  # not every file system can
            return file.read()


def _only_member(data: Content, room: int, path: Path) -> IO[bytes] | None:
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(member.file_size for member in archive.infolist()) > room:
        raise _too_large(path, room)
    if "xl/workbook.xml" in archive.namelist():
        return None
    if "mimetype" in archive.namelist() or "[Content_Types].xml" in archive.namelist():
        raise InputError(f"{path}: is an office document other than xlsx; save it as xlsx or CSV")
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


def _too_large(path: Path, room: int) -> InputError:
    return InputError(
        f"{path}: unpacks to more than {room / 1e6:.0f} MB, the limit for an archive of its size; "
        "if it is what you meant, unpack it yourself"
    )
