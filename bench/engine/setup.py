"""A live bench with no test running: to look, tare, calibrate and jog. Trips and limits stay in force."""

import asyncio
from collections.abc import Coroutine
from concurrent.futures import Future
from typing import Any, TypeVar

from bench.analysis.statistics import Statistics
from bench.basics import units
from bench.basics.blocks import Block
from bench.basics.errors import InputError
from bench.engine.live_bench import LiveBench
from bench.safety.notices import notify

JOG_SECONDS = 1.0
"""A jog ends by itself unless it is renewed, so a frozen screen leaves nothing moving."""

T = TypeVar("T")


class Setup(LiveBench):
    _jogs = 0

    def mean_of(self, channel: str, seconds: float = 1.0) -> "Future[Statistics]":
        return self._submit(self._measure(channel, seconds))

    def hold(self, name: str, value: float) -> "Future[None]":
        """Unlike a jog, this stays until the next set-point or the end."""
        return self._submit(self.outputs.set(name, value))

    def rescale(self, name: str, scale: float, offset: float) -> None:
        def take_up() -> None:
            self.bench.channels[name] = self.bench.channels[name].model_copy(update={"scale": scale, "offset": offset})
            for acquisition in self._acquisitions:
                acquisition.rescale()

        self.clock.call(take_up)

    def jog(self, name: str, value: float) -> None:
        actuator = self.bench.actuators[name]
        if not actuator.min <= value <= actuator.max:
            raise InputError(f"{name} takes {actuator.min:g} to {units.show(actuator.max, actuator.unit)}")
        if breach := self.outputs.interlocks.broken_if(name, value):
            raise InputError(f"refused by {breach}")
        self.clock.call(lambda: self.spawn(self._jog(name, value)))

    async def _work(self) -> None:
        self._one_at_a_time = asyncio.Lock()
        await self.connect()
        self.clock.set(0.0)
        await self.conduct(self._idle)

    def _finish(self) -> None:
        if self.state.unconfirmed:
            notify(f"STOP NOT CONFIRMED: setting up {self.bench.name}", self.state.reason, urgent=True)

    async def _idle(self) -> None:
        await asyncio.Event().wait()

    async def _jog(self, name: str, value: float) -> None:
        self._jogs = number = self._jogs + 1
        async with self._one_at_a_time:
            await self.outputs.set(name, value)
        await asyncio.sleep(JOG_SECONDS)
        async with self._one_at_a_time:
            if number != self._jogs:
                return
            if unconfirmed := await self.stop.rest(journal=False):
                self.end("error", f"{', '.join(unconfirmed)} did not stop after the jog")
            self.stop.release()

    async def _measure(self, channel: str, seconds: float) -> Statistics:
        statistics = Statistics()

        def add(block: Block) -> None:
            if channel in block.names:
                statistics.add(block[channel])

        self.listeners.append(add)
        await asyncio.sleep(seconds)
        while not statistics.count:
            await asyncio.sleep(0.005)
        self.listeners[:] = [each for each in self.listeners if each is not add]
        return statistics

    def _submit(self, work: Coroutine[Any, Any, T]) -> "Future[T]":
        return asyncio.run_coroutine_threadsafe(work, self.clock.loop)
