"""The dashboard. It only looks at the control thread and sends it requests, so it can delay nothing."""

import os
import threading
import time
from collections.abc import Iterable

from textual import on
from textual.app import App, ComposeResult, SystemCommand
from textual.binding import Binding
from textual.containers import Horizontal
from textual.events import Event, Key, MouseDown
from textual.screen import Screen
from textual.widgets import Button, ContentSwitcher, Footer, Static, Tab, Tabs

from bench.engine.controller import Controller
from bench.engine.live_bench import LiveBench
from bench.engine.signals import outlives_its_terminal, stop_on_signals
from tui.dashboard import terminal
from tui.dashboard.dialogs import Confirm, Help
from tui.dashboard.history_pane import HistoryPane
from tui.dashboard.run_pane import RunPane
from tui.dashboard.setup_pane import SetupPane
from tui.dashboard.start_pane import StartPane
from tui.priority import give_control_priority
from tui.text import plain

PANES = {"start-pane": "F2 Start", "run-pane": "F3 Run", "setup-pane": "F4 Set-up", "history-pane": "F5 History"}
KEYS = [
    ("Ctrl+X", "STOP the rig, at any time. Ctrl+C does the same. Neither replaces the hard-wired emergency stop."),
    ("F2 to F5", "Start, Run, Set-up, History"),
    ("F6 F7 F8", "check the bench, start the run, save the plan"),
    ("p", "pause and continue, where the step allows"),
    ("n", "add a note to the event log"),
    ("v", "switch between plot, strip charts and results"),
    ("[ ]", "previous and next plot"),
    ("+ - f", "the simulator's speed, and its faults"),
    ("o r", "open the report; resume a run from History"),
    ("Ctrl+P", "command palette, with the light and dark themes"),
    ("q Ctrl+Q", "quit; during a run it asks, then stops the rig"),
    ("~ ↑ ↓", "in the readouts: an RMS; the distance to the trip above or below"),
]


class Dashboard(App[None]):
    TITLE = "hilbench"
    CSS_PATH = "dashboard.tcss"
    HORIZONTAL_BREAKPOINTS = [(0, "narrow"), (120, "wide")]
    VERTICAL_BREAKPOINTS = [(0, "low"), (36, "tall")]
    BINDINGS = [
        Binding("ctrl+x,ctrl+c", "stop", "STOP", priority=True, key_display="^x"),
        Binding("f1,question_mark", "help", "Help", key_display="?"),
        Binding("q", "quit", "Quit"),
        Binding("ctrl+q", "quit", show=False, priority=True),
        *(Binding(label.split()[0].lower(), f"go('{pane}')", show=False) for pane, label in PANES.items()),
    ]

    def __init__(self, controller: Controller | None = None, linger: float = 8.0) -> None:
        """With a controller it shows that run alone, and closes `linger` seconds after it unless a key is pressed."""
        super().__init__()
        self._only, self._linger = controller, linger
        self._run_pane, self._start_pane = RunPane(id="run-pane"), StartPane(id="start-pane")
        self._setup_pane = SetupPane(self._start_pane.place, "setup-pane")
        self._leaving = self._outlives_terminal = False
        self._quitting: Confirm | None = None
        self._closes_at: float | None = None

    def show(self) -> None:
        """Returns once the screen has closed and the rig is at rest."""
        with stop_on_signals(self._signalled):
            give_control_priority()
            self._outlives_terminal = outlives_its_terminal()
            try:
                if self._only:
                    self._only.start()
                    while not self._only.state.folder and not self._only.done.wait(0.02):
                        pass
                if not self._only or self._only.state.folder:
                    with terminal.may_go():
                        self.run()
                if self._outlives_terminal and terminal.has_gone():
                    self._go_on_unseen()
            finally:
                self.action_stop("the dashboard closed")
                for live in self._live_benches():
                    live.wait()

    def compose(self) -> ComposeResult:
        with Horizontal(id="top"):
            if not self._only:
                yield Tabs(*(Tab(label, id=f"to-{pane}") for pane, label in PANES.items()))
            yield Static(id="title")
            yield Static(id="mode")
            stop = Button("■ STOP Ctrl+X", "error", id="stop", compact=True, action="app.stop")
            stop.can_focus = False
            yield stop
        with ContentSwitcher(initial="run-pane" if self._only else "start-pane"):
            yield self._run_pane
            if not self._only:
                yield from (self._start_pane, self._setup_pane, HistoryPane(id="history-pane"))
        yield Footer(compact=True, show_command_palette=False)

    def on_mount(self) -> None:
        self._home = self.screen
        if self._only:
            self._run_pane.watch_run(self._only)
        self.set_interval(0.2, self._tick)

    def get_system_commands(self, screen: Screen[object]) -> Iterable[SystemCommand]:
        yield SystemCommand("Stop", "Bring the rig to its safe state", self.action_stop)
        yield SystemCommand("Help", "The keys", self.action_help)
        for pane, label in () if self._only else PANES.items():
            yield SystemCommand(label[3:], f"Go to {label[3:]}", lambda pane=pane: self.action_go(pane))
        yield from (
            each for each in super().get_system_commands(screen) if each.title in ("Theme", "Quit", "Screenshot")
        )

    async def on_event(self, event: Event) -> None:
        if isinstance(event, Key | MouseDown):
            self._closes_at = None
        await super().on_event(event)

    def action_stop(self, reason: str = "stopped by the operator") -> None:
        for live in self._live_benches():
            live.abort(reason)

    def action_help(self) -> None:
        self.push_screen(Help(KEYS))

    def action_go(self, pane: str) -> None:
        if not self._only:
            self._home.query_one(Tabs).active = f"to-{pane}"

    async def action_quit(self) -> None:
        def leave(agreed: bool | None) -> None:
            if agreed:
                self._leaving = True
                self.action_stop("the operator quit")

        controller = self._run_pane.controller
        if controller and controller.state.status == "running" and not controller.done.is_set():
            if not isinstance(self.screen, Confirm):
                self._quitting = Confirm("A test is running. Stop the rig and quit?", "Stop and quit")
                self.push_screen(self._quitting, leave)
        else:
            leave(True)

    @on(Tabs.TabActivated)
    def _switch(self, activated: Tabs.TabActivated) -> None:
        name = str(activated.tab.id).removeprefix("to-")
        self._home.query_one(ContentSwitcher).current = name
        pane = self._home.query_one(f"#{name}")
        if isinstance(pane, HistoryPane):
            pane.reload()
        first = {"start-pane": "#protocol", "setup-pane": "#connect", "history-pane": "DataTable"}.get(name)
        (pane.query_one(first) if first else pane).focus()

    @on(StartPane.Ready)
    def _begin(self, ready: StartPane.Ready) -> None:
        if any(isinstance(live, Controller) for live in self._live_benches()):
            self.notify("A test is running already. Stop it, or wait for its end.", severity="error")
            return
        self.action_stop("a test was started")
        controller = Controller(ready.job)
        self._run_pane.watch_run(controller)
        controller.start()
        self.action_go("run-pane")

    @on(RunPane.Ended)
    def _ended(self) -> None:
        if self._quitting and self.screen is self._quitting:
            self._quitting.dismiss(False)
        if self._only and not self._only.state.unconfirmed:
            self._closes_at = time.monotonic() + self._linger

    def _live_benches(self) -> list[LiveBench]:
        benches = (self._only or self._run_pane.controller, self._setup_pane.setup)
        return [live for live in benches if live and not live.done.is_set()]

    def _tick(self) -> None:
        if not self.is_running:  # timers outlive the widgets by a moment
            return
        if (self._leaving and not self._live_benches()) or (self._closes_at and time.monotonic() > self._closes_at):
            self.exit()
        if self._outlives_terminal and terminal.has_gone():
            self.exit()
        controller, title, mode = self._run_pane.controller, "", ""
        # Over another screen, a finished simulation's badge would seem to describe the bench that is chosen there.
        if controller and (not controller.done.is_set() or self._run_pane.display):
            job = controller.job
            title = " · ".join(filter(None, [job.plan.name, str(job.plan.file.specimen.get("id", "")), job.bench.name]))
            mode = "SIMULATOR" if job.simulated else "REPLAY" if job.bench.replayed else ""
            if job.virtual:
                mode += f" ×{self._run_pane.speed:g}".replace("×inf", "max")
            title = "WAITING FOR YOU" if controller.state.prompt else title
        setup = self._setup_pane.setup
        if setup and not setup.done.is_set() and (not controller or controller.done.is_set()):
            title, mode = setup.bench.name, "SIMULATOR" if setup.simulated else ""
        if self._closes_at:
            title = f"Closing in {max(self._closes_at - time.monotonic(), 0):.0f} s; any key stays"
        for name, words in (("#title", title), ("#mode", f" {mode} " if mode else "")):
            if str((label := self._home.query_one(name, Static)).content) != words:
                label.update(plain(words))

    def _signalled(self, reason: str) -> None:
        self.action_stop(reason)
        self._leaving = True
        threading.Thread(target=self._leave_even_without_a_terminal, daemon=True).start()

    def _go_on_unseen(self) -> None:
        """A test goes on until it needs a person. Set-up always needs one."""
        while benches := self._live_benches():
            for live in benches:
                waits = not isinstance(live, Controller) or live.state.prompt or live.state.phase == "paused"
                if waits and not live.abort_asked:
                    live.abort("the terminal has gone, and a person is needed")
            time.sleep(0.2)

    def _leave_even_without_a_terminal(self) -> None:
        """Textual waits for ever on a terminal that is frozen."""
        for live in self._live_benches():
            live.wait()
        time.sleep(3.0)
        os._exit(3)
