"""Micro-Epsilon optoNCDT ILD1420 laser displacement sensor."""

import numpy as np

from bench import Array, SampleClock, Signal
from simulators.instruments.lines import LineEmulator

_NO_PEAK, _TOO_NEAR, _TOO_FAR = 262076, 262077, 262078


class Ild1420(LineEmulator):
    """`span` is the measuring range in mm, and the input `distance` counts from its start. `packet` is in seconds."""

    def __init__(self, span: float, distance: Signal, packet: float = 0.02) -> None:
        super().__init__(distance=distance)
        self._span, self._packet = span, packet
        self._rate, self._counted, self._count = 2000.0, False, 2**18 - 2000  # the counter soon wraps
        self._clock = SampleClock(self._measure, drift=-60e-6)

    def command(self, line: str) -> None:
        self.send(f"{self._answer(line.upper().split())}\r\n->".encode())

    def input_limits(self, port: str) -> tuple[float, float]:
        return 0.0, self._span

    def _answer(self, words: list[str]) -> str:
        match words:
            case ["GETINFO"]:
                name = f"Name: ILD1420-{self._span:g}\r\nSerial: 20260002"
                return f"{name}\r\nMeasuring range: {self._span:.2f}mm\r\nVersion: 001.050"
            case ["GETOUTINFO_RS422"]:
                return "GETOUTINFO_RS422 COUNTER DIST1" if self._counted else "GETOUTINFO_RS422 DIST1"
            case ["MEASRATE", "0.25" | "0.5" | "1" | "2" | "4" as kilohertz]:
                self._rate = 1000 * float(kilohertz)
            case ["OUTADD_RS422", "NONE" | "COUNTER" as extra]:
                self._counted = extra == "COUNTER"
            case ["OUTPUT", "RS422"]:
                self._clock.start(self._rate, self._packet)
            case ["OUTPUT", "NONE"]:
                self._clock.stop()
            case ["OUTREDUCEDEVICE", "NONE"]:
                pass
            case ["MEASRATE" | "OUTADD_RS422" | "OUTPUT" | "OUTREDUCEDEVICE", *_]:
                return "E236 Value is out of range or the format is invalid"
            case _:
                return "E210 Unknown command"
        return ""

    def _measure(self, times: Array) -> None:
        counter = (self._count + np.arange(len(times))) % 2**18
        self._count += len(times)
        if self.congested:
            return
        raw = np.rint((100 * self.read("distance", times) / self._span + 1) * 65520 / 102).astype(int)
        raw = np.select(
            [np.full(len(raw), self.overloaded), raw < 0, raw > 65520], [_NO_PEAK, _TOO_NEAR, _TOO_FAR], raw
        )
        words = np.stack([counter, raw] if self._counted else [raw], axis=1)
        coded = np.stack([words & 63, words >> 6 & 63 | 0x40, words >> 12 | 0xC0], axis=2)
        coded[:, 0, 2] &= 0xBF
        self.send(coded.astype(np.uint8).tobytes())
