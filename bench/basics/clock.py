"""Time is the event loop's time, so the same code runs on the wall clock and on a virtual one."""

import asyncio
import contextlib
import math
import selectors
import time
from collections.abc import AsyncGenerator, Callable
from typing import Any


def now() -> float:
    """Seconds on the running loop's clock."""
    return asyncio.get_running_loop().time()


def second_look(deadline: float) -> float:
    """Seconds to wait again if this process was itself held up past a deadline, and otherwise 0.

    What it waited for may then be unread, not missing.
    """
    return 0.25 if now() > deadline + 0.02 else 0.0


async def ticks(period: float) -> AsyncGenerator[float, None]:
    """Yield at once and then on a fixed grid. Lateness skips ticks; it never adds up."""
    start, count = now(), 0
    while True:
        yield now()
        count = max(count + 1, math.ceil((now() - start) / period))
        await asyncio.sleep(start + count * period - now())


class VirtualLoop(asyncio.SelectorEventLoop):
    """An event loop whose time jumps from timer to timer.

    `speed` decides only how long each jump takes on the wall clock, so it cannot change a result.
    """

    def __init__(self, speed: float = math.inf) -> None:
        self.speed = speed
        self.person_is_needed: Callable[[], bool] = bool  # time must not race while somebody reads a prompt
        self._now = 0.0
        self._pace = (0.0, 0.0, 0.0)  # speed, and the virtual and wall time at which it began
        self._next_poll = 0.0
        super().__init__(_Selector(self._wait))
        self._clock_resolution = 1e-7  # coarser than a float's step after years of virtual time

    def time(self) -> float:
        return self._now

    def _wait(self, select: Callable[[float | None], list[Any]], timeout: float | None) -> list[Any]:
        if timeout is None:
            return select(None)
        wall = time.monotonic()
        delay = self._wall_delay(timeout, wall) if timeout else 0.0
        if delay > 0 or wall >= self._next_poll:
            self._next_poll = wall + 0.002
            if events := select(max(delay, 0.0)):
                return events
        self._now += timeout
        return []

    def _wall_delay(self, timeout: float, wall: float) -> float:
        speed = min(self.speed, 1.0) if self.person_is_needed() else self.speed
        paced_speed, virtual_start, wall_start = self._pace
        delay = wall_start + (self._now + timeout - virtual_start) / speed - wall
        if speed != paced_speed or delay < -0.5:
            self._pace = (speed, self._now, wall)
            return timeout / speed
        return delay


class _Selector(selectors.DefaultSelector):
    def __init__(self, wait: Callable[[Any, float | None], list[Any]]) -> None:
        super().__init__()
        self._wait = wait

    def select(self, timeout: float | None = None) -> list[Any]:
        return self._wait(super().select, timeout)


class RunClock:
    """Owns a run's event loop, and counts the run's seconds on it. With a `speed` the loop is a virtual one."""

    def __init__(self, speed: float | None) -> None:
        self.loop = asyncio.SelectorEventLoop() if speed is None else VirtualLoop(speed)
        self.origin: float | None = None
        """The loop's time at run time zero."""
        self.ended_at: float | None = None

    @property
    def virtual(self) -> bool:
        return isinstance(self.loop, VirtualLoop)

    @property
    def time(self) -> float:
        if self.ended_at is not None:
            return self.ended_at
        return 0.0 if self.origin is None else self.loop.time() - self.origin

    def set(self, time: float) -> None:
        self.origin = self.loop.time() - time

    def call(self, function: Callable[..., object], *arguments: Any) -> None:
        """From any thread: have it called on the loop, unless that has closed."""
        with contextlib.suppress(RuntimeError):
            self.loop.call_soon_threadsafe(function, *arguments)
