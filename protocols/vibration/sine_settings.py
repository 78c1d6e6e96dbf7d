"""The plan of a sine sweep."""

import contextlib
import math
import re
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import Field, TypeAdapter, ValidationError, field_validator, model_validator

from bench import Array, Hertz, Millimetres, Settings, Unit
from bench.analysis import GRAVITY
from bench.analysis.profiles import Profile
from protocols.quantities import Decibels, G, MetresPerSecond
from protocols.vibration.shaker_ratings import Ratings

KINDS = {"displacement": "mm", "velocity": "m/s", "acceleration": "g"}
RATE_UNITS = {"oct/min": 1.0, "oct/s": 60.0, "dec/min": math.log2(10), "Hz/s": 1.0, "Hz/min": 1 / 60}


class Level(Settings):
    """One segment. A quantity alone, such as "2 g", will do."""

    displacement: Millimetres | None = Field(None, ge=1e-9, le=1e6)
    """From peak to peak."""
    velocity: MetresPerSecond | None = Field(None, ge=1e-9, le=1e6)
    """Peak."""
    acceleration: G | None = Field(None, ge=1e-9, le=1e6)
    """Peak."""
    up_to: Hertz | None = Field(None, gt=0)
    """Where the next segment takes over. The default is where the two meet."""

    @model_validator(mode="before")
    @classmethod
    def _from_quantity(cls, value: Any) -> Any:
        if isinstance(value, dict):
            return value
        for kind, unit in KINDS.items() if isinstance(value, str) else ():
            with contextlib.suppress(ValidationError):
                TypeAdapter(Annotated[float, Unit(unit)]).validate_python(value)
                return {kind: value}
        raise ValueError('a level such as "1.5 mm", "0.1 m/s" or "2 g" is needed')

    @model_validator(mode="after")
    def _one_kind(self) -> "Level":
        if sum(getattr(self, kind) is not None for kind in KINDS) != 1:
            raise ValueError("give one of displacement, velocity and acceleration")
        return self

    @property
    def law(self) -> tuple[float, int]:
        """c and n of acceleration = c·fⁿ, in g."""
        if self.displacement:
            return self.displacement / 2000 * math.tau**2 / GRAVITY, 2
        return (self.velocity * math.tau / GRAVITY, 1) if self.velocity else (self.acceleration or 0.0, 0)


class SineSweepSettings(Settings):
    start: Hertz = Field(20.0, ge=1, le=20_000)
    """The first frequency."""
    end: Hertz = Field(2000.0, ge=1, le=20_000)
    """The last one, above or below the first."""
    sweep_rate: str = "2 oct/min"
    """In oct/min or dec/min for a logarithmic sweep, in Hz/s or Hz/min for a linear one."""
    sweeps: int = Field(1, ge=1, le=1000)
    """Each goes back the way that the one before came."""
    levels: list[Level] = Field([Level(displacement=0.5), Level(acceleration=1.0)], min_length=1, max_length=100)
    """Segments by rising frequency: displacements from peak to peak, velocities and accelerations as peaks.
    Such as ["1.5 mm", "2 g"], or [{ acceleration = "1 g", up_to = "100 Hz" }, "2 g"]."""
    tolerance: Decibels = Field(1.0, gt=0, le=20)
    """How far the amplitude may be from its level."""
    abort: Decibels = Field(6.0, gt=0, le=20)
    """The test stops if it is further off."""
    shaker: Ratings = Ratings()
    """The shaker's ratings, which the levels must not pass."""

    @field_validator("sweep_rate")
    @classmethod
    def _is_a_rate(cls, text: str) -> str:
        _rate(text)
        return text

    @model_validator(mode="after")
    def _can_be_run(self) -> "SineSweepSettings":
        if self.abort < self.tolerance:
            raise ValueError("abort must not be less than tolerance")
        if self.high < 1.02 * self.low:
            raise ValueError("start and end must be 2 % apart or more")
        if (gain := float(self.moved(self.low, 1, np.array([1 / self.low]))[0]) / self.low - 1) > 0.02:
            raise ValueError(f"sweep_rate changes {self.low:g} Hz by {gain:.0%} in one cycle; 2 % can be tracked")
        if self.seconds(self.low, self.high) < 1:
            raise ValueError("a sweep must take 1 s or more; lower sweep_rate")
        omegas, peaks = math.tau * self.demand.frequencies, self.demand.densities
        self.shaker.require("the sweep", *(float(np.max(peaks / omegas**power)) for power in range(3)))
        return self

    @property
    def low(self) -> float:
        return min(self.start, self.end)

    @property
    def high(self) -> float:
        return max(self.start, self.end)

    @cached_property
    def demand(self) -> Profile:
        """Peak acceleration in g. A step between segments is spread over 2 % of frequency."""
        points, edge = [], 0.01
        for number, (level, following) in enumerate(zip(self.levels, [*self.levels[1:], None], strict=True), 1):
            factor, power = level.law
            end = level.up_to or 1e6
            if following and not level.up_to:
                if following.law[1] == power:
                    raise ValueError(f"levels[{number}] never meets the next one; give it an up_to")
                end = (following.law[0] / factor) ** (1 / (power - following.law[1]))
            if end <= edge * 1.03:
                raise ValueError(f"levels[{number}] ends at {end:.4g} Hz, too soon after the one before; drop one")
            if not following and end < self.high:
                raise ValueError(f"levels end at {end:g} Hz, before the sweep does; leave out the last up_to")
            last = end * 0.98 if following and level.up_to else end * (1 - 1e-9)
            points += [(frequency, factor * frequency**power) for frequency in (edge, last)]
            edge = end
        return Profile.of(points).between(self.low, self.high)

    @cached_property
    def _speed(self) -> tuple[float, bool]:
        return _rate(self.sweep_rate)

    def moved(self, frequency: float | Array, direction: int, seconds: Array) -> Array:
        """The frequency after so many seconds: f·2^(Rt/60), or f + Rt."""
        speed, linear = self._speed
        way = direction * speed * seconds
        return frequency + way if linear else frequency * 2 ** (way / 60)

    def seconds(self, one: float, other: float) -> float:
        speed, linear = self._speed
        return abs(other - one) / speed if linear else 60 * abs(math.log2(other / one)) / speed


def _rate(text: str) -> tuple[float, bool]:
    """In oct/min or Hz/s, and whether the sweep is linear."""
    short = re.sub(r"(?<=oct)aves?|(?<=dec)ades?|(?<=min)utes?|(?<=/s)ec(ond)?|\s", "", text[:100].lower())
    for unit, factor in RATE_UNITS.items():
        number = short.removesuffix(unit.lower())
        if number != short and re.fullmatch(r"\d*\.?\d+|0,\d+|\d+,\d\d?", number):
            speed = float(number.replace(",", ".")) * factor
            if 1e-4 <= speed <= 1e4:
                return speed, unit.startswith("Hz")
    raise ValueError('a rate such as "1 oct/min" or "5 Hz/s" is needed')
