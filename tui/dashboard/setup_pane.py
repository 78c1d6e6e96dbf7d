"""Live channels with no test running: tare, two-point calibration and jog."""

import asyncio
import datetime
from collections.abc import Callable
from pathlib import Path

from textual import on, work
from textual.app import ComposeResult
from textual.containers import Horizontal, Vertical
from textual.widgets import Button, Input, Select, Static

from bench.analysis import Statistics
from bench.basics.errors import InputError
from bench.basics.units import pretty, show
from bench.engine.setup import JOG_SECONDS, Setup
from bench.hardware import calibration
from bench.hardware.wiring import Bench
from bench.plans.prompt import Prompt
from bench.simulation.virtual import Simulation
from tui.dashboard.bench_view import FRAMES_A_SECOND, BenchView
from tui.dashboard.dialogs import Ask, Confirm
from tui.dashboard.panels import EventLog, Panel
from tui.dashboard.strips import Strips
from tui.text import plain

IDLE = "Connects to the bench that is chosen under Start. Trips stay armed."


class SetupPane(BenchView):
    setup: Setup | None = None

    def __init__(self, place: Callable[[], tuple[Bench, Simulation | None, Path | None]], id: str) -> None:
        super().__init__(id=id)
        self._place = place

    def compose(self) -> ComposeResult:
        with Horizontal(classes="buttons"):
            yield Button("Connect", "primary", id="connect", compact=True)
            yield Static(IDLE, id="state")
        with Vertical(id="tools", disabled=True):
            with Horizontal(classes="buttons"):
                yield Select[str]([], prompt="channel", id="channel", compact=True)
                yield Button("Tare", id="tare", compact=True)
                yield Button("Calibrate", id="calibrate", compact=True)
            with Horizontal(classes="buttons"):
                yield Select[str]([], prompt="actuator", id="actuator", compact=True)
                yield Input(id="setpoint", compact=True)
                yield Button(f"Jog for {JOG_SECONDS:g} s", "warning", id="jog", compact=True)
        with Horizontal(classes="body"):
            with Vertical(classes="side"):
                yield Panel("Readouts · distance to trip", "readouts")
                yield Panel("Instruments", "health")
            yield Strips()
        yield EventLog()

    def on_mount(self) -> None:
        self._timer = self.set_interval(1 / FRAMES_A_SECOND, self._draw, pause=True)

    @on(Button.Pressed, "#connect")
    def _connect(self) -> None:
        if self.setup and not self.setup.done.is_set():
            self.setup.abort("disconnected by the operator")
            return
        try:
            bench, simulation, self._file = self._place()
        except InputError as error:
            self._say(f"✗ {error}")
            return
        self.setup = Setup(bench, simulation)
        self.follow(self.setup)
        for kind, names in (("channel", bench.channels), ("actuator", bench.actuators)):
            select = self.query_one(f"#{kind}", Select)
            select.set_options([(plain(name), name) for name in names])
            if names:
                select.value = next(iter(names))
        self.query_one("#connect", Button).label = "Disconnect"
        self._say(f"{bench.name}: no test is running, and the trips are armed.")
        self.setup.start()
        self._timer.resume()

    @on(Select.Changed, "#actuator")
    def _actuator_chosen(self, changed: Select.Changed) -> None:
        if self.setup and (actuator := self.setup.bench.actuators.get(str(changed.value))):
            setpoint = self.query_one("#setpoint", Input)
            setpoint.value = ""
            setpoint.placeholder = plain(f"{actuator.min:g} to {show(actuator.max, actuator.unit)}").plain

    @on(Button.Pressed, "#jog")
    @on(Input.Submitted, "#setpoint")
    def _jog(self) -> None:
        name = str(self.query_one("#actuator", Select).value)
        if self.setup and (actuator := self.setup.bench.actuators.get(name)):
            try:
                self.setup.jog(name, Prompt(name, "", actuator.unit).parse(self.query_one("#setpoint", Input).value))
            except (ValueError, InputError) as error:
                self._say(f"✗ {error}")

    @on(Button.Pressed, "#tare,#calibrate")
    @work(exclusive=True)
    async def _adjust(self, pressed: Button.Pressed) -> None:
        name = str(self.query_one("#channel", Select).value)
        if not self.setup or not (channel := self.setup.bench.channels.get(name)):
            return
        try:
            due = None
            if pressed.button.id == "tare":
                shown = await self._measure(name)
                scale, offset = calibration.tared(channel, shown)
                what = f"It shows {show(shown.mean, channel.unit)}."
            else:
                first, second = [await self._point(name, channel.unit, which) for which in ("first", "second")]
                scale, offset = calibration.through(channel, first, second)
                what = f"Its scale was {channel.scale:.6g}."
                due = await self._due() if channel.calibration_due else None
            where = f"in {self._file}" if self._file else "until you disconnect"
            question = f"{what} Give {name} scale {scale:.6g} and offset {offset:.6g} {where}? Its trips move with it."
            if await self.app.push_screen_wait(Confirm(question, "Apply")):
                if self._file:
                    calibration.save(self._file, name, scale, offset, due)
                self.setup.rescale(name, scale, offset)
                self._say(f"✓ {name} has scale {scale:.6g} and offset {offset:.6g} {where}.")
        except (ValueError, InputError) as error:
            self._say(f"✗ {error}. Nothing was changed.")

    async def _point(self, name: str, unit: str, which: str) -> calibration.Point:
        question = f"Apply the {which} reference to {name}, let it settle, and enter its true value ({pretty(unit)}):"
        problem = ""
        while typed := await self.app.push_screen_wait(Ask(problem + question)):
            try:
                true = Prompt(name, "", unit).parse(typed)
            except ValueError as error:
                problem = f"✗ {error}. "
            else:
                return await self._measure(name), true
        raise InputError("Cancelled")

    async def _due(self) -> datetime.date | None:
        typed = await self.app.push_screen_wait(
            Ask("When is the next calibration due (YYYY-MM-DD)? Esc keeps the date.")
        )
        return datetime.date.fromisoformat(typed) if typed else None

    async def _measure(self, name: str) -> Statistics:
        if not self.setup or self.setup.state.phase != "running":
            raise InputError("The bench is not connected")
        self._say(f"Measuring {name}…")
        shown = await asyncio.wrap_future(self.setup.mean_of(name))
        if not shown.count:
            raise InputError(f"{name} gave no samples")
        return shown

    def _draw(self) -> None:
        if not self.app.is_running:  # timers outlive the widgets by a moment
            return
        assert self.setup
        ended = self.setup.done.is_set()
        self.draw_bench()
        self.query_one("#tools").disabled = self.setup.state.phase != "running"
        if ended:
            self._timer.pause()
            self.query_one("#connect", Button).label = "Connect"
            self._say(f"✗ {self.setup.error}" if self.setup.error else f"Stopped: {self.setup.state.reason}")

    def _say(self, words: str) -> None:
        self.query_one("#state", Static).update(plain(words))
