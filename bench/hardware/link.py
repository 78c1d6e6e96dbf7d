"""A link is bytes in and out with a deadline. Serial, VISA and in-memory links are interchangeable."""

import asyncio
import bisect
import contextlib
import math
import os
import re
from collections.abc import Callable, Coroutine
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from bench.basics.clock import now, second_look
from bench.basics.errors import InstrumentError, NoReply

MAX_BUFFERED_BYTES = 32_000_000
WAKING = 3.25
"""A board that resets when its port is opened is deaf for up to 3 s, and may then print a banner."""

LEAST_WAIT = 0.12
"""Seconds that an instrument on a shared wire has for its answer, even when a stop is waiting."""

T = TypeVar("T")


class Urgency(NamedTuple):
    place: float
    """Exchanges take the wire lowest first, and equal ones as they came."""
    cuts_in: bool = False
    """On a shared wire it does not wait out the timeout of an instrument that has fallen silent."""


ORDINARY = Urgency(math.inf)
urgency: ContextVar[Urgency] = ContextVar("urgency", default=ORDINARY)
"""The tasks that stop the rig set it."""


class Link:
    """A transport implements `open`, `write` and `close`, and calls `received` and `lost`."""

    deaf_until = -math.inf
    """Until then what is written may go unheard. Set when a serial port opens, and cleared once the device answers."""
    heard = False
    """Whether anything has arrived since the last `discard`."""
    shared = False
    """Several instruments are on it."""
    slowest = 0.0
    """Seconds that the slowest of the recent exchanges took, of those that were answered."""

    def __init__(self, address: str, baud: int = 9600, frame: str = "8N1") -> None:
        self.address, self.baud, self.frame = address, baud, frame
        self.in_step = True
        """False from an unfinished exchange until the next finished one: a late reply may be under way."""
        self.failure: str | None = None
        self._buffer = bytearray()
        self._readers: list[asyncio.Future[None]] = []
        self._queue: list[tuple[Urgency, asyncio.Future[None]]] = []
        self._exchange: asyncio.Task[Any] | None = None
        self._busy = False
        self._began = 0.0

    async def open(self) -> None:
        """Raises OSError if the port cannot be opened."""
        raise NotImplementedError

    async def write(self, data: bytes) -> None:
        raise NotImplementedError

    async def close(self) -> None:
        raise NotImplementedError

    def received(self, data: bytes) -> None:
        if len(self._buffer) > MAX_BUFFERED_BYTES:
            self.lost("more data arrived than could be read")
            return
        self._buffer += data
        self.heard = True
        self._wake_readers()

    def lost(self, why: str) -> None:
        self.failure = self.failure or f"the link to {self.address} was lost ({why})"
        self._wake_readers()

    def require_open(self) -> None:
        if self.failure:
            raise InstrumentError(self.failure)

    def discard(self) -> None:
        """Throw away what has arrived, such as a banner, unless an exchange is waiting for it."""
        if not self._busy:
            self._buffer.clear()
            self.heard = False

    async def read(self, timeout: float) -> bytes:
        """Whatever has arrived, at least one byte."""
        deadline = now() + timeout
        while not self._buffer:
            await self._await_data(deadline, timeout)
        return self._take(len(self._buffer))

    async def read_until(self, end: bytes, timeout: float) -> bytes:
        """The bytes up to and including `end`."""
        deadline = now() + timeout
        while (found := self._buffer.find(end)) < 0:
            await self._await_data(deadline, timeout)
        return self._take(found + len(end))

    async def read_exactly(self, count: int, timeout: float) -> bytes:
        deadline = now() + timeout
        while len(self._buffer) < count:
            await self._await_data(deadline, timeout)
        return self._take(count)

    async def drain(self, quiet: float, timeout: float = 3.0) -> None:
        """Throw input away until the line has been silent for `quiet` seconds."""
        deadline = now() + timeout
        while now() < deadline:
            try:
                await self.read(quiet)
            except NoReply:
                return
        raise InstrumentError("keeps sending after being told to stop; check the driver and the baud rate")

    async def exchange(self, dialogue: Callable[[], Coroutine[Any, Any, T]]) -> T:
        """Run one request and its reply alone on the line.

        Once begun it runs to its end even if the caller is cancelled, so no reply is left for the next
        caller to find. One that has not begun is dropped, so no stale command follows a stop.
        """
        await self._take_turn()
        self._began, self._exchange = now(), asyncio.create_task(dialogue())
        self._exchange.add_done_callback(self._exchanged)
        result: T = await asyncio.shield(self._exchange)
        return result

    async def _take_turn(self) -> None:
        if not self._busy:
            self._busy = True
            return
        turn = asyncio.get_running_loop().create_future()
        bisect.insort(self._queue, (urgency.get(), turn), key=lambda waiting: waiting[0].place)
        if urgency.get().cuts_in:
            self._wake_readers()
        try:
            await turn
        except asyncio.CancelledError:
            if not turn.cancelled():
                self._pass_turn()
            raise

    def _exchanged(self, task: asyncio.Task[Any]) -> None:
        self.in_step = not task.cancelled() and task.exception() is None
        if self.in_step:
            self.slowest = max(0.9 * self.slowest, task.get_loop().time() - self._began)
        self._pass_turn()

    def _pass_turn(self) -> None:
        while self._queue:
            if not (turn := self._queue.pop(0)[1]).done():
                turn.set_result(None)
                return
        self._busy = False

    async def _await_data(self, deadline: float, timeout: float) -> None:
        self.require_open()
        if self.shared and any(waiting.cuts_in and not turn.done() for waiting, turn in self._queue):
            deadline = min(deadline, self._began + max(LEAST_WAIT, 1.5 * self.slowest))
        if now() >= deadline - 1e-6:
            raise NoReply(f"no answer within {timeout:.2g} s")
        await self.listen(deadline)
        if not self._buffer and (more := second_look(deadline)):
            await self.listen(now() + more)

    async def listen(self, deadline: float) -> None:
        """Return once data may have arrived. A transport that must be asked for data overrides this."""
        loop = asyncio.get_running_loop()
        self._readers.append(arrival := loop.create_future())
        timer = loop.call_at(deadline, self._wake_readers)
        try:
            await arrival
        finally:
            timer.cancel()

    def _wake_readers(self) -> None:
        while self._readers:
            if not (reader := self._readers.pop()).done():
                reader.set_result(None)

    def _take(self, count: int) -> bytes:
        data = bytes(self._buffer[:count])
        del self._buffer[:count]
        return data


def is_visa(address: str) -> bool:
    return bool(re.match(r"[A-Za-z][^:]*::", address))


def is_serial(address: str) -> bool:
    """A serial port, here or behind a server."""
    return not is_visa(address) or address.upper().startswith("ASRL")


def port_of(address: str) -> str:
    """One port under two names is one port."""
    if visa := re.fullmatch(r"ASRL(.+)::INSTR", address, re.I):
        address = f"COM{visa[1]}" if visa[1].isdecimal() else visa[1]
    with contextlib.suppress(OSError, ValueError):  # it is no path that the system takes
        if address.startswith("/") or Path(address).is_char_device():
            return os.path.realpath(address)
    return address.removeprefix("\\\\.\\").lower()
