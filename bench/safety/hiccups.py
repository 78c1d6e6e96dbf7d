"""Riding through a damaged reply or a port that is away for a moment, without ever restarting what has stopped."""

import asyncio
import functools
from collections.abc import Awaitable, Callable, Collection, Coroutine
from typing import Any

from bench.basics.clock import now
from bench.basics.errors import InstrumentError, NoReply
from bench.hardware.driver import Driver
from bench.hardware.links import Links
from bench.hardware.wiring import at_port
from bench.safety.standing import Standing, State
from bench.safety.stop import Stop
from bench.store.state import RunState

TRIES = 3
AWAY = 5.0
"""Seconds for which a lost link is waited for. A USB adapter is back within about two."""
REOPEN_EVERY = 0.1


class Hiccups:
    def __init__(
        self, links: Links, stop: Stop, indispensable: Collection[str], state: RunState, fail: Callable[[str], None]
    ) -> None:
        self._links, self._stop, self._fail = links, stop, fail
        self._journal, self._remark = state.journal, state.findings.remark
        self._indispensable = indispensable
        self._mending: dict[str, asyncio.Task[None]] = {}
        self.away: dict[str, str] = {}
        """The instruments whose links are lost, and why."""

    async def send(self, standing: Standing, value: float, write: Callable[[Driver[Any]], Awaitable[None]]) -> None:
        """A set-point, repeated if it may not have arrived. A refusal is final."""
        instrument = standing.actuator.instrument
        driver, waited = self._links.drivers[instrument], False
        for attempt in range(1, TRIES + 1):
            mending = self._mending.get(instrument)
            if mending and value != standing.actuator.safe:
                waited = waited or not mending.done()
                await asyncio.shield(mending)
            if (waited or attempt > 1) and standing.asked != value:  # a later one has taken its place
                return
            try:
                await write(driver)
                standing.set_over = driver.link if driver.uses_link else None
                return
            except InstrumentError as error:
                if attempt == TRIES or not driver.repeatable:
                    raise
                if _is_lost(driver):
                    await self.reopen(instrument, error)
                elif isinstance(error, NoReply):
                    self._journal("retry", f"{standing.name} is set again: {instrument} gave {error}")
                    self.missed(instrument)
                else:
                    raise

    def missed(self, instrument: str) -> None:
        """It has missed a request, so its watchdog may have stopped it. Set-points wait until that is ruled out."""
        if self._driven(instrument):
            self._mend(instrument, lambda: self._require_still_driven(instrument))

    async def reopen(self, instrument: str, error: InstrumentError) -> None:
        """Returns once the instrument is back as it was. Raises `error` if it cannot be waited for."""
        driver = self._links.drivers[instrument]
        if instrument in self._indispensable or not driver.uses_link:
            raise error
        while _is_lost(driver) or instrument in self.away:
            await asyncio.shield(self._mend(instrument, lambda: self._reconnect(instrument, error)))

    def _mend(self, instrument: str, work: Callable[[], Coroutine[Any, Any, None]]) -> "asyncio.Task[None]":
        """One at a time. One that has failed stays, and fails every later set-point."""
        task = self._mending.get(instrument)
        if task is None or (task.done() and not task.cancelled() and not task.exception()):
            task = self._mending[instrument] = asyncio.create_task(work())
            task.add_done_callback(functools.partial(self._mended, instrument))
        return task

    def _mended(self, instrument: str, task: "asyncio.Task[None]") -> None:
        if not task.cancelled() and (error := task.exception()) and not self._stop.is_closed():
            self._fail(f"{instrument}: {error}")

    async def _reconnect(self, instrument: str, error: InstrumentError) -> None:
        driver, lost_at = self._links.drivers[instrument], now()
        if self._stop.is_closed():
            raise error
        if self._driven(instrument) and driver.confirmation != Driver.confirmation:
            raise error  # a board that resets when its port opens has stopped, and cannot say so
        self.away[instrument] = str(error)
        self._journal("retry", f"{instrument}: {error}; waiting {AWAY:g} s for it")
        while not await self._opens(instrument):
            if now() > lost_at + AWAY or self._stop.is_closed():
                raise error
            await asyncio.sleep(REOPEN_EVERY)
        if self._stop.is_closed():
            raise error
        await self._links.recognise(instrument)
        if self._driven(instrument):
            await self._require_still_driven(instrument, surely=True)  # then it has kept its settings too
            for standing in self._driven(instrument):
                standing.set_over = driver.link
        else:
            await driver.start()
        del self.away[instrument]
        self._journal("retry", f"{instrument} is back after {now() - lost_at:.1f} s")
        if driver.reads:
            self._remark(
                f"The link to {instrument} was lost and opened again; the event log has the times. "
                "If it sets its zero or its counters anew when it connects, its readings jump there."
            )

    async def _opens(self, instrument: str) -> bool:
        try:
            await self._links.reach(instrument)
        except OSError:
            return False
        return True

    def _driven(self, instrument: str) -> list[Standing]:
        standings = self._stop.standings.values()
        return [
            each
            for each in standings
            if each.actuator.instrument == instrument
            and each.state is State.DRIVEN
            and each.at_least != each.actuator.safe
        ]

    async def _require_still_driven(self, instrument: str, *, surely: bool = False) -> None:
        driver = self._links.drivers[instrument]
        for standing in self._driven(instrument):
            actuator, asked = standing.actuator, standing.asked
            try:
                stopped = await self._read_back(driver, actuator.port, at_port(actuator, actuator.safe))
            except InstrumentError:
                if _is_lost(driver) and not surely:  # it is asked again once it is back
                    return
                raise
            if standing not in self._driven(instrument) or standing.asked != asked:
                continue
            if stopped:
                standing.lower(actuator.safe)
                raise InstrumentError(f"{standing.name} stopped by itself while it was out of reach, and stays so")
            if stopped is None and surely:
                raise InstrumentError(f"its link was lost, and it cannot tell whether {standing.name} still runs")

    @staticmethod
    async def _read_back(driver: Driver[Any], port: str, safe: float) -> bool | None:
        for _ in range(TRIES - 1):
            try:
                return await driver.holds(port, safe)
            except NoReply:
                pass
        return await driver.holds(port, safe)


def _is_lost(driver: Driver[Any]) -> bool:
    return driver.uses_link and driver.link.failure is not None
