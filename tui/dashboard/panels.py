"""The text panels of a live bench."""

from collections.abc import Iterable, Mapping
from typing import Any

from rich.text import Text
from textual.containers import VerticalScroll
from textual.widgets import RichLog, Static

from bench.basics import wording
from bench.basics.units import pretty, show
from bench.engine.live_bench import LiveBench
from bench.hardware.benchfile import Channel
from bench.safety.standing import State
from bench.safety.stop import Stop
from bench.store.state import RunState
from tui.text import bar, fitted, plain

ALARM = "bold reverse"
STYLES = {State.STOPPING: "bold", State.SENT: "bold", State.UNCONFIRMED: ALARM}
LOUD = ("trip", "error", "unconfirmed", "gap", "fault")


class Panel(VerticalScroll):
    """A titled box of text that is drawn again only when it changes."""

    def __init__(self, title: str, id: str) -> None:
        self._text = Static()
        super().__init__(self._text, id=id)
        self.border_title = title
        self._shown: list[Text] = []

    def show(self, lines: Iterable[Text]) -> None:
        if (lines := list(lines)) != self._shown:
            self._text.update(Text("\n").join(lines), layout=len(lines) != len(self._shown))
            self._shown = lines


class EventLog(RichLog):
    def __init__(self) -> None:
        super().__init__(max_lines=500, wrap=True, min_width=20)
        self.border_title = "Events"

    def add(self, event: Mapping[str, Any]) -> None:
        line = f"{wording.clock(event['time'])} {event['kind']:<7} {event['text']}"
        if event["kind"] != "traceback":
            style = "bold red" if event["kind"] in LOUD else ""
            self.write(plain(line, style), width=self.scrollable_content_region.width or None)


def readouts(live: LiveBench, channels: Iterable[str], width: int) -> list[Text]:
    """The channels, and then the set-points."""
    bench, state, lines = live.bench, live.state, []
    for name in channels:
        channel, readout, block = bench.channels[name], state.readout(name), state.latest.get(name)
        if readout is None or block is None:
            lines.append(_row(name, "–", Text(), width))
        elif None in readout.values():
            lines.append(_row(name, "", plain("NO READING", ALARM), width))
        elif state.phase != "ended" and state.time - block.end > 3 + 2 / bench.rate(name):
            lines.append(_row(name, "", plain("STALE", ALARM), width))
        else:
            reading = _reading(readout, channel.unit, block.rate)
            lines.append(_row(name, reading, _margin(readout, channel, width), width))
    for name, each in live.stop.standings.items():
        driven = each.state is State.DRIVEN
        label = plain("▶ driven", "bold") if driven else plain(each.state, STYLES.get(each.state, "dim"))
        lines.append(_row(f"→ {name}", show(each.asked, each.actuator.unit, 4), label, width))
    return lines


def rest(stop: Stop) -> str:
    """What is known of a rig that has been told to stop."""
    if unsure := [name for name, each in stop.standings.items() if each.state not in (State.SAFE, State.SENT)]:
        return f"STOP NOT CONFIRMED for {', '.join(unsure)}"
    if sent := [name for name, each in stop.standings.items() if each.state is State.SENT]:
        return f"The stop of {', '.join(sent)} was only sent"
    return "The rig is safe"


def health(live: LiveBench) -> list[Text]:
    states = {name: live.state.health.get(name, "connecting") for name in live.bench.file.instruments}
    states |= {"MQTT broker": live.state.broker} if live.state.broker else {}
    return [
        plain(f"{'✓' if state == 'ok' else '!'} {name:<14} {state}", "" if state in ("ok", "connecting") else ALARM)
        for name, state in sorted(states.items(), key=lambda item: item[1] == "ok")
    ]


def steps(state: RunState) -> list[Text]:
    now = state.step.name if state.step else ""
    done, ahead, mark = [], state.steps, "▶"
    if now in state.steps:
        at = state.steps.index(now)
        done, ahead, mark = state.steps[:at], state.steps[at + 1 :], "■" if state.phase == "ended" else "▶"
    lines = [plain(f"✓ {name}") for name in done[-3:]]
    if now:
        lines.append(plain(f"{mark} {now}", "bold"))
    return lines + [plain(f"  {name}", "dim") for name in ahead]


def _reading(readout: Mapping[str, Any], unit: str, rate: float | None) -> str:
    """One sample of a vibration says nothing, so a fast channel that swings about zero shows its RMS."""
    swings = rate and rate >= 500 and readout["min"] < 0 < readout["max"]
    return f"~{_number(readout['rms'])} {pretty(unit)}" if swings else f"{_number(readout['value'])} {pretty(unit)}"


def _number(value: float) -> str:
    return f"{value:.4f}" if 1e-4 < abs(value) < 1 else show(value, "", 4)


def _margin(readout: Mapping[str, Any], channel: Channel, width: int) -> Text:
    """The distance to the nearer trip."""
    sides = [(trip - readout["max"], trip, "↑") for trip in [channel.trip_above] if trip is not None]
    sides += [(readout["min"] - trip, trip, "↓") for trip in [channel.trip_below] if trip is not None]
    if not sides:
        return plain("no trip", "dim")
    left, trip, arrow = min(sides)
    room = abs(trip) or abs(max(sides)[1]) or abs(left) or 1.0
    gauge = f"{bar(1 - left / room, 6)} " if width >= 48 else ""
    margin = f"{gauge}{arrow}{show(left, '', 3)}"
    return plain(f"{margin}!", ALARM) if left < 0.1 * room else plain(margin)


def _row(name: str, value: str, state: Text, width: int) -> Text:
    name_width = max(width - (16 if width >= 48 else 9) - 15, 6)
    return Text.assemble(fitted(name, name_width), plain(f"{value:>14} ", "bold"), state)
