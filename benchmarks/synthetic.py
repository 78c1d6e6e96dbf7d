"""A many-channel instrument that costs next to nothing, so that a benchmark measures hilbench alone."""

import asyncio
from importlib.metadata import EntryPoint

import numpy as np

from bench import Batch, Driver, DriverOptions, now
from bench.basics import plugins
from bench.hardware.wiring import Bench

RATE, BLOCK = 51_200, 1024


class Options(DriverOptions):
    block: int = BLOCK
    offline: bool = False


class Synthetic(Driver[Options]):
    options_model = Options
    inputs = {f"a{number}": "V" for number in range(64)}
    uses_link = exclusive = False

    @property
    def replays(self):
        return self.options.offline

    async def identify(self):
        return "synthetic noise"

    async def stream(self):
        noise = np.random.default_rng(0).normal(size=(8, len(self.reads), self.options.block))
        noise[:, 0] = np.arange(noise[:, 0].size).reshape(8, -1) / noise[:, 0].size  # a sawtooth shows any loss
        start = now()
        for count in range(1, 10**9):
            await asyncio.sleep(start + count * self.options.block / RATE - now())
            yield Batch(self.reads, noise[count % 8], RATE)


def bench_of(channels, **options):
    plugins._registered("drivers")["synthetic"] = EntryPoint("synthetic", f"{__name__}:Synthetic", "hilbench.drivers")
    trips = {"unit": "V", "scale": 1.01, "trip_above": "10 V", "trip_below": "-10 V"}
    document = {
        "instruments": {"daq": {"driver": "synthetic", "address": "none", "rate": f"{RATE} Hz", **options}},
        "channels": {f"ch{number}": {"source": f"daq.a{number}", **trips} for number in range(channels)},
    }
    return Bench(document, "a synthetic bench")
