"""A microcontroller that reads an HX711 and steps a motor, as on a home-built load frame."""

import numpy as np

from bench import Array, SampleClock, Signal, constant, now
from simulators.instruments.cell_sketch import FAST_CLOCK
from simulators.instruments.lines import LineEmulator


class FrameSketch(LineEmulator):
    """It prints the inputs that `digits` names, with so many decimals each, as one line `rate` times a second.

    It answers `V` (mm/min), `X` (mm) and `STOP` with OK. `demand` is the signal for a plant, in mm/s or mm.
    """

    def __init__(self, rate: float, digits: dict[str, int], **inputs: Signal) -> None:
        super().__init__(**inputs)
        self.rate, self._digits = rate, digits
        self._clock = SampleClock(self._print, drift=FAST_CLOCK)
        self._demand = 0.0

    def power_up(self) -> None:
        self._clock.start(self.rate, 0.0)

    def demand(self, times: Array) -> Array:
        return constant(self._demand)(times)

    def energised(self, port: str) -> bool:
        return self._demand != 0

    def inject(self, fault: str, random: np.random.Generator) -> None:
        super().inject(fault, random)
        if fault == "unplug":  # it draws its power from the cable, and makes the motor's steps itself
            self.changing()
            self._demand = 0.0

    def command(self, line: str) -> None:
        word, _, number = line.partition(" ")
        try:
            demand = 0.0 if line == "STOP" else float(number) / {"V": 60, "X": 1}[word]
        except (KeyError, ValueError):
            self.send(b"ERR\r\n")
            return
        self.changing()
        self._demand = demand
        self.send(b"OK\r\n")

    def _print(self, times: Array) -> None:
        if self.congested:
            return
        for row in np.array([self.read(port, np.minimum(times, now())) for port in self._digits]).T:
            words = [f"{value:.{digits}f}" for value, digits in zip(row, self._digits.values(), strict=True)]
            if self.overloaded:
                words[0] = "ovf"
            self.send(f"{','.join(words)}\r\n".encode())
