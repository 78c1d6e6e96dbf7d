"""A run folder as a recording."""

import functools
from collections import Counter
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from bench.files.recording import DAMAGE, Column, Recording
from bench.files.stored_column import StoredColumn
from bench.store.folder import RunFolder
from bench.store.reading_back import SampleFiles
from bench.store.verify import damage_warning


class StoredRun(RunFolder):
    """A run folder, finished or not, with its samples as columns. Opening it changes nothing."""

    @staticmethod
    def behind(recording: Recording, *protocols: str) -> "StoredRun | None":
        """The run that a recording was read from. None for a file, or for a run of other protocols than these."""
        if not isinstance(recording, _RunRecording):
            return None
        return recording.run if not protocols or recording.run.manifest["protocol"] in protocols else None

    @property
    def settings(self) -> dict[str, Any]:
        """The protocol's, with the defaults filled in, as they are typed."""
        return dict(self.manifest["plan"].get("settings", {}))

    @functools.cached_property
    def saved(self) -> dict[str, Any]:
        """What the protocol had saved by its last checkpoint."""
        state: dict[str, Any] = {}
        for event in self.events():
            state = event["state"] if event["kind"] == "checkpoint" else state
        return state

    @functools.cached_property
    def damage(self) -> str | None:
        """A warning if `verify` finds fault with the folder, which takes reading all of it."""
        return damage_warning(self.path)

    @functools.cached_property
    def _files(self) -> SampleFiles:
        return SampleFiles(self.path)

    def rate(self, channel: str) -> float | None:
        """The instrument's. None if it gave its readings one by one, or none were stored."""
        return next((each.rate for each in self._files.series.get(channel, [])), None)

    def channel(self, name: str) -> Column:
        """All stored samples of one channel, with their `times`."""
        return in_memory(read_run(self).column(name))


@dataclass(kw_only=True)
class _RunRecording(Recording):
    """It keeps its run, so that those who ask for that share one reading of the manifest and the journal."""

    run: StoredRun


def read_run(run: StoredRun, rate: float | None = None) -> Recording:
    """No sample is read until it is asked for."""
    files = run._files = SampleFiles(run.path)  # anew, as a run that is still going has grown
    columns = [
        StoredColumn.of(files, name, unit, rate) if name in files.series else Column(name, unit, np.empty(0))
        for name, unit in run.channel_units().items()
    ]
    recording = _RunRecording(str(run.path), columns, run_facts(run), simulated=run.manifest["simulated"], run=run)
    recording.warnings = _warnings(run)
    return recording


def in_memory(column: Column) -> Column:
    """So that it no longer depends on the folder."""
    if not isinstance(column, StoredColumn):
        return column
    plain = Column(**{each.name: getattr(column, each.name) for each in fields(Column)})
    plain.timing = column.timing
    return plain


def run_facts(run: StoredRun) -> dict[str, str]:
    manifest = run.manifest
    facts = {DAMAGE: run.damage} if run.damage else {}
    facts |= {key: manifest[key] for key in ("protocol", "status", "verdict", "started")}
    facts |= {"bench": manifest["bench"]["name"], "simulated": "yes" if manifest["simulated"] else "no"}
    return facts | {f"specimen {key}": str(value) for key, value in manifest["plan"].get("specimen", {}).items()}


def _warnings(run: StoredRun) -> list[str]:
    counts = Counter(event["kind"] for event in run.events())
    words = {
        "gap": "gap(s) of lost samples",
        "left-out": "span(s) whose raw samples were not kept",
        "resume": "break(s)",
        "damage": "unreadable line(s) in its journal",
    }
    warnings = [f"the run has {counts[kind]} {text}" for kind, text in words.items() if counts[kind]]
    return [run.damage, *warnings] if run.damage else warnings
