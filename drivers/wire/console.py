"""A link on which a device prints lines and takes commands, with its answers in among the lines."""

import asyncio
import contextlib
import math
import re
from collections.abc import AsyncGenerator, Iterator, Sequence
from dataclasses import dataclass, field

from bench import InstrumentError, Link, NoReply, now, second_look
from drivers.declared.patterns import MAX_LINE, Layout

LATEST = 10
"""An acknowledgement that has not come after so many timeouts is no longer expected."""
_REFUSAL = re.compile(r"(?:ERR(?:OR)?|NAC?K)\b(?! *=)", re.I)


@dataclass
class _Awaited:
    """A command, and what the device has said since."""

    command: str
    acknowledge: re.Pattern[str]
    acknowledgements: int = 0
    refused: bool = False
    said: list[str] = field(default_factory=list)


class Console:
    """One task reads the link, for as long as anybody waits for lines or for an answer, and sorts what it hears."""

    def __init__(self, link: Link, layout: Layout, acknowledgements: Sequence[re.Pattern[str]], timeout: float) -> None:
        self.link, self._layout, self._acknowledgements, self._timeout = link, layout, acknowledgements, timeout
        self._rest, self._whole = b"", False
        self._printed: list[tuple[float, list[str]]] | None = None
        self._request, self._period = b"", math.inf
        self._awaited: _Awaited | None = None
        self._last_sent = b""
        self._owed = [] if link.in_step else [now() + LATEST * timeout]
        """For each command that may yet be acknowledged, until when. The link's last owner may have left one."""
        self._turn = asyncio.Lock()
        self._waiters: list[asyncio.Future[None]] = []
        self._listeners = 0
        self._reader: asyncio.Task[None] | None = None

    async def lines(self, request: bytes, period: float) -> AsyncGenerator[tuple[float, list[str]], None]:
        """What is printed from now on, answers aside, and when it came. A request is sent once a period."""
        async with contextlib.AsyncExitStack() as stack:
            await self.catch_up()
            self._whole = self._whole or bool(request)  # a line that was asked for has its beginning
            self._printed = printed = list[tuple[float, list[str]]]()
            stack.callback(self._stop_collecting, printed)
            self._request, self._period = request, period
            stack.enter_context(self._listening())
            while True:
                while printed:
                    yield printed.pop(0)
                await self._news(math.inf)

    async def set(self, commands: Sequence[bytes], acknowledge: re.Pattern[str] | None) -> None:
        """One at a time: an output must not come on after its level was refused."""
        async with self._turn:
            for command in commands:
                await self._command(command, acknowledge, surely=False)

    async def stop(self, commands: Sequence[bytes], acknowledge: re.Pattern[str] | None) -> None:
        """Every command goes out, whatever becomes of the others, and the first waits for nobody's answer."""
        if self._turn.locked():
            for command in commands:
                await self._send(command, acknowledge)
        async with self._turn:
            for done, command in enumerate(commands, 1):
                try:
                    await self._command(command, acknowledge, surely=True)
                except InstrumentError:
                    for remaining in commands[done:]:
                        await self._send(remaining, acknowledge)
                    raise

    async def _command(self, command: bytes, acknowledge: re.Pattern[str] | None, *, surely: bool) -> None:
        """An OK does not say which command it answers. To be sure, repeat this one until more came than were owed."""
        if acknowledge is None:
            await self._send(command, None)
            return
        await self.catch_up()
        self._forget_the_unanswered()
        needed = 1 + len(self._owed) if surely else 1
        self._awaited = awaited = _Awaited(command.decode().strip(), acknowledge)
        try:
            with self._listening():
                while (before := awaited.acknowledgements) < needed:
                    await self._send(command, acknowledge)
                    deadline = now() + self._timeout
                    while awaited.acknowledgements == before:
                        if awaited.refused or now() >= deadline - 1e-6:
                            raise self._failure(awaited)
                        await self._news(deadline)
        finally:
            self._awaited = None

    def _failure(self, awaited: _Awaited) -> InstrumentError:
        if awaited.refused:
            return InstrumentError(f'refused "{awaited.command}": it said {awaited.said[-1]!r}')
        said = ", ".join(map(repr, dict.fromkeys(awaited.said)))
        said = f"it said {said}" if said else "there was no answer"
        if awaited.acknowledgements:
            said += ", besides what may acknowledge an earlier command"
        return NoReply(f'"{awaited.command}" was not acknowledged within {self._timeout:g} s; {said}')

    async def _send(self, command: bytes, acknowledge: re.Pattern[str] | None) -> None:
        self._forget_the_unanswered()
        self._owed.append(now() + self._timeout * (LATEST if acknowledge else 1))  # it may be answered all the same
        self._last_sent = command
        await self.link.write(command)

    def _forget_the_unanswered(self) -> None:
        self._owed = sorted(until for until in self._owed if until > now())

    async def catch_up(self) -> None:
        """What came while nobody listened is neither a fresh reading nor the answer to the next command."""
        with contextlib.suppress(NoReply):
            self._hear(await self.link.read(0))

    def _stop_collecting(self, printed: list[tuple[float, list[str]]]) -> None:
        if self._printed is printed:
            self._printed, self._request = None, b""

    @contextlib.contextmanager
    def _listening(self) -> Iterator[None]:
        self._listeners += 1
        if self._reader is None:
            self._reader = asyncio.create_task(self._keep_reading())
            self._reader.add_done_callback(lambda _: self._wake())
        try:
            yield
        finally:
            self._listeners -= 1
            if not self._listeners:
                self._reader.cancel()
                self._reader = None

    async def _keep_reading(self) -> None:
        asked = -math.inf
        with contextlib.suppress(InstrumentError):  # a lost link, which `_news` raises in each listener
            while True:
                if self._request and now() >= asked + self._period - 1e-6:
                    asked = now()
                    await self.link.write(self._request)
                with contextlib.suppress(NoReply):
                    self._hear(await self.link.read(asked + self._period - now() if self._request else 0.5))

    async def _news(self, deadline: float) -> None:
        """Wait until a line has been heard, or until the deadline."""
        self.link.require_open()
        if self._reader and self._reader.done():
            self._reader.result()
            raise NoReply("the link can no longer be read")
        self._waiters.append(woken := asyncio.get_running_loop().create_future())
        await asyncio.wait([woken], timeout=None if deadline == math.inf else deadline - now())
        if not woken.done() and (more := second_look(deadline)):
            await asyncio.sleep(more)

    def _wake(self) -> None:
        while self._waiters:
            self._waiters.pop().set_result(None)

    def _hear(self, data: bytes) -> None:
        *ended, self._rest = re.split(rb"[\r\n]", self._rest[-MAX_LINE - 1 :] + data)
        printed = []
        for raw in ended:
            whole, self._whole = self._whole, True  # the first line may lack its beginning
            line = raw[: MAX_LINE + 1].decode(errors="replace").strip("\0\2\3\t ")
            if line and not self._is_an_answer(line) and whole:
                printed.append(line)
        if printed and self._printed is not None:
            self._printed.append((now(), printed))
        self._wake()

    def _is_an_answer(self, line: str) -> bool:
        """Takes note of it, if it is."""
        awaited = self._awaited
        if any(acknowledge.fullmatch(line) for acknowledge in self._acknowledgements):
            del self._owed[:1]
            if awaited and awaited.acknowledge.fullmatch(line):
                awaited.acknowledgements += 1
            return True
        echoed = line.encode() == self._last_sent.strip()
        if not awaited and not echoed:
            return False
        if self._layout.spoilt(line) or any(map(math.isfinite, self._layout.readings(line).values())):
            return False
        if echoed or not awaited:
            return True
        if not awaited.refused:
            awaited.said = [*awaited.said[-2:], line[:60]]
        refusal = bool(_REFUSAL.match(line))
        awaited.refused |= refusal
        return refusal
