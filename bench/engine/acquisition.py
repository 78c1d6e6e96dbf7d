"""One instrument's samples: calibrated, checked against the trips, and placed on the run's clock."""

import asyncio
import math
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any, Protocol

import numpy as np

from bench.basics.blocks import Array, Batch, Block
from bench.basics.clock import now, second_look
from bench.basics.errors import InstrumentError, NoReply, Trip
from bench.basics.wording import counted
from bench.hardware.driver import Driver
from bench.hardware.wiring import Bench
from bench.safety.cadence import FIRST_WAIT, Cadence
from bench.safety.health import Health
from bench.safety.hiccups import Hiccups
from bench.safety.timing import Place, StreamClock
from bench.safety.trips import Trips
from bench.store.state import RunState


class Tripping(Protocol):
    def __call__(self, reason: str, *, emergency: bool = False) -> None: ...


class _Channels:
    """The bench's channels on one set of ports, as arrays, so that a block is checked in one go."""

    cadence: Cadence

    def __init__(self, bench: Bench, instrument: str, ports: tuple[str, ...]) -> None:
        wired = [(name, each) for name, each in bench.channels.items() if not each.formula]
        self.channels = {name: each for name, each in wired if each.instrument == instrument and each.port in ports}
        self.names = tuple(self.channels)
        channels = self.channels.values()
        self.rows = np.array([ports.index(each.port) for each in channels], dtype=int)
        self.scale = np.array([[each.scale] for each in channels], dtype=float)
        self.offset = np.array([[each.offset] for each in channels], dtype=float)
        self.trips = Trips(self.channels)
        stop = bench.file.emergency_stop
        sources = [f"{instrument}.{port}" for port in ports]
        self.stop_row = sources.index(stop.source) if stop and stop.source in sources else None
        self.stop_when_high = bool(stop and stop.stop_when == "high")
        self.unplaced: deque[tuple[Array, int | None]] = deque()
        """Samples that wait for the clock to place them, each with the number that was lost before."""
        self.last_time = -math.inf
        self.was_away = False

    def calibrated(self, batch: Batch) -> Array:
        values: Array = batch.values[self.rows].astype(float, copy=False)
        values *= self.scale
        values += self.offset
        return values

    def emergency_stop(self, batch: Batch) -> bool:
        if self.stop_row is None:
            return False
        level = batch.values[self.stop_row]
        return bool(np.count_nonzero(level < 0.5 if self.stop_when_high else level > 0.5) < len(level))  # NaN stops too


class Acquisition:
    def __init__(
        self,
        bench: Bench,
        name: str,
        driver: Driver[Any],
        state: RunState,
        health: Health,
        hiccups: Hiccups,
        trip: Tripping,
        deliver: Callable[[Block], None],
    ) -> None:
        self._bench, self._name, self._driver, self._state = bench, name, driver, state
        self._health, self._hiccups, self._trip, self._deliver = health, hiccups, trip, deliver
        self._sets: dict[tuple[str, ...], _Channels] = {}
        self._tripped: set[str] = set()
        self._unheard = set(driver.reads)
        self._began = self._heard_at = 0.0
        self._gaps = 0
        self.flowing = asyncio.Event()
        """Set once every port has been heard from."""

    async def run(self) -> None:
        """Start the instrument, and read until cancelled. Raises Trip if it goes silent."""
        try:
            await self._driver.start()
            await self._read_while_heard()
        except InstrumentError as error:
            self._state.health[self._name] = "failed"
            raise InstrumentError(f"{self._name}: {error}") from error
        except Trip:
            self._state.health[self._name] = "silent"
            raise

    async def _read_while_heard(self) -> None:
        patience = self._driver.patience
        self._began = self._heard_at = now()
        reading = asyncio.create_task(self._read())
        try:
            while not reading.done() and (left := self._heard_at + patience - now()) > 1e-6:
                await asyncio.wait([reading], timeout=left)
                if self._name in self._hiccups.away:
                    self._heard_at = now()
                if more := second_look(self._heard_at + patience):
                    await asyncio.wait([reading], timeout=more)
            if reading.done() and not isinstance(reading.exception(), NoReply):
                reading.result()
        finally:
            reading.cancel()
            self.flush()
        why = reading.exception() if reading.done() else f"no samples for {now() - self._heard_at:.2g} s"
        why = f"{why}; {self._driver.last_miss}" if self._driver.last_miss else why
        channels = ", ".join(name for name, each in self._bench.channels.items() if each.instrument == self._name)
        raise Trip(f"{self._name} ({channels}) went silent: {why}".replace(" ()", ""))

    def flush(self) -> None:
        """Deliver the samples that are still waiting to be placed."""
        for wired in self._sets.values():
            if wired.cadence.clock:
                self._deliver_placed(wired, wired.cadence.clock.rate, wired.cadence.clock.flush())

    def note_absence(self) -> None:
        """The next samples do not continue the last."""
        for wired in self._sets.values():
            wired.was_away = True

    def rescale(self) -> None:
        """Take up a changed calibration."""
        for ports, old in self._sets.items():
            new = _Channels(self._bench, self._name, ports)
            old.scale, old.offset = new.scale, new.offset

    async def _read(self) -> None:
        while True:
            link = self._driver.link if self._driver.uses_link else None
            try:
                async for batch in self._driver.stream():
                    self._take(batch)
                return
            except InstrumentError as error:
                if not (link and link.failure):
                    raise
                self._state.health[self._name] = "reconnecting"
                await self._hiccups.reopen(self._name, error)
                self._state.health[self._name], self._heard_at = "reconnected", now()
                self._health.excuse(self._name)
                self.note_absence()

    def _take(self, batch: Batch) -> None:
        self._heard_at = now()
        if batch.lost is None and batch.rate is None:
            self._hiccups.missed(self._name)
            if not batch.ports:  # otherwise the journal has the gap
                self._state.journal("retry", f"{self._name} missed a request, and answers again")
        if batch.values.shape[1]:
            self._accept(batch)
        else:
            self._health.excuse(self._name, sporadic=True)
            self._began = now()
        if not self.flowing.is_set():
            self._unheard -= set(batch.ports)
            if not self._unheard:
                self._state.health[self._name] = "ok"
                self.flowing.set()
            elif now() > self._began + self._driver.patience + FIRST_WAIT and self._driver.uses_link:
                raise NoReply(f"it sends other readings, but none of {', '.join(sorted(self._unheard))}")

    def _accept(self, batch: Batch) -> None:
        if (wired := self._sets.get(batch.ports)) is None:
            wired = self._sets[batch.ports] = _Channels(self._bench, self._name, batch.ports)
            wired.cadence = self._health.cadence(self._name, batch.ports, wired.names)
        if wired.emergency_stop(batch) and "emergency stop" not in self._tripped:
            self._tripped.add("emergency stop")
            self._trip("the emergency stop was pressed, or its cable is cut", emergency=True)
        arrival, count = self._state.time, batch.values.shape[1]
        wired.cadence.count += count
        if not wired.names:
            wired.cadence.hear(arrival, arrival, arrival)
            return
        values = wired.calibrated(batch)
        for name, reason in wired.trips.check(values, batch.fault).items():
            self._trip_once(name, reason)
        lost, wired.was_away = None if wired.was_away else batch.lost, False
        if batch.rate is None:
            stamps = np.full(count, arrival) if batch.times is None else batch.times + arrival - now()
            block = Block(wired.names, values, float(stamps[0]), stamps=stamps)
            late = wired.cadence.hear(block.start, block.end, arrival)
            gap = (late or lost != 0) and math.isfinite(wired.last_time)
            self._deliver_block(wired, block, wired.last_time if gap else None, lost)
        else:
            self._place(wired, values, batch.rate, lost)

    def _place(self, wired: _Channels, values: Array, rate: float, lost: int | None) -> None:
        cadence, arrival = wired.cadence, self._state.time
        cadence.hear(arrival, arrival, arrival)
        clock = cadence.clock = cadence.clock or StreamClock(rate, counts_losses=self._driver.counts_losses)
        wired.unplaced.append((values, lost))
        self._deliver_placed(wired, rate, clock.place(values.shape[1], arrival, lost))
        if clock.wrong_rate:
            self._trip_once(
                "the rate",
                f"{self._name} ({', '.join(wired.names)}) sends {clock.wrong_rate:.3g} samples a second, but its rate "
                f"is {rate:g} Hz, so times and frequencies would be wrong; make the two agree, and check its link",
            )

    def _deliver_placed(self, wired: _Channels, rate: float, places: Iterable[Place]) -> None:
        for start, step, gap_from in places:
            values, lost = wired.unplaced.popleft()
            self._deliver_block(wired, Block(wired.names, values, start, rate, step), gap_from, lost)

    def _deliver_block(self, wired: _Channels, block: Block, gap_from: float | None, lost: int | None) -> None:
        if gap_from is not None:
            block.after_gap = True
            wired.cadence.miss(block.start - gap_from)
            self._note_gap(block, gap_from, lost or None)
        wired.last_time = block.end
        if not wired.cadence.sporadic:
            self._health.frozen.see(block)
        self._deliver(block)

    def _note_gap(self, block: Block, start: float, lost: int | None) -> None:
        self._gaps += 1
        self._state.health[self._name] = counted(self._gaps, "gap")
        samples = counted(lost, "sample") if lost else "some samples"
        self._state.journal(
            "gap",
            f"{self._name} lost {samples} between {start:.3f} and {block.start:.3f} s",
            channels=block.names,
            start=start,
            end=block.start,
            lost=lost,
        )

    def _trip_once(self, key: str, reason: str) -> None:
        if key not in self._tripped:
            self._tripped.add(key)
            self._trip(reason)
