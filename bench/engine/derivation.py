"""A channel that is computed from others, at the sample times of the fastest of them."""

import math
from collections.abc import Callable
from dataclasses import replace

from bench.basics.blocks import Block
from bench.engine.feed import Feed
from bench.hardware.wiring import Bench
from bench.safety.trips import Trips
from bench.store.state import RunState

UNDEFINED = "its formula divides by zero or roots a negative; guard it, as in max(normal, 1 N)"


class Derivation:
    def __init__(self, bench: Bench, name: str, state: RunState) -> None:
        self._bench, self._name, self._formula = bench, name, bench.formulas[name]
        inputs = sorted(self._formula.names, key=bench.rate, reverse=True)
        self.feed = Feed(dict.fromkeys(inputs, (1.0, 0.0)), -math.inf, 0.0, state.latest)

    async def run(self, trip: Callable[[str], None], deliver: Callable[[Block], None]) -> None:
        trips, tripped = Trips({self._name: self._bench.channels[self._name]}), False
        async for block in self.feed:
            channel = self._bench.channels[self._name]
            values = self._formula(dict(zip(block.names, block.values, strict=True)))[None, :]
            values = values * (channel.scale or 1.0) + channel.offset
            if (reasons := trips.check(values, UNDEFINED)) and not tripped:
                tripped = True
                trip(reasons[self._name])
            deliver(replace(block, names=(self._name,), values=values))
