"""The safe state. The controller and the guardian both get there through this code."""

import asyncio
import contextlib
import math
from collections.abc import Awaitable, Callable, Mapping
from typing import Any

from bench import link
from bench.benchfile import Actuator
from bench.clock import now
from bench.driver import Driver
from bench.wiring import Bench, at_port

TURN = 0.25
"""How long an instrument may hold up the next one in the order. It goes on being tried after that."""
ATTEMPTS = 3
RAMP_STEP = 0.05
REPEAT = 0.2
"""How often a stop is sent again to a board that may still be waking."""

Reach = Callable[[str], Awaitable[Driver[Any]]]
"""The connected driver of an instrument, reopened if need be."""


async def make_safe(
    bench: Bench, reach: Reach, setpoints: dict[str, float], journal: Callable[..., None]
) -> Mapping[str, str]:
    """Command each actuator's safe value, in the bench's order, and read them back.

    Returns the actuators that are not confirmed safe, each with the reason. Never raises.
    """
    stops, slow = {}, set[str]()
    for name, actuator in bench.actuators.items():
        driven = setpoints.get(name) != actuator.safe  # a set-point that is not known counts as driven
        stop = _Stop(name, actuator, reach, setpoints, journal)
        stops[name] = asyncio.create_task(stop.run())
        try:
            async with asyncio.timeout(0 if actuator.instrument in slow else TURN + actuator.ramp * driven):
                await stop.commanded.wait()
        except TimeoutError:
            slow.add(actuator.instrument)  # it has had its turn
        if driven and actuator.settle:
            await asyncio.sleep(actuator.settle)
    return {name: problem for name, stop in stops.items() if (problem := await stop)}


def warning(unconfirmed: Mapping[str, str]) -> str:
    names = "; ".join(f"{name} ({why})" for name, why in unconfirmed.items())
    return f"STOP NOT CONFIRMED for {names}. The rig may still be moving: use the emergency stop"


class _Stop:
    def __init__(
        self,
        name: str,
        actuator: Actuator,
        reach: Reach,
        setpoints: dict[str, float],
        journal: Callable[..., None],
    ) -> None:
        self._name, self._actuator, self._reach = name, actuator, reach
        self._setpoints, self._journal = setpoints, journal
        self.commanded = asyncio.Event()
        self._maybe_unheard = False

    async def run(self) -> str | None:
        link.stopping.set(True)
        with contextlib.suppress(Exception):  # a ramp that fails is cut short by the safe value itself
            async with asyncio.timeout(self._actuator.ramp + TURN):
                await self._ramp()
        problem, attempts = None, 0
        patient_until = now() + ATTEMPTS * link.WAKING  # a link that keeps failing is always newly opened
        while attempts < ATTEMPTS:
            self._maybe_unheard = False
            try:
                async with asyncio.timeout(self._actuator.ramp + self._actuator.confirm_within + 5):
                    return await self._command_and_confirm()
            except Exception as error:
                problem = str(error) or type(error).__name__
                self.commanded.set()
                if not self._maybe_unheard or now() > patient_until:
                    attempts += 1
                await asyncio.sleep(0.1)
        return problem

    async def _ramp(self) -> None:
        actuator = self._actuator
        start = self._setpoints.get(self._name, actuator.safe)
        steps = round(actuator.ramp / RAMP_STEP) if start != actuator.safe else 0
        began = now()
        if steps and (await self._reach(actuator.instrument)).outputs[actuator.port].waveform:
            return  # steps would put DC on a shaker; its driver fades the waveform out when told the safe value
        for step in range(1, steps):
            value = start + (actuator.safe - start) * step / steps
            await (await self._reach(actuator.instrument)).write(actuator.port, at_port(actuator, value))
            await asyncio.sleep(began + step * RAMP_STEP - now())

    async def _command_and_confirm(self) -> str | None:
        actuator = self._actuator
        driver, safe = await self._reach(actuator.instrument), at_port(actuator, actuator.safe)
        await self._command(driver, safe)
        deadline = now() + actuator.confirm_within
        while not (holds := await driver.holds(actuator.port, safe)):
            if self._maybe_unheard:
                if holds is not None:
                    driver.link.deaf_until = -math.inf  # it answers, so the next command is heard
                await asyncio.sleep(REPEAT if holds is None else 0)
                await self._command(driver, safe)
            elif holds is None:
                break
            elif now() >= deadline:
                return f"still not safe {actuator.confirm_within:g} s after the command"
            else:
                await asyncio.sleep(0.05)
        sent = "was sent its safe value, but that is not confirmed (it cannot be read back)"
        outcome = f"is safe ({driver.confirmation})" if holds else sent
        self._journal("safe", f"{self._name} {outcome}", actuator=self._name, confirmed=bool(holds))
        return None

    async def _command(self, driver: Driver[Any], safe: float) -> None:
        """At once, even to a board that may be deaf: most do not reset when their port is opened."""
        self._maybe_unheard = driver.uses_link and now() < driver.link.deaf_until
        if self._maybe_unheard:
            driver.link.discard()
        await driver.write(self._actuator.port, safe)
        self._setpoints[self._name] = self._actuator.safe
        self.commanded.set()
