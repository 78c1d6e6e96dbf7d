"""Runs a draw, and keeps what the judge needs to know of the plant."""

import functools
import math
import shlex
import tempfile
from dataclasses import dataclass
from pathlib import Path

import tomlkit

from bench.basics.settings import overridden
from bench.jobs import PluggedJob
from bench.plans.plan import Plan
from bench.simulation.virtual import Simulation
from tests.faults.rehearsal import SHORT
from tests.lottery.draw import Draw
from tests.simulating import conduct


@dataclass
class Felt:
    """What one sensor truly felt, before its vices, in the unit of its channel."""

    first: float = math.nan
    low: float = math.inf
    high: float = -math.inf

    def watching(self, read, emulator, channel):
        def watched(port, times=None):
            if port != channel.port:
                return read(port, times)
            signal = emulator.inputs[port]
            emulator.inputs[port] = lambda times: self._noted(signal(times), emulator.gains.get(port, 1.0), channel)
            try:
                return read(port, times)
            finally:
                emulator.inputs[port] = signal

        return watched

    def _noted(self, values, gain, channel):
        if len(values):
            true = values * gain * channel.scale + channel.offset
            self.first = float(true[0]) if math.isnan(self.first) else self.first
            self.low, self.high = min(self.low, float(true.min())), max(self.high, float(true.max()))
        return values


@dataclass
class Ran:
    result: dict
    job: PluggedJob
    felt: dict

    def values(self):
        """Each result, and each "table.column" as a list."""
        values = {name: result["value"] for name, result in self.result["results"].items()}
        for name, table in self.result["tables"].items():
            values |= {f"{name}.{key}": [row.get(key) for row in table["rows"]] for key in table["units"]}
        return values


def run(protocol, draw, seed):
    """Raises InputError if the draw is refused."""
    plan = Plan.load(protocol, _typed(draw.settings))
    simulation = Simulation.of(plan, overridden({}, _typed(draw.plant)), seed, draw.rig)
    felt = {}
    for name, channel in simulation.bench.channels.items():
        emulator = simulation.emulator(channel.instrument)
        if not channel.formula and channel.port in emulator.inputs:
            felt[name] = Felt()
            emulator.read_unfaulted = felt[name].watching(emulator.read_unfaulted, emulator, channel)
    if draw.watch:
        draw.watch(simulation.rig)
    with tempfile.TemporaryDirectory() as folder:
        job = PluggedJob(plan, simulation.bench, simulation, seed=seed, speed=math.inf, out=Path(folder))
        return Ran(conduct(job).result, job, felt)


@functools.cache
def plain(protocol, seed=1):
    """The protocol's short plan on its own rig, with no vices."""
    return run(protocol, Draw(SHORT.get(protocol, {})), seed)


def command(protocol, draw, seed):
    words = ["hilbench", "run", protocol, "--sim", "--speed", "max", "--seed", str(seed)]
    if draw.rig:
        words += ["--rig", draw.rig]
    for option, changes in (("--set", draw.settings), ("--sim-set", draw.plant)):
        for key, text in _typed(changes):
            words += [option, f"{key}={text}"]
    return shlex.join(words)


def _typed(changes):
    return [(key, value if isinstance(value, str) else _toml(value)) for key, value in changes.items()]


def _toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(each)}" for key, each in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return tomlkit.item(value).as_string()
