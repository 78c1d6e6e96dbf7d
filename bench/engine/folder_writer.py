"""The owner of a run's folder while it is written: a new one, or the next leg of one that was cut short."""

import contextlib
import datetime
import itertools
import json
import math
import re
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

from bench.basics.blocks import Block
from bench.basics.errors import BenchError, InputError
from bench.engine.job import Job
from bench.engine.live_bench import LiveBench
from bench.files.runs import StoredRun
from bench.hardware.rewiring import changed_connections
from bench.plans.plots import Plot
from bench.plans.verdict import MIN_COVERAGE, judge
from bench.store import folder as store
from bench.store import segments
from bench.store.bursts import BurstFilter
from bench.store.manifest import ManifestWriter
from bench.store.recorder import Recorder
from bench.store.sealing import mend, seal
from bench.store.stall import unless_stalled


class FolderWriter:
    def __init__(self, job: Job, live: LiveBench) -> None:
        """Creates or reopens the folder, and starts the run's clock."""
        self._job, self._live, self._state = job, live, live.state
        self.manifest: dict[str, Any] = {}
        self.saved: dict[str, Any] = {}
        self.last_readings: dict[str, float] = {}
        """Of each channel before the break, on a real bench. A simulated plant goes back to its checkpoint."""
        self.evaluations: list[Callable[[StoredRun], None]] = []
        self._window = [math.inf, math.inf]
        self._early: list[Block] | None = []
        self._saved_plots: dict[str, Plot] = {}
        now = datetime.datetime.now().astimezone()
        self.folder = job.earlier.path if job.earlier else new_folder(job, now)
        self._lock = store.hold(self.folder)
        try:
            start = self._reopen(now) if job.earlier else self._create(now)
            self._manifest_writer = ManifestWriter(self.folder, self.manifest, self._state.findings)
            started = datetime.datetime.fromisoformat(self.manifest["started"])
            self.recorder = Recorder(
                self.folder, self._manifest_writer, job.bench.channels, started, self._failed, may_wait=job.virtual
            )
        except BaseException:
            store.release(self._lock)
            raise
        live.clock.set(start)
        self._state.folder, self._state.recorder = self.folder, self.recorder
        self._bursts = job.needs.bursts and BurstFilter(job.needs.bursts, self.recorder.add, self._state.journal)
        live.listeners.append(self._add)
        self._journal_start()

    def begin(self, time: float) -> None:
        """Record the samples from `time` on. Those from the instruments' start-up matter only if it fails."""
        if self._early is not None:
            early, self._early, self._window[0] = self._early, None, time
            for block in early:
                self._add(block)

    def end(self, time: float) -> None:
        self._window[1] = time

    def keep_samples(self, until: float) -> None:
        if self._bursts:
            self._bursts.keep(until)

    def save_findings(self) -> None:
        self._manifest_writer.changed = True

    def checkpoint(self, state: dict[str, Any]) -> None:
        try:
            self.saved.update(json.loads(json.dumps(state, allow_nan=False)))
        except ValueError:
            if self._state.status == "running":
                raise
            return  # it holds the invalid reading that ended the run, so the one before it stands
        self._save_plots()
        rows = {name: len(table["rows"]) for name, table in self._state.findings.tables.items()}
        plant = {"plant": self._job.simulation.snapshot()} if self._job.simulation else {}
        tally = self._live.health.coverage.tally(self._state.time)
        self._state.journal("checkpoint", ", ".join(state), state=dict(self.saved), rows=rows, coverage=tally, **plant)

    def finish(self) -> dict[str, Any]:
        """Store the outcome and return it. The rig is safe by now, so this may take its time."""
        live, state = self._live, self._state
        self.begin(-math.inf)
        self.keep_samples(math.inf)
        self.recorder.close_samples()
        for evaluate in () if self.recorder.abandoned else self.evaluations:
            try:
                evaluate(StoredRun(self.folder))
            except Exception as error:
                live.end("error", str(error) if isinstance(error, BenchError) else f"internal error: {error!r}")
        if self.recorder.failure and state.status == "completed":
            live.end("error", self.recorder.failure)
        completed = state.status == "completed"
        coverage, least = live.health.coverage.percentages(self._state.time), self._job.plan.file.min_coverage
        thinnest, roles = live.health.coverage.thinnest, self._job.needs.roles
        verdict, checks = judge(
            self._job.needs.limits if completed else {},
            self._state.findings,
            {name: min(share, thinnest.get(name, share)) for name, share in coverage.items() if name in roles},
            MIN_COVERAGE if least is None else least,
        )
        self._state.journal("end", f"{state.status}: {state.reason or f'verdict {verdict}'}")
        self._save_plots()
        self.recorder.close()
        self._state.recorder = None
        ended = datetime.datetime.now().astimezone()
        # A new dict, as a write that has stalled may yet store the old one.
        self.manifest = self.manifest | {"status": state.status, "verdict": verdict, "reason": state.reason or None}
        self.manifest |= {"checks": checks, "coverage": coverage, "unconfirmed": list(state.unconfirmed)}
        self.manifest |= {"ended": ended.isoformat(), "duration": round(self._state.time, 4)}
        try:
            if self.recorder.abandoned:
                raise OSError("the disk does not answer")
            seal(self.folder, self._document())
        except OSError as error:
            reason = "; ".join(filter(None, [state.reason, f"the run's end could not be stored ({error})"]))
            self.manifest |= {"status": "error", "verdict": "none", "reason": reason}
        finally:
            with contextlib.suppress(OSError):
                unless_stalled(lambda: store.release(self._lock))
        document = self._document()
        return {key: document[key] for key in store.RESULT_KEYS}

    def _create(self, now: datetime.datetime) -> float:
        job = self._job
        (self.folder / "samples").mkdir()
        self.manifest = {
            "format": store.FORMAT,
            "protocol": job.plan.name,
            "run": str(self.folder),
            "simulated": job.simulated,
            **_RUNNING,
            "started": now.isoformat(),
            "software": f"hilbench {version('hilbench')}",
            "seed": job.seed,
            "method": job.plan.protocol.__doc__,
            "plan": job.plan.resolved(),
            "limits": {name: vars(limit) for name, limit in job.needs.limits.items()},
            "bench": job.bench.resolved(),
            "instruments": dict(self._state.identities),
            "expired_calibrations": job.expired,
            "simulation": job.stored_simulation(),
            "breaks": [],
        }
        return 0.0

    def _reopen(self, now: datetime.datetime) -> float:
        """Take the findings back to the last checkpoint. Returns the run time at which this leg starts."""
        job, findings = self._job, self._state.findings
        earlier = StoredRun(self.folder)
        assert job.earlier
        self.manifest = manifest = earlier.manifest if earlier.sealed else job.earlier.manifest
        job.require_same_instruments(self._state.identities)
        mend(self.folder)
        checkpoint: dict[str, Any] = {"time": 0.0, "state": {}, "rows": {}}
        last = 0.0
        for event in earlier.events():
            last = max(last, event["time"])
            checkpoint = event if event["kind"] == "checkpoint" else checkpoint
        for path in segments.sample_files(self.folder)[-1:]:
            for block in segments.read_blocks(path):
                last = max(last, block.end)
                if not job.simulation and len(block):
                    self.last_readings[block.names[0]] = float(block.values[0, -1])
        self.saved.update(checkpoint["state"])
        if "coverage" in checkpoint:
            self._live.health.coverage.take_over(checkpoint["coverage"])
        findings.results, findings.remarks = manifest["results"], manifest["remarks"]
        findings.plots = {plot.title: plot for plot in earlier.plots()}
        for name, count in checkpoint["rows"].items():
            table = manifest["tables"].get(name, {"rows": []})
            if len(table["rows"]) < count:
                raise InputError(f"{self.folder}: has lost rows of {name}; restore it from a copy, or start a new run")
            findings.tables[name] = table | {"rows": table["rows"][:count]}
        if job.simulation and "plant" in checkpoint:
            job.simulation.restore(checkpoint["plant"])
        by_the_wall = (now - datetime.datetime.fromisoformat(manifest["started"])).total_seconds()
        start = last + 1.0 if job.virtual else max(by_the_wall, last + 0.001)
        this_break = {"status": manifest["status"], "reason": manifest["reason"], "resumed": now.isoformat()}
        saved_at = checkpoint.get("end", checkpoint["time"])  # one that stands for several is journalled later
        manifest["breaks"].append(this_break | {"checkpoint": saved_at, "from": last, "to": start})
        manifest["expired_calibrations"] |= job.expired
        manifest |= _RUNNING | {"run": str(self.folder)}
        return start

    def _journal_start(self) -> None:
        job, journal = self._job, self._state.journal
        if job.earlier:
            at = self.manifest["breaks"][-1]["checkpoint"]
            journal("resume", f"resumed from the checkpoint at {at:.1f} s" if at else "resumed from the beginning")
            for change in () if job.simulation else changed_connections(self.manifest["bench"], job.bench):
                journal("note", change)
        else:
            journal("start", job.title)
        for name, due in job.expired.items():
            journal("override", f"run with the calibration of {name} expired since {due}")

    def _document(self) -> dict[str, Any]:
        return self.manifest | self._state.findings.to_json()

    def _add(self, block: Block) -> None:
        if self._early is not None:
            self._early.append(block)
        elif kept := block.between(*self._window):
            if self._state.status != "running":  # a stop can take longer than the seconds that are held
                self.keep_samples(math.inf)
            (self._bursts or self.recorder).add(kept)

    def _save_plots(self) -> None:
        if (plots := self._state.findings.plots) is not self._saved_plots:
            self._saved_plots = plots
            self.recorder.replace(store.PLOTS, lambda: [plot.to_json() for plot in plots.values()])

    def _failed(self, reason: str) -> None:
        self._live.clock.call(self._live.end, "error", reason)  # once the loop has closed, `finish` looks for itself


_RUNNING: dict[str, Any] = {
    "status": "running",
    "verdict": "none",
    "reason": None,
    "checks": [],
    "coverage": {},
    "unconfirmed": [],
    "ended": None,
    "duration": None,
}


def new_folder(job: Job, now: datetime.datetime) -> Path:
    """Users' text gets into the name only as letters, digits and dashes."""
    try:
        if job.out:
            job.out.mkdir(parents=True, exist_ok=True)
            job.require_empty_out()
            return job.out
        words = re.findall(r"\w+", f"{job.plan.name} {job.plan.file.specimen.get('id', '')}")
        name = f"{now:%Y%m%d-%H%M%S}-{'-'.join(words)[:60]}"
        for suffix in itertools.chain([""], (f"-{number}" for number in itertools.count(2))):
            job.runs.mkdir(parents=True, exist_ok=True)
            with contextlib.suppress(FileExistsError):
                (job.runs / (name + suffix)).mkdir()
                break
        return job.runs / (name + suffix)
    except OSError as error:
        raise InputError(
            f"{job.out or job.runs}: cannot be created ({error.strerror}); choose another with --out"
        ) from None
