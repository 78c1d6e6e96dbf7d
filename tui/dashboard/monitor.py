"""Every bench of a lab, and one of them in detail."""

import numpy as np
from rich.console import Group
from textual import work
from textual.app import App, ComposeResult
from textual.binding import Binding
from textual.containers import Horizontal, Vertical, VerticalScroll
from textual.widgets import DataTable, Footer, Static

from bench.basics import wording
from bench.basics.blocks import Block
from bench.telemetry.lab import Lab, Seen
from bench.telemetry.messages import Readouts
from tui import text
from tui.dashboard.dialogs import Confirm, Help
from tui.dashboard.plots import Plots
from tui.dashboard.strips import Strips
from tui.text import plain

WIDTHS = (18, 11, 22, 11, 40, 20)
KEYS = [
    ("↑ ↓", "choose a bench"),
    ("[ ]", "previous and next plot"),
    ("Ctrl+X", "ask the chosen bench to stop, if its bench file allows that"),
    ("q", "quit; the tests go on"),
    ("OFFLINE", "the controller died or lost the network"),
    ("SILENT", "it said it was running, but nothing has come for 15 s"),
    ("WAITING", "a prompt needs the operator"),
]


class Monitor(App[None]):
    TITLE = "hilbench monitor"
    CSS_PATH = "dashboard.tcss"
    HORIZONTAL_BREAKPOINTS = [(0, "narrow"), (120, "wide")]
    VERTICAL_BREAKPOINTS = [(0, "low"), (36, "tall")]
    BINDINGS = [
        Binding("ctrl+x", "stop", "Remote stop"),
        Binding("left_square_bracket", "turn(-1)", "Plot", show=False),
        Binding("right_square_bracket", "turn(1)", "Plot"),
        Binding("f1,question_mark", "help", "Help", key_display="?"),
        Binding("q,ctrl+c", "quit", "Quit"),
    ]

    def __init__(self, lab: Lab) -> None:
        super().__init__()
        self._lab = lab
        self._rows: dict[str, tuple[str, ...]] = {}
        self._chosen: str | None = None
        self._readouts: Readouts | None = None
        self._plotted = b""
        self._table: DataTable[object] = DataTable(cursor_type="row")
        self._title, self._details, self._plots, self._strips = Static(id="title"), Static(), Plots(), Strips()

    def compose(self) -> ComposeResult:
        yield Horizontal(self._title, id="top")
        with Vertical(id="lab"):
            yield self._table
            with Horizontal(classes="body"):
                yield VerticalScroll(self._details, id="found")
                yield Vertical(self._plots, self._strips)
        yield Footer(compact=True)

    def on_mount(self) -> None:
        self._table.border_title = "Benches"
        for heading, width in zip(text.LAB_HEADINGS, WIDTHS, strict=True):
            self._table.add_column(heading, width=width, key=heading)
        self.run_worker(self._lab.watch())
        self.set_interval(0.5, self._draw)

    def on_data_table_row_highlighted(self, highlighted: DataTable.RowHighlighted) -> None:
        if highlighted.row_key and highlighted.row_key.value != self._chosen:
            self._chosen, self._readouts, self._plotted = highlighted.row_key.value, None, b""
            self._plots.reset()
            self._strips.reset({}, 60.0)
            self._draw()

    def action_turn(self, by: int) -> None:
        self._plots.turn(by)

    def action_help(self) -> None:
        self.push_screen(Help(KEYS))

    @work(exclusive=True, group="stop")
    async def action_stop(self) -> None:
        name = self._chosen or ""
        status = self._lab.benches.get(name, Seen()).status
        if status.status != "running" or not status.remote_stop:
            why = "does not allow a remote stop" if status.status == "running" else "is not running"
            self.notify(f"This bench {why}.", severity="warning")
        elif await self.push_screen_wait(Confirm(f"Stop the test on {name}?", "Stop")):
            try:
                await self._lab.request_stop(name)
            except Exception as error:
                self.notify(f"The stop was NOT sent: {error}", severity="error", markup=False)

    def _draw(self) -> None:
        if not self.is_running:  # timers outlive the widgets by a moment
            return
        lab = self._lab
        state = (
            f"NOT CONNECTED, so this is old: {lab.trouble}"
            if lab.trouble
            else f"{len(lab.benches)} benches at {lab.broker}"
        )
        if lab.malformed:
            state += f" · {lab.malformed} malformed messages"
        self._title.update(plain(state), layout=False)
        for name in self._rows.keys() - lab.benches.keys():
            self._table.remove_row(name)
            del self._rows[name]
        count = len(self._rows)
        for name, seen in lab.benches.items():
            self._update_row(name, text.lab_row(name, seen))
        if len(self._rows) != count:
            self._table.sort("bench", key=str)
            self._table.move_cursor(row=self._table.get_row_index(self._chosen) if self._chosen in self._rows else 0)
        if self._chosen in lab.benches:
            self._draw_bench(self._chosen, lab.benches[self._chosen])

    def _update_row(self, name: str, row: tuple[str, ...]) -> None:
        cells = [
            plain(cell.replace("\n", " "), "bold reverse" if column == 1 and cell.isupper() else "")
            for column, cell in enumerate(row)
        ]
        if name not in self._rows:
            self._table.add_row(*cells, key=name)
        for heading, cell, old, new in zip(text.LAB_HEADINGS, cells, self._rows.get(name, row), row, strict=True):
            if old != new:
                self._table.update_cell(name, heading, cell)
        self._rows[name] = row

    def _draw_bench(self, name: str, seen: Seen) -> None:
        status, channels = seen.status, seen.readouts.channels if seen.readouts else {}
        left = status.time_left and f"{status.step}: {wording.clock(status.time_left)} left"
        notices = [plain(each, "bold") for each in (status.prompt, status.reason, left) if each]
        readouts = text.table(
            [], [(channel, wording.value(each.value, each.unit)) for channel, each in list(channels.items())[:64]]
        )
        events = [plain(f"{wording.clock(event.time)} {event.text}", "dim") for event in list(seen.events)[:-9:-1]]
        self._details.update(Group(*notices, *text.findings(seen.results.model_dump(), 40), "", readouts, "", *events))
        self.screen_stack[0].query_one("#found").border_title = plain(name)
        if seen.plots_message != self._plotted:
            self._plotted = seen.plots_message
            self._plots.show(seen.plots())
        if channels and (readouts_now := seen.readouts) and readouts_now is not self._readouts:
            before, self._readouts = self._readouts, readouts_now
            if not before or before.channels.keys() != channels.keys() or before.time > readouts_now.time:
                self._strips.reset({channel: each.unit for channel, each in channels.items()}, 300.0)
            extremes = np.array([[each.min, each.max, each.value] for each in channels.values()], dtype=float)
            self._strips.add(Block(tuple(channels), extremes, readouts_now.time, stamps=np.full(3, readouts_now.time)))
            self._strips.draw(readouts_now.time)
