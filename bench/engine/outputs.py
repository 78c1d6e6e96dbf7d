"""Every set-point passes here: limits and interlocks first, then the driver."""

import asyncio
from collections.abc import Callable, Coroutine, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bench import units
from bench.driver import Driver
from bench.engine.live import Live
from bench.errors import InstrumentError, Trip
from bench.wiring import Bench, at_port


class Outputs:
    """The bench's actuators, in the units of the bench file."""

    def __init__(self, bench: Bench, drivers: Mapping[str, Driver[Any]], live: Live) -> None:
        self._bench, self._drivers, self._live = bench, drivers, live
        live.setpoints.update({name: actuator.safe for name, actuator in bench.actuators.items()})
        self._commands: set[asyncio.Task[None]] = set()
        self._barred = False

    def bar(self) -> None:
        """The rig is stopping: no command may follow, whichever task it comes from."""
        self._barred = True
        for command in self._commands:
            command.cancel()

    async def set(self, name: str, value: float) -> None:
        actuator = self._bench.actuators[name]
        value = self._admitted(name, value)
        self._live.journal("command", f"{name} = {units.show(value, actuator.unit)}", actuator=name, value=value)
        await self._command(name, lambda driver: driver.write(actuator.port, at_port(actuator, value)))

    async def play(self, name: str, samples: ArrayLike) -> None:
        actuator, values = self._bench.actuators[name], np.asarray(samples, dtype=float)
        before = self._live.setpoints[name]
        for extreme in sorted([values.min(), values.max()], key=lambda value: abs(value - actuator.safe)):
            self._admitted(name, float(extreme))
        if self._live.setpoints[name] == actuator.safe:
            self._live.setpoints[name] = before  # earlier samples may still be queued, so it counts as driven
        elif before == actuator.safe:
            self._live.journal("command", f"{name} plays a waveform", actuator=name)
        scaled = (values - actuator.offset) / (actuator.scale or 1.0)
        await self._command(name, lambda driver: driver.play(actuator.port, scaled, actuator.ramp))

    def broken_interlock(self, setpoints: Mapping[str, float]) -> str | None:
        if not self._bench.interlocks:
            return None
        driven = {name for name, value in setpoints.items() if value != self._bench.actuators[name].safe}
        values = {name: self._live.reading(name) for name in self._bench.channels} | dict(setpoints)
        return next(filter(None, (rule.broken(values, driven) for rule in self._bench.interlocks)), None)

    def _admitted(self, name: str, value: float) -> float:
        if self._barred:
            raise asyncio.CancelledError
        actuator = self._bench.actuators[name]
        slack = 1e-9 * (actuator.max - actuator.min)  # for the rounding of a unit conversion
        if not actuator.min - slack <= value <= actuator.max + slack:
            limits = f"{actuator.min:g} to {units.show(actuator.max, actuator.unit)}"
            raise Trip(f"{name} was asked for {units.show(value, actuator.unit)}, beyond its limits of {limits}")
        value = min(max(value, actuator.min), actuator.max)
        if breach := self.broken_interlock(self._live.setpoints | {name: value}):
            raise Trip(f"{name} = {units.show(value, actuator.unit)} was refused by {breach}")
        self._live.setpoints[name] = value
        return value

    async def _command(self, name: str, send: Callable[[Driver[Any]], Coroutine[Any, Any, None]]) -> None:
        instrument = self._bench.actuators[name].instrument
        command = asyncio.create_task(send(self._drivers[instrument]))
        self._commands.add(command)
        try:
            await command
        except InstrumentError as error:
            raise InstrumentError(f"{instrument}: setting {name} failed: {error}") from error
        finally:
            self._commands.discard(command)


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
