"""Opening a run folder, and marking it as being written."""

import contextlib
import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import filelock

from bench.analysis.statistics import Statistics
from bench.blocks import Block
from bench.errors import InputError
from bench.plots import Plot
from bench.store import segments

if TYPE_CHECKING:
    from bench.files.recording import Column

FORMAT = 1
MANIFEST = "run.json"
JOURNAL = "events.jsonl"
PLOTS = "plots.json"
REPORT = "report.html"
LOCK = ".lock"

RESULT_KEYS = ("protocol", "run", "simulated", "status", "verdict", "reason", "results", "tables", "remarks")
_REQUIRED_KEYS = (*RESULT_KEYS, "started", "plan", "bench")


class NewerFormat(InputError):
    """The run was written by a later release."""


class StoredRun:
    """A run folder, finished or not. Opening it changes nothing."""

    def __init__(self, path: Path) -> None:
        self.path = path = path.parent if path.name in (MANIFEST, REPORT) and path.is_file() else path
        self.manifest = _read_manifest(path)
        self.sealed = self.manifest["status"] != "running"
        if not self.sealed and not _has_controller(path):
            self.manifest = _read_manifest(path)  # it may have finished this very moment
            self.sealed = self.manifest["status"] != "running"
            if not self.sealed:
                self.manifest |= {"status": "interrupted", "reason": "the controller ended without finishing"}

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

    def channel(self, name: str) -> "Column":
        """All stored samples of one channel, with their `times`."""
        from bench.files.runs import read_run

        return read_run(self, only=name).column(name)

    def result(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {key: self.manifest[key] for key in RESULT_KEYS} | {"run": str(self.path)}

    def events(self) -> Iterator[dict[str, Any]]:
        """The journal. A torn last line is left out; a damaged one is reported in its place."""
        with contextlib.suppress(FileNotFoundError), (self.path / JOURNAL).open("rb") as file:
            time = 0.0
            for number, line in enumerate(file, 1):
                try:
                    event = json.loads(line)
                    time, _, _ = float(event["time"]), event["kind"], event["text"]
                except (ValueError, KeyError, TypeError):
                    event = {"time": time, "kind": "damage", "text": f"journal line {number} is unreadable"}
                if line.endswith(b"\n"):
                    yield event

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
