"""Choosing a test, filling in its plan, checking the bench and starting."""

from pathlib import Path
from typing import Any

from rich.text import Text
from textual import on, work
from textual.app import ComposeResult
from textual.binding import Binding
from textual.containers import Horizontal, Vertical, VerticalScroll
from textual.events import DescendantFocus
from textual.message import Message
from textual.widgets import Button, Input, Label, Select, Static

from bench.basics import plugins
from bench.basics.errors import BenchError, InputError
from bench.basics.wording import marked
from bench.engine.job import new_seed
from bench.engine.preflight import cautions, preflight
from bench.engine.prompts import Attendance
from bench.hardware.wiring import Bench
from bench.jobs import PluggedJob
from bench.plans.plan import Plan
from bench.simulation.templates import plan_template
from bench.simulation.virtual import Simulation
from tui.dashboard.dialogs import Ask, Confirm
from tui.dashboard.form import Row
from tui.text import plain

EXPIRED = [("refuse expired", False), ("ALLOW expired", True)]


class StartPane(Vertical):
    BINDINGS = [
        Binding("f6", "check", show=False),
        Binding("f7", "start", show=False),
        Binding("f8", "save", show=False),
    ]
    _document: dict[str, Any] = {}
    _rows: list[Row] = []
    _problem = ""
    _edits = 0

    class Ready(Message):
        def __init__(self, job: PluggedJob) -> None:
            super().__init__()
            self.job = job

    def compose(self) -> ComposeResult:
        self._protocols, self._warnings = plugins.load_all("protocols")
        options = [(plain(name), name) for name in self._protocols]
        with Horizontal(classes="body"):
            with Vertical(id="plan"):
                with Vertical(id="choices") as choices:
                    choices.border_title = "Test"
                    with Horizontal(classes="row"):
                        yield Label("protocol")
                        yield Select(options, value="mount-test", allow_blank=False, id="protocol", compact=True)
                    with Horizontal(classes="row"):
                        yield Label("or plan file")
                        yield Input(placeholder="plan.toml, then Enter", id="plan-file", compact=True)
                    with Horizontal(classes="row"):
                        yield Label("bench file")
                        yield Input(placeholder="none: the simulator", id="bench-file", compact=True)
                    with Horizontal(classes="row"):
                        yield Label("calibrations")
                        yield Select(EXPIRED, value=False, allow_blank=False, id="expired", compact=True)
                with VerticalScroll(id="form", can_focus=False) as form:
                    form.border_title = "Specimen and settings"
            with VerticalScroll(id="preflight", can_focus=False) as box:
                box.border_title = "Pre-flight check"
                yield Static()
        yield Static(id="explanation")
        with Horizontal(classes="buttons"):
            yield Button("Check (F6)", "primary", id="check", compact=True)
            yield Button("Start (F7)", "success", id="start", compact=True, disabled=True)
            yield Button("Save plan (F8)", id="save", compact=True)

    def on_mount(self) -> None:
        for warning in self._warnings:
            self.notify(warning, severity="warning", markup=False)

    def place(self) -> tuple[Bench, Simulation | None, Path | None]:
        """The bench that is chosen. Raises InputError."""
        if typed := self.query_one("#bench-file", Input).value.strip():
            return Bench.load(path := Path(typed).expanduser()), None, path
        simulation = Simulation.of(Plan(self._document, "the plan"), {}, new_seed())
        return simulation.bench, simulation, None

    @on(Select.Changed, "#protocol")
    async def _protocol_chosen(self, changed: Select.Changed) -> None:
        if changed.value != self._document.get("protocol"):
            await self._load(str(changed.value))

    @on(Input.Submitted, "#plan-file")
    async def _plan_chosen(self, submitted: Input.Submitted) -> None:
        await self._load(str(Path(submitted.value.strip()).expanduser()))

    async def _load(self, name: str) -> None:
        try:
            plan = Plan.load(name)
        except InputError as error:
            self._explain(str(error))
            return
        self._document = document = plan.resolved()
        rows = [Row(f"specimen.{key}", value) for key, value in ({"id": None} | document["specimen"]).items()]
        for name, field in plan.protocol.settings.model_fields.items():
            key = field.alias or name
            rows.append(Row(f"settings.{key}", document["settings"].get(key), field.description or "", field))
        form = self.query_one("#form")
        await form.remove_children()
        await form.mount_all(rows)
        self._rows = rows
        if plan.name in self._protocols:
            self.query_one("#protocol", Select).value = plan.name
        self._edited()

    @on(Input.Changed)
    @on(Select.Changed)
    def _edited(self) -> None:
        self._edits += 1
        self.query_one("#start").disabled = True
        if not self._rows or not all(row.is_attached for row in self._rows):
            return
        try:
            method = Plan(self._entered(), "plan").protocol.__doc__ or ""
            self._explain("")
            self._report([plain(" ".join(method.split("\n\n")[0].split())), plain("\nNot checked yet.", "italic")])
        except InputError as error:
            self._explain(str(error).removeprefix("plan: "))

    def on_descendant_focus(self, _: DescendantFocus) -> None:
        self._explain(self._problem)

    @on(Button.Pressed, "#check")
    def action_check(self) -> None:
        try:
            job = self._job()
        except InputError as error:
            self._report([plain(f"✗ {error}", "bold")])
        else:
            self._report([plain("Connecting…")])
            self._connect(job, self._edits)

    @on(Button.Pressed, "#start")
    def action_start(self) -> None:
        if not self.query_one("#start").disabled:
            try:
                self.post_message(self.Ready(self._job()))
            except InputError as error:
                self._report([plain(f"✗ {error}", "bold")])
            self.query_one("#start").disabled = True

    @on(Button.Pressed, "#save")
    @work(exclusive=True, group="save")
    async def action_save(self) -> None:
        try:
            content = plan_template(Plan(self._entered(), "the plan"))
            typed = await self.app.push_screen_wait(
                Ask("Save the plan as:", self.query_one("#plan-file", Input).value or "plan.toml")
            )
            path = Path(typed or "").expanduser()
            if typed and (not path.exists() or await self.app.push_screen_wait(Confirm(f"{path} exists.", "Replace"))):
                path.write_text(content, encoding="utf-8")
                self.notify(f"Saved {path}", markup=False)
        except (InputError, OSError) as error:
            self.notify(str(error), severity="error", markup=False)

    @work(thread=True, exclusive=True, group="check")
    def _connect(self, job: PluggedJob, edits: int) -> None:
        try:
            identities = preflight(job)
        except BenchError as error:
            self.app.call_from_thread(self._report, [plain(f"✗ {error}", "bold")])
            return
        lines = [plain(marked(f"✓ {job.bench.name} is ready", job.simulated, "SIMULATED") + ".", "bold")]
        lines += [plain(f"! {caution}", "bold") for caution in cautions(job)]
        lines += [plain(f"✓ {name}: {identity}") for name, identity in identities.items()]
        lines += [plain(f"\nSteps: {', '.join(job.needs.step_names[:30])}")]
        self.app.call_from_thread(self._passed, lines, edits)

    def _passed(self, lines: list[Text], edits: int) -> None:
        if edits == self._edits:
            self._report(lines)
            self.query_one("#start").disabled = False
            self.query_one("#start").focus()

    def _entered(self) -> dict[str, Any]:
        document = self._document
        for row in self._rows:
            document = row.enter(document)
        return document

    def _job(self) -> PluggedJob:
        plan = Plan(self._entered(), "the plan")
        if plan.file.campaign:
            raise InputError("this plan holds a campaign; start it with `hilbench run`")
        bench, simulation, _ = self.place()
        seed = simulation.seed if simulation else new_seed()
        expired = self.query_one("#expired", Select).value is True
        return PluggedJob(plan, bench, simulation, Attendance(person=True), seed=seed, allow_expired=expired)

    def _report(self, lines: list[Text]) -> None:
        self.query_one("#preflight Static", Static).update(Text("\n").join(lines))

    def _explain(self, problem: str) -> None:
        self._problem, rows = problem, [row for row in self._rows if row.is_attached]
        for row in rows:
            row.mark(problem)
        hint = next((row.help for row in rows if row.has_focus_within), "")
        explanation = self.query_one("#explanation", Static)
        explanation.set_class(bool(problem), "error")
        explanation.update(plain(f"✗ {problem.removeprefix('settings.')}" if problem else hint))
