"""A connected bench, from the first byte to the safe state. Every way of ending goes through `end`."""

import asyncio
import traceback
from collections.abc import Callable, Coroutine, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bench.basics.blocks import Block
from bench.basics.clock import VirtualLoop
from bench.basics.errors import Aborted, BenchError, InstrumentError, Trip
from bench.engine.acquisition import Acquisition
from bench.engine.derivation import Derivation
from bench.engine.live import Live
from bench.engine.outputs import Outputs
from bench.hardware.links import Station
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

if TYPE_CHECKING:
    from bench.simulation.virtual import Simulation


class Session:
    def __init__(
        self, bench: Bench, live: Live, simulation: "Simulation | None" = None, needs: Needs | None = None
    ) -> None:
        """With no `needs`, any actuator may be driven."""
        self.bench, self.live, self._simulation = bench, live, simulation
        self._station = Station(bench, simulation)
        self.stop = stopping.Stop(bench, self._station.reach, live.journal)
        live.standings = self.stop.standings
        reliance, remark = Reliance(bench, needs), live.findings.remark
        self.health = Health(
            bench,
            self._station.drivers,
            reliance,
            live.standings,
            clock=lambda: live.time,
            trip=self._trip_while_running,
            remark=remark,
        )
        self._hiccups = Hiccups(
            self._station,
            self.stop,
            reliance.indispensable,
            journal=live.journal,
            remark=remark,
            fail=lambda why: self.end("error", why),
        )
        self.outputs = Outputs(bench, self.stop, self._hiccups, self.health.frozen, live)
        for name in reliance.actuators:
            if channel := witness_of(bench.file, name):
                patience = self._station.drivers[bench.channels[channel].instrument].patience
                live.standings[name].witness = Witness(bench, name, channel, stale_after=patience)
        self.listeners: list[Callable[[Block], None]] = []
        self.status, self.reason = "running", ""
        self.unconfirmed: Mapping[str, str] = {}
        self._ended = asyncio.Event()
        self._services: list[asyncio.Task[None]] = []
        self._acquisitions: list[Acquisition] = []
        self._work: asyncio.Task[None] | None = None
        self._guardian: Guardian | None = None
        self._started = False

    async def connect(self, *, guarded: bool = True) -> None:
        """Lock the bench and identify its instruments. Moves nothing; raises if it cannot be done."""
        await self._station.lock()
        if self._simulation:
            self.spawn(self._simulation.run())
        elif guarded and self.bench.actuators:
            self._guardian = Guardian(self.bench)
        names = list(self._station.drivers)
        identities = await asyncio.gather(*map(self._station.identify, names), return_exceptions=True)
        for name, identity in zip(names, identities, strict=True):
            if isinstance(identity, BaseException):
                raise identity
            self.live.identities[name] = identity

    async def conduct(self, work: Callable[[], Coroutine[Any, Any, None]], folder: Path | None = None) -> None:
        """Start the instruments, do `work` until it or anything else ends the session, and stop the rig."""
        if self.status == "running":
            self._work = asyncio.create_task(self._watched(self._start_then(work, folder)))
        await self._ended.wait()
        if self._started:
            simulated = self._simulation is not None or self.bench.file.simulated
            self.unconfirmed = await self.stop.finish(stopping.persistence_of(simulated=simulated))
        if self.unconfirmed:
            warning = stopping.warning(self.unconfirmed)
            if self._guardian:
                warning += promise_to_keep_trying(self.bench, self._left_driven())
            self.live.journal("unconfirmed", warning, actuators=list(self.unconfirmed))
            self.status = "error" if self.status == "completed" else self.status
            self.reason = f"{self.reason}. {warning}" if self.reason else warning
        for name, standing in self.stop.standings.items():
            if standing.ever_driven and standing.state is State.SENT:
                self.live.findings.remark(f"The stop of {name} was sent, but nothing confirms it.")
        if self._work:
            await asyncio.wait([self._work], timeout=2.0)  # for its `finally` blocks

    def end(self, status: str, reason: str = "", *, emergency: bool = False) -> None:
        """The first cause is the reason. Only a fault found during the stop can spoil a completed run."""
        self.stop.close(emergency=emergency)
        if status == "completed" and self.status == "running" and self._hiccups.away:
            status, reason = "error", "; ".join(f"{name}: {why}" for name, why in self._hiccups.away.items())
        if status != "completed":
            self.live.journal({"tripped": "trip", "aborted": "abort"}.get(status, status), reason)
        if self.status == "running" or (self.status == "completed" and status in ("tripped", "error")):
            self.status, self.reason = status, reason
        if not self._ended.is_set():
            self._ended.set()
            self.live.phase = "stopping"
            self.health.conclude()
            if self._work and self._work is not asyncio.current_task():
                self._work.cancel()

    def rescale(self, channel: str, scale: float, offset: float) -> None:
        self.bench.channels[channel] = self.bench.channels[channel].model_copy(
            update={"scale": scale, "offset": offset}
        )
        for acquisition in self._acquisitions:
            acquisition.rescale()

    def spawn(self, service: Coroutine[Any, Any, None]) -> None:
        """Run something in the background until `close`. If it fails, the session ends."""
        self._services = [task for task in self._services if not task.done()]
        self._services.append(asyncio.create_task(self._watched(service)))

    async def close(self) -> None:
        for acquisition in self._acquisitions:
            acquisition.flush()
        self.listeners.clear()
        if self._guardian:
            self._guardian.dismiss(self._left_driven())
        for service in self._services:
            service.cancel()
        await asyncio.gather(*self._services, return_exceptions=True)
        await self._station.close(drivers=self._started)

    async def _start_then(self, work: Callable[[], Coroutine[Any, Any, None]], folder: Path | None) -> None:
        try:
            if self._guardian:
                await self._guardian.arm(folder)
                self.spawn(self._guardian.beat())
            self._started = True
            if unconfirmed := await self.stop.rest(journal=False):
                name, why = next(iter(unconfirmed.items()))
                raise InstrumentError(f"{name} could not be brought to its safe state before the start: {why}")
            self.stop.release()
            self._acquisitions = [self._acquire(name) for name in self._station.drivers]
            for acquisition in self._acquisitions:
                await acquisition.flowing.wait()
            for name in self.bench.formulas:
                await self._derive(name)
            on_the_wall = not isinstance(self.live.loop, VirtualLoop)
            self.spawn(self.health.watch(self._hiccups.away, self._slept if on_the_wall else None))
            self.health.begin()
            self.live.phase = "running"
            await work()
        except asyncio.CancelledError:
            if self.status == "running":
                self.end("error", "the protocol cancelled itself")
            raise
        self.end("completed")

    def _acquire(self, name: str) -> Acquisition:
        driver = self._station.drivers[name]
        acquisition = Acquisition(
            self.bench,
            name,
            driver,
            self.live,
            health=self.health,
            hiccups=self._hiccups,
            trip=self._trip,
            deliver=self._deliver,
        )

        async def read() -> None:
            try:
                await driver.start()
                await acquisition.run()
            except InstrumentError as error:
                self.live.health[name] = "failed"
                raise InstrumentError(f"{name}: {error}") from error
            except Trip:
                self.live.health[name] = "silent"
                raise

        self.spawn(read())
        return acquisition

    async def _derive(self, name: str) -> None:
        derivation = Derivation(self.bench, name, self.live)
        self.listeners.append(derivation.feed.add)
        self.spawn(derivation.run(self._trip, self._deliver))
        while name not in self.live.latest:
            await asyncio.sleep(0.005)

    def _deliver(self, block: Block) -> None:
        for name in block.names:
            self.live.latest[name] = block
        self.live.blocks.append(block)
        for standing in self.stop.standings.values():
            if standing.witness and standing.witness.channel in block.names:
                standing.witness.see(block, ever_driven=standing.ever_driven)
        if self.bench.interlocks and (breach := self.outputs.broken_by(block)):
            self._trip_while_running(breach)
        for listener in self.listeners:
            try:
                listener(block)
            except BenchError as error:
                self.end("error", str(error))

    def _left_driven(self) -> list[str]:
        """Those that a stop has yet to reach. The guardian can do nothing for one that heard it and still turns."""
        standings = [self.stop.standings[name] for name in self.unconfirmed]
        return [each.name for each in standings if each.needs_stopping and not each.seen_turning]

    def _trip(self, reason: str, *, emergency: bool = False) -> None:
        self.end("tripped", reason, emergency=emergency)

    def _trip_while_running(self, reason: str) -> None:
        """For what a stop itself may bring about."""
        if self.status == "running":
            self._trip(reason)

    def _slept(self, seconds: float) -> None:
        """The loop's clock stood still meanwhile, and the run's must not."""
        assert self.live.origin is not None
        self.live.origin -= seconds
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
            self.live.journal("traceback", "".join(traceback.format_exception(error)))
