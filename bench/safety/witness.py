"""A spindle's own speed sensor has the last word on whether it stands."""

import asyncio
import math
from collections import deque
from collections.abc import Callable
from statistics import median

from bench.basics import units
from bench.basics.blocks import Block
from bench.basics.clock import now
from bench.hardware.wiring import Bench

OF_TOP_SPEED = 0.02
"""Below this share of the highest speed that it has shown, a spindle stands."""
FLOOR, MOST_OFFSET = 0.001, 0.05
"""Shares of the full speed: what always counts as standing, and the most that is put down to the sensor's zero."""
USUAL_FULL_SPEED = 600.0
"""In rpm, where the actuator's limits are no speed."""
CRAWL = 2.0
"""In rpm: this much may be put down to the zero on the slowest of machines, too."""
LONGEST_COAST = 600.0


class Witness:
    def __init__(self, bench: Bench, actuator: str, channel: str, *, stale_after: float) -> None:
        self.channel, self._unit, self._stale_after = channel, bench.channels[channel].unit, stale_after
        wired = bench.actuators[actuator]
        self._given = None if wired.at_rest_below is None else units.parse_quantity(wired.at_rest_below, self._unit)
        self._full = 0.0
        if wired.unit != "Hz" and units.conversion(wired.unit, self._unit):  # a drive's hertz are not the shaft's
            self._full = units.convert(max(wired.max, -wired.min), wired.unit, self._unit)
        elif units.conversion("rpm", self._unit):
            self._full = units.convert(USUAL_FULL_SPEED, "rpm", self._unit)
        crawl = units.convert(CRAWL, "rpm", self._unit) if units.conversion("rpm", self._unit) else 0.0
        self._most_offset = max(MOST_OFFSET * self._full, crawl)
        self._readings: deque[float] = deque(maxlen=3)
        self._heard_at = -math.inf
        self._at_first: deque[float] = deque(maxlen=15)
        self._top = self._zero = 0.0

    def see(self, block: Block, *, ever_driven: bool) -> None:
        if not math.isfinite(reading := float(block[self.channel].mean())):
            return
        self._readings.append(reading)
        self._heard_at = now()
        if ever_driven:
            self._top = max(self._top, min(map(abs, self._readings)))  # one reading may be a glitch
        elif self._given is None:
            self._at_first.append(reading)
            steady = median(self._at_first)
            self._zero = steady if abs(steady) <= self._most_offset else 0.0

    def speed(self) -> float | None:
        """None if the sensor no longer tells."""
        return self._last_speed() if now() - self._heard_at <= self._stale_after else None

    def lost_while_turning(self) -> str | None:
        if self._readings and self.speed() is None and self._last_speed() > self._threshold():
            return f"{self.channel} went silent at {units.show(self._last_speed(), self._unit, 3)}"
        return None

    async def await_rest(self, patience: float, driven_again: Callable[[], bool]) -> str | None:
        """Wait for as long as it slows down. Returns words for what is seen, if it then still turns."""
        began = slowed_at = now()
        slowest = math.inf
        while (speed := self.speed()) is not None and speed > self._threshold() and not driven_again():
            if speed < 0.97 * slowest:
                slowest, slowed_at = speed, now()
            if now() > min(slowed_at + patience, began + LONGEST_COAST):
                return f"{self.channel} still shows {units.show(speed, self._unit, 3)} after {now() - began:.0f} s"
            await asyncio.sleep(0.05)
        return None

    def _last_speed(self) -> float:
        return abs(median(self._readings) - self._zero)

    def _threshold(self) -> float:
        if self._given is not None:
            return self._given
        noise = max(self._at_first, default=0.0) - min(self._at_first, default=0.0)
        return max(OF_TOP_SPEED * self._top, FLOOR * self._full, min(noise, OF_TOP_SPEED * self._full))
