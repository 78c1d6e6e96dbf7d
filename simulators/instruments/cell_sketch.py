"""A microcontroller that reads one load cell, and prints a number on each line."""

import numpy as np

from bench import Array, Emulator, SampleClock, Signal, now

FAST_CLOCK = 0.03
"""Its converter runs on an RC oscillator."""


class CellSketch(Emulator):
    """It prints the signal `cell`, which is its input `1`, `rate` times a second, and takes no commands."""

    def __init__(self, rate: float, cell: Signal) -> None:
        super().__init__(**{"1": cell})
        self._rate, self._clock = rate, SampleClock(self._print, drift=FAST_CLOCK)

    def power_up(self) -> None:
        self._clock.start(self._rate, 0.0)

    def _print(self, times: Array) -> None:
        if self.congested:
            return
        for value in self.read("1", np.minimum(times, now())):
            self.send(b"ovf\r\n" if self.overloaded else f"{value:.6f}\r\n".encode())
