"""The load on the contact: put on by a loader or by hand, and read by a sensor or taken as asked for."""

from collections.abc import Iterable, Mapping
from typing import NoReturn

import numpy as np

from bench import Block, Needs, Run, Trip
from protocols.tribology.readings import Level, level

Demands = Mapping[str, float | Iterable[float]]
"""What a test asks of the machine, by the settings that it follows from."""

LOAD_WITHIN = 10.0
UNSEEN_LOADER = 3.0
"""Seconds that a loader is given where no sensor shows what it does."""
NEAR, STEADY = 0.05, 0.005
"""Shares of the load: how near it must come, and how little a reading that has settled may change."""


def declare_loading(needs: Needs, loads: Demands, *, dead_weights: bool) -> None:
    if "load" in needs.channels and not dead_weights:
        highest = {name: max(each) if isinstance(each, Iterable) else each for name, each in loads.items()}
        needs.sensor("load", "N", control=True, min_rate=1, reaches=highest)
    if "loader" in needs.actuators and not dead_weights:
        needs.actuator("loader", "N", **loads)
    else:
        needs.confirmation("weights")


class Loading:
    def __init__(self, run: Run) -> None:
        self._run = run
        self.by_hand = "loader" not in run.actuators
        self.measured = "load" in run.channels
        self.newtons = 0.0
        """The latest load."""
        self.doubts: dict[str, str] = {}
        self._zero = Level()
        self._asked = self._right_at = 0.0

    @property
    def account(self) -> str:
        if self.measured:
            return "The load was measured."
        return f"The load was assumed, from {'the weights asked for' if self.by_hand else 'the set-point'}."

    async def lift(self, scale: float) -> None:
        """Open the contact. `scale` is the load that is to come."""
        if self.by_hand:
            await self._run.confirm("weights", "Lift the load off the contact.", load=0.0)
        else:
            await self._run.actuator("loader").rest()
        if self.measured:
            self._zero = await self._settled(scale)
        elif not self.by_hand:
            await self._run.sleep(UNSEEN_LOADER)

    async def apply(self, load: float) -> None:
        self._asked = self.newtons = load
        if self.by_hand:
            await self._run.confirm("weights", f"Load the contact with {load:.4g} N, and stand clear.", load=load)
        else:
            await self._run.actuator("loader").set(load)
        if self.measured:
            await self._await_load(load)
        elif not self.by_hand:
            await self._run.sleep(UNSEEN_LOADER)

    async def release(self) -> None:
        """As far as that can be done with no operator."""
        if not self.by_hand:
            await self._run.actuator("loader").rest()

    def watch(self) -> None:
        """A slide begins."""
        self._right_at = self._run.time

    def take(self, block: Block) -> None:
        """One wrong reading is passed over, as a glitch."""
        if not self.measured:
            return
        shown = float(np.median(block["load"])) if "load" in block.names else self._run.latest("load")
        load = shown - self._zero.mean
        if abs(load - self._asked) <= self._asked / 2:
            self.newtons, self._right_at = load, block.end
        elif block.end - self._right_at > max(3 / self._run.rate("load"), 0.25):
            self._trip(load)

    async def _await_load(self, load: float) -> None:
        deadline = self._run.time + LOAD_WITHIN
        while True:
            shown = await self._settled(load)
            if abs(shown.mean - self._zero.mean - load) <= NEAR * load:
                break
            if self.by_hand and max(abs(shown.mean - load), abs(self._zero.mean - load)) <= NEAR * load:
                self._zero = Level()
                self.doubts["not lifted"] = (
                    "The load was not lifted when asked for. Its sensor was not zeroed, and the friction sensor was "
                    "zeroed under load, where the contact may have held a force."
                )
                break
            if self._run.time > deadline:
                self._trip(shown.mean - self._zero.mean)
        if abs(self._zero.mean) > NEAR / 5 * load:
            self.doubts["load zero"] = f"The {self._zero.mean:.3g} N of load shown with the contact open were tared."
        if 2 * self._zero.error > NEAR / 5 * load:
            self.doubts["load noise"] = (
                f"The noise of the load sensor leaves a load of {load:.4g} N, and what is divided by it, uncertain "
                f"by about {200 * self._zero.error / load:.0f} %."
            )

    async def _settled(self, scale: float) -> Level:
        deadline, latest = self._run.time + LOAD_WITHIN, await level(self._run, "load", 0.2, fewest=5)
        while True:
            earlier, latest = latest, await level(self._run, "load", 0.2, fewest=5)
            if abs(latest.mean - earlier.mean) <= STEADY * scale + 2 * min(latest.error, earlier.error):
                return latest
            if self._run.time > deadline + 20 / self._run.rate("load"):
                raise Trip(f"load does not settle, and shows {latest.mean:.4g} N: check {self._suspects}")

    def _trip(self, load: float) -> NoReturn:
        raise Trip(f"load is {load:.4g} N, not {self._asked:.4g} N: check {self._suspects}")

    @property
    def _suspects(self) -> str:
        return f"the load sensor and the {'weights' if self.by_hand else 'loader'}"
