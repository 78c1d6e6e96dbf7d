"""What the Run and Set-up panes share: a live bench's readouts, strip charts, health and events."""

from collections import deque
from collections.abc import Iterable

from textual.containers import Vertical

from bench.engine.live_bench import LiveBench
from tui.alarm import Alarm
from tui.dashboard import panels
from tui.dashboard.panels import EventLog, Panel
from tui.dashboard.strips import Strips

FRAMES_A_SECOND = 15


class BenchView(Vertical):
    frames = 0
    _driven = ""

    def follow(self, live: LiveBench, first: Iterable[str] = (), window: float = 30.0) -> None:
        """The channels named in `first` lead the others."""
        self._live, self._seen, channels = live, 0, live.bench.channels
        self._alarm = Alarm(self.app.bell)
        live.state.blocks = deque(maxlen=1000)
        self._order = list(dict.fromkeys([*(name for name in first if name in channels), *channels]))
        self.query_one(Strips).reset({name: channels[name].unit for name in self._order}, window)
        self.query_one(EventLog).clear()

    def draw_bench(self) -> bool:
        """Returns whether this frame is also one for the text, which nobody could read at every frame."""
        state, strips = self._live.state, self.query_one(Strips)
        for _ in range(len(state.blocks)):
            strips.add(state.blocks.popleft())
        strips.draw(state.time)
        self.frames += 1
        if self.frames % 4 and not self._live.done.is_set():
            return False
        readouts = self.query_one("#readouts", Panel)
        readouts.show(panels.readouts(self._live, self._order, readouts.scrollable_content_region.width))
        driven = [name for name, each in self._live.stop.standings.items() if each.asked != each.actuator.safe]
        subtitle = f"▶ {', '.join(driven)}" if driven else ""
        if subtitle != self._driven:  # their rows may be scrolled away
            readouts.border_subtitle = self._driven = subtitle
        self.query_one("#health", Panel).show(panels.health(self._live))
        for number, event in state.events_after(self._seen):
            self._seen = number
            self.query_one(EventLog).add(event)
            self._alarm.hear(event)
        return True
