"""A simulated rig, and the in-memory links that join it to the drivers."""

import asyncio
import math
import tomllib
from collections.abc import Mapping
from typing import Any

import numpy as np

from bench.basics import plugins
from bench.basics.clock import ticks
from bench.basics.errors import InputError
from bench.basics.settings import validate
from bench.hardware.driver import Driver
from bench.hardware.link import Link
from bench.hardware.wiring import Bench
from bench.plans.plan import Plan
from bench.plans.prompt import Prompt
from bench.simulation.emulator import Emulator
from bench.simulation.faults import Fault
from bench.simulation.plant import constant
from bench.simulation.rig import Rig
from bench.simulation.sensors import afflict, vices_of, with_rates

WRONG_RATE = 2.5
"""The factor by which `wrong-rate` speeds up a stream, or slows down a polled instrument."""


class MemoryLink(Link):
    def __init__(self, address: str, emulator: Emulator) -> None:
        super().__init__(address)
        self._emulator = emulator

    async def open(self) -> None:
        if self._emulator.unplugged:
            raise OSError("the device is unplugged")
        self._emulator.line = self.received
        self._emulator.cut = self._cut

    async def write(self, data: bytes) -> None:
        await asyncio.sleep(0.0005)  # or a loop of commands would never let virtual time pass
        self.require_open()
        self._emulator.receive(data)

    async def close(self) -> None:
        self._let_go()

    def _cut(self) -> None:
        self._let_go()  # a port that comes back is a new one, and this link hears nothing of it
        self.lost("unplugged")

    def _let_go(self) -> None:
        if self._emulator.line == self.received:
            self._emulator.line = lambda data: None


class Simulation:
    def __init__(self, rig: str, parameters: Mapping[str, Any], seed: int, leg: int = 0) -> None:
        """`leg` counts resumes, so that the noise does not repeat itself after one."""
        kind = plugins.load("rigs", rig)
        self._name, self.seed = rig, seed
        own = dict(parameters)
        sensors = {} if "sensors" in kind.parameters_model.model_fields else own.pop("sensors", {})
        self._parameters = validate(kind.parameters_model, own, "--sim-set", bare=True)
        self._fault_random = np.random.default_rng([seed, 2, leg])
        self.rig: Rig[Any] = kind(self._parameters, np.random.default_rng([seed, 1, leg]))
        built = Bench(tomllib.loads(self.rig.bench), f"the bench of the simulated {rig} rig")
        self._vices = vices_of(sensors, built)
        self.bench_text, self.bench = with_rates(self.rig.bench, built, self._vices)
        afflict(self.rig.instruments, self.bench, self._vices, np.random.default_rng([seed, 3, leg]))
        for emulator in self.rig.instruments.values():
            emulator.changing = self.catch_up

    @classmethod
    def of(cls, plan: Plan, parameters: Mapping[str, Any], seed: int, rig: str | None = None) -> "Simulation":
        """`rig` takes the place of the protocol's own."""
        rig = rig or plan.protocol.rig
        if rig is None:
            raise InputError(f"{plan.name} has no simulated rig; run it with --bench FILE")
        return cls(rig, parameters, seed)

    def to_json(self) -> dict[str, Any]:
        parameters = self._parameters.model_dump(mode="json", exclude_none=True)
        if self._vices:
            parameters["sensors"] = {name: vices.to_json() for name, vices in self._vices.items()}
        return {"rig": self._name, "parameters": parameters}

    def afresh(self, seed: int) -> "Simulation":
        """The same rig with a new specimen."""
        return Simulation(self._name, self.to_json()["parameters"], seed)

    def snapshot(self) -> dict[str, Any]:
        return self.rig.snapshot()

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        self.rig.restore(snapshot)

    def emulator(self, instrument: str) -> Emulator:
        return self.rig.instruments[instrument]

    def link(self, instrument: str) -> Link:
        return MemoryLink(self.bench.file.instruments[instrument].address, self.emulator(instrument))

    def power_up(self) -> None:
        for emulator in self.rig.instruments.values():
            emulator.power_up()

    def catch_up(self) -> None:
        for plant in self.rig.plants:
            plant.catch_up()

    async def run(self, period: float = 2.0) -> None:
        """Keeps the plants moving when no instrument looks at them."""
        self.power_up()
        async for time in ticks(period):
            for plant in self.rig.plants:
                if plant.reached < time - period / 2:
                    plant.catch_up()

    async def operate(self, prompt: Prompt) -> float | None:
        self.catch_up()
        reading = self.rig.operate(prompt)
        await asyncio.sleep(0.5)
        return None if reading is None else float(reading)

    def energised(self) -> list[str]:
        actuators = self.bench.actuators.items()
        return [name for name, each in actuators if self.emulator(each.instrument).energised(each.port)]

    def inject(self, fault: Fault) -> None:
        self.catch_up()
        stop = self.bench.file.emergency_stop
        level = float(fault.name == "estop" and stop is not None and stop.stop_when == "high")
        for source in fault.sources:
            instrument, _, port = source.partition(".")
            emulator = self.emulator(instrument)
            if fault.name == "freeze":
                emulator.sensor_faults.freeze(port)
            elif fault.name == "spike":
                emulator.sensor_faults.spike(port, self._spike_bounds(source))
            else:
                emulator.inputs[port] = constant(level)
        if fault.instrument and fault.name == "wrong-rate":
            self._spoil_rate(fault.instrument)
        elif fault.instrument and not fault.sources:
            self.emulator(fault.instrument).inject(fault.name, self._fault_random)

    def _spike_bounds(self, source: str) -> list[float]:
        """On each side, the channel's trip or the end of its converter's range, in the unit of `read`."""
        channel = next(each for each in self.bench.channels.values() if each.source == source and not each.formula)
        emulator = self.emulator(channel.instrument)
        low, high = emulator.input_limits(channel.port)
        scale = (channel.scale or 1.0) * emulator.gains.get(channel.port, 1.0)
        below = -math.inf if channel.trip_below is None else channel.trip_below
        above = math.inf if channel.trip_above is None else channel.trip_above
        bounds = np.clip((np.array([above, below]) - channel.offset) / scale, low, high)
        return [float(bound) for bound in bounds if math.isfinite(bound)]

    def _spoil_rate(self, instrument: str) -> None:
        emulator, driver = self.emulator(instrument), self.bench.driver(instrument)
        only_polls = type(driver).stream is Driver.stream
        if only_polls or not emulator.sample_clocks():
            emulator.reply_delay = WRONG_RATE / driver.options.rate
            return
        for clock in emulator.sample_clocks():
            clock.run_at(WRONG_RATE)
