"""A run folder as a recording."""

import functools
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from bench.analysis.statistics import Statistics
from bench.basics.blocks import Block
from bench.files.recording import DAMAGE, Column, Recording
from bench.store.folder import RunFolder
from bench.store.segments import MAX_TIMING_ERROR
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

    def channel(self, name: str) -> Column:
        """All stored samples of one channel, with their `times`."""
        return read_run(self, only=name).column(name)


@dataclass(kw_only=True)
class _RunRecording(Recording):
    """It keeps its run, so that those who ask for that share one reading of the manifest and the journal."""

    run: StoredRun


def read_run(run: StoredRun, rate: float | None = None, only: str | None = None) -> Recording:
    from bench.files.timebase import settle  # it brings the table reader, which is slow to load

    pieces: dict[str, list[Block]] = {name: [] for name in run.channel_units()}
    for block in run.blocks():
        if only not in pieces or only in block.names:
            pieces[block.names[0]].append(block)
    columns = [_column(name, unit, pieces.pop(name)) for name, unit in run.channel_units().items()]
    recording = _RunRecording(str(run.path), columns, run_facts(run), simulated=run.manifest["simulated"], run=run)
    settle(recording, rate)
    recording.warnings = _warnings(run)
    return recording


def summarise_run(run: StoredRun) -> tuple[dict[str, Any], list[str]]:
    """In bounded memory, and of the stored samples alone."""
    totals = {name: Statistics() for name in run.channel_units()}
    rates: dict[str, float | None] = {}
    for block in run.blocks():
        totals[block.names[0]].add(block.values[0])
        rates[block.names[0]] = block.rate
    channels = [
        {"name": name, "unit": unit, "rate": rates.get(name)} | totals[name].to_json()
        for name, unit in run.channel_units().items()
    ]
    return {"channels": channels, "metadata": run_facts(run)}, _warnings(run)


def _column(name: str, unit: str, blocks: list[Block]) -> Column:
    if not blocks:
        return Column(name, unit, np.empty(0))
    firsts = np.cumsum([len(block) for block in blocks]).tolist()
    breaks = [
        first
        for first, before, block in zip(firsts, blocks, blocks[1:], strict=False)
        if block.after_gap or (block.rate and block.start - before.end > block.step + 5 * MAX_TIMING_ERROR)
    ]
    values = np.concatenate([block.values[0] for block in blocks])
    times = np.concatenate([block.times for block in blocks])
    return Column(name, unit, values, blocks[0].rate, times, breaks=tuple(breaks))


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
