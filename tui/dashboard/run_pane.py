"""A run as it happens."""

import math

from rich.console import Group
from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding
from textual.containers import Horizontal, Vertical, VerticalScroll
from textual.message import Message
from textual.widgets import Button, Input, Static

from bench.basics import wording
from bench.basics.errors import InputError
from bench.basics.units import pretty
from bench.engine.controller import Controller
from bench.files.runs import StoredRun
from bench.jobs import PluggedJob
from bench.plans.prompt import Prompt
from bench.safety.standing import State
from bench.simulation.faults import FAULTS, Fault
from bench.store.folder import REPORT
from tui import text
from tui.dashboard import panels
from tui.dashboard.bench_view import FRAMES_A_SECOND, BenchView
from tui.dashboard.browser import open_report
from tui.dashboard.dialogs import Ask, Choose
from tui.dashboard.panels import EventLog, Panel
from tui.dashboard.plots import Plots
from tui.dashboard.strips import Strips
from tui.text import plain

SPEEDS = (0.5, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0, math.inf)
VIEWS = ("plot", "strips", "results")


class RunPane(BenchView, can_focus=True):
    BINDINGS = [
        Binding("p", "pause", "Pause"),
        Binding("n", "note", "Note"),
        Binding("v", "view", "View"),
        Binding("left_square_bracket", "turn(-1)", "Plot", show=False),
        Binding("right_square_bracket", "turn(1)", "Plot"),
        Binding("plus,equals_sign", "speed(1)", "Speed", key_display="+/-"),
        Binding("minus", "speed(-1)", "Slower", show=False),
        Binding("f", "fault", "Fault"),
        Binding("o", "report", "Report"),
    ]

    class Ended(Message):
        pass

    controller: Controller | None = None

    def compose(self) -> ComposeResult:
        yield Static("No run yet. Start one with F2.", id="step")
        with Vertical(id="prompt"):
            yield Static(id="question")
            with Horizontal(classes="buttons"):
                yield Input(id="answer", compact=True)
                yield Button("Done", "primary", id="done", compact=True)
                yield Static(id="refusal", classes="error")
        with Horizontal(classes="body"):
            with Vertical(classes="side"):
                yield Panel("Steps", "steps")
                yield Panel("Readouts · distance to trip", "readouts")
                yield Panel("Instruments", "health")
            with Vertical(classes="main"):
                yield Plots(id="plot")
                yield Strips(id="strips")
                with VerticalScroll(id="results") as results:
                    results.border_title = "Results"
                    yield Static()
        yield EventLog()

    def on_mount(self) -> None:
        self._timer = self.set_interval(1 / FRAMES_A_SECOND, self._draw, pause=True)
        self._set_view("strips")

    def watch_run(self, controller: Controller) -> None:
        self.controller, self.speed = controller, controller.job.speed
        self._prompt: Prompt | None = None
        self._findings: object = None
        self._view_chosen = False
        self.follow(controller, controller.job.needs.roles, 30.0 * min(max(self.speed / 3, 1.0), 100.0))
        self.query_one(Plots).reset()
        self.query_one("#step").set_classes("")
        self._set_view("strips")
        self._timer.resume()
        self.focus()
        self.refresh_bindings()

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        if self.controller is None:
            return False
        running = not self.controller.done.is_set()
        needs = {"pause": running, "note": running, "report": not running and self.controller.state.result is not None}
        job = self.controller.job
        return (needs | {"speed": running and job.virtual, "fault": running and bool(job.simulation)}).get(action, True)

    def action_pause(self) -> None:
        if self.controller and not self.controller.toggle_pause():
            self.notify("This step cannot be paused.", severity="warning")

    def action_note(self) -> None:
        def add(note: str | None) -> None:
            if note and self.controller:
                self.controller.note(note)

        self.app.push_screen(Ask("A note for the event log:"), add)

    def action_view(self) -> None:
        self._view_chosen = True
        self._set_view(VIEWS[(VIEWS.index(self._view) + 1) % len(VIEWS)])

    def action_turn(self, by: int) -> None:
        self.query_one(Plots).turn(by)

    def action_speed(self, by: int) -> None:
        assert self.controller
        beyond = [speed for speed in SPEEDS if (speed > self.speed if by > 0 else speed < self.speed)]
        self.speed = beyond[0 if by > 0 else -1] if beyond else self.speed
        self.controller.set_speed(self.speed)

    def action_fault(self) -> None:
        def inject(number: int | None) -> None:
            try:
                if number is not None and self.controller and isinstance(job := self.controller.job, PluggedJob):
                    job.injector.inject(Fault.parse(f"{list(FAULTS)[number]}@0", job.bench, job.needs))
            except InputError as error:
                self.notify(str(error), severity="error", markup=False)

        self.app.push_screen(Choose("Simulate a fault:", [f"{name}: {what}" for name, what in FAULTS.items()]), inject)

    def action_report(self) -> None:
        if self.controller and self.controller.state.folder:
            open_report(self, self.controller.state.folder)

    def on_input_submitted(self) -> None:
        if self.controller and self._prompt:
            try:
                self.controller.answer(self._prompt, self.query_one("#answer", Input).value)
            except ValueError as error:
                self.query_one("#refusal", Static).update(plain(f"✗ {error}"))

    def on_focus(self) -> None:
        if self.controller and self._prompt:
            self.query_one("#done" if self._prompt.unit is None else "#answer").focus()

    def on_button_pressed(self) -> None:
        self.on_input_submitted()

    def _set_view(self, view: str) -> None:
        self._view = view
        self.query_one(".main").set_classes(f"main showing-{view}")

    def _draw(self) -> None:
        if not self.app.is_running:  # timers outlive the widgets by a moment
            return
        assert self.controller
        state, ended = self.controller.state, self.controller.done.is_set()
        if not self.draw_bench():
            return
        self.query_one("#steps", Panel).show(panels.steps(state))
        if state.prompt is not self._prompt:
            self._show_prompt(state.prompt)
        if ended or self.frames % 8 == 0:
            self._show_findings()
        if ended:
            self._show_end()
        else:
            self.query_one("#step", Static).update(self._step_line(), layout=False)

    def _step_line(self) -> Text:
        assert self.controller
        state, stop = self.controller.state, self.controller.stop
        if state.phase != "running" or not state.step:
            if state.result:
                return plain(f"{panels.rest(stop)}. Writing the report…", "bold")
            if state.phase == "paused":
                return plain(f"PAUSED. {panels.rest(stop)}; p continues.", "bold")
            if any(each.state is State.UNCONFIRMED for each in stop.standings.values()):
                return plain(f"{panels.rest(stop)}. Still trying: use the emergency stop.", panels.ALARM)
            return plain("Stopping…" if state.phase == "stopping" else "Connecting…", "bold")
        fraction, left = state.progress()
        place = (
            f"{state.steps.index(state.step.name) + 1}/{len(state.steps)} " if state.step.name in state.steps else ""
        )
        progress = "" if fraction is None else f"  {text.bar(fraction, self.size.width // 5)} {fraction:.0%}"
        times = ("" if left is None else f"  {wording.clock(left)} left") + f"  ({wording.clock(state.time)} in all)"
        pausing = "  pausing…" if state.pause_wanted else ""
        return Text.assemble(plain(place + state.step.name, "bold"), progress, times, pausing)

    def _show_prompt(self, prompt: Prompt | None) -> None:
        self._prompt, answer = prompt, self.query_one("#answer", Input)
        self.query_one("#prompt").display = prompt is not None
        if prompt is None:
            self.focus()
            return
        assert self.controller
        demonstration = self.controller.job.attendance.demonstration
        waiting = "  The simulated operator answers in a moment." if demonstration else ""
        self.query_one("#question", Static).update(Text.assemble(plain(prompt.text, "bold"), waiting))
        self.query_one("#refusal", Static).update("")
        answer.display, answer.placeholder = prompt.unit is not None, plain(pretty(prompt.unit or "")).plain
        answer.value = "" if prompt.unit is None or prompt.suggestion is None else prompt.written(prompt.suggestion)
        self.query_one("#answer" if answer.display else "#done").focus()
        self.app.bell()

    def _show_findings(self) -> None:
        assert self.controller
        findings = self.controller.state.findings
        self.query_one(Plots).show(list(findings.plots.values()))
        if findings.plots and self._view == "strips" and not self._view_chosen:
            self._set_view("plot")
        if (found := findings.to_json()) != self._findings:
            self._findings = found
            parts = text.findings(found, self.query_one(".main").size.width)
            self.query_one("#results Static", Static).update(Group(*parts))

    def _show_end(self) -> None:
        assert self.controller
        controller, step = self.controller, self.query_one("#step", Static)
        self._timer.pause()
        if (result := controller.state.result) and controller.state.folder:
            failures = text.failed_checks(StoredRun(controller.state.folder).manifest)
            why = result["reason"] or "; ".join(failures[:3])
            where = controller.state.report_failure or f"Report: {controller.state.folder / REPORT}"
            step.update(Text.assemble(plain(f"{wording.outcome(result)}  ", "bold"), plain(f"{why}\n{where}".strip())))
            self._set_view("results")
        else:
            step.update(plain(f"NOT STARTED  {controller.error or controller.state.reason}"))
        step.set_classes(
            "good" if result and result["status"] == "completed" and result["verdict"] != "fail" else "bad"
        )
        self.refresh_bindings()
        self.post_message(self.Ended())
