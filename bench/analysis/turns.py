"""A signal against the angle of a shaft."""

import math
from dataclasses import dataclass

import numpy as np

from bench.analysis.arrays import Array


def rising_edges(times: Array, levels: Array) -> Array:
    """When a signal of 0 and 1 goes high: midway between the two samples."""
    before = np.flatnonzero(np.diff((levels > 0.5).astype(int)) > 0)
    return np.asarray((times[before] + times[before + 1]) / 2)


@dataclass(frozen=True)
class Turns:
    """The samples of a whole number of turns."""

    angle: Array
    """In turns since the first index pulse."""
    values: Array
    speed: float
    """In rpm."""

    def harmonic(self, order: int) -> complex:
        """The Fourier coefficient A·exp(iφ) of the part A·cos(order·θ − φ), so φ is where it peaks."""
        return complex(2 * np.mean((self.values - self.values.mean()) * np.exp(1j * math.tau * order * self.angle)))

    def profiles(self, points: int = 360) -> Array:
        """One row for each turn, at even angles from the index. Their mean is the synchronous average."""
        count = math.ceil(self.angle[-1])
        return np.interp(np.arange(count * points) / points, self.angle, self.values).reshape(count, points)


def whole_turns(times: Array, values: Array, index: Array) -> Turns:
    """Order tracking: the angle is interpolated between the pulses of a once-per-turn index. Times in seconds.

    Raises ValueError if there is no whole turn, or the turns differ in length by more than a fifth.
    """
    edges = rising_edges(times, index)
    if len(edges) < 2:
        raise ValueError("the index did not mark a whole turn; check the drive and the index sensor")
    periods = np.diff(edges)
    if np.ptp(periods) > 0.2 * np.median(periods):
        raise ValueError("the index pulses come unevenly; check the index sensor, and that the speed is steady")
    inside = (times > edges[0]) & (times < edges[-1])
    return Turns(np.interp(times[inside], edges, np.arange(len(edges))), values[inside], float(60 / periods.mean()))
