"""Bringing one actuator to its safe state: ramp, command, read back, and wait for it to stand."""

import asyncio
import contextlib
import math
from collections.abc import Awaitable, Callable
from typing import Any

from bench.basics.clock import now, ticks
from bench.basics.errors import InstrumentError
from bench.hardware import link
from bench.hardware.driver import Driver
from bench.hardware.wiring import at_port
from bench.safety.standing import Standing, State

TURN = 0.25
"""How long an instrument may hold up the next one in the order. It goes on being tried after that."""
ATTEMPTS = 3
"""The fewest, however little patience there is."""
RAMP_STEP = 0.05
LOOK_EVERY = 0.05
REPEAT = 0.2
"""How often a stop is sent again to a board that may still be waking."""
AFTER_ALL_OTHERS = 1000
"""Added to a place in the order, so that trying again holds up nobody's first command."""

Reach = Callable[[str], Awaitable[Driver[Any]]]
"""The connected driver of an instrument, reopened if need be."""


class _NotSafe(Exception):
    """The instrument answers, and has had its time."""


class Halt:
    def __init__(self, standing: Standing, reach: Reach, emergency: asyncio.Event) -> None:
        self.standing, self._actuator, self._emergency = standing, standing.actuator, emergency
        self._reach, self._safe = reach, at_port(standing.actuator, standing.actuator.safe)
        self.ramped, self.commanded = asyncio.Event(), asyncio.Event()
        self.outcome = "was sent its safe value, but that is not confirmed (it cannot be read back)"
        self._maybe_unheard = False
        self._link: link.Link | None = None

    @property
    def turn(self) -> float:
        """On a slow wire, a request that is under way and two of its own must fit in."""
        return max(TURN, 3 * self._link.slowest) if self._link else TURN

    async def run(self, place: int, patience: float, failing: Callable[[str, float], None]) -> str | None:
        """Returns why the actuator is not safe, if it is not. `failing` is told of each failure before the last."""
        standing = self.standing
        standing.state = State.STOPPING
        link.urgency.set(urgency := link.Urgency(place, cuts_in=True))
        await self._ramp_unless_emergency()
        standing.lower(self._actuator.safe)
        self.ramped.set()
        attempts, began = 0, now()
        while True:
            self._maybe_unheard = False
            try:
                standing.stopped(confirmed=await self._attempt(urgency))
                return None
            except Exception as error:
                problem = str(error) or type(error).__name__
                if isinstance(error, _NotSafe):
                    attempts = ATTEMPTS
                elif not self._maybe_unheard or now() > began + ATTEMPTS * link.WAKING:
                    attempts += 1  # a link that keeps failing is always newly opened, and so maybe deaf
            self.commanded.set()
            if attempts >= ATTEMPTS:
                if now() >= began + patience:
                    standing.state = State.UNCONFIRMED
                    return problem
                failing(problem, now() - began)
            urgency = link.Urgency(place + AFTER_ALL_OTHERS)
            await asyncio.sleep(0.1)

    async def check(self) -> str | None:
        """Commands nothing. Returns what shows that an actuator which should stand does not."""
        standing, deadline = self.standing, now() + self._actuator.confirm_within
        while standing.state is State.IDLE:
            try:
                holds = await (await self._driver()).holds(self._actuator.port, self._safe)
                if holds is not False:
                    break
                problem = f"it does not read back as safe within {self._actuator.confirm_within:g} s"
            except (InstrumentError, OSError) as error:
                problem = f"it cannot be read back ({error})"
            if now() >= deadline:
                return problem
            await asyncio.sleep(LOOK_EVERY)
        if (turning := await self._still_turning()) or standing.state is State.DRIVEN:
            return turning
        return standing.witness.lost_while_turning() if standing.witness else None

    async def _driver(self) -> Driver[Any]:
        driver = await self._reach(self._actuator.instrument)
        self._link = driver.link if driver.uses_link else None
        return driver

    async def _ramp_unless_emergency(self) -> None:
        """A ramp that fails is cut short by the safe value itself."""
        if not (self._actuator.ramp and self.standing.may_be_driven) or self._emergency.is_set():
            return
        racing = [asyncio.create_task(self._ramp()), asyncio.create_task(self._emergency.wait())]
        try:
            await asyncio.wait(racing, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for task in racing:
                task.cancel()

    async def _ramp(self) -> None:
        actuator, start = self._actuator, self.standing.at_least
        with contextlib.suppress(Exception):
            driver = await self._driver()
            if driver.outputs[actuator.port].waveform:  # steps would put DC on a shaker; its driver fades it out
                await asyncio.wait_for(driver.write(actuator.port, self._safe), actuator.ramp + 5)
                return
            if start == actuator.safe or self._link is not self.standing.set_over:
                return
            began = now()
            async with asyncio.timeout(actuator.ramp + TURN), contextlib.aclosing(ticks(RAMP_STEP)) as steps:
                if await driver.holds(actuator.port, self._safe):  # it has stopped by itself, and a step would start it
                    return
                async for time in steps:
                    share = (time - began + RAMP_STEP) / actuator.ramp
                    if share > 1 - 1e-6:
                        return
                    self.standing.lower(value := start + (actuator.safe - start) * share)
                    await driver.lower(actuator.port, at_port(actuator, value))

    async def _attempt(self, urgency: link.Urgency) -> bool:
        """Whether the stop is confirmed, and not only sent."""
        async with asyncio.timeout(self._actuator.ramp + self._actuator.confirm_within + 5):
            driver = await self._driver()
            holds = await self._command_and_read_back(driver, urgency)
        problem = await self._still_turning()
        self.standing.seen_turning = bool(problem)
        if problem:
            raise _NotSafe(problem)
        witness = self.standing.witness
        if witness and (doubt := witness.lost_while_turning()):
            self.outcome = f"was sent its safe value, but that is not confirmed ({doubt})"
            return False
        evidence = [driver.confirmation] if holds else []
        if witness and witness.speed() is not None:
            evidence.append(f"{witness.channel} shows it at rest")
        if evidence:
            self.outcome = f"is safe ({'; '.join(evidence)})"
        return bool(evidence)

    async def _command_and_read_back(self, driver: Driver[Any], urgency: link.Urgency) -> bool | None:
        await self._command(driver, urgency)
        deadline = now() + self._actuator.confirm_within
        while not (holds := await driver.holds(self._actuator.port, self._safe)):
            if self._maybe_unheard:
                if holds is not None:
                    driver.link.deaf_until = -math.inf  # it answers, so the next command is heard
                await asyncio.sleep(REPEAT if holds is None else 0)
                await self._command(driver, urgency)
            elif holds is None:
                break
            elif now() >= deadline:
                raise _NotSafe(f"still not safe {self._actuator.confirm_within:g} s after the command")
            else:
                await asyncio.sleep(LOOK_EVERY)
        return holds

    async def _command(self, driver: Driver[Any], urgency: link.Urgency) -> None:
        """At once, even to a board that may be deaf: most do not reset when their port is opened."""
        self._maybe_unheard = driver.uses_link and now() < driver.link.deaf_until
        if self._maybe_unheard:
            driver.link.discard()
        link.urgency.set(urgency)
        await (driver.cut if self._emergency.is_set() else driver.write)(self._actuator.port, self._safe)
        link.urgency.set(link.ORDINARY)
        self.commanded.set()

    async def _still_turning(self) -> str | None:
        if (witness := self.standing.witness) is None:
            return None
        return await witness.await_rest(self._actuator.confirm_within, lambda: self.standing.state is State.DRIVEN)
