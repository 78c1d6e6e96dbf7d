"""Writes that survive a kill or a power cut."""

import json
import os
from pathlib import Path
from typing import Any


def json_bytes(document: Any, indent: int | None = None) -> bytes:
    # Text from a command line can hold lone surrogates; as JSON escapes they are harmless.
    text = json.dumps(document, indent=indent, ensure_ascii=False, allow_nan=False)
    return text.encode(errors="backslashreplace") + b"\n"


def replace_file(path: Path, content: bytes) -> None:
    """Readers see the old content or the new, never a mixture."""
    draft = path.with_name(f".{path.name}.new")
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    sync_folder(path.parent)


def sync_folder(path: Path) -> None:
    """Make a new name in the folder durable. Windows has no such call."""
    if os.name == "posix":
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


class AppendedFile:
    """A file that grows by whole records. A record that fails halfway is taken back."""

    def __init__(self, path: Path, *, new: bool) -> None:
        self.path = path
        self._file = path.open("xb" if new else "ab", buffering=0)
        self.size = self._file.tell()
        self._synced = self.size
        sync_folder(path.parent)

    def append(self, record: bytes | memoryview) -> None:
        rest = memoryview(record)
        try:
            while rest:
                rest = rest[self._file.write(rest) :]
        except OSError:
            self._file.truncate(self.size)
            self._file.seek(self.size)
            raise
        self.size += len(record)

    def sync(self) -> None:
        if self._synced != self.size:
            os.fsync(self._file.fileno())
            self._synced = self.size

    def close(self) -> None:
        try:
            self.sync()
        finally:
            self._file.close()
