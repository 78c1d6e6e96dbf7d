"""A motor with a knob and a switch, which no instrument reaches."""

import numpy as np

from bench import Array, now

REACTS_IN = 1.5
"""Seconds from the prompt to the start: the operator confirms first."""


class HandMotor:
    def __init__(self, ramp: float) -> None:
        """`ramp` is in seconds for each rpm."""
        self._ramp = ramp
        self._times, self._speeds = [0.0, 1.0], [0.0, 0.0]

    def rpm(self, times: Array) -> Array:
        return np.asarray(np.interp(times, self._times, self._speeds))

    def switch(self, rpm: float) -> None:
        """To a speed, or off."""
        at = now() + (REACTS_IN if rpm else 0.0)
        present = float(self.rpm(np.array([at]))[0])
        self._times, self._speeds = [at, at + 1e-6 + self._ramp * abs(rpm - present)], [present, rpm]
