"""The text panels of a live bench."""

from collections.abc import Iterable, Mapping
from typing import Any

from rich.text import Text
from textual.containers import VerticalScroll
from textual.widgets import RichLog, Static

from bench.basics import wording
from bench.basics.units import pretty, show
from bench.engine.live import Live
from bench.hardware.benchfile import Channel
from bench.hardware.wiring import Bench
from bench.safety.standing import State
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
            self.write(
                plain(line, "bold red" * (event["kind"] in LOUD)), width=self.scrollable_content_region.width or None
            )


def readouts(bench: Bench, live: Live, channels: Iterable[str], width: int) -> list[Text]:
    """The channels, and then the set-points."""
    lines = []
    for name in channels:
        channel, readout, block = bench.channels[name], live.readout(name), live.latest.get(name)
        if readout is None or block is None:
            lines.append(_row(name, "–", Text(), width))
        elif None in readout.values():
            lines.append(_row(name, "", plain("NO READING", ALARM), width))
        elif live.phase != "ended" and live.time - block.end > 3 + 2 / bench.rate(name):
            lines.append(_row(name, "", plain("STALE", ALARM), width))
        else:
            lines.append(
                _row(name, _reading(readout, channel.unit, block.rate), _margin(readout, channel, width), width)
            )
    for name, actuator in bench.actuators.items():
        standing = live.standings.get(name)
        value, state = (standing.asked, standing.state) if standing else (actuator.safe, State.UNKNOWN)
        label = plain("▶ driven", "bold") if state is State.DRIVEN else plain(state, STYLES.get(state, "dim"))
        lines.append(_row(f"→ {name}", show(value, actuator.unit, 4), label, width))
    return lines


def rest(live: Live) -> str:
    """What is known of a rig that has been told to stop."""
    if unsure := [name for name, each in live.standings.items() if each.state not in (State.SAFE, State.SENT)]:
        return f"STOP NOT CONFIRMED for {', '.join(unsure)}"
    if sent := [name for name, each in live.standings.items() if each.state is State.SENT]:
        return f"The stop of {', '.join(sent)} was only sent"
    return "The rig is safe"


def health(bench: Bench, live: Live) -> list[Text]:
    states = {name: live.health.get(name, "connecting") for name in bench.file.instruments}
    states |= {"MQTT broker": live.broker} if live.broker else {}
    return [
        plain(f"{'✓' if state == 'ok' else '!'} {name:<14} {state}", "" if state in ("ok", "connecting") else ALARM)
        for name, state in sorted(states.items(), key=lambda item: item[1] == "ok")
    ]


def steps(live: Live) -> list[Text]:
    now = live.step.name if live.step else None
    if now not in live.steps:
        return [plain(f"▶ {now}", "bold")] * bool(now) + [plain(f"  {name}", "dim") for name in live.steps]
    at = live.steps.index(now)
    marked = [plain(f"✓ {name}") for name in live.steps[:at]] + [
        plain(f"{'■' if live.phase == 'ended' else '▶'} {now}", "bold")
    ]
    return [*marked[-4:], *(plain(f"  {name}", "dim") for name in live.steps[at + 1 :])]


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
    near = left < 0.1 * room
    gauge = f"{bar(1 - left / room, 6)} " * (width >= 48)
    return plain(f"{gauge}{arrow}{show(left, '', 3)}{'!' * near}", ALARM * near)


def _row(name: str, value: str, state: Text, width: int) -> Text:
    name_width = max(width - (16 if width >= 48 else 9) - 15, 6)
    return Text.assemble(fitted(name, name_width), plain(f"{value:>14} ", "bold"), state)
