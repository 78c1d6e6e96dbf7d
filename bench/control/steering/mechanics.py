"""What an axis knows of its machine and its specimen at each tick, and how fast it may therefore go."""

import math

from bench.control.steering.gauge import Gauge
from bench.control.steering.motor import Motor
from bench.control.steering.ramping import Ramping
from bench.control.steering.response import Response
from bench.hardware.axes import AxisWiring

CELL_DEFLECTION = 0.1
"""A load cell and its frame give at least this many mm at their capacity..."""
STIFFEST = (20_000.0, 200_000.0)
"""...which is believed within these N/mm."""
SHORTEST_LOADING = 0.005
"""No specimen is taken to reach the force of its test in fewer mm than this."""
UNKNOWN_LAG = 0.3
"""Seconds allowed for a drive's ramp and a sensor's filter."""
IMPACT = 0.7
"""The share of the force ahead that the stiffest specimen could take before the crosshead has stopped."""
SURPRISE = 10.0
"""How much stiffer a specimen may turn all at once, as when it bottoms out..."""
OVERSHOOT = 0.06
"""...and still take no more than this share above the limit."""
JOLT = 0.05
"""A reading that jumps by this share of the limit stops the crosshead before it is believed."""


class Mechanics:
    """Values are in N, mm and seconds, positive in the direction of loading, and not tared."""

    def __init__(self, wiring: AxisWiring, motor: Motor, gauges: dict[str, Gauge], tick: float) -> None:
        self.wiring, self.motor, self.gauges, self.tick = wiring, motor, gauges, tick
        self.force = gauges["force"]
        self.time = self.force.time
        self._most_lag = wiring.lag or UNKNOWN_LAG
        self.delay = tick + self._most_lag / 2
        """From a command until its effect is seen. It is a guess until `delay_known`."""
        self.lag = self._most_lag / 4
        """The part of it between a command and the time stamp of its effect."""
        self.delay_known = wiring.lag is not None
        self.zero = 0.0
        """The reading of the force with no load."""
        self.spans = dict.fromkeys(gauges, 0.0)
        """For each quantity, the size of the present motion. Small and large are judged against it."""
        self.responses = {quantity: Response(1.0) for quantity in gauges} | {"force": Response(self._stiffest())}
        self.stiffness = self.responses["force"]
        self.travel = 0.0
        """The commanded travel that has had time to show in the force."""
        self.holding = False
        self.ramping = Ramping()

    @property
    def load(self) -> float:
        return self.force.value - self.zero

    @property
    def touch(self) -> float:
        """The least change of force that is not noise."""
        return max(6 * self.force.noise, 2e-4 * self.spans["force"], 1e-6)

    @property
    def free(self) -> bool:
        """Nothing presses on the load cell: it reads its zero, or what it read before anything moved."""
        return min(abs(self.load), abs(self.force.value - self.force.first)) < self.touch

    @property
    def reaction(self) -> float:
        """Seconds from a surprise until the crosshead stands. The first tick of one is doubted."""
        return self.tick + max(self.delay, self.tick + self._most_lag)

    def step(self, quantity: str) -> float:
        """A change large enough to take a slope from."""
        return max(12 * self.gauges[quantity].noise, 0.01 * self.spans[quantity], 1e-5)

    def observe(self, time: float) -> None:
        self.time, self.travel = time, self.motor.travel(self.force.time - self.lag)
        if "position" in self.gauges:
            self.ramping.watch(self.gauges["position"], self.motor.speed)
        for quantity, gauge in self.gauges.items():
            response = self.responses[quantity]
            response.follow_screw(self.motor.travel(time))
            travel = self.motor.travel(gauge.time - self.lag)
            if self.free and quantity != "position":
                gauge.listen()
                response.disengage(travel, gauge.value, loaded=False)
            elif self.holding:
                response.restart(travel, gauge.value)
            else:
                step = self.step(quantity) if response.known else min(self.step(quantity), 2 * self._least(quantity))
                response.learn(gauge, travel, self.load, step, self.delay)

    def approach_speed(self, room: float) -> float:
        """For travel towards a specimen that has not been felt yet, with `room` newtons to the limit."""
        if not math.isfinite(room):
            return math.inf
        distance = IMPACT * max(room / self.stiffness.bound, SHORTEST_LOADING)
        return min(distance / self.reaction, self.ramping.speed_to_stop_in(distance))

    def landing_speed(self, room: float, direction: int) -> float:
        """For arriving at a force `room` newtons ahead, gently enough for any likely lag."""
        distance = max(room, 0.0) / self.stiffness.towards(direction)
        return min(distance / (2 * self.reaction), self.ramping.speed_to_stop_in(distance))

    def exploring_speed(self, limit: float, direction: int = 1) -> float:
        """For loading up to `limit` newtons, where the curve ahead is unknown."""
        room = 1.02 * limit + self.touch - direction * self.load
        if direction * (self.force.newest - self.force.value) > max(JOLT * limit, 2 * self.touch):
            return 0.0  # a stop for a wild reading costs nothing
        if self.free or not self.stiffness.engaged:
            return self.approach_speed(room)
        surprise = min(SURPRISE * self.stiffness.slope, max(self.stiffness.bound, self.stiffness.slope))
        distance = (room + OVERSHOOT * limit) / surprise
        stoppable = min(distance / self.reaction, self.ramping.speed_to_stop_in(2 * distance))
        return min(self.landing_speed(room, direction), stoppable)

    def _least(self, quantity: str) -> float:
        return self.touch if quantity == "force" else max(6 * self.gauges[quantity].noise, 1e-3)

    def _stiffest(self) -> float:
        """A specimen in series with the frame is softer than the frame. Its figure may be rough."""
        if frame := self.wiring.table.stiffness:
            return 1.5 * frame
        return min(max(max(self.wiring.trips.values(), default=0.0) / CELL_DEFLECTION, STIFFEST[0]), STIFFEST[1])
