"""`checksums.sha256`, in the format that `sha256sum --check` reads."""

import hashlib
import re
from pathlib import Path

from bench.basics.durable import replace_file

FILE = "checksums.sha256"
_LINE = re.compile(r"([0-9a-f]{64})  ((?:samples/)?\w[\w.]*)")


def of_file(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def line(name: str, digest: str) -> bytes:
    return f"{digest}  {name}\n".encode()


def read(folder: Path) -> tuple[dict[str, str], list[int]]:
    """The checksums by file name, and the numbers of the lines that are not checksums."""
    try:
        *lines, unfinished = (folder / FILE).read_bytes().decode("latin-1").split("\n")
    except FileNotFoundError:
        return {}, []
    matches = [_LINE.fullmatch(text) for text in lines]
    malformed = [number for number, match in enumerate(matches, 1) if not match]
    if unfinished:
        malformed.append(len(lines) + 1)
    return {match[2]: match[1] for match in matches if match}, malformed


def write(folder: Path, digests: dict[str, str]) -> None:
    replace_file(folder / FILE, b"".join(line(name, digest) for name, digest in digests.items()))
