"""Opening a run folder, and marking it as being written."""

import contextlib
import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock

from bench.analysis.statistics import Statistics
from bench.basics.blocks import Block
from bench.basics.errors import InputError
from bench.plans.plots import Plot
from bench.store import journal, segments
from bench.store.journal import JOURNAL as JOURNAL
from bench.store.manifest import MANIFEST as MANIFEST
from bench.store.manifest import gather_rows

FORMAT = 1
PLOTS = "plots.json"
REPORT = "report.html"
LOCK = ".lock"

_OUTCOME_KEYS = ("protocol", "run", "simulated", "status", "verdict", "reason", "results", "tables", "remarks")
RESULT_KEYS = (*_OUTCOME_KEYS, "coverage")
"""A run from an earlier release has no coverage."""
_REQUIRED_KEYS = (*_OUTCOME_KEYS, "started", "plan", "bench")


class NewerFormat(InputError):
    """The run was written by a later release."""


class RunFolder:
    """A run folder, finished or not. Opening it changes nothing."""

    def __init__(self, path: Path) -> None:
        self.path = path = path.parent if path.name in (MANIFEST, REPORT) and path.is_file() else path
        self._read()
        if not self.sealed and not _has_controller(path):
            self._read()  # it may have finished this very moment
            if not self.sealed:
                self.manifest |= {"status": "interrupted", "reason": "the controller ended without finishing"}

    def _read(self) -> None:
        self.manifest = _read_manifest(self.path)
        self.sealed: bool = self.manifest["status"] != "running"
        self.rows_damage = None if self.sealed else gather_rows(self.path, self.manifest["tables"])
        """What is wrong with the file that continues the long tables of a run that is not sealed."""

    @property
    def status(self) -> str:
        return str(self.manifest["status"])

    @property
    def verdict(self) -> str:
        return str(self.manifest["verdict"])

    @property
    def results(self) -> dict[str, Any]:
        """The values by name. `manifest` has their units, the tables and everything else."""
        return {name: result["value"] for name, result in self.manifest["results"].items()}

    def result(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {key: self.manifest.get(key, {}) for key in RESULT_KEYS} | {"run": str(self.path)}

    def events(self) -> Iterator[dict[str, Any]]:
        """The journal. A torn last line is left out; a damaged one is reported in its place."""
        return journal.read(self.path)

    def plots(self) -> list[Plot]:
        try:
            return [Plot.from_json(plot) for plot in json.loads((self.path / PLOTS).read_bytes())]
        except FileNotFoundError:
            return []
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{self.path / PLOTS}: is damaged; restore it from a copy") from None

    def channel_units(self) -> dict[str, str]:
        return {name: channel["unit"] for name, channel in self.manifest["bench"]["channels"].items()}

    def blocks(self) -> Iterator[Block]:
        """All stored samples: one block for each channel of each file, in order of time."""
        for path in segments.sample_files(self.path):
            yield from segments.read_blocks(path)

    def statistics(self) -> dict[str, Statistics]:
        """Of each channel's samples, counting those that a burst recording left out."""
        totals = {name: Statistics() for name in self.channel_units()}
        for block in self.blocks():
            totals[block.names[0]].add(block.values[0])
        for event in self.events():
            for name, summary in event["statistics"].items() if event["kind"] == "left-out" else ():
                totals[name].merge(Statistics.from_json(summary))
        return totals


def hold(folder: Path) -> filelock.BaseFileLock:
    """Mark a run as having a live controller. The system drops the lock when the process dies."""
    lock = filelock.FileLock(folder / LOCK, thread_local=False)
    try:
        lock.acquire(timeout=3)
    except filelock.Timeout:
        raise InputError(f"{folder}: this run is still going; stop it first") from None
    return lock


def release(lock: filelock.BaseFileLock) -> None:
    lock.release()
    with contextlib.suppress(OSError):
        Path(lock.lock_file).unlink()


def _read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    try:
        manifest: dict[str, Any] = json.loads(path.read_bytes())
        version = int(manifest["format"])
    except OSError as error:
        if (folder / "campaign.json").exists():
            raise InputError(f"{folder}: is a campaign; name one of its runs, such as {folder / '0001'}") from None
        raise InputError(
            f"{folder}: is not a run folder ({MANIFEST}: {error.strerror}); `hilbench runs` lists them"
        ) from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path}: is damaged; restore it from a copy") from None
    if version > FORMAT:
        raise NewerFormat(
            f"{folder}: has format version {version}, but this hilbench reads up to version {FORMAT}; "
            "upgrade hilbench to open it"
        )
    if missing := [key for key in _REQUIRED_KEYS if key not in manifest]:
        raise InputError(f"{path}: is damaged (it lacks {missing[0]}); restore it from a copy")
    return manifest


def _has_controller(folder: Path) -> bool:
    if not (folder / LOCK).exists():
        return False
    try:
        with filelock.FileLock(folder / LOCK, timeout=0.05):
            return False
    except filelock.Timeout:
        return True
    except OSError:  # a read-only copy
        return False


def require_writable(path: Path, remedy: str) -> None:
    """Of a folder, or of a file that is yet to be made in one."""
    folder = path if path.is_dir() else next(each for each in path.absolute().parents if each.exists())
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}); {remedy}") from None
