"""A bench from the first byte to the safe state, on a thread of its own, so that no screen can delay it."""

import asyncio
import threading
import traceback
from collections.abc import Callable, Coroutine
from functools import partial
from typing import Any

from bench.basics.blocks import Block
from bench.basics.clock import RunClock
from bench.basics.errors import Aborted, BenchError, InstrumentError, Trip
from bench.engine.acquisition import Acquisition
from bench.engine.derivation import Derivation
from bench.engine.outputs import Outputs
from bench.engine.plugs import Simulator
from bench.hardware.links import Links
from bench.hardware.spindles import witness_of
from bench.hardware.wiring import Bench
from bench.plans.needs import Needs
from bench.safety import stop as stopping
from bench.safety.guardian import Guardian
from bench.safety.health import Health
from bench.safety.hiccups import Hiccups
from bench.safety.reliance import Reliance
from bench.safety.standing import State
from bench.safety.takeover import promise_to_keep_trying
from bench.safety.witness import Witness
from bench.store.state import RunState


class LiveBench:
    """Holds the links, the clock and the stop. Every way of ending goes through `end`.

    By itself it only connects and identifies; a subclass gives it `_work`.
    `start`, `abort` and `wait` are for other threads, and the rest for its own loop.
    """

    def __init__(
        self, bench: Bench, simulation: Simulator | None, speed: float = 1.0, needs: Needs | None = None
    ) -> None:
        """With no `needs`, any actuator may be driven."""
        self.bench, self._simulation = bench, simulation
        self.simulated = simulation is not None or bench.file.simulated
        self.clock = RunClock(speed if simulation or bench.only_replays else None)
        self.state = state = RunState(self.clock)
        self._links = Links(bench, simulation)
        self.stop = stopping.Stop(bench, self._links.reach, state.journal)
        reliance = Reliance(bench, needs)
        self.health = Health(bench, self._links.drivers, reliance, self.stop.standings, state, self._trip_while_running)
        self._hiccups = Hiccups(self._links, self.stop, reliance.indispensable, state, partial(self.end, "error"))
        self.outputs = Outputs(bench, self.stop, self._hiccups, self.health.frozen, state)
        for name in reliance.actuators:
            if channel := witness_of(bench.file, name):
                patience = self._links.drivers[bench.channels[channel].instrument].patience
                self.stop.standings[name].witness = Witness(bench, name, channel, stale_after=patience)
        self.listeners: list[Callable[[Block], None]] = []
        self.error: BaseException | None = None
        """Why it could not begin."""
        self.done, self.abort_asked = threading.Event(), False
        self._ended = asyncio.Event()
        self._services: list[asyncio.Task[None]] = []
        self._acquisitions: list[Acquisition] = []
        self._task: asyncio.Task[None] | None = None
        self._guardian: Guardian | None = None
        self._started = False

    def start(self) -> None:
        threading.Thread(target=self._main, name="controller").start()

    def abort(self, reason: str = "stopped by the operator") -> None:
        """Asking again changes nothing: a stop that has begun always runs to its end."""
        self.abort_asked = True
        self.clock.call(self.end, "aborted", reason)

    def wait(self) -> None:
        while not self.done.wait(0.2):  # a plain wait would keep signals out on Windows
            pass

    async def connect(self, *, guarded: bool = True) -> None:
        """Lock the bench and identify its instruments. Moves nothing; raises if it cannot be done."""
        await self._links.lock()
        if self._simulation:
            self.spawn(self._simulation.run())
        elif guarded and self.bench.actuators:
            self._guardian = Guardian(self.bench)
        names = list(self._links.drivers)
        identities = await asyncio.gather(*map(self._links.identify, names), return_exceptions=True)
        for name, identity in zip(names, identities, strict=True):
            if isinstance(identity, BaseException):
                raise identity
            self.state.identities[name] = identity

    async def conduct(self, work: Callable[[], Coroutine[Any, Any, None]]) -> None:
        """Start the instruments, do `work` until it or anything else ends it, and stop the rig."""
        if self.state.status == "running":
            self._task = asyncio.create_task(self._watched(self._start_then(work)))
        await self._ended.wait()
        if self._started:
            self.state.unconfirmed = await self.stop.finish(stopping.persistence_of(simulated=self.simulated))
        if self.state.unconfirmed:
            warning = stopping.warning(self.state.unconfirmed)
            if self._guardian:
                warning += promise_to_keep_trying(self.bench, self._left_driven())
            self.state.journal("unconfirmed", warning, actuators=list(self.state.unconfirmed))
            self.state.status = "error" if self.state.status == "completed" else self.state.status
            self.state.reason = f"{self.state.reason}. {warning}" if self.state.reason else warning
        for name, standing in self.stop.standings.items():
            if standing.ever_driven and standing.state is State.SENT:
                self.state.findings.remark(f"The stop of {name} was sent, but nothing confirms it.")
        if self._task:
            await asyncio.wait([self._task], timeout=2.0)  # for its `finally` blocks

    def end(self, status: str, reason: str = "", *, emergency: bool = False) -> None:
        """The first cause is the reason. Only a fault found during the stop can spoil a completed run."""
        self.stop.close(emergency=emergency)
        if status == "completed" and self.state.status == "running" and self._hiccups.away:
            status, reason = "error", "; ".join(f"{name}: {why}" for name, why in self._hiccups.away.items())
        if status != "completed":
            self.state.journal({"tripped": "trip", "aborted": "abort"}.get(status, status), reason)
        if self.state.status == "running" or (self.state.status == "completed" and status in ("tripped", "error")):
            self.state.status, self.state.reason = status, reason
        if not self._ended.is_set():
            self._ended.set()
            self.state.phase = "stopping"
            self.health.conclude()
            if self._task and self._task is not asyncio.current_task():
                self._task.cancel()

    def spawn(self, service: Coroutine[Any, Any, None]) -> None:
        """Run something in the background until the links close. If it fails, the run ends."""
        self._services = [task for task in self._services if not task.done()]
        self._services.append(asyncio.create_task(self._watched(service)))

    async def _work(self) -> None:
        await self.connect(guarded=False)

    def _finish(self) -> None:
        """What is left to do once the loop has ended."""

    def _main(self) -> None:
        try:
            self.clock.loop.run_until_complete(self._work_and_close())
            self._finish()
        except BaseException as error:
            self.error = error
        finally:
            self.clock.loop.close()
            self.state.phase = "ended"
            self.done.set()

    async def _work_and_close(self) -> None:
        try:
            await self._work()
        finally:
            self.clock.ended_at = self.clock.time
            await self._close()

    async def _close(self) -> None:
        for acquisition in self._acquisitions:
            acquisition.flush()
        self.listeners.clear()
        if self._guardian:
            self._guardian.dismiss(self._left_driven())
        for service in self._services:
            service.cancel()
        await asyncio.gather(*self._services, return_exceptions=True)
        await self._links.close(drivers=self._started)
        if strays := asyncio.all_tasks() - {asyncio.current_task()}:
            for task in strays:
                task.cancel()
            await asyncio.wait(strays, timeout=1.0)
        await self.clock.loop.shutdown_asyncgens()

    async def _start_then(self, work: Callable[[], Coroutine[Any, Any, None]]) -> None:
        try:
            if self._guardian:
                await self._guardian.arm(self.state.folder)
                self.spawn(self._guardian.beat())
            self._started = True
            if unconfirmed := await self.stop.rest(journal=False):
                name, why = next(iter(unconfirmed.items()))
                raise InstrumentError(f"{name} could not be brought to its safe state before the start: {why}")
            self.stop.release()
            self._acquisitions = [self._acquire(name) for name in self._links.drivers]
            for acquisition in self._acquisitions:
                await acquisition.flowing.wait()
            for name in self.bench.formulas:
                await self._derive(name)
            self.spawn(self.health.watch(self._hiccups.away, None if self.clock.virtual else self._slept))
            self.health.begin()
            self.state.phase = "running"
            await work()
        except asyncio.CancelledError:
            if self.state.status == "running":
                self.end("error", "the protocol cancelled itself")
            raise
        self.end("completed")

    def _acquire(self, name: str) -> Acquisition:
        driver = self._links.drivers[name]
        acquisition = Acquisition(
            self.bench, name, driver, self.state, self.health, self._hiccups, self._trip, self._deliver
        )
        self.spawn(acquisition.run())
        return acquisition

    async def _derive(self, name: str) -> None:
        derivation = Derivation(self.bench, name, self.state)
        self.listeners.append(derivation.feed.add)
        self.spawn(derivation.run(self._trip, self._deliver))
        while name not in self.state.latest:
            await asyncio.sleep(0.005)

    def _deliver(self, block: Block) -> None:
        for name in block.names:
            self.state.latest[name] = block
        self.state.blocks.append(block)
        for standing in self.stop.standings.values():
            if standing.witness and standing.witness.channel in block.names:
                standing.witness.see(block, ever_driven=standing.ever_driven)
        if breach := self.outputs.interlocks.broken_by(block):
            self._trip_while_running(breach)
        for listener in self.listeners:
            try:
                listener(block)
            except BenchError as error:
                self.end("error", str(error))

    def _left_driven(self) -> list[str]:
        """Those that a stop has yet to reach. The guardian can do nothing for one that heard it and still turns."""
        standings = [self.stop.standings[name] for name in self.state.unconfirmed]
        return [each.name for each in standings if each.needs_stopping and not each.seen_turning]

    def _trip(self, reason: str, *, emergency: bool = False) -> None:
        self.end("tripped", reason, emergency=emergency)

    def _trip_while_running(self, reason: str) -> None:
        """For what a stop itself may bring about."""
        if self.state.status == "running":
            self._trip(reason)

    def _slept(self, seconds: float) -> None:
        """The loop's clock stood still meanwhile, and the run's must not."""
        self.clock.set(self.clock.time + seconds)
        for acquisition in self._acquisitions:
            acquisition.note_absence()

    async def _watched(self, work: Coroutine[Any, Any, None]) -> None:
        try:
            await work
        except (asyncio.CancelledError, GeneratorExit):
            raise
        except BaseException as error:  # SystemExit in a protocol must not skip the stop either
            self._fail(error)

    def _fail(self, error: BaseException) -> None:
        while isinstance(error, BaseExceptionGroup):
            error = error.exceptions[0]
        if isinstance(error, BenchError):
            status = "tripped" if isinstance(error, Trip) else "aborted" if isinstance(error, Aborted) else "error"
            self.end(status, str(error))
        else:
            self.end("error", f"internal error: {type(error).__name__}: {error}")
            self.state.journal("traceback", "".join(traceback.format_exception(error)))
