"""Earlier runs: their results and plots, their reports, and resuming one."""

from pathlib import Path

from rich.console import Group
from textual import work
from textual.app import ComposeResult
from textual.binding import Binding
from textual.containers import Horizontal, Vertical, VerticalScroll
from textual.widgets import DataTable, Static

from bench.basics import wording
from bench.basics.errors import InputError
from bench.engine.prompts import Attendance
from bench.files.runs import StoredRun
from bench.jobs import resumed_job
from bench.plans.plots import Plot
from bench.store.history import runs_in
from bench.store.overview import channel_plots
from tui import text
from tui.dashboard.browser import open_report
from tui.dashboard.dialogs import Confirm
from tui.dashboard.plots import Plots
from tui.dashboard.start_pane import StartPane
from tui.text import plain

RUNS = Path("runs")


class HistoryPane(Vertical):
    BINDINGS = [
        Binding("o", "report", "Report"),
        Binding("r", "resume", "Resume"),
        Binding("left_square_bracket", "turn(-1)", "Plot", show=False),
        Binding("right_square_bracket", "turn(1)", "Plot"),
    ]
    _runs: list[StoredRun] = []
    _run: StoredRun | None = None

    def compose(self) -> ComposeResult:
        table: DataTable[object] = DataTable(cursor_type="row")
        table.border_title = f"Runs in {RUNS}/"
        yield table
        with Horizontal(classes="body"):
            with VerticalScroll(id="found") as found:
                found.border_title = "Results"
                yield Static("There are no runs yet.")
            yield Plots()

    def on_mount(self) -> None:
        for heading, width in {"started": 19, "protocol": 22, "outcome": 11, "specimen": 17}.items():
            self.query_one(DataTable).add_column(heading, width=width)

    @work(thread=True, exclusive=True, group="list")
    def reload(self) -> None:
        runs, unreadable = runs_in(RUNS)
        for message in unreadable[:3]:
            self.notify(message, severity="warning", markup=False)
        self.app.call_from_thread(self._list, runs[::-1])

    def _list(self, runs: list[StoredRun]) -> None:
        self._runs, table = runs, self.query_one(DataTable).clear()
        for manifest in (run.manifest for run in runs):
            started = manifest["started"][:19].replace("T", " ")
            protocol = wording.marked(manifest["protocol"], manifest["simulated"], "sim")
            table.add_row(*map(plain, (started, protocol, wording.outcome(manifest), wording.specimen(manifest)[:60])))

    def on_data_table_row_highlighted(self, highlighted: DataTable.RowHighlighted) -> None:
        if 0 <= highlighted.cursor_row < len(self._runs):
            self._run = run = self._runs[highlighted.cursor_row]
            why = [run.manifest["reason"], *text.failed_checks(run.manifest)]
            found = self.query_one("#found")
            found.query_one(Static).update(
                Group(*(plain(each, "bold") for each in why if each), *text.findings(run.manifest, found.size.width))
            )
            self.query_one(Plots).reset()
            self._read_plots(run)

    @work(thread=True, exclusive=True, group="plots")
    def _read_plots(self, run: StoredRun) -> None:
        try:
            self.app.call_from_thread(self._show_plots, run, run.plots() or channel_plots(run))
        except InputError as error:
            self.notify(str(error), severity="error", markup=False)

    def _show_plots(self, run: StoredRun, plots: list[Plot]) -> None:
        if run is self._run:
            self.query_one(Plots).show(plots)

    def action_turn(self, by: int) -> None:
        self.query_one(Plots).turn(by)

    def action_report(self) -> None:
        if self._run:
            open_report(self, self._run.path)

    @work(exclusive=True, group="resume")
    async def action_resume(self) -> None:
        if not self._run:
            return
        try:
            job = resumed_job(self._run.path, None, None, None, attendance=Attendance(person=True))
        except InputError as error:
            self.notify(str(error), severity="error", markup=False)
            return
        question = "The rig will move. Is the same specimen in place, the cause put right and everyone clear?"
        if await self.app.push_screen_wait(Confirm(question, "Resume")):
            self.post_message(StartPane.Ready(job))
