"""Keysight 34465A multimeter, DC volts."""

from collections.abc import Mapping

import numpy as np

from bench import Array, SampleClock, Signal
from simulators.instruments.scpi import Handler, ScpiEmulator, ScpiError, choice, number, real, switch

_RANGES = (0.1, 1.0, 10.0, 100.0, 1000.0)
_VOLTS = "[SENSe:]VOLTage[:DC]:"


class Ks34465a(ScpiEmulator):
    """Input: `voltage`, in V. Its memory overflows as the real one's does: with no error, only a status bit."""

    identity = "Keysight Technologies,34465A,SIM00004,A.03.01-03.15-03.01-00.52-03-02"
    memory = 50_000

    def __init__(self, voltage: Signal) -> None:
        self._clock = SampleClock(self._store, drift=15e-6)
        super().__init__(voltage=voltage)

    def reset(self) -> None:
        self._clock.stop()
        self._range, self._aperture, self._auto_zero = 1000.0, 0.2, True
        self._timed, self._interval, self._count, self._left = False, 1.0, 1, 0
        self._readings, self._overflowed = np.empty(0), False

    def commands(self) -> Mapping[str, Handler]:
        return {
            "[SENSe:]FUNCtion[:ON]": lambda given: _accept(choice(given, "VOLTage", "VOLTage:DC")),
            _VOLTS + "RANGe": self._set_range,
            _VOLTS + "RANGe?": lambda _: real(self._range),
            _VOLTS + "ZERO:AUTO": lambda given: setattr(self, "_auto_zero", switch(given)),
            _VOLTS + "APERture": lambda given: setattr(self, "_aperture", number(given, 20e-6, 1.0)),
            "TRIGger:SOURce": lambda given: _accept(choice(given, "IMMediate")),
            "TRIGger:DELay": lambda given: _accept(number(given, 0, 3600)),
            "SAMPle:SOURce": lambda given: setattr(self, "_timed", choice(given, "IMMediate", "TIMer") == "TIM"),
            "SAMPle:COUNt": lambda given: setattr(self, "_count", int(number(given, 1, 1e9))),
            "SAMPle:TIMer": lambda given: setattr(self, "_interval", round(number(given, self._fastest(), 3600), 6)),
            "SAMPle:TIMer?": lambda given: real(self._fastest() if given else self._interval),
            "INITiate[:IMMediate]": lambda _: self._initiate(),
            "ABORt": lambda _: self._clock.stop(),
            "R?": self._remove,
            "DATA:POINts?": lambda _: f"{len(self._readings):+d}",
            "STATus:QUEStionable:CONDition?": lambda _: f"{self._overflowed << 14:+d}",
            "MEASure[:VOLTage]:DC?": lambda _: real(self._measured(self.read("voltage"))[0]),
        }

    def input_limits(self, port: str) -> tuple[float, float]:
        return -self._range, self._range

    def _fastest(self) -> float:
        return 2 * self._aperture if self._auto_zero else self._aperture

    def _set_range(self, given: list[str]) -> None:
        wanted = number(given, 0, 1000)
        self._range = next(each for each in _RANGES if each >= wanted)

    def _initiate(self) -> None:
        if self._clock.running:
            raise ScpiError(-213, "Init ignored")
        self._readings, self._overflowed, self._left = np.empty(0), False, self._count
        self._clock.start(1 / (self._interval if self._timed else self._fastest()), 0.02)

    def _measured(self, volts: Array) -> Array:
        return np.where((np.abs(volts) > 1.2 * self._range) | self.overloaded, np.copysign(9.9e37, volts), volts)

    def _store(self, times: Array) -> None:
        readings = np.concatenate([self._readings, self._measured(self.read("voltage", times[: self._left]))])
        self._readings, self._overflowed = readings[-self.memory :], self._overflowed or len(readings) > self.memory
        self._left -= len(times)
        if self._left <= 0:
            self._clock.stop()

    def _remove(self, given: list[str]) -> str:
        count = int(number(given, 1, 2e6)) if given else self.memory
        text, self._readings = ",".join(map(real, self._readings[:count].tolist())), self._readings[count:]
        return f"#{len(str(len(text)))}{len(text)}{text}"


def _accept(value: object) -> None:
    """For a setting that is checked, and changes nothing here."""
