"""Keeping a long run's journal small: once an event has come very often, one entry stands for many."""

from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any

Event = dict[str, Any]
Topic = tuple[str, str]
"""The kind of an event that may be summed up, and its actuator or its step."""

KEPT_WHOLE = {"command": 10_000, "checkpoint": 1000, "step": 1000}
"""So many of a topic are journalled one by one..."""
SUMMED_OVER = {"command": 60.0, "checkpoint": 600.0, "step": 600.0}
"""...and later ones are summed up over so many seconds at most."""
_BOOKKEEPING = ("checkpoint", "left-out")
"""Their order does not matter. Any other event, such as a trip, comes after the steps and set-points that led to it."""


def topic_of(event: Event) -> Topic | None:
    match event:
        case {"kind": "command", "actuator": str(actuator), "value": _}:
            return "command", actuator
        case {"kind": "step", "text": str(text)}:
            return "step", event.get("step", text)
        case {"kind": "checkpoint"}:
            return "checkpoint", ""
    return None


class Thinning:
    """A sum is the last of its events, with their `count`, the times `start` and `end`, and `min` and `max` values."""

    def __init__(self) -> None:
        self._seen: Counter[Topic] = Counter()
        self._sums: dict[Topic, Event] = {}
        """In the order of their last events."""

    def pass_on(self, events: Iterable[Event]) -> list[Event]:
        """What is to be journalled now."""
        return [passed for event in events for passed in self._passed(event)]

    def pending(self) -> list[Event]:
        """The sums that are still growing."""
        return [_worded(total) for total in self._sums.values()]

    def _passed(self, event: Event) -> list[Event]:
        time, kind = event["time"], event["kind"]
        passed = self._closed(time, lambda total: time - total["start"] >= SUMMED_OVER[total["kind"]])
        if topic := topic_of(event):
            self._seen[topic] += 1
            if self._seen[topic] > KEPT_WHOLE[kind]:
                self._sums[topic] = _added(self._sums.pop(topic, {}), event)
                return passed
        if kind not in _BOOKKEEPING:
            passed += self._closed(time, lambda total: kind == "end" or total["kind"] not in _BOOKKEEPING)
        return [*passed, event]

    def _closed(self, time: float, is_due: Callable[[Event], bool]) -> list[Event]:
        """Each gets the time at which it is journalled, so that the journal's times never go back."""
        due = [topic for topic, total in self._sums.items() if is_due(total)]
        return [_worded(self._sums.pop(topic)) | {"time": time} for topic in due]


def _added(total: Event, event: Event) -> Event:
    figures = {"count": total.get("count", 0) + 1, "start": total.get("start", event["time"]), "end": event["time"]}
    if "value" in event:
        value: float = event["value"]
        figures |= {"min": min(total.get("min", value), value), "max": max(total.get("max", value), value)}
    return event | figures


def _worded(total: Event) -> Event:
    if total["count"] == 1:
        return total
    name = {"step": total["text"]} if total["kind"] == "step" else {}
    return total | name | {"text": f"{total['text']} (the last of {total['count']} since {total['start']:.2f} s)"}
