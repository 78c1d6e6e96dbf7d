"""Giving a run folder its final form, with checksums."""

import hashlib
import os
from pathlib import Path
from typing import Any

from bench.basics.durable import json_bytes, replace_file
from bench.store import checksums, journal, segments
from bench.store.folder import JOURNAL, MANIFEST, PLOTS, REPORT
from bench.store.manifest import ROWS
from bench.store.stall import unless_stalled

SEALING_PATIENCE = 60.0
"""Seconds. Sealing also reads the whole journal and writes every table."""


def mend(folder: Path) -> None:
    """Cut off what a kill left half written, so that plain readers open every file."""
    digests, _ = checksums.read(folder)
    for path in segments.sample_files(folder):
        if (name := f"samples/{path.name}") in digests:
            continue
        if length := segments.whole_length(path):
            os.truncate(path, length)
            digests[name] = checksums.of_file(path)
        else:
            path.unlink()
    journal.mend(folder)
    checksums.write(folder, digests)


def seal(folder: Path, manifest: dict[str, Any]) -> None:
    """Store the final manifest. Raises OSError, also if the disk stalls."""
    content = json_bytes(manifest, indent=1)  # long tables take their time, and that is no stall
    unless_stalled(lambda: _seal(folder, content), SEALING_PATIENCE)


def _seal(folder: Path, content: bytes) -> None:
    """The checksums go first, so that a finished run always has them."""
    mend(folder)
    digests, _ = checksums.read(folder)
    digests |= {name: checksums.of_file(folder / name) for name in (JOURNAL, PLOTS) if (folder / name).exists()}
    checksums.write(folder, digests | {MANIFEST: hashlib.sha256(content).hexdigest()})
    replace_file(folder / MANIFEST, content)
    (folder / ROWS).unlink(missing_ok=True)


def store_report(folder: Path, content: bytes) -> None:
    """The report can be made again, so its checksum follows it. The others are never recomputed."""
    digests, malformed = checksums.read(folder)
    sealed = MANIFEST in digests and not malformed
    if sealed and REPORT in digests:
        del digests[REPORT]
        checksums.write(folder, digests)
    replace_file(folder / REPORT, content)
    if sealed:
        checksums.write(folder, digests | {REPORT: hashlib.sha256(content).hexdigest()})
