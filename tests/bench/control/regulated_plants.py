"""Plants from closed forms, behind as much of a run as a regulator uses."""

import asyncio
import contextlib
import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from bench import Block
from bench.basics.clock import VirtualLoop
from bench.control.regulator import Regulator


@dataclass
class Plant:
    """A dead time and two lags in a row. With `outflow` the first lag is a tank, which integrates."""

    reach: float
    """What the full output adds to `rest` in the end; for a tank, in one `lag`."""
    lag: float
    delay: float = 0.0
    sensor_lag: float = 0.0
    rest: float = 0.0
    start: float | None = None
    dead_band: float = 0.0
    power: float = 1.0
    outflow: float | None = None
    rate: float = 10.0
    noise: float = 0.0
    resolution: float = 0.0
    unit: str = "bar"
    switch: bool = False
    two_way: bool = False


class Loop:
    def __init__(self, plant, seed=0):
        self.plant, self._random = plant, np.random.default_rng(seed)
        self.channels, self.actuators = {"y": plant.unit}, {"u": "" if plant.switch else "%"}
        self.min, self.max = -100.0 if plant.two_way else 0.0, 1.0 if plant.switch else 100.0
        self.output = self.tare = self.load = 0.0
        self.sensor = lambda reading: reading
        self.commands, self.truth = [], []
        self._inner = self.value = plant.rest if plant.start is None else plant.start
        self._on_the_way, self._acting, self._feeds = deque(), 0.0, []

    def conduct(self, procedure):
        async def both():
            async with asyncio.TaskGroup() as self._tasks:
                self._background = [self._tasks.create_task(self._advance())]
                await procedure()
                self.time_ended = self.time
                for task in self._background:
                    task.cancel()

        try:
            with asyncio.Runner(loop_factory=VirtualLoop) as runner:
                runner.run(both())
        except ExceptionGroup as group:
            raise group.exceptions[0] from None

    def values(self, since=0.0, until=math.inf):
        return np.array([value for time, value in self.truth if since <= time <= until])

    async def _advance(self):
        plant, step = self.plant, 1 / self.plant.rate
        while True:
            await asyncio.sleep(step)
            for back in (0.75, 0.5, 0.25, 0.0):
                self._move(self.time - back * step, step / 4)
            self.truth.append((self.time, self.value))
            reading = self.value + plant.noise * self._random.normal()
            reading = round(reading / plant.resolution) * plant.resolution if plant.resolution else reading
            block = Block(("y",), np.array([[self.sensor(reading)]]), self.time, plant.rate, step)
            for feed in self._feeds:
                feed.put_nowait(block)

    def _move(self, time, step):
        plant = self.plant
        while self._on_the_way and self._on_the_way[0][0] + plant.delay < time - step / 2:
            self._acting = self._on_the_way.popleft()[1] / self.max
        share = (max(abs(self._acting) - plant.dead_band, 0.0) / (1 - plant.dead_band)) ** plant.power
        push = plant.reach * (math.copysign(share, self._acting) - self.load)
        if plant.outflow is None:
            self._inner += (plant.rest + push - self._inner) * -math.expm1(-step / plant.lag)
        else:
            self._inner += (push - plant.reach * plant.outflow) * step / plant.lag
        self.value += (self._inner - self.value) * (-math.expm1(-step / plant.sensor_lag) if plant.sensor_lag else 1)

    @property
    def time(self):
        return asyncio.get_running_loop().time()

    def actuator(self, name):
        return self

    async def set(self, value):
        assert self.min <= value <= self.max
        assert not self.plant.switch or value in (0, 1)
        self.output = value
        self.commands.append((self.time, value))
        self._on_the_way.append((self.time, value))

    async def rest(self):
        await self.set(0.0)

    def setpoint(self, name):
        return self.output

    def zero(self, channel):
        return self.tare

    def spawn(self, loop):
        self._background.append(self._tasks.create_task(loop))
        return self._background[-1]

    async def compute(self, function, *arguments):
        return function(*arguments)

    @contextlib.contextmanager
    def stream(self, channel, steering):
        self._feeds.append(feed := asyncio.Queue())

        async def blocks():
            while True:
                yield await feed.get()

        try:
            yield blocks()
        finally:
            self._feeds.remove(feed)


def between(random, low, high):
    return math.exp(random.uniform(math.log(low), math.log(high)))


def heater(random):
    lag, reach = between(random, 60, 1200), between(random, 60, 600)
    delay, sensor_lag = lag * between(random, 0.01, 0.15), lag * between(random, 0.005, 0.08)
    noise, resolution = between(random, 0.005, 0.1), random.choice([0, 0.1, 0.25])
    rate = random.choice([0.5, 1, 2])
    return Plant(reach, lag, delay, sensor_lag, 20, rate=rate, noise=noise, resolution=resolution, unit="degC")


def cooler(random):
    plant = heater(random)
    plant.reach = -between(random, 25, 60)
    return plant


def relay(random):
    plant = heater(random)
    plant.switch = True
    return plant


def motor(random):
    reach = between(random, 500, 10000)
    lag, delay, noise = between(random, 0.2, 8), between(random, 0.02, 0.6), reach * between(random, 1e-4, 2e-3)
    return Plant(reach, lag, delay, rate=2, noise=noise, resolution=1, unit="rpm", two_way=random.random() < 0.5)


def pump(random):
    reach = between(random, 1, 200)
    lag, delay, noise = between(random, 0.05, 3), between(random, 0.01, 0.4), reach * between(random, 1e-4, 3e-3)
    dead_band, power, rate = random.uniform(0, 0.4), random.uniform(1, 2), random.choice([10, 20, 50])
    return Plant(reach, lag, delay, lag / 10, dead_band=dead_band, power=power, rate=rate, noise=noise)


def level(random):
    lag, delay, noise = between(random, 20, 600), between(random, 0.1, 3), between(random, 0.1, 2)
    outflow, rate = random.uniform(0.05, 0.5), random.choice([2, 5])
    return Plant(1000, lag, delay, rest=200, outflow=outflow, rate=rate, noise=noise, unit="mm")


KINDS = [heater, cooler, relay, motor, pump, level]


def move_and_hold(kind, seed):
    """Figures of a first move to a random target and a second one back towards rest, as shares of the first."""
    random = np.random.default_rng([KINDS.index(kind), seed])
    plant = kind(random)
    loop, way, figures = Loop(plant, seed), plant.reach * random.uniform(0.15, 0.8), {}
    slow = max(plant.lag / (4 if plant.outflow else 1) + 3 * plant.delay, 10 / plant.rate)

    async def procedure():
        regulator = Regulator(loop, "y", "u")
        for move, share, direction in (("first", 1.0, 1), ("second", 0.6, -1)):
            target, began = plant.rest + share * way, loop.time
            await asyncio.wait_for(regulator.go_to(target), 200 + 60 * slow)
            figures[f"{move} time"] = (loop.time - began) / slow
            await asyncio.sleep(4 * slow)
            settled, sent = loop.time, len(loop.commands)
            await asyncio.sleep(4 * slow)
            figures[f"{move} overshoot"] = max(direction * (loop.values(began) - target) / way)
            figures[f"{move} error"] = abs((loop.values(settled).mean() - target) / way)
            figures[f"{move} commands"] = (len(loop.commands) - sent) / len(loop.values(settled))

    loop.conduct(procedure)
    return figures, loop


if __name__ == "__main__":
    for kind in KINDS:
        draws = [move_and_hold(kind, seed)[0] for seed in range(30)]
        for figure in ("overshoot", "error", "commands"):
            values = [max(draw[f"first {figure}"], draw[f"second {figure}"]) for draw in draws]
            print(f"{kind.__name__} {figure}: median {np.median(values):.2%}, worst {max(values):.2%}", flush=True)
