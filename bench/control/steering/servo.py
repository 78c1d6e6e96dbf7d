"""The speed that keeps a quantity of an axis on its path."""

import math

from bench.control.steering.mechanics import Mechanics
from bench.control.steering.paths import Path

DELAYS_TO_RESPOND = 2.5
"""An error is worked off over this many delays. With e of them, the loop would be critically damped."""


class Servo:
    """Feed-forward by the learnt slope, a proportional term, and an integral that follows creep during a hold."""

    def __init__(self, mechanics: Mechanics, quantity: str) -> None:
        self._mechanics, self.quantity = mechanics, quantity
        self.gauge, self._response = mechanics.gauges[quantity], mechanics.responses[quantity]
        table = mechanics.wiring.table
        self._gain = table.gain / 60 if table.gain and quantity == "force" else None
        self._integral_time = table.integral_time
        self._creep = self._error = 0.0
        self._time = mechanics.time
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
            gentle = (
                abs(left) / (max(slope, self._slope_ahead(path.end)) * self.response_time) + abs(path.end_rate) / slope
            )
            speed = min(max(speed, -gentle), gentle)
            if speed * rate < 0 and abs(error) < 0.1 * mechanics.spans[self.quantity]:
                speed = 0.0  # ahead of the path it waits, and does not cross the backlash twice

        mechanics.holding = path.finished and not rate and abs(error) < 5 * mechanics.step(self.quantity)
        play = self._response.play_left(speed + self._creep)
        if mechanics.holding and self._response.backlash * 0.3 >= play:
            # What the proportional term is already working off is no creep.
            self._integrate(gain * (error * elapsed + self.response_time * (error - self._error)))
            self._notice_hunting(error)
        elif not mechanics.holding:
            self._creep *= math.exp(-elapsed / self.response_time)
            self._swing = self._last_swing = 0.0
        self._error = error
        speed += self._creep
        if play and (rate or clear_error):
            speed += math.copysign(play / (3 * mechanics.tick), speed)
        return speed

    def _slope_ahead(self, end: float) -> float:
        """The steepest to reckon with on the way. A force that has never been reached may bring a stiffer part."""
        if self.quantity != "force":
            return 0.0
        load = end - self._mechanics.zero
        margin = 1.5 if abs(load) > 1.05 * self._response.highest else 1.0
        return margin * self._response.steepest_up_to(load)

    def _integrate(self, travel: float) -> None:
        """Against the side that the screw bears on there may be backlash, in which an integral would wind up."""
        low, high = self._mechanics.motor.limits
        creep = self._creep + travel / (self._integral_time or 4 * self.response_time)
        in_backlash = creep * self._response.bearing < 0
        self._creep = 0.0 if in_backlash else min(max(creep, low), high)

    def _notice_hunting(self, error: float) -> None:
        """Swings that do not die away mean that the delay is longer than was thought."""
        if error * self._swing >= 0:
            self._swing = max(self._swing, error, key=abs)
        elif abs(error) > 3 * self.gauge.noise:
            large = abs(self._swing) > max(self.tolerance, 5 * self.gauge.noise)
            if large and self._last_swing and abs(self._swing) > 0.6 * self._last_swing:
                self._mechanics.delay = min(1.3 * self._mechanics.delay, 2.0)
            self._last_swing, self._swing = abs(self._swing) if large else 0.0, error
