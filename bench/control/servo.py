"""The speed that keeps a quantity of an axis on its path."""

import math

from bench.control.mechanics import Mechanics
from bench.control.paths import Path

DELAYS_TO_RESPOND = 2.5
"""An error is worked off over this many delays. With e of them, the loop would be critically damped."""
CROSSED = 0.8
"""The share of the backlash that is crossed in a hurry."""


class Servo:
    """Feed-forward by the learnt slope, a proportional term, and an integral that follows creep during a hold."""

    def __init__(self, mechanics: Mechanics, quantity: str) -> None:
        self._mechanics, self.quantity = mechanics, quantity
        self.gauge, self._response = mechanics.gauges[quantity], mechanics.responses[quantity]
        table = mechanics.wiring.table
        self._gain = table.gain / 60 if table.gain and quantity == "force" else None
        self._integral_time = table.integral_time
        self._creep = self._play = 0.0
        self._time, self._travel = mechanics.time, mechanics.motor.travel(mechanics.time)
        self._swing = self._last_swing = 0.0
        self.resolution = 0.0
        """A change of speed too small to matter."""

    @property
    def response_time(self) -> float:
        return DELAYS_TO_RESPOND * self._mechanics.delay

    @property
    def tolerance(self) -> float:
        return max(0.003 * self._mechanics.spans[self.quantity], 2 * self.gauge.noise, 1e-5)

    def slope(self, direction: float) -> float:
        return 1.0 if self.quantity == "position" else self._response.towards(direction)

    def speed(self, path: Path) -> float:
        mechanics, value = self._mechanics, self.gauge.value
        elapsed, self._time = min(mechanics.time - self._time, 2 * mechanics.tick), mechanics.time
        target, rate = path.at(mechanics.time, value, self.response_time)
        error, left = target - value, path.end - value
        # Noise must not send the screw across its backlash, where the position says nothing of the specimen.
        band = 2 * self.gauge.noise if error * self._response.bearing > 0 else 4 * self.gauge.noise + self.tolerance / 2
        clear_error = math.copysign(max(abs(error) - band, 0.0), error)

        slope = self.slope(rate or error)
        steepest = 1.0 if self.quantity == "position" else min(self._response.steepest, 3 * slope)
        gain = self._gain or 1 / (steepest * self.response_time)
        self.resolution = self.gauge.noise / (2 * steepest)
        speed = rate / slope + gain * clear_error
        if not path.finished:
            gentle = abs(left) / (slope * self.response_time) + abs(path.end_rate) / slope
            speed = min(max(speed, -gentle), gentle)
            if speed * rate < 0 and abs(error) < 0.1 * mechanics.spans[self.quantity]:
                speed = 0.0  # ahead of the path it waits, and does not cross the backlash twice

        mechanics.holding = path.finished and not rate and abs(error) < 5 * mechanics.step(self.quantity)
        play = self._play_left(speed + self._creep)
        if mechanics.holding and self._response.backlash * 0.3 >= play:
            self._integrate(gain * error, elapsed)
            self._notice_hunting(error)
        elif not mechanics.holding:
            self._creep *= math.exp(-elapsed / self.response_time)
        speed += self._creep
        if play and (rate or clear_error):
            speed += math.copysign(play / (3 * mechanics.tick), speed)
        return speed

    def _integrate(self, speed: float, elapsed: float) -> None:
        """Against the side that the screw bears on there may be backlash, in which an integral would wind up."""
        low, high = self._mechanics.motor.limits
        creep = self._creep + speed * elapsed / (self._integral_time or 4 * self.response_time)
        in_backlash = creep * self._response.bearing < 0
        self._creep = 0.0 if in_backlash else min(max(creep, low), high)

    def _play_left(self, direction: float) -> float:
        """Millimetres of backlash that can be crossed in a hurry before travel that way takes effect."""
        travel = self._mechanics.motor.travel(self._mechanics.time)
        half = self._response.backlash / 2
        self._play = min(max(self._play + travel - self._travel, -half), half)
        self._travel = travel
        if not direction:
            return 0.0
        return max(half - math.copysign(1, direction) * self._play - 2 * half * (1 - CROSSED), 0.0)

    def _notice_hunting(self, error: float) -> None:
        """Swings that do not die away mean that the delay is longer than was thought."""
        if error * self._swing >= 0:
            self._swing = max(self._swing, error, key=abs)
        elif abs(error) > 3 * self.gauge.noise:
            large = abs(self._swing) > max(self.tolerance, 5 * self.gauge.noise)
            if large and self._last_swing and abs(self._swing) > 0.6 * self._last_swing:
                self._mechanics.delay = min(1.3 * self._mechanics.delay, 2.0)
            self._last_swing, self._swing = abs(self._swing) if large else 0.0, error
