"""What all sliding contacts share: a spindle, a load, frictional heat, and scuffing."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from bench import Array, Plant, Signal, constant

Details = Mapping[str, float | str]
Traits = TypeVar("Traits")

AMBIENT = 25.0
SEIZES_IN = 0.02


def stribeck(boundary: float, film: float) -> tuple[float, float]:
    """The friction coefficient, and the share of the load on asperities. `film` is ηv/F over its value at lift-off."""
    share = 1 / (1 + film**2)
    return boundary * share + (1 - share) * 0.01 * math.sqrt(film), share


class Contact(Plant, Generic[Traits]):
    """Signals: `friction` in N, `load` in N, `speed` in rpm, `temperature` in °C, and those of a subclass.

    Whatever belongs to the specimen is in `state`, as JSON values.
    """

    NEW: ClassVar[Mapping[str, Any]] = {}
    """A subclass's part of the state, for new parts. The operator's details replace entries of the same name."""
    SEIZED = 0.8
    """The friction coefficient of a seized contact."""
    KELVIN_PER_WATT, COOLS_IN = 2.0, 120.0

    def __init__(self, traits: Traits, random: np.random.Generator) -> None:
        super().__init__(1 / 160, random)
        self.traits = traits
        self.rpm: Signal = constant(0.0)
        self.loader: Signal = constant(0.0)
        self.weights = 0.0
        self.ripple = 0.0
        """The share by which the friction swings once in each turn."""
        self.seized_at: float | None = None
        """When the latest seizure began, on the `now()` clock."""
        self.state: dict[str, Any] = {}
        self.renew({})

    def renew(self, details: Details) -> None:
        """New parts. `chance` is a standard normal number, by which no two specimens are alike."""
        self.state = {"turns": 0.0, "damage": 0.0, "temperature": AMBIENT, "chance": self.random.normal(), **self.NEW}
        self.seized_at = None
        self.adjust(details)

    def adjust(self, details: Details) -> None:
        self.state |= {name: value for name, value in details.items() if name in self.NEW}

    @property
    def lap(self) -> float:
        """Metres of sliding in one turn of the spindle."""
        return float(self.state["lap"])

    def rub(self, speed: float, load: float, seconds: float) -> tuple[float, float]:
        """Wear for a moment, at a speed in m/s. Returns the friction coefficient, and the damage done a second."""
        raise NotImplementedError

    def more_signals(self, turns: Array, rpm: Array, load: Array) -> Mapping[str, Array]:
        return {}

    def gauge(self, name: str, part: str) -> float:
        """What the operator would measure, or the `mass` in g."""
        raise NotImplementedError

    def misread(self, value: float, share: float, decimals: int) -> float:
        return round(value * (1 + share * self.random.normal()), decimals)

    def advance(self, times: Array) -> Mapping[str, Array]:
        state, count = self.state, len(times)
        rpm, load = np.abs(self.rpm(times)), self.loader(times) + self.weights
        turns = state["turns"] + np.cumsum(rpm) * (self.step / 60)
        sliding = (rpm > 0) & (load > 1e-3)
        heat, friction = 0.0, np.zeros(count)
        if steps := int(np.count_nonzero(sliding)):
            pressing = load * sliding
            speed, mean_load = float(rpm @ sliding) / steps / 60 * self.lap, float(pressing.sum()) / steps
            coefficient, hazard = self.rub(speed, mean_load, steps * self.step)
            friction = self._scuffed(coefficient, hazard, times) * pressing * self.random.normal(1.0, 0.02, count)
            friction *= 1 + self.ripple * np.sin(math.tau * turns)
            heat = coefficient * mean_load * speed * steps / count
        state["turns"] = float(turns[-1])
        final = AMBIENT + self.KELVIN_PER_WATT * heat
        state["temperature"] += (state["temperature"] - final) * math.expm1(-count * self.step / self.COOLS_IN)
        signals = {"friction": friction, "load": load, "speed": rpm}
        signals["temperature"] = np.full(count, state["temperature"])
        return signals | dict(self.more_signals(turns, rpm, load))

    def _scuffed(self, coefficient: float, hazard: float, times: Array) -> Array | float:
        """The contact seizes at the moment when its damage reaches one."""
        left = 1 - self.state["damage"]
        self.state["damage"] += hazard * len(times) * self.step
        if self.state["damage"] < 1:
            return coefficient
        if self.seized_at is None:
            self.seized_at = float(times[0]) + (left / hazard if left > 0 else 0.0)
        return np.interp(times - self.seized_at, [0, SEIZES_IN], [coefficient, self.SEIZED])
