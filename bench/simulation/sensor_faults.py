"""What `freeze` and `spike` do to an instrument's readings."""

from collections.abc import Sequence

from bench.basics.blocks import Array

SPIKE_REACH = 0.6
"""How far a spike goes, of the way to a trip or to the end of the converter's range."""


class SensorFaults:
    """It comes after all noise and vices, so that a frozen reading is the same to the last digit."""

    def __init__(self) -> None:
        self._latest: dict[str, float] = {}
        self._frozen: set[str] = set()
        self._spikes: dict[str, Sequence[float]] = {}

    def freeze(self, port: str) -> None:
        self._frozen.add(port)

    def spike(self, port: str, bounds: Sequence[float]) -> None:
        """The next reading jumps towards the farthest of the bounds. With none it rises by its own size, or by 1."""
        self._spikes[port] = bounds

    def __call__(self, port: str, readings: Array) -> Array:
        if not len(readings):
            return readings
        if port in self._frozen:
            readings = readings.astype(float)
            readings[:] = self._latest.setdefault(port, readings[0])
        self._latest[port] = readings[-1]
        if port in self._spikes:
            readings = readings.astype(float)  # a copy, since the plant may keep the original
            readings[0] = _wild(readings[0], self._spikes.pop(port))
        return readings


def _wild(reading: float, bounds: Sequence[float]) -> float:
    if not bounds:
        return reading + max(abs(reading), 1.0)
    farthest = max(bounds, key=lambda bound: abs(bound - reading))
    return reading + SPIKE_REACH * (farthest - reading)
