"""Every set-point passes here: the stop's gate, limits and interlocks, and then the driver."""

from collections.abc import Awaitable, Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bench.basics import units
from bench.basics.errors import InstrumentError, Trip
from bench.hardware.driver import Driver
from bench.hardware.wiring import Bench, at_port
from bench.safety.frozen import Frozen
from bench.safety.hiccups import Hiccups
from bench.safety.interlocks import Interlocks
from bench.safety.stop import Stop
from bench.store.state import RunState


class Outputs:
    """The bench's actuators, in the units of the bench file."""

    def __init__(self, bench: Bench, stop: Stop, hiccups: Hiccups, frozen: Frozen, state: RunState) -> None:
        self._bench, self._stop, self._hiccups, self._frozen, self._state = bench, stop, hiccups, frozen, state
        self.interlocks = Interlocks(bench.interlocks, stop.standings, state.reading)

    async def set(self, name: str, value: float) -> None:
        await self._stop.until_open()
        actuator = self._bench.actuators[name]
        value = self._admitted(name, value)
        self._state.journal("command", f"{name} = {units.show(value, actuator.unit)}", actuator=name, value=value)
        await self._command(name, value, lambda driver: driver.write(actuator.port, at_port(actuator, value)))

    async def play(self, name: str, samples: ArrayLike) -> None:
        await self._stop.until_open()
        actuator, values = self._bench.actuators[name], np.asarray(samples, dtype=float)
        before = self._stop.standings[name].asked
        extremes = [self._admitted(name, float(each)) for each in (values.min(), values.max())]
        level = max(extremes, key=lambda value: abs(value - actuator.safe))
        if level == actuator.safe:
            level = before  # earlier samples may still be queued, so it counts as driven
        elif before == actuator.safe:
            self._state.journal("command", f"{name} plays a waveform", actuator=name)
        scaled = (values - actuator.offset) / (actuator.scale or 1.0)
        await self._command(name, level, lambda driver: driver.play(actuator.port, scaled, actuator.ramp))

    def _admitted(self, name: str, value: float) -> float:
        actuator = self._bench.actuators[name]
        slack = 1e-9 * (actuator.max - actuator.min)  # for the rounding of a unit conversion
        if not actuator.min - slack <= value <= actuator.max + slack:
            limits = f"{actuator.min:g} to {units.show(actuator.max, actuator.unit)}"
            raise Trip(f"{name} was asked for {units.show(value, actuator.unit)}, beyond its limits of {limits}")
        value = min(max(value, actuator.min), actuator.max)
        if breach := self.interlocks.broken_if(name, value):
            raise Trip(f"{name} = {units.show(value, actuator.unit)} was refused by {breach}")
        return value

    async def _command(self, name: str, value: float, write: Callable[[Driver[Any]], Awaitable[None]]) -> None:
        standing = self._stop.standings[name]

        async def send() -> None:
            self._frozen.follow_drives(self._state.time)
            await self._hiccups.send(standing, value, write)

        try:
            await self._stop.command(name, value, send)
        except InstrumentError as error:
            raise InstrumentError(f"{standing.actuator.instrument}: setting {name} failed: {error}") from error


class Actuator:
    """A protocol's handle on a set-point, a switch or a waveform output, in the unit that it declared."""

    def __init__(self, outputs: Outputs, bench: Bench, name: str, unit: str) -> None:
        self._outputs, self._name, self._unit = outputs, name, unit
        self._wired = bench.actuators[name]
        self.min: float = units.convert(self._wired.min, self._wired.unit, unit)
        self.max: float = units.convert(self._wired.max, self._wired.unit, unit)

    async def set(self, value: float) -> None:
        """A value beyond the limits, or against an interlock, trips the run. A switch takes True or False."""
        await self._outputs.set(self._name, units.convert(float(value), self._unit, self._wired.unit))

    async def play(self, samples: ArrayLike) -> None:
        """Queue samples on a waveform output. Returns when it has room for more.

        They must keep coming until `rest` fades them out: a queue that runs low stops the test.
        """
        await self._outputs.play(self._name, units.convert(np.asarray(samples), self._unit, self._wired.unit))

    async def rest(self) -> None:
        """Go to the safe value."""
        await self._outputs.set(self._name, self._wired.safe)
