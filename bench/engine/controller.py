"""Conducts one run: its protocol, folder, prompts, faults, notices and report."""

import asyncio
import contextlib
import math
import sys
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bench.basics.clock import VirtualLoop
from bench.basics.errors import Aborted, BenchError
from bench.engine.archive import Archive
from bench.engine.control_thread import ControlThread
from bench.engine.herald import Herald
from bench.engine.job import Job
from bench.engine.prompts import Prompter
from bench.engine.run import Run
from bench.engine.signals import stop_on_signals
from bench.files.runs import StoredRun
from bench.plans.prompt import Prompt, SimulatedOperator
from bench.safety.notices import Notifier
from bench.simulation.faults import Fault
from bench.simulation.operator import served_operator
from bench.telemetry.publisher import Publisher


class Controller(ControlThread):
    def __init__(self, job: Job) -> None:
        super().__init__(job.bench, job.simulation, job.speed, job.needs)
        self.job = job
        self.live.steps = job.needs.step_names
        self.folder: Path | None = None
        self.result: dict[str, Any] | None = None
        self.report_failure: str | None = None
        self.unjournalled: list[str] = []
        """Notices that failed when the journal was not open. Screens get them as events all the same."""
        self._unsent: deque[str] = deque()
        self._connecting: asyncio.Task[None] | None = None
        self._archive: Archive | None = None
        self._publisher: Publisher | None = None
        self._notifier = Notifier() if job.attendance.demonstration else Notifier.from_environment()
        self._herald = Herald(job, self._notifier, self._notice_failed)
        self.live.listeners.append(self._herald.hear)
        self._prompter = Prompter(job.attendance, self._simulated_operator(), self.live, self._herald.waiting)

    def run(self) -> dict[str, Any]:
        """Start, wait, and return the result."""
        with stop_on_signals(self.stop):
            self.start()
            self.wait()
            for line in self.unjournalled:
                with contextlib.suppress(OSError):
                    print(f"hilbench: {line}", file=sys.stderr)
            return self.outcome()

    def stop(self, reason: str = "stopped by the operator") -> None:
        super().stop(reason)
        self._call(lambda: self._connecting and self._connecting.cancel())

    def outcome(self) -> dict[str, Any]:
        """Wait for the end. Raises if the run could not begin."""
        self.wait()
        if self.result is None:
            raise self.error or Aborted(self.session.reason)
        return self.result

    def answer(self, prompt: Prompt, text: str) -> None:
        """Raises ValueError if the text is no answer to the prompt."""
        self._call(self._prompter.answer, prompt, prompt.parse(text))

    def toggle_pause(self) -> bool:
        """False if the current step cannot be paused."""
        pausable = bool(self.live.step and self.live.step.pausable)
        self.live.pause_wanted = pausable and not self.live.pause_wanted
        return pausable

    def note(self, text: str) -> None:
        self.journal("note", f"operator: {text}")

    def journal(self, kind: str, text: str) -> None:
        self._call(self.live.journal, kind, text)

    def set_speed(self, speed: float) -> None:
        self._call(setattr, self.live.loop, "speed", speed)

    def inject(self, name: str) -> None:
        """A fault, now. Only in `--sim`."""
        self._call(self._inject, Fault.parse(f"{name}@0", self.bench, self.job.needs))

    async def _work_and_close(self) -> None:
        with self._told_if_it_fails():
            await super()._work_and_close()

    async def _work(self) -> None:
        self._notifier.check()
        if isinstance(loop := self.live.loop, VirtualLoop):
            loop.person_is_needed = lambda: self.live.prompt is not None or self.live.phase == "paused"
        if self.session.status == "running":
            # A task of its own, so that a stop need not wait for a lock or for a silent instrument.
            self._connecting = asyncio.create_task(self.session.connect())
            with contextlib.suppress(asyncio.CancelledError):
                await self._connecting
        if self.session.status != "running":
            return
        self._archive = archive = Archive(self.job, self.session)
        self.folder = self._herald.folder = archive.folder
        self._publisher = Publisher(self, self.job.broker) if self.job.broker else None
        self._schedule_faults()
        await self.session.conduct(lambda: self._protocol(archive), archive.folder)
        if self.session.status != "completed":  # there is no verdict to wait for
            self._tell_the_end(self.session.status, "none", self.session.reason)

    async def _protocol(self, archive: Archive) -> None:
        for name in self.bench.replayed:
            self.live.findings.remark(f"The samples of {name} are a {self.live.identities[name]}, not a measurement.")
        archive.begin(-math.inf if self.bench.only_replays else self.live.time)
        await self.job.plan.protocol(Run(self.session, self.job.needs, archive, self._prompter), self.job.plan.settings)
        if self.session.status == "running":
            archive.end(end := self.live.time)
            self.session.end("completed")
            # The last samples before the end are still on their way.
            while self.live.time < end + 1.5 and any(
                each.rate and each.end < end for each in self.live.latest.values()
            ):
                await asyncio.sleep(0.01)

    def _finish(self) -> None:
        if self._archive:
            with self._told_if_it_fails():
                self._conclude(self._archive)
        self._see_notices_off()

    def _conclude(self, archive: Archive) -> None:
        self._journal_unsent()
        self.result = result = archive.finish()
        self._tell_the_end(result["status"], result["verdict"], result["reason"])
        try:
            from bench.report.run import write_report  # matplotlib is slow to load, and the rig comes first

            write_report(StoredRun(archive.folder))
        except Exception as error:
            self.report_failure = f"the report could not be written ({_explained(error)}); try `hilbench report`"
        if self._publisher:
            self._publisher.close()

    @contextlib.contextmanager
    def _told_if_it_fails(self) -> Iterator[None]:
        """For a run that cannot begin, or whose end cannot be stored: no result will tell of it."""
        try:
            yield
        except BaseException as error:
            self._tell_the_end("error", "none", _explained(error))
            self._see_notices_off()
            raise

    def _see_notices_off(self) -> None:
        self._herald.close()
        self._journal_unsent()

    def _tell_the_end(self, status: str, verdict: str, reason: str | None) -> None:
        self._herald.ended(status, verdict, reason, unconfirmed=bool(self.session.unconfirmed))

    def _notice_failed(self, line: str) -> None:
        """Only the control thread writes the journal. If its loop has ended, it looks here before it leaves."""
        self._unsent.append(line)
        self._call(self._journal_unsent)

    def _journal_unsent(self) -> None:
        while self._unsent:
            self.live.journal("unsent", line := self._unsent.popleft())
            if self.live.recorder is None:
                self.unjournalled.append(line)

    def _schedule_faults(self) -> None:
        faults, served = list(self.job.scheduled), self.bench.file.simulation
        if served and served.disk_full_at is not None and not self.job.earlier:
            faults.append(Fault("disk-full", served.disk_full_at))
        for fault in faults:
            self.live.loop.call_later(fault.at, self._inject, fault)

    def _inject(self, fault: Fault) -> None:
        if self._archive is None or self.session.status == "completed":
            return
        self.live.journal("fault", f"simulated fault: {fault}")
        if fault.name == "disk-full":
            self._archive.recorder.fill_disk()
        elif self.job.simulation:
            self.job.simulation.inject(fault)

    def _simulated_operator(self) -> SimulatedOperator | None:
        if self.job.simulation:
            return self.job.simulation.operate
        served = self.bench.file.simulation
        return served_operator(served.operator) if served else None


def _explained(error: BaseException) -> str:
    return str(error) if isinstance(error, BenchError | OSError) else repr(error)
