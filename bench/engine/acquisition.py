"""One instrument's samples: calibrated, checked against the trips, and placed on the run's clock."""

import asyncio
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from bench.blocks import Array, Batch, Block
from bench.clock import SECOND_LOOK, now, overslept
from bench.driver import Driver
from bench.engine.live import Live
from bench.errors import NoReply, Trip
from bench.safety.timing import StreamClock
from bench.safety.trips import Trips
from bench.wiring import Bench


class _Channels:
    """The bench's channels on one set of ports, as arrays, so that a block is checked in one go."""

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
        self.clock: StreamClock | None = None
        self.last_time = -math.inf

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
        live: Live,
        trip: Callable[[str], None],
        deliver: Callable[[Block], None],
    ) -> None:
        self._bench, self._name, self._driver, self._live = bench, name, driver, live
        self._trip, self._deliver = trip, deliver
        self._sets: dict[tuple[str, ...], _Channels] = {}
        self._tripped: set[str] = set()
        self._unheard = set(driver.reads)
        self._heard_at = 0.0
        self._gaps = 0
        self.flowing = asyncio.Event()
        """Set once every port has been heard from."""

    async def run(self) -> None:
        """Read until cancelled. Raises Trip if the instrument goes silent."""
        patience = self._driver.patience
        self._heard_at = now()
        reading = asyncio.create_task(self._read())
        try:
            while not reading.done() and (left := self._heard_at + patience - now()) > 1e-6:
                await asyncio.wait([reading], timeout=left)
                if overslept(self._heard_at + patience):
                    await asyncio.wait([reading], timeout=SECOND_LOOK)
            if reading.done() and not isinstance(reading.exception(), NoReply):
                reading.result()
        finally:
            reading.cancel()
        why = reading.exception() if reading.done() else f"no samples for {now() - self._heard_at:.2g} s"
        why = f"{why}; {self._driver.last_miss}" if self._driver.last_miss else why
        channels = ", ".join(name for name, each in self._bench.channels.items() if each.instrument == self._name)
        raise Trip(f"{self._name} ({channels}) went silent: {why}".replace(" ()", ""))

    def rescale(self) -> None:
        """Take up a changed calibration."""
        for ports, old in self._sets.items():
            new = _Channels(self._bench, self._name, ports)
            old.scale, old.offset = new.scale, new.offset

    async def _read(self) -> None:
        async for batch in self._driver.stream():
            self._heard_at = now()
            if batch.values.shape[1]:
                self._accept(batch)
            if not self.flowing.is_set():
                self._unheard -= set(batch.ports)
                if not self._unheard:
                    self._live.health[self._name] = "ok"
                    self.flowing.set()

    def _accept(self, batch: Batch) -> None:
        if (wired := self._sets.get(batch.ports)) is None:
            wired = self._sets[batch.ports] = _Channels(self._bench, self._name, batch.ports)
        if wired.emergency_stop(batch):
            self._trip_once("emergency stop", "the emergency stop was pressed, or its cable is cut")
        if not wired.names:
            return
        values = wired.calibrated(batch)
        for name, reason in wired.trips.check(values, batch.fault).items():
            self._trip_once(name, reason)
        block, gap_from = self._placed(wired, batch, values)
        if gap_from is not None:
            block.after_gap = True
            self._note_gap(block, gap_from, batch.lost or None)
        wired.last_time = block.end
        self._deliver(block)

    def _placed(self, wired: _Channels, batch: Batch, values: Array) -> tuple[Block, float | None]:
        arrival = self._live.time
        if batch.rate is None:
            stamps = np.full(values.shape[1], arrival) if batch.times is None else batch.times + arrival - now()
            gap = batch.lost != 0 and math.isfinite(wired.last_time)
            return Block(wired.names, values, float(stamps[0]), stamps=stamps), wired.last_time if gap else None
        wired.clock = wired.clock or StreamClock(batch.rate)
        start, step, gap_from = wired.clock.place(values.shape[1], arrival, batch.lost)
        return Block(wired.names, values, start, batch.rate, step), gap_from

    def _note_gap(self, block: Block, start: float, lost: int | None) -> None:
        self._gaps += 1
        self._live.health[self._name] = f"{self._gaps} gap{'s' * (self._gaps > 1)}"
        self._live.journal(
            "gap",
            f"{self._name} lost {lost or 'some'} sample{'s' * (lost != 1)} between {start:.3f} and {block.start:.3f} s",
            channels=block.names,
            start=start,
            end=block.start,
            lost=lost,
        )

    def _trip_once(self, key: str, reason: str) -> None:
        if key not in self._tripped:
            self._tripped.add(key)
            self._trip(reason)
