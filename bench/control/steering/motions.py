"""The motions of an axis. Each is a generator that gives the speed for one tick after another, until it is done."""

import math
from collections import deque
from collections.abc import Callable, Generator
from typing import Literal, TypeVar

from bench.basics.errors import Trip
from bench.control.steering.lookout import PLAY, Lookout
from bench.control.steering.mechanics import Mechanics
from bench.control.steering.paths import Path, Ramp, Stroke
from bench.control.steering.servo import Servo

T = TypeVar("T")
Motion = Generator[float, None, T]
Ending = Literal["until", "force", "fall"]

USUAL_TIME = 3.0
"""Seconds that a move takes if it is given no rate."""
FEWEST_DELAYS = 8
"""A force far beyond any so far is approached over so many delays, as the curve must be learnt on the way."""
ZERO_SHIFT = 0.05
"""The share of a load by which a load cell may fail to come back to its zero."""
SKEW = 0.15
"""Seconds by which the force may come later than the travel."""
PATIENCE = 120.0
"""Seconds in which a quantity that has not arrived must come a tenth nearer."""
SHORTEST_DELAY, LONGEST_DELAY = 0.06, 1.5


def standing() -> Motion[None]:
    while True:
        yield 0.0


class Motions:
    def __init__(self, mechanics: Mechanics, max_force: float, max_approach: float) -> None:
        self._mechanics, self._max_force, self._max_approach = mechanics, max_force, max_approach
        self._servo = Servo(mechanics, "force")
        self._lookout = Lookout(mechanics, max_approach)
        self._stroke_travel: float | None = None
        self._rate_given = False

    @property
    def resolution(self) -> float:
        return self._servo.resolution if self._mechanics.holding else 0.0

    @property
    def limit(self) -> float:
        """The load at which a move ends: the test's own limit, or one just inside the trip."""
        return self._limit(1)

    def begin(self) -> None:
        """Call it before each motion..."""
        self._lookout = Lookout(self._mechanics, self._max_approach)
        self._mechanics.holding = False

    def check(self) -> None:
        """...and this at each of its ticks."""
        self._lookout.check()

    def approach(self, speed: float) -> Motion[None]:
        """Until the force answers."""
        mechanics = self._mechanics
        room = self.limit - mechanics.load
        mechanics.spans["force"] = room if math.isfinite(room) else 0.0
        while mechanics.free or not mechanics.stiffness.engaged:
            self._lookout.expect_contact(1)
            yield min(speed, mechanics.approach_speed(room))

    def move(
        self, quantity: str, rate: float, until: Callable[[], bool], force_rate: float, *, through_slip: bool
    ) -> Motion[Ending]:
        """Load at a rate. The position's is commanded as it is, and the others are steered."""
        mechanics, lookout = self._mechanics, self._lookout
        mechanics.spans["force"] = self.limit if math.isfinite(self.limit) else 0.0
        servo = self._servo_for("force" if quantity == "position" else quantity)
        endless = Ramp(servo.gauge.value, lambda: math.inf, rate, 0.0, chases=False)
        while not until():
            if mechanics.load >= self.limit:
                return "force"
            if lookout.fell(1):
                if not (through_slip and (yield from self._grips_again(abs(mechanics.motor.speed)))):
                    return "fall"
                lookout.begin_again()
            lookout.expect_contact(1)
            if "extension" in mechanics.wiring.sensors:
                lookout.expect_extension()
            speed = mechanics.exploring_speed(self.limit)
            if mechanics.stiffness.engaged:
                speed = min(speed, force_rate / mechanics.stiffness.slope)
                speed = min(speed, rate if quantity == "position" else max(servo.speed(endless), 0.0))
            elif quantity != "force":
                speed = min(speed, rate)
            yield speed
        return "until"

    def go_to(self, quantity: str, end: Callable[[], float], rate: float | None, *, settle: bool) -> Motion[Path]:
        """Returns the path, to be held."""
        mechanics, servo = self._mechanics, self._servo_for(quantity)
        distance = end() - servo.gauge.value
        direction = 1 if distance > 0 else -1
        size = max(abs(distance), abs(end() - mechanics.zero)) if quantity == "force" else abs(distance)
        mechanics.spans["force"] = self._max_force if math.isfinite(self._max_force) else 0.0
        mechanics.spans[quantity] = size
        self._rate_given = rate is not None
        pace = rate or max(size / USUAL_TIME, 10 * servo.tolerance)
        if abs(distance) > 50 * servo.tolerance and not mechanics.delay_known:
            yield from self._measure_delay(servo, end(), pace)

        if quantity == "force" and abs(end() - mechanics.zero) > 1.5 * mechanics.stiffness.highest:
            pace = min(pace, size / (FEWEST_DELAYS * mechanics.delay))
        path = Ramp(servo.gauge.value, end, pace, servo.tolerance, chases=rate is None)
        yield from self._follow(servo, path, direction, 3 * servo.tolerance)
        arrived = steady_from = mechanics.time
        while settle and not path.end_rate and mechanics.time - steady_from < 2 * servo.response_time:
            if abs(path.end - servo.gauge.value) > 2 * servo.tolerance:
                if mechanics.time - arrived > 20 * servo.response_time:
                    break
                steady_from = mechanics.time
            yield self._steered(servo, path)
        return path

    def try_out(self, quantity: str, towards: float, rate: float) -> Motion[None]:
        """Part of a stroke, to learn the slope and the delay before a cycle that begins where the axis stands."""
        servo = self._servo_for(quantity)
        self._mechanics.spans[quantity] = abs(towards - servo.gauge.value)
        yield from self._measure_delay(servo, towards, rate)

    def stroke(self, quantity: str, path: Stroke, span: float) -> Motion[Path]:
        """It ends by the clock if the quantity has arrived by then, and else when it has."""
        mechanics, servo = self._mechanics, self._servo_for(quantity)
        mechanics.spans[quantity], start = abs(span), mechanics.travel
        within = self._max_approach if self._stroke_travel is None else 1.5 * self._stroke_travel + PLAY
        yield from self._follow(servo, path, 1 if span > 0 else -1, max(0.01 * abs(span), servo.tolerance), within)
        self._stroke_travel = max(abs(mechanics.travel - start), self._stroke_travel or 0.0)
        return path

    def hold(self, path: Path) -> Motion[None]:
        while True:
            yield self._steered(self._servo, path)

    def unload(self, speed: float, position: float | None, least: float = 0.0) -> Motion[None]:
        """Back until the load is off, and then on to `position`, unless the specimen starts to pull the other way."""
        mechanics, start = self._mechanics, self._mechanics.load
        mechanics.spans["force"] = abs(start)
        began = loaded_at = mechanics.travel
        while mechanics.load > max(0.005 * start, mechanics.touch):
            if mechanics.load > ZERO_SHIFT * start:
                loaded_at = mechanics.travel
            elif loaded_at - mechanics.travel > 0.3 * (began - loaded_at):
                break  # what is left does not go: the load cell's zero has shifted
            self._lookout.expect_progress(-1, mechanics.load, patiently=True)
            self._lookout.expect_contact(-1)
            room = mechanics.load + 0.1 * start
            in_backlash = 0.0 if mechanics.stiffness.engaged else mechanics.approach_speed(room)
            yield -min(speed, max(mechanics.landing_speed(room, -1), in_backlash, least))
        while position is not None and mechanics.load > -max(0.02 * start, 3 * mechanics.touch):
            gauge = mechanics.gauges["position"]
            if (left := gauge.value - position) < max(0.01, 3 * gauge.noise):
                break
            yield -min(speed, left / mechanics.reaction, mechanics.ramping.speed_to_stop_in(left))

    def settle(self) -> Motion[float]:
        """Stand until the crosshead has run out and the force rises no more. Returns the highest load meanwhile."""
        mechanics, position = self._mechanics, self._mechanics.gauges.get("position")
        peak, place = mechanics.load, position.value if position else 0.0
        began = stirred = mechanics.time
        while mechanics.time - stirred < mechanics.reaction and mechanics.time - began < PATIENCE / 4:
            yield 0.0
            moved = position is not None and abs(position.value - place) > max(6 * position.noise, 1e-3)
            if moved or mechanics.load > peak + mechanics.touch:
                stirred, peak, place = mechanics.time, max(peak, mechanics.load), position.value if position else 0.0
        return max(peak, mechanics.load)

    def touch_off(self, precision: float) -> Motion[float]:
        """Find the specimen, back off, and come again slowly. Returns the extension at which its curve leaves zero."""
        mechanics, gauge = self._mechanics, self._mechanics.gauges["extension"]
        slow = precision / SKEW
        yield from self.approach(max(20 * precision / mechanics.reaction, slow))
        yield from self.settle()
        self.begin()
        yield from self.unload(math.inf, None, min(slow, mechanics.approach_speed(self.limit)))
        yield from self.settle()
        self.begin()
        yield from self.approach(slow)
        first, light = gauge.value, mechanics.load
        while mechanics.load < min(3 * light, self.limit / 2):
            self._lookout.expect_progress(1, math.inf, patiently=True)
            yield min(slow, mechanics.exploring_speed(self.limit))
        gained = mechanics.load - light
        return first - light * (gauge.value - first) / gained if gained > light / 2 else first

    def _servo_for(self, quantity: str) -> Servo:
        if self._servo.quantity != quantity:
            self._servo = Servo(self._mechanics, quantity)
        return self._servo

    def _follow(
        self, servo: Servo, path: Path, direction: int, near: float, within: float | None = None
    ) -> Motion[None]:
        mechanics, nearest, nearer_at = self._mechanics, math.inf, self._mechanics.time
        while True:
            speed = self._steered(servo, path, within)
            left = direction * (path.end - servo.gauge.value) - abs(path.end_rate) * servo.response_time
            unloaded = servo.quantity == "force" and mechanics.free
            if path.finished and left <= (max(near, mechanics.touch) if unloaded else near):
                return
            if left < 0.9 * nearest or unloaded or not path.finished:
                nearest, nearer_at = left, mechanics.time
            elif mechanics.time - nearer_at > PATIENCE:
                raise Trip(
                    f"{servo.gauge.channel} has stayed short of its target for {PATIENCE:g} s: {mechanics.motor.name} "
                    "is too slow or too coarse for it, or its gain is too low"
                )
            yield speed

    def _steered(self, servo: Servo, path: Path, within: float | None = None) -> float:
        speed = servo.speed(path)
        if servo.quantity == "force":
            return self._towards_force(speed, path.end, within)
        return self._within_limit(speed)

    def _towards_force(self, speed: float, end: float, within: float | None = None) -> float:
        """The speed, made safe where the specimen has not been felt."""
        mechanics, lookout = self._mechanics, self._lookout
        error, load = end - mechanics.force.value, end - mechanics.zero
        direction = 1 if error > 0 else -1
        if lookout.fell(1 if load > 0 else -1, down_to=abs(load)):
            raise lookout.fall()
        lookout.expect_progress(direction, error)
        unfelt = mechanics.free or not (mechanics.stiffness.known or mechanics.stiffness.engaged)
        if not unfelt:
            return speed
        if abs(error) < mechanics.touch:
            return 0.0
        lookout.expect_contact(direction, within)
        known_pace = min(abs(speed), abs(error) / (mechanics.stiffness.steepest * mechanics.reaction))
        return direction * max(
            mechanics.approach_speed(abs(error)), known_pace if within and mechanics.stiffness.known else 0.0
        )

    def _within_limit(self, speed: float) -> float:
        """The speed of a travel that is steered, slowed in time for the limit of the force."""
        mechanics, direction = self._mechanics, 1 if speed >= 0 else -1
        limit, load = self._limit(direction), direction * mechanics.load
        if load >= limit:
            raise Trip(f"{mechanics.force.channel} reached its limit of {limit:.4g} N before the end of the move")
        if mechanics.holding or math.isinf(limit):
            return speed
        if math.isfinite(self._max_force) or not self._rate_given:
            return direction * min(abs(speed), mechanics.exploring_speed(limit, direction))
        if mechanics.stiffness.engaged:
            return direction * min(abs(speed), mechanics.landing_speed(1.02 * limit - load, direction))
        return speed

    def _limit(self, direction: int) -> float:
        mechanics = self._mechanics
        return min(self._max_force, 0.99 * mechanics.wiring.trips.get(direction, math.inf) - direction * mechanics.zero)

    def _measure_delay(self, servo: Servo, end: float, pace: float) -> Motion[None]:
        """Go a tenth of the way and stop. The run-on, over the rate before the stop, is the delay."""
        mechanics, gauge = self._mechanics, servo.gauge
        start, direction = gauge.value, 1 if end > gauge.value else -1
        way = min(max(0.1 * abs(end - start), 40 * gauge.noise), 0.4 * abs(end - start))
        recent: deque[tuple[float, float]] = deque(maxlen=max(round(0.2 / mechanics.tick), 2) + 1)
        while True:
            recent.append((gauge.time, direction * (gauge.value - start)))
            if recent[-1][1] >= way:
                break
            speed = direction * min(pace, abs(end - start) / (6 * mechanics.reaction)) / servo.slope(direction)
            yield self._towards_force(speed, end) if servo.quantity == "force" else self._within_limit(speed)

        (before, low), (_, at_stop) = recent[0], recent[-1]
        rate, furthest, quiet_from = (at_stop - low) / max(gauge.time - before, 1e-3), at_stop, mechanics.time
        age = mechanics.time - gauge.time
        deadline = mechanics.time + 3 * LONGEST_DELAY
        while mechanics.time < min(quiet_from + max(0.3, 3 * mechanics.tick), deadline):
            yield 0.0
            if (reached := direction * (gauge.value - start)) > furthest + gauge.noise + 0.02 * (furthest - at_stop):
                furthest, quiet_from = reached, mechanics.time
        steady_before = low > 0.1 * way
        if steady_before and rate * mechanics.delay > 5 * gauge.noise:
            run_on = min((furthest - at_stop) / rate, LONGEST_DELAY)
            mechanics.delay = max(run_on + mechanics.tick / 2, mechanics.tick, SHORTEST_DELAY)
            mechanics.lag, mechanics.delay_known = max(run_on - age, 0.0), True
            for response in mechanics.responses.values():
                response.forget_steepest()

    def _stiffest_met(self) -> float:
        stiffness = self._mechanics.stiffness
        return max(stiffness.steepest, stiffness.steepest_up_to(math.inf))

    def _grips_again(self, speed: float) -> Motion[bool]:
        """After a fall: go on a little. A grip that has slipped bites again, and a broken specimen does not."""
        mechanics, peak = self._mechanics, self._lookout.peak
        stiffness, start, lowest = self._stiffest_met(), mechanics.travel, mechanics.load
        blind = min(max(peak / stiffness, PLAY), (self.limit - peak) / stiffness)  # if it is the load cell that failed
        while mechanics.travel - start < blind:
            lowest = min(lowest, mechanics.load)
            if mechanics.load > max(lowest, 0.0) + max(0.1 * peak, 2 * mechanics.touch):
                return True
            yield max(speed, blind / 10)
        return False
