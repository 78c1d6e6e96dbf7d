"""Physics that advances only when somebody looks at it or acts on it."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from bench.basics.blocks import Array
from bench.basics.clock import now

Signal = Callable[[Array], Array]
"""Values at the given times on the `now()` clock: how plants and emulators are wired together."""

MEMORY = 3.0
_NONE = np.empty(0)


def constant(value: float) -> Signal:
    return lambda times: np.full(len(times), value)


class Plant:
    """A subclass implements `advance`, reading its inputs from signals that the emulators offer."""

    def __init__(self, step: float, random: np.random.Generator) -> None:
        self.step, self.random = step, random
        self.reached = -math.inf
        """The time of the latest step."""
        self._last: int | None = None
        self._times = _NONE
        self._history: dict[str, Array] = {}

    def advance(self, times: Array) -> Mapping[str, Array]:
        """Move on by one `step` for each of the times, and give each signal's values at them."""
        raise NotImplementedError

    def catch_up(self) -> None:
        """Advance to the present. Call it before changing the plant by hand."""
        if (time := now()) < self.reached:
            return
        last = math.floor(time / self.step) + 1
        first = last - 1 if self._last is None else self._last + 1
        if first > last:
            return
        times = np.arange(first, last + 1, dtype=float) * self.step
        kept = -math.ceil(MEMORY / self.step)
        for name, values in self.advance(times).items():
            self._history[name] = np.concatenate((self._history.get(name, _NONE)[kept:], values))
        self._times = np.concatenate((self._times[kept:], times))
        self._last, self.reached = last, last * self.step

    def signal(self, name: str, *, gain: float = 1.0, noise: float = 0.0) -> Signal:
        """A sensor on the plant: gain * (value + Gaussian noise of the given deviation)."""

        def sensor(times: Array) -> Array:
            self.catch_up()
            recent = max(len(self._times) - int((self.reached - float(times[0])) / self.step) - 3, 0)
            values = np.interp(times, self._times[recent:], self._history[name][recent:])
            values = values + self.random.normal(0.0, noise, len(times)) if noise else values
            return values if gain == 1 else gain * values

        return sensor
