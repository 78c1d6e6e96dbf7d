"""Conducts one test on a live bench: its protocol, folder, prompts, notices and plugs."""

import asyncio
import contextlib
import math
import sys
from collections.abc import Iterator
from typing import Any

from bench.basics.clock import VirtualLoop
from bench.basics.errors import Aborted, explained
from bench.engine.folder_writer import FolderWriter
from bench.engine.herald import Herald
from bench.engine.job import Job
from bench.engine.live_bench import LiveBench
from bench.engine.prompts import Prompter
from bench.engine.run import Run
from bench.engine.signals import stop_on_signals
from bench.plans.prompt import Prompt


class Controller(LiveBench):
    """The methods that it adds may be called from any thread."""

    def __init__(self, job: Job) -> None:
        super().__init__(job.bench, job.simulation, job.speed, job.needs)
        self.job, self.herald = job, Herald(job, self.state)
        self.state.steps = job.needs.step_names
        self._connecting: asyncio.Task[None] | None = None
        self._writer: FolderWriter | None = None
        self._prompter = Prompter(job.attendance, job.simulated_operator(), self.state, self.herald.waiting)

    def run(self) -> dict[str, Any]:
        """Start, wait, and return the result."""
        with stop_on_signals(self.abort):
            self.start()
            self.wait()
            for line in self.herald.unjournalled:
                with contextlib.suppress(OSError):
                    print(f"hilbench: {line}", file=sys.stderr)
            return self.outcome()

    def abort(self, reason: str = "stopped by the operator") -> None:
        super().abort(reason)
        self.clock.call(lambda: self._connecting and self._connecting.cancel())

    def outcome(self) -> dict[str, Any]:
        """Wait for the end. Raises if the run could not begin."""
        self.wait()
        if self.state.result is None:
            raise self.error or Aborted(self.state.reason)
        return self.state.result

    def answer(self, prompt: Prompt, text: str) -> None:
        """Raises ValueError if the text is no answer to the prompt."""
        self.clock.call(self._prompter.answer, prompt, prompt.parse(text))

    def toggle_pause(self) -> bool:
        """False if the current step cannot be paused."""
        pausable = bool(self.state.step and self.state.step.pausable)
        self.state.pause_wanted = pausable and not self.state.pause_wanted
        return pausable

    def note(self, text: str) -> None:
        self.clock.call(self.state.journal, "note", f"operator: {text}")

    def set_speed(self, speed: float) -> None:
        self.clock.call(setattr, self.clock.loop, "speed", speed)

    async def _work_and_close(self) -> None:
        with self._told_if_it_fails():
            await super()._work_and_close()

    async def _work(self) -> None:
        state = self.state
        self.herald.notifier.check()
        if isinstance(loop := self.clock.loop, VirtualLoop):
            loop.person_is_needed = lambda: state.prompt is not None or state.phase == "paused"
        if state.status == "running":
            # A task of its own, so that a stop need not wait for a lock or for a silent instrument.
            self._connecting = asyncio.create_task(self.connect())
            with contextlib.suppress(asyncio.CancelledError):
                await self._connecting
        if state.status != "running":
            return
        self._writer = writer = FolderWriter(self.job, self)
        for plug in self.job.plugs:
            plug.begin(state, self.abort)
        await self.conduct(lambda: self._protocol(writer))
        if state.status != "completed":  # there is no verdict to wait for
            self.herald.ended(state.status, "none", state.reason)

    async def _protocol(self, writer: FolderWriter) -> None:
        state, plan = self.state, self.job.plan
        for name in self.bench.replayed:
            state.findings.remark(f"The samples of {name} are a {state.identities[name]}, not a measurement.")
        writer.begin(-math.inf if self.bench.only_replays else state.time)
        await plan.protocol(Run(self, self.job.needs, writer, self._prompter), plan.settings)
        if state.status == "running":
            writer.end(end := state.time)
            self.end("completed")
            # The last samples before the end are still on their way.
            while state.time < end + 1.5 and any(each.rate and each.end < end for each in state.latest.values()):
                await asyncio.sleep(0.01)

    def _finish(self) -> None:
        if self._writer:
            with self._told_if_it_fails():
                self.herald.journal_unsent()
                self.state.result = result = self._writer.finish()
                self.herald.ended(result["status"], result["verdict"], result["reason"])
                for plug in self.job.plugs:
                    plug.end(self.state)
        self.herald.close()

    @contextlib.contextmanager
    def _told_if_it_fails(self) -> Iterator[None]:
        """For a run that cannot begin, or whose end cannot be stored: no result will tell of it."""
        try:
            yield
        except BaseException as error:
            self.herald.ended("error", "none", explained(error))
            self.herald.close()
            raise
