"""When a regulator must give up: its sensor has come off, or its target is out of reach."""

import math

from bench.basics import units
from bench.basics.errors import Trip
from bench.control.regulation.readings import Readings

SUSPECT_READINGS = 3
LEAST_PATIENCE = 2.0


class Watch:
    """Values are raw readings. The messages give them less `zero`, as the protocol knows them."""

    def __init__(self, channel: str, unit: str, actuator: str, actuator_unit: str, gain: float | None) -> None:
        self._channel, self._unit, self._actuator, self._actuator_unit = channel, unit, actuator, actuator_unit
        self._checks = f"check that the sensor is attached and that {actuator} works"
        if gain:
            self._checks += ", and the sign of the gain"
        self.zero = 0.0
        self._fell_from, self._suspect = 0.0, 0
        self._limit: float | None = None
        self._pinned_at = self._gained_at = self._best = 0.0
        self._same = (math.nan, 0.0, 0.0)

    def has_collapsed(self, readings: Readings, expected: float, aim: float, least: float, output: float) -> bool:
        """Whether the reading has dropped to nothing, unasked. It trips if that lasts; until then, do not act on it."""
        before = self._fell_from if self._suspect else min(readings.previous, expected, key=abs)
        if abs(before) > max(least, 20 * readings.noise) and readings.value / before < 0.1 and aim / before > 0.5:
            self._fell_from, self._suspect = before, self._suspect + 1
        else:
            self._suspect = 0
        if self._suspect >= SUSPECT_READINGS:
            raise Trip(
                f"{self._channel} fell from {self._shown(before)} to {self._shown(readings.value)} at once, "
                f"with {self._at(output)}: check that its sensor is attached"
            )
        return self._suspect > 0

    def check_alive(self, readings: Readings, output: float, wide: float, patience: float) -> None:
        """A reading that stays the same to the last digit while the output moves by `wide` is stuck."""
        value, output_then, moved_at = self._same
        if readings.value != value:
            self._same = (readings.value, output, readings.time)
        elif abs(output - output_then) < wide:
            self._same = (value, output_then, readings.time)
        elif readings.time - moved_at > max(patience, LEAST_PATIENCE):
            raise self.no_response(readings, output)

    def check_headway(self, readings: Readings, value: float, aim: float, limit: float | None, patience: float) -> None:
        """`limit` is the output, if that is at a limit and the channel is short of its aim."""
        time, towards = readings.time, math.copysign(1.0, aim - value)
        gained = towards * (value - self._best)
        if limit is None or limit != self._limit:
            self._limit, self._pinned_at, self._gained_at, self._best = limit, time, time, value
        elif gained > max(2 * readings.noise, 0.005 * abs(aim - value)):
            self._gained_at, self._best = time, value
        elif gained < 0 and time - self._pinned_at < patience / 2:  # earlier outputs are still taking effect
            self._best = value
        elif time - self._gained_at > max(patience, LEAST_PATIENCE, (self._gained_at - self._pinned_at) / 3):
            if -gained > max(5 * readings.noise, 0.1 * abs(aim - value)):
                raise Trip(
                    f"{self._channel} has moved away from {self._shown(aim)} to {self._shown(value)}, although "
                    f"{self._actuator} is at its limit of {units.show(limit, self._actuator_unit)}: "
                    f"{self._checks}"
                )
            raise Trip(
                f"{self._channel} = {self._shown(aim)} is out of reach: it stays at {self._shown(value)} with "
                f"{self._at(limit)}, which is its limit; change the target, or {self._checks}"
            )

    def no_response(self, readings: Readings, output: float) -> Trip:
        return Trip(
            f"{self._channel} does not respond to {self._actuator}: it reads {self._shown(readings.value)} with "
            f"{self._at(output)}; {self._checks}"
        )

    def _shown(self, value: float) -> str:
        return units.show(value - self.zero, self._unit, 4)

    def _at(self, output: float) -> str:
        return f"{self._actuator} at {units.show(output, self._actuator_unit, 4)}"
