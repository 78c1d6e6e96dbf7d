"""DATAQ DI-4108 in CDC mode."""

import math

import numpy as np

from bench import Array, SampleClock, Signal
from simulators.instruments.lines import LineEmulator

_INFO = {"0": "DATAQ", "1": "4108", "2": "8A", "6": "20260003", "9": "60000000"}
_VOLTS = (10, 5, 2, 1, 0.5, 0.2)
_HERTZ = (50000, 20000, 10000, 5000, 2000, 1000, 500, 200, 100, 50, 20, 10)
_DIGITAL_WEIGHTS = (255.0, 510.0, *(256.0 * 2**bit for bit in range(2, 7)))
"""Each input sets a bit of the high byte. The first two also clear one of the low byte."""


class Di4108(LineEmulator):
    """Inputs: `a0` to `a7` in volts, `d0` to `d6` as 0 or 1, `frequency` in Hz, `counter` as pulses so far."""

    end = b"\r"

    def __init__(self, **inputs: Signal) -> None:
        super().__init__(**inputs)
        self._settings = {"ps": 0, "srate": 60000, "dec": 1, "deca": 1}
        self._scan, self._counter_zero, self._unsent = [0], 0.0, b""
        self._clock = SampleClock(self._measure, drift=25e-6)

    def command(self, line: str) -> None:
        answer = ""
        match line.split():
            case ["start", *_]:
                rate = 60e6 / math.prod(self._settings[name] for name in ("srate", "dec", "deca"))
                self._unsent = b""
                self._clock.start(rate, math.ceil(self._packet_bytes() / 2 / len(self._scan)) / rate)
            case ["stop"]:
                self._clock.stop()
            case ["info", item]:
                answer = " " + _INFO.get(item, "")
            case ["slist", place, word] if (place + word).isdecimal():
                self._scan[int(place) :] = [int(word)]
            case ["reset", "1"]:
                self._counter_zero = math.floor(self.read("counter")[0])
            case [name, value] if name in self._settings and value.isdecimal():
                self._settings[name] = min(int(value), 7) if name == "ps" else max(int(value), 1)
        if not self._clock.running:  # nothing is echoed during a scan
            self.send(f"{line}{answer}\r".encode("latin-1"))

    def input_limits(self, port: str) -> tuple[float, float]:
        codes = {word & 0x0F: word >> 8 for word in self._scan}
        if port == "frequency":
            return 0.0, _HERTZ[codes.get(9, 1) - 1]
        if port[0] == "a":
            volts = _VOLTS[codes.get(int(port[1]), 0) % 6]
            return -volts, volts
        return super().input_limits(port) if port == "counter" else (0.0, 1.0)

    def _packet_bytes(self) -> int:
        return 16 << self._settings["ps"]

    def _measure(self, times: Array) -> None:
        if self.congested:
            self._clock.stop()
            self.send(b"stop 01")
            return
        if self.dropping:  # whole scans go; a packet may end in the middle of one
            return
        scans = np.array([self._entry(word & 0x0F, word >> 8, times) for word in self._scan], float)
        self._unsent += np.minimum(np.maximum(np.rint(scans.T), -32768), 32767).astype("<i2").tobytes()
        if whole := len(self._unsent) - len(self._unsent) % self._packet_bytes():  # only full packets leave
            packets, self._unsent = self._unsent[:whole], self._unsent[whole:]
            self.send(packets)

    def _entry(self, source: int, code: int, times: Array) -> Array:
        if source == 8:
            wired = (port for port in self.inputs if port[0] == "d")
            word: Array = np.full(len(times), 3.0)
            for port in wired:
                word += _DIGITAL_WEIGHTS[int(port[1])] * (self.read(port, times) > 0.5)
            return word
        if source == 9:
            return self.read("frequency", times) * (65535 / _HERTZ[code - 1]) - 32768
        if source == 10:
            return np.asarray((np.floor(self.read("counter", times)) - self._counter_zero) % 65536 - 32768)
        volts = self.read(f"a{source}", times)
        return (volts + 30 if self.overloaded else volts) * (32768 / _VOLTS[code % 6])
