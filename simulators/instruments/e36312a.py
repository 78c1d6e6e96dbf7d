"""Keysight E36312A supply, with a coil on each channel."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bench import Array, Signal, now
from simulators.instruments.scpi import Handler, ScpiEmulator, ScpiError, number, real, switch

_LEVEL = "[:LEVel][:IMMediate][:AMPLitude]"


@dataclass
class _Channel:
    max_volts: float
    max_amperes: float
    volts: float = 0.0
    amperes: float = 1.0
    on: bool = False
    since: float = 0.0
    current_then: float = 0.0


class E36312a(ScpiEmulator):
    """`current(1)` to `current(3)` are the amperes in coils of `resistance` ohms and `inductance` henries.

    I = min(set current, set voltage / R), with the lag L/R.
    """

    identity = "Keysight Technologies,E36312A,SIM00001,2.1.0-1.0.4-1.12"

    def __init__(self, resistance: float = 2.0, inductance: float = 0.04) -> None:
        self._resistance, self._lag = resistance, inductance / resistance
        super().__init__()

    def reset(self) -> None:
        self._channels = {"1": _Channel(6.18, 5.15), "2": _Channel(25.75, 1.03), "3": _Channel(25.75, 1.03)}

    def commands(self) -> Mapping[str, Handler]:
        return {
            f"[SOURce:]VOLTage{_LEVEL}": lambda given: self._set(given, "volts"),
            f"[SOURce:]CURRent{_LEVEL}": lambda given: self._set(given, "amperes"),
            "OUTPut[:STATe]": lambda given: self._set(given, "on"),
            f"[SOURce:]VOLTage{_LEVEL}?": lambda given: real(self._addressed(given).volts),
            f"[SOURce:]CURRent{_LEVEL}?": lambda given: real(self._addressed(given).amperes),
            "OUTPut[:STATe]?": lambda given: str(int(self._addressed(given).on)),
            "MEASure[:SCALar]:CURRent[:DC]?": lambda given: self._measure(given, "current", 1.0),
            "MEASure[:SCALar]:VOLTage[:DC]?": lambda given: self._measure(given, "voltage", self._resistance),
        }

    def energised(self, port: str) -> bool:
        return self._channels[port[-1]].on

    def current(self, channel: int) -> Signal:
        return lambda times: self._current(self._channels[str(channel)], times)

    def _current(self, channel: _Channel, times: Array) -> Array:
        final = min(channel.amperes, channel.volts / self._resistance) if channel.on else 0.0
        decay = np.exp(-np.maximum(times - channel.since, 0) / self._lag)
        return np.asarray(final + (channel.current_then - final) * decay)

    def _present_current(self, channel: _Channel) -> float:
        return float(self._current(channel, np.array([now()]))[0])

    def _addressed(self, given: list[str]) -> _Channel:
        return self._channels[self._number(given)]

    def _number(self, given: list[str]) -> str:
        named = re.fullmatch(r"\(@(.*)\)", given[-1]) if given else None
        if named and named[1] not in self._channels:
            raise ScpiError(-222, "Data out of range")
        return named[1] if named else "1"

    def _set(self, given: list[str], setting: str) -> None:
        channel = self._addressed(given)
        value = switch(given) if setting == "on" else number(given, 0, getattr(channel, f"max_{setting}"))
        channel.current_then, channel.since = self._present_current(channel), now()
        setattr(channel, setting, value)

    def _measure(self, given: list[str], quantity: str, factor: float) -> str:
        true = factor * self._present_current(self._addressed(given))
        return real(9.9e37 if self.overloaded else round(self.as_reported(quantity + self._number(given), true), 4))
