"""The terminal's bell, for events that somebody in the room should hear of."""

from collections.abc import Callable, Mapping
from typing import Any

LOUD = ("trip", "error", "unconfirmed")


class Alarm:
    """Rings once for each kind, since one cause may be journalled many times while the rig stops."""

    def __init__(self, ring: Callable[[], object]) -> None:
        self._ring, self._unheard = ring, set(LOUD)

    def hear(self, event: Mapping[str, Any]) -> None:
        if event["kind"] in self._unheard:
            self._unheard.remove(event["kind"])
            self._ring()
        elif event["kind"] == "confirmed":
            self._unheard.add("unconfirmed")
