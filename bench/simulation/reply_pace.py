"""What `wrong-rate` does to a polled instrument."""

import asyncio
import math
from collections import deque
from collections.abc import Callable

from bench.clock import now

WITHIN_TIMEOUT = 0.8
"""The share of its driver's timeout for which a reply is held at most: the instrument is slow, not silent."""
RECENT_POLLS = 3


class ReplyPace:
    """Passes replies on at once, until it is slowed. Then it spaces them out, in their order."""

    def __init__(self, deliver: Callable[[bytes], None]) -> None:
        self._deliver = deliver
        self._recent: deque[float] = deque(maxlen=100)
        self._waiting: deque[bytes] = deque()
        self._spacing = self._longest = 0.0
        self._due = -math.inf

    def slow(self, factor: float, rate: float, timeout: float) -> None:
        """Make a poll take `factor` of its periods. One may need several replies, so the recent ones are counted."""
        if self._spacing:
            return
        replies = sum(time > now() - RECENT_POLLS / rate for time in self._recent)
        self._spacing = factor / rate / max(round(replies / RECENT_POLLS), 1)
        self._longest = WITHIN_TIMEOUT * timeout

    def send(self, data: bytes) -> None:
        time = now()
        if not self._spacing:
            self._recent.append(time)
            self._deliver(data)
            return
        self._due = min(max(self._due + self._spacing, time), time + self._longest)
        self._waiting.append(data)
        asyncio.get_running_loop().call_at(self._due, lambda: self._deliver(self._waiting.popleft()))
