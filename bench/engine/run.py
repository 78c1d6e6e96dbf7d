"""What a protocol can do."""

import asyncio
import contextlib
import math
from collections.abc import Awaitable, Callable, Coroutine, Iterator, Mapping
from typing import Any, ParamSpec, TypeVar

import numpy as np

from bench.analysis.glitches import mean_without_wild
from bench.analysis.statistics import Statistics
from bench.basics import units
from bench.basics.blocks import Block
from bench.basics.errors import BenchError, InstrumentError
from bench.basics.settings import Settings
from bench.engine.feed import Feed
from bench.engine.folder_writer import FolderWriter
from bench.engine.live_bench import LiveBench
from bench.engine.outputs import Actuator
from bench.engine.prompts import Prompter
from bench.files.runs import StoredRun
from bench.hardware.axes import AxisWiring
from bench.plans.findings import Findings, Value
from bench.plans.needs import Needs
from bench.plans.plots import Plot
from bench.plans.procedure import Protocol
from bench.plans.prompt import Prompt
from bench.safety.health import NOTABLE_LOSS
from bench.store.state import Step

P = ParamSpec("P")
S = TypeVar("S", bound=Settings)
T = TypeVar("T")

TARE_SAMPLES = 8
"""The least number, so that a slow sensor's zero is not one sample's noise."""


class Run:
    """A protocol's whole view of the bench. Values are in the units that its `needs` declared.

    A protocol ends early by raising Trip. It never has to stop the rig: the engine does, on every way out.
    """

    def __init__(self, live: LiveBench, needs: Needs, writer: FolderWriter, prompter: Prompter) -> None:
        self._live, self._needs, self._writer, self._prompter = live, needs, writer, prompter
        self._state, self._bench = live.state, live.bench
        self._feeds: list[Feed] = []
        self._steering_feeds: list[Feed] = []
        self._held = False
        live.listeners.append(self._feed)
        self.channels: Mapping[str, str] = {name: unit for name, unit in needs.roles.items() if name in needs.channels}
        """The declared channels, with their units."""
        self.actuators: Mapping[str, str] = {
            name: unit for name, unit in needs.roles.items() if name in needs.actuators
        }
        """The declared actuators, with their units."""
        self.axes: Mapping[str, AxisWiring] = needs.axes
        """The declared axes, for `Axis`."""
        self.attended: bool = prompter.attended
        """Somebody is there to do what a prompt asks. Without them, `--yes` confirms it and nothing is done."""
        self.saved: Mapping[str, Any] = writer.saved
        """All that `checkpoint` has been given. A resumed protocol starts from its top and finds it here."""
        self.across_break: dict[str, tuple[float, float]] = {
            name: (
                units.convert(before, needs.channels[name], self.channels[name]),
                self.latest(name) + self.zero(name),
            )
            for name, before in writer.last_readings.items()
            if name in self.channels
        }
        """After a resume: each channel's last reading before the break and its first after it, neither tared."""
        self.random = np.random.default_rng([writer.manifest["seed"], 0])
        """Seeded by the run, and the same again after a resume."""

    @property
    def time(self) -> float:
        """Seconds on the run's clock, which the samples' times share."""
        return self._state.time

    def step(self, name: str, *, duration: float | None = None, pausable: bool = False) -> None:
        """Begin a step. In a `pausable` one the protocol watches `pause_wanted`."""
        self._state.step = Step(name, self.time, duration, pausable)
        self._state.pause_wanted &= pausable
        self._state.journal("step", name)

    def progress(self, fraction: float) -> None:
        """How much of a step with no fixed duration is done."""
        if self._state.step:
            self._state.step.fraction = min(max(float(fraction), 0.0), 1.0)

    def note(self, text: str) -> None:
        """A line in the event log."""
        self._state.journal("note", text)

    def actuator(self, name: str) -> Actuator:
        return Actuator(self._live.outputs, self._bench, name, self._declared(self._needs.roles, name))

    def setpoint(self, name: str) -> float:
        """What an actuator was last set to."""
        unit = self._declared(self.actuators, name)
        return float(units.convert(self._live.stop.standings[name].asked, self._needs.actuators[name], unit))

    @contextlib.contextmanager
    def stream(self, *channels: str, span: float = 0.0, steering: bool = False) -> Iterator[Feed]:
        """Every sample of the channels from now on, in blocks of at least `span` seconds unless a gap cuts one.

        `steering` is for a control loop in the background: it flows on during a prompt, and no tare applies to it.
        """
        factors = {name: self._factors(name, tared=not steering) for name in channels}
        feed = Feed(factors, self.time, span, self._state.latest)
        feeds = self._steering_feeds if steering else self._feeds
        feeds.append(feed)
        try:
            yield feed
        finally:
            feeds.remove(feed)

    def spawn(self, loop: Coroutine[Any, Any, None]) -> "asyncio.Task[None]":
        """Run a control loop in the background until it is cancelled or the run ends. If it raises, the run ends."""
        task = asyncio.create_task(loop)

        async def watch() -> None:
            try:
                await asyncio.wait([task])
            finally:
                task.cancel()
            if not task.cancelled() and (error := task.exception()) and self._state.status == "running":
                raise error

        self._live.spawn(watch())
        return task

    async def tare(self, channel: str, duration: float = 0.5) -> float:
        """Take what a channel reads now as its zero, and return that. Each later checkpoint keeps it for a resume.

        The protocol's readings change from here on. The trips, the dashboard and the stored samples do not.
        """
        samples: list[float] = []
        fewest, end = TARE_SAMPLES if self.rate(channel) > 1 else 1, self.time + duration
        with self.stream(channel, steering=True) as feed:
            while len(samples) < fewest or self.time < end:
                samples += (await anext(feed))[channel].tolist()
        self.set_zero(channel, zero := mean_without_wild(np.array(samples)))
        return zero

    def zero(self, channel: str) -> float:
        """What a tare takes off a channel's readings."""
        return float(self.saved.get("zeros", {}).get(channel, 0.0))

    def set_zero(self, channel: str, zero: float) -> None:
        """A tare to a known value."""
        text = f"{channel} has its zero at a reading of {units.show(zero, self.channels[channel])}"
        self._state.journal("tare", text, channel=channel, zero=zero)
        self._writer.saved["zeros"] = {**self.saved.get("zeros", {}), channel: zero}

    async def measure(self, channel: str, duration: float) -> Statistics:
        """Statistics of the next `duration` seconds of a channel; of one sample at least."""
        statistics, end = Statistics(), self.time + duration
        heard, missing = self.time, 0.0
        with self.stream(channel) as feed:
            async for block in feed:
                if block.after_gap:
                    missing += max(min(block.start, end) - heard - 1 / self.rate(channel), 0.0)
                heard = block.end
                if part := block.between(-math.inf, end) or (None if statistics.count else block):
                    statistics.add(part[channel])
                if block.end + block.step >= end:
                    break
        if missing:
            self._live.health.coverage.note_measurement(channel, share := 100 * (1 - missing / duration))
            if share < NOTABLE_LOSS:
                self.remark(f"The measurement of {channel} up to {end:.1f} s has only {share:.0f} % of its samples.")
        return statistics

    def latest(self, channel: str) -> float:
        """The most recent sample."""
        scale, offset = self._factors(channel)
        return self._state.reading(channel) * scale + offset

    def rate(self, channel: str) -> float:
        """Samples a second, as the instrument really delivers them."""
        return self._state.latest[channel].rate or self._live.health.rate(channel)

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds)

    async def compute(self, function: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """Do a calculation of more than a few milliseconds without holding up the trips."""
        if self._live.clock.virtual:  # no time passes, so the result is the same at any speed
            return function(*args, **kwargs)
        return await asyncio.to_thread(function, *args, **kwargs)

    async def confirm(self, key: str, text: str, **details: float | str) -> None:
        """Wait for the operator to do something. A refusal aborts the run."""
        self._declared(self._needs.prompts, key)
        with self._waiting_for_a_person():
            await self._ask(Prompt(key, text, details=details))

    async def ask(
        self, key: str, text: str, *, min: float = -math.inf, max: float = math.inf, **details: float | str
    ) -> float:
        """A measurement by the operator. A value outside `min` and `max` is asked for again."""
        with self._waiting_for_a_person():
            unit = self._declared(self._needs.prompts, key)
            return await self._ask(Prompt(key, text, unit, min, max, details))

    async def yes_or_no(self, key: str, text: str, **details: float | str) -> bool:
        """The operator's answer to a question. No does not abort the run, and `--yes` does not answer it."""
        return await self.ask(key, text, min=0, max=1, **details) > 0.5

    @property
    def pause_wanted(self) -> bool:
        return self._state.pause_wanted

    async def pause(self) -> None:
        """If a pause is wanted: make the rig safe and wait. The protocol then sets its actuators again."""
        if not self.pause_wanted:
            return
        with self._waiting_for_a_person():
            if unconfirmed := await self._live.stop.rest(journal=True):
                raise InstrumentError(f"{', '.join(unconfirmed)} did not stop for the pause")
            self._state.phase = "paused"
            self._state.journal("pause", "paused by the operator")
            while self.pause_wanted:
                await asyncio.sleep(0.05)
            self._live.stop.release()
            self._state.phase = "running"
            self._state.journal("pause", "continued by the operator")

    def result(self, name: str, value: Value) -> None:
        self._state.findings.result(name, value, self._declared(self._needs.result_units, name))
        self._writer.save_findings()

    def row(self, table: str, /, **values: Value) -> None:
        self._state.findings.row(table, self._declared(self._needs.table_units, table), **values)
        self._writer.save_findings()

    def rows(self, table: str) -> list[dict[str, Any]]:
        """The rows so far, including those from before a resume."""
        return list(self._state.findings.tables.get(table, {}).get("rows", []))

    def plot(self, plot: Plot) -> None:
        self._state.findings.plot(plot)

    @property
    def plots(self) -> Mapping[str, Plot]:
        """The plots so far by title, including those from before a resume."""
        return self._state.findings.plots

    def remark(self, text: str) -> None:
        """A sentence that a reader of the results must know."""
        self._state.findings.remark(text)
        self._writer.save_findings()

    def publish(self, findings: Findings, *, final: bool = True) -> None:
        """Take over what an evaluation found, so that one piece of code serves a run and `analyze`.

        Results and plots replace the earlier ones. Rows and remarks cannot be taken back, so they wait for `final`.
        """
        for name, result in findings.results.items():
            self.result(name, result["value"])
        for plot in findings.plots.values():
            self.plot(plot)
        for name, table in findings.tables.items() if final else ():
            for row in table["rows"]:
                self.row(name, **row)
        for remark in findings.remarks if final else ():
            self.remark(remark)

    def checkpoint(self, **state: Any) -> None:
        """Journal JSON values for `saved`. A resume keeps the table rows made before this, and drops later ones."""
        self._writer.checkpoint(state)

    def keep_samples(self, seconds: float = 0.0) -> None:
        """When recording in bursts, also keep the last seconds and the next `seconds`."""
        self._writer.keep_samples(self.time + seconds)

    def afterwards(self, evaluate: Callable[[StoredRun], None]) -> None:
        """Have `evaluate` add results once the rig is safe and the samples are stored, however the run ends."""
        self._writer.evaluations.append(evaluate)

    def _feed(self, block: Block) -> None:
        for feed in self._steering_feeds if self._state.status == "running" else ():
            feed.add(block)
        for feed in self._feeds:
            feed.add(block)
            if self._held:
                feed.skip()

    @contextlib.contextmanager
    def _waiting_for_a_person(self) -> Iterator[None]:
        frozen, began = self._live.health.frozen, self.time
        self._held, frozen.measuring = True, False
        try:
            yield
        finally:
            self._held, frozen.measuring = False, True
            frozen.waits.append((began, self.time))

    async def _ask(self, prompt: Prompt) -> float:
        await self._live.stop.require_rest()
        return await self._prompter.ask(prompt)

    def _factors(self, channel: str, *, tared: bool = True) -> tuple[float, float]:
        factors = units.conversion(self._needs.channels.get(channel, ""), self._declared(self.channels, channel))
        assert factors  # `needs` has checked
        scale, offset = factors
        return scale, offset - self.zero(channel) if tared else offset

    @staticmethod
    def _declared(declared: Mapping[str, T], name: str) -> T:
        if name not in declared:
            raise BenchError(f"the protocol uses {name} without declaring it in its needs")
        return declared[name]


def protocol(
    settings: type[S], needs: Callable[[Needs, S], None], *, rig: str | None = None
) -> Callable[[Callable[[Run, S], Awaitable[None]]], Protocol[S]]:
    """Make an async function a protocol. Its docstring is the method as the report states it.

    `needs` declares its roles, results and prompts, so that they are checked before anything moves.
    `rig` names the simulated rig that `--sim` uses.
    """
    return lambda procedure: Protocol(procedure, settings, needs, rig)
