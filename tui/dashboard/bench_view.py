"""What the Run and Set-up panes share: a live bench's readouts, strip charts, health and events."""

from collections import deque
from collections.abc import Iterable

from textual.containers import Vertical

from bench.engine.control_thread import ControlThread
from tui.alarm import Alarm
from tui.dashboard import panels
from tui.dashboard.panels import EventLog, Panel
from tui.dashboard.strips import Strips

FRAMES_A_SECOND = 15


class BenchView(Vertical):
    frames = 0
    _driven = ""

    def follow(self, thread: ControlThread, first: Iterable[str] = (), window: float = 30.0) -> None:
        """The channels named in `first` lead the others."""
        self._thread, self._seen, channels = thread, 0, thread.bench.channels
        self._alarm = Alarm(self.app.bell)
        thread.live.blocks = deque(maxlen=1000)
        self._order = list(dict.fromkeys([*(name for name in first if name in channels), *channels]))
        self.query_one(Strips).reset({name: channels[name].unit for name in self._order}, window)
        self.query_one(EventLog).clear()

    def draw_bench(self) -> bool:
        """Returns whether this frame is also one for the text, which nobody could read at every frame."""
        bench, live, strips = self._thread.bench, self._thread.live, self.query_one(Strips)
        for _ in range(len(live.blocks)):
            strips.add(live.blocks.popleft())
        strips.draw(live.time)
        self.frames += 1
        if self.frames % 4 and not self._thread.done.is_set():
            return False
        readouts = self.query_one("#readouts", Panel)
        readouts.show(panels.readouts(bench, live, self._order, readouts.scrollable_content_region.width))
        driven = [name for name, each in live.standings.items() if each.asked != each.actuator.safe]
        if (subtitle := f"▶ {', '.join(driven)}" * bool(driven)) != self._driven:  # their rows may be scrolled away
            readouts.border_subtitle = self._driven = subtitle
        self.query_one("#health", Panel).show(panels.health(bench, live))
        for number, event in live.events_after(self._seen):
            self._seen = number
            self.query_one(EventLog).add(event)
            self._alarm.hear(event)
        return True
