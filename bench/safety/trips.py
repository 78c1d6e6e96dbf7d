"""Checking a block of samples against its channels' trips, in one go."""

import math
from collections.abc import Mapping

import numpy as np

from bench.basics.blocks import Array
from bench.basics.units import show
from bench.hardware.benchfile import Channel

_LARGEST = float(np.finfo(float).max)


class Trips:
    def __init__(self, channels: Mapping[str, Channel]) -> None:
        self._names, self._channels = list(channels), list(channels.values())
        self._high = np.array([_LARGEST if each.trip_above is None else each.trip_above for each in self._channels])
        self._low = np.array([-_LARGEST if each.trip_below is None else each.trip_below for each in self._channels])

    def check(self, values: Array, fault: str) -> dict[str, str]:
        """The reason for each channel that trips. NaN trips too, and infinity becomes NaN."""
        inside = (np.maximum.reduce(values, 1) <= self._high) & (np.minimum.reduce(values, 1) >= self._low)
        if np.count_nonzero(inside) == len(inside):
            return {}
        reasons = {self._names[row]: self._reason(row, values[row], fault) for row in np.flatnonzero(~inside).tolist()}
        values[np.isinf(values)] = np.nan
        return reasons

    def _reason(self, row: int, values: Array, fault: str) -> str:
        name, unit, high, low = self._names[row], self._channels[row].unit, self._high[row], self._low[row]
        value = float(values[np.argmin((values <= high) & (values >= low))])
        if not math.isfinite(value):
            return f"{name} gave no valid reading: {fault or 'not a number (NaN)'}"
        key, bound = ("trip_above", high) if value > high else ("trip_below", low)
        return f"{name} reached {show(value, unit)}, beyond its {key} of {show(bound, unit)}"
