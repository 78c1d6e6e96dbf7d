"""Trips an axis whose motion brings no response, or the wrong one."""

import math

from bench.basics.errors import Trip
from bench.control.steering.mechanics import Mechanics

PLAY = 0.3
"""The most backlash, in mm, that is put up with."""


class Lookout:
    """One for each motion. `check` is for every tick, and the other methods for the motions that they suit."""

    def __init__(self, mechanics: Mechanics, max_approach: float) -> None:
        self._mechanics, self._max_approach = mechanics, max_approach
        travel = mechanics.travel
        self._followed = {quantity: (travel, gauge.value) for quantity, gauge in mechanics.gauges.items()}
        self._free_from = travel, mechanics.force.value
        self._progress = travel, mechanics.force.value
        self._extension_peak, self._direction, self._run_on = -math.inf, 0, 0.0
        self._fastest, self._extension_kept_at = abs(mechanics.motor.speed), mechanics.time
        self.peak = 0.0
        """The largest load in the direction in which it is being pushed."""

    def check(self) -> None:
        mechanics, motor = self._mechanics, self._mechanics.motor
        if "position" in mechanics.gauges and motor.speed:
            self._expect_travel()

    def _expect_travel(self) -> None:
        """Over each stretch in one direction, the position must make half of what was commanded."""
        mechanics, motor = self._mechanics, self._mechanics.motor
        position, direction = mechanics.gauges["position"], 1 if motor.speed > 0 else -1
        travel, start = self._followed["position"]
        driven = direction * (motor.travel(position.time - mechanics.reaction) - travel)
        moved, self._fastest = direction * (position.value - start), max(self._fastest, abs(motor.speed))
        if direction != self._direction or moved > driven / 2 > PLAY:
            self._direction = direction
            self._followed["position"] = motor.travel(mechanics.time), position.value
            self._run_on = abs(motor.travel(mechanics.time) - motor.travel(position.time - 2 * mechanics.reaction))
        elif driven > 0 and moved < driven / 2 - PLAY - self._run_on - 4 * mechanics.ramping.run_on(self._fastest):
            raise Trip(
                f"{position.channel} moved {self._shown(direction * moved):.2f} mm while {motor.name} drove "
                f"{self._shown(direction * driven):.2f} mm: check the drive, the sensor and its sign"
            )

    def expect_contact(self, direction: int, within: float | None = None) -> None:
        """While the force has yet to answer: it must do so within `max_approach`, and the right way."""
        mechanics = self._mechanics
        force, name = mechanics.force, mechanics.motor.name
        if mechanics.stiffness.engaged:
            self._free_from = mechanics.travel, force.value
            return
        travel, change = direction * (mechanics.travel - self._free_from[0]), force.value - self._free_from[1]
        relaxation = 0.3 * abs(self._free_from[1] - mechanics.zero)  # of a specimen that was loaded to begin with
        wrong_way = -direction * change > max(5 * mechanics.touch, 0.01 * mechanics.spans["force"], relaxation)
        if wrong_way and travel > 0 and not mechanics.stiffness.known:
            raise Trip(
                f"{force.channel} changed by {self._shown(change):.3g} N as {name} went "
                f"{self._shown(direction * travel):.2g} mm: both must rise with the set-point, so "
                f"check the sign of channels.{force.channel}.scale"
            )
        if travel > min(self._max_approach, within or math.inf):
            raise Trip(
                f"{force.channel} has not answered {travel:.1f} mm of travel by {name}: check that a specimen is "
                "there, that the load cell works and the axis goes the right way, or allow a longer approach"
            )

    def expect_progress(self, direction: int, error: float, *, patiently: bool = False) -> None:
        """While a force is steered: travel must bring it nearer. `patiently` allows a plateau, such as a foam's."""
        mechanics, (travel, value) = self._mechanics, self._progress
        force, step = mechanics.force, mechanics.step("force")
        nearer = direction * (force.value - value) > step
        if nearer or abs(error) < 3 * step or mechanics.free or not mechanics.stiffness.known:
            self._progress = mechanics.travel, force.value
            return
        allowed = self._max_approach if patiently else 2 * PLAY + 20 * step / mechanics.stiffness.steepest
        if (driven := abs(mechanics.travel - travel)) > allowed:
            raise Trip(
                f"{force.channel} stays at {self._shown(mechanics.load):.4g} N though {mechanics.motor.name} went "
                f"{driven:.2f} mm: the specimen yields or slips, or the load cell is stuck"
            )

    def fell(self, direction: int, down_to: float = math.inf) -> bool:
        """Whether the load is under half of what it has been. It may go `down_to` a lower one on purpose."""
        load = direction * self._mechanics.load
        self.peak = max(self.peak, load)
        expected = min(self.peak, down_to)
        return expected > 4 * self._mechanics.touch and load < expected / 2

    def begin_again(self) -> None:
        """After a slip, from which load and extension rise anew."""
        self.peak, self._extension_peak = 0.0, -math.inf

    def fall(self) -> Trip:
        force = self._mechanics.force
        return Trip(
            f"{force.channel} fell from {self.peak:.4g} to {abs(self._mechanics.load):.4g} N: "
            "the specimen broke or slipped, or the load cell came off"
        )

    def expect_extension(self) -> None:
        """While loading: an extensometer must take its share of the travel, and keep it."""
        mechanics = self._mechanics
        gauge = mechanics.gauges["extension"]
        if mechanics.free or mechanics.load < 0.8 * self.peak:
            self._followed["extension"], self._extension_peak = (mechanics.travel, gauge.value), -math.inf
            return
        travel, start = self._followed["extension"]
        driven, gained = mechanics.travel - travel, gauge.value - start
        self._extension_peak = max(self._extension_peak, gauge.value - gauge.first, gained)
        jumped_back = max(gauge.value - gauge.first, gained) < self._extension_peak / 2 - 0.01 - 8 * gauge.noise
        idle = gained < 0.02 * (driven - self._max_approach)
        if not jumped_back:
            self._extension_kept_at = mechanics.time
        # At a slip it goes back too, and the force, which may be the slower, is yet to show that.
        stays_back = mechanics.time - self._extension_kept_at > mechanics.reaction
        if stays_back or (idle and driven > self._max_approach):
            raise Trip(
                f"{gauge.channel} is {self._shown(gauge.value - gauge.first):.3f} mm after {driven:.2f} mm under load: "
                "check the extensometer and its sign"
            )

    def _shown(self, value: float) -> float:
        """With the bench's sign, as the dashboard has it."""
        return value * self._mechanics.wiring.sign + 0.0
