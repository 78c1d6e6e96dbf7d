"""Keeping a long run's journal small: once an event has come very often, one entry stands for many."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

Event = dict[str, Any]
Topic = tuple[str, str]
"""The kind of an event that may be summed up, and its actuator if it has one."""

KEPT_WHOLE = {"command": 10_000, "checkpoint": 1000}
"""So many of a topic are journalled one by one..."""
SUMMED_OVER = {"command": 60.0, "checkpoint": 600.0}
"""...and later ones are summed up over so many seconds at most."""
_STEADY = ("command", "checkpoint", "step", "left-out")
"""Any other event, such as a trip, must be found after the set-points that led to it."""


def topic_of(event: Event) -> Topic | None:
    if event["kind"] == "checkpoint" or (event["kind"] == "command" and "value" in event):
        return event["kind"], event.get("actuator", "")
    return None


class Thinning:
    """A sum is the last of its events, with their `count`, the times `start` and `end`, and `min` and `max` values."""

    def __init__(self) -> None:
        self._seen: Counter[Topic] = Counter()
        self._sums: dict[Topic, Event] = {}

    def pass_on(self, events: Iterable[Event]) -> list[Event]:
        """What is to be journalled now."""
        passed = []
        for event in events:
            for due in [topic for topic, total in self._sums.items() if _is_due(total, event)]:
                passed.append(_worded(self._sums.pop(due)) | {"time": event["time"]})
            if topic := topic_of(event):
                self._seen[topic] += 1
            if topic and self._seen[topic] > KEPT_WHOLE[event["kind"]]:
                self._sums[topic] = _added(self._sums.get(topic, {}), event)
            else:
                passed.append(event)
        return passed

    def pending(self) -> list[Event]:
        """The sums that are still growing."""
        return sorted(map(_worded, self._sums.values()), key=lambda total: total["time"])


def _is_due(total: Event, following: Event) -> bool:
    if following["kind"] == "end" or following["time"] - total["start"] >= SUMMED_OVER[total["kind"]]:
        return True
    return total["kind"] == "command" and following["kind"] not in _STEADY


def _added(total: Event, event: Event) -> Event:
    figures = {"count": total.get("count", 0) + 1, "start": total.get("start", event["time"]), "end": event["time"]}
    if (value := event.get("value")) is not None:
        figures |= {"min": min(total.get("min", value), value), "max": max(total.get("max", value), value)}
    return event | figures


def _worded(total: Event) -> Event:
    if total["count"] == 1:
        return total
    return total | {"text": f"{total['text']} (the last of {total['count']} since {total['start']:.2f} s)"}
