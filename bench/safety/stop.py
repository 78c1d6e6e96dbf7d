"""The one owner of the stop. Every command passes its gate, and the controller and the guardian both stop through it.

    open ── rest() ──> resting ── release() ──> open        for the start, a pause or the end of a jog
    open or resting ── close() ──> closed                   for good

Only an open gate lets a command through, and only one round of halts is ever under way.
"""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable, Collection, Coroutine, Mapping
from typing import Any, Literal

from bench.basics.errors import Trip
from bench.hardware.wiring import Bench
from bench.safety.halt import Halt, Reach
from bench.safety.standing import Standing, State

PERSISTENCE = 30.0
"""Seconds for which the last stop of a driven actuator is tried. After that the guardian goes on in the background."""
SIMULATED_PERSISTENCE = 5.0
ALARM_AFTER = 3.0
"""A stop that is still failing after this long is announced, while it goes on being tried."""


class Stop:
    def __init__(self, bench: Bench, reach: Reach, journal: Callable[..., None]) -> None:
        self._reach, self._journal = reach, journal
        self.standings = {name: Standing(name, actuator) for name, actuator in bench.actuators.items()}
        self.gate: Literal["open", "resting", "closed"] = "open"
        self._released, self._emergency = asyncio.Event(), asyncio.Event()
        self._commands: set[asyncio.Task[None]] = set()
        self._round: asyncio.Task[dict[str, str]] | None = None

    def is_closed(self) -> bool:
        return self.gate == "closed"

    async def until_open(self) -> None:
        """Call it before admitting a command. After `close` it cancels the caller."""
        while self.gate == "resting":
            await self._released.wait()
        if self.gate == "closed":
            raise asyncio.CancelledError

    async def command(self, name: str, value: float, send: Callable[[], Coroutine[Any, Any, None]]) -> None:
        """Send a set-point through the open gate. One that a rest overtakes is dropped."""
        await self.until_open()
        standing = self.standings[name]
        standing.ask(value)
        self._commands.add(command := asyncio.create_task(send()))
        try:
            await command
        except asyncio.CancelledError:
            caller = asyncio.current_task()
            if self.gate != "resting" or (caller and caller.cancelling()):
                raise
        else:
            if command in self._commands:
                standing.acknowledge(value)
        finally:
            self._commands.discard(command)

    async def rest(self, *, journal: bool) -> Mapping[str, str]:
        """Make the rig safe until `release`. Returns the actuators that are not confirmed safe, with the reasons."""
        if self.gate == "closed":
            raise asyncio.CancelledError
        self.gate = "resting"
        self._released.clear()
        self._drop_commands()
        if self._round is None or self._round.done():
            self._round = asyncio.create_task(self._halt_all(self.standings, 0.0, journal=journal))
        return await asyncio.shield(self._round)  # a stop that cancels the caller finds the ramps where they are

    def release(self) -> None:
        if self.gate == "resting" and self._round and self._round.done():
            self.gate = "open"
            self._released.set()

    def close(self, *, emergency: bool = False) -> None:
        """No command may follow, whichever task it comes from. An emergency also cuts short every ramp."""
        self.gate = "closed"
        self._released.set()
        self._drop_commands()
        if emergency:
            self._emergency.set()

    async def finish(self, persistence: float, only: Collection[str] | None = None) -> Mapping[str, str]:
        """The last stop. It returns what `rest` does, and never raises."""
        self.close()
        if self._round:
            await self._round
        names = [name for name in self.standings if only is None or name in only]
        return await self._halt_all(names, persistence, journal=True)

    async def require_rest(self) -> None:
        """Before a person is asked to do anything: what has been told to stand must be seen to stand."""
        for standing in self.standings.values():
            if problem := await Halt(standing, self._reach, self._emergency).check():
                raise Trip(f"{standing.name} was told to stop, but {problem}. Keep clear of the rig")

    def _drop_commands(self) -> None:
        while self._commands:
            self._commands.pop().cancel()

    async def _halt_all(self, names: Collection[str], persistence: float, *, journal: bool) -> dict[str, str]:
        """In the bench's order."""
        halts, slow = {}, set[str]()
        for place, name in enumerate(names):
            standing = self.standings[name]
            actuator, driven = standing.actuator, standing.may_be_driven
            halt = Halt(standing, self._reach, self._emergency)
            patience = persistence if standing.ever_driven else 0.0
            halts[name] = asyncio.create_task(self._halt(halt, place, patience, journal=journal))
            if actuator.instrument not in slow:
                await _within(actuator.ramp, halt.ramped.wait())
                if not await _within(halt.turn, halt.commanded.wait()):
                    slow.add(actuator.instrument)  # it has had its turn
            if driven and actuator.settle:
                await asyncio.sleep(actuator.settle)
        return {name: problem for name, halt in halts.items() if (problem := await halt)}

    async def _halt(self, halt: Halt, place: int, patience: float, *, journal: bool) -> str | None:
        name, alarmed = halt.standing.name, False

        def failing(problem: str, seconds: float) -> None:
            nonlocal alarmed
            if seconds >= ALARM_AFTER and not alarmed:
                alarmed, halt.standing.state = True, State.UNCONFIRMED
                self._journal("unconfirmed", f"{warning({name: problem})}. Still trying", actuators=[name])

        problem = await halt.run(place, patience, failing)
        if not problem and journal:
            confirmed = halt.standing.state is State.SAFE
            self._journal("safe", f"{name} {halt.outcome}", actuator=name, confirmed=confirmed)
        if not problem and alarmed:
            self._journal("confirmed", f"the stop got through after all: {name} {halt.outcome}", actuator=name)
        return problem


def persistence_of(*, simulated: bool) -> float:
    return SIMULATED_PERSISTENCE if simulated else PERSISTENCE


def warning(unconfirmed: Mapping[str, str]) -> str:
    names = "; ".join(f"{name} ({why})" for name, why in unconfirmed.items())
    return f"STOP NOT CONFIRMED for {names}. The rig may still be moving: use the emergency stop"


async def _within(seconds: float, event: Awaitable[object]) -> bool:
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event
            return True
    return False
