"""Vices for any sensor of any rig: `--sim-set "sensors.CHANNEL.offset=150 N"`."""

import math
import re
import tomllib
from collections.abc import Mapping
from typing import Annotated, Any, NoReturn

import numpy as np
import tomlkit
from pydantic import Field, ValidationInfo, field_validator, model_validator

from bench.basics.blocks import Array
from bench.basics.errors import InputError, choose_from
from bench.basics.settings import Hertz, Percent, Seconds, Settings, quantity, validate, written
from bench.hardware.wiring import Bench
from bench.simulation.emulator import Emulator

_IN_CHANNEL_UNIT = ("offset", "noise", "glitch_at", "glitch")
_OF_THE_INSTRUMENT = {"rate", "clock"}
_NUMBER = re.compile(r"^[-+−\d\s.,]+([eE][-+]?\d+)?")


class Vices(Settings):
    """What is wrong with one sensor. Sizes are in the unit of its channel."""

    unit: str = Field("", exclude=True)
    """The channel's. It is filled in, not typed."""
    offset: float | None = None
    """Added to every reading."""
    noise: Annotated[float, Field(ge=0)] | None = None
    """The standard deviation of Gaussian noise, on top of the rig's own."""
    lag: Annotated[Seconds, Field(ge=0)] | None = None
    """The time constant of a first-order lag."""
    glitch_at: Annotated[float, Field(ge=0)] | None = None
    """The magnitude of the true value at which the glitch comes."""
    glitch: float | None = None
    """The one wild reading."""
    rate: Annotated[Hertz, Field(gt=0)] | None = None
    """The instrument's rate, in place of the one in the rig's bench file."""
    clock: Annotated[Percent, Field(ge=-50, le=50)] | None = None
    """How much faster than it claims the instrument's sample clock runs."""

    @field_validator(*_IN_CHANNEL_UNIT, mode="before")
    @classmethod
    def _in_own_unit(cls, value: Any, info: ValidationInfo) -> float:
        unit = info.data["unit"]
        size = quantity(value, unit, bare=True)
        if info.field_name in ("offset", "noise") and isinstance(value, str):
            return size - quantity(_NUMBER.sub("0 ", value), unit)  # a difference, so 2 K is 2 °C and not −271 °C
        return size

    @model_validator(mode="after")
    def _whole_glitch(self) -> "Vices":
        if (self.glitch is None) != (self.glitch_at is None):
            raise ValueError("give both glitch, the wild reading, and glitch_at, the level at which it comes")
        return self

    def to_json(self) -> dict[str, Any]:
        given = self.model_dump(mode="json", exclude_none=True)
        return {key: written(value, self.unit) if key in _IN_CHANNEL_UNIT else value for key, value in given.items()}


class FlawedSensor:
    """Turns what a port would read into what it does read: lag, then offset and noise, then the glitch."""

    def __init__(self, vices: Vices, scale: float, offset: float, random: np.random.Generator) -> None:
        """`scale` and `offset` take the port's readings to the channel's unit."""
        self._vices, self._scale, self._offset, self._random = vices, scale, offset, random
        self._glitch_at = math.inf if vices.glitch_at is None else vices.glitch_at
        self._before: tuple[float, float, float] | None = None

    def __call__(self, times: Array, readings: Array) -> Array:
        vices, true = self._vices, readings * self._scale + self._offset
        shown = (self._lagged(times, true, vices.lag) if vices.lag else true) + (vices.offset or 0.0)
        if vices.noise:
            shown += self._random.normal(0.0, vices.noise, len(shown))
        if (beyond := np.abs(true) > self._glitch_at).any():
            shown[beyond.argmax()], self._glitch_at = vices.glitch, math.inf
        return (shown - self._offset) / self._scale

    def _lagged(self, times: Array, true: Array, lag: float) -> Array:
        """Exact for a signal that runs straight from one sample to the next, however far apart they are."""
        time, value, shown = self._before or (float(times[0]), float(true[0]), float(true[0]))
        lagged = []
        for next_time, next_value in zip(times.tolist(), true.tolist(), strict=True):
            if (step := next_time - time) > 0:
                behind = lag * (next_value - value) / step
                shown = next_value - behind + (shown - value + behind) * math.exp(-step / lag)
                time, value = next_time, next_value
            lagged.append(shown)
        self._before = time, value, shown
        return np.array(lagged)


def vices_of(given: Any, bench: Bench) -> dict[str, Vices]:
    """The `sensors` table of `--sim-set`, checked against the rig's bench."""
    if not isinstance(given, Mapping):
        _refuse('sensors needs a channel and a vice, as in "sensors.force.offset=150 N"')
    sensors = [name for name, channel in bench.channels.items() if not channel.formula]
    known = [key for key in Vices.model_fields if key != "unit"]
    vices = {}
    for name, keys in given.items():
        if name not in sensors:
            _refuse(f'sensors.{name}: the rig has no sensor "{name}"; {choose_from(name, sensors)}')
        if not isinstance(keys, Mapping):
            _refuse(f"sensors.{name} needs a vice, as in sensors.{name}.offset; choose from: {', '.join(known)}")
        for key in keys:
            if key not in known:
                _refuse(f"sensors.{name}.{key} is not a known key; {choose_from(key, known)}")
        unit = bench.channels[name].unit
        vices[name] = validate(Vices, {"unit": unit, **keys}, "--sim-set", f"sensors.{name}", bare=True)
    return vices


def with_rates(text: str, bench: Bench, vices: Mapping[str, Vices]) -> tuple[str, Bench]:
    """The rig's bench file and bench, with the instruments' rates changed."""
    rates = _by_instrument("rate", bench, vices)
    if not rates:
        return text, bench
    document: Any = tomlkit.parse(text)
    for instrument, (_, rate) in rates.items():
        document["instruments"][instrument]["rate"] = written(rate, "Hz")
    text = tomlkit.dumps(document)
    changed = Bench(tomllib.loads(text), f"{bench.where} with --sim-set")
    for name, rate in rates.values():
        if not math.isclose(changed.rate(name), rate):
            _refuse(f"sensors.{name}.rate: this sensor sends at a rate of its own; leave it out")
    return text, changed


def afflict(
    emulators: Mapping[str, Emulator], bench: Bench, vices: Mapping[str, Vices], random: np.random.Generator
) -> None:
    """Give the emulators their flawed sensors and their clocks' errors."""
    for instrument, (name, percent) in _by_instrument("clock", bench, vices).items():
        if not (clocks := emulators[instrument].sample_clocks()):
            _refuse(f"sensors.{name}.clock: {instrument} is polled, and has no sample clock; leave it out")
        for clock in clocks:
            clock.error = percent / 100
    for name, own in vices.items():
        if own.to_json().keys() <= _OF_THE_INSTRUMENT:
            continue
        channel = bench.channels[name]
        emulator = emulators[channel.instrument]
        if channel.port not in emulator.inputs:
            _refuse(f"sensors.{name}: no sensor is wired to {channel.source}, so it takes only a rate; leave it out")
        emulator.flaws[channel.port] = FlawedSensor(own, channel.scale or 1.0, channel.offset, random)


def _by_instrument(key: str, bench: Bench, vices: Mapping[str, Vices]) -> dict[str, tuple[str, float]]:
    """For each instrument with a `rate` or a `clock`: the channel that gave it, and its value."""
    found: dict[str, tuple[str, float]] = {}
    for name, own in vices.items():
        if (value := getattr(own, key)) is not None:
            instrument = bench.channels[name].instrument
            first, first_value = found.setdefault(instrument, (name, value))
            if first_value != value:
                _refuse(
                    f"sensors.{first}.{key} and sensors.{name}.{key} differ, but both are on {instrument}; keep one"
                )
    return found


def _refuse(message: str) -> NoReturn:
    raise InputError(f"--sim-set: {message}")
