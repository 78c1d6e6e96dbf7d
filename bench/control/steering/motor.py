"""The actuator of an axis. It is told a speed, whether its set-point is a speed or a position."""

import math
from collections import deque
from collections.abc import Awaitable, Callable

from bench.basics.units import convert
from bench.engine.run import Run
from bench.hardware.axes import AxisWiring

POSITIONER_SPEED = 2.0
"""The most mm/s at which a position set-point is moved: its limits say nothing of how fast the actuator can follow."""
MEMORY = 5.0

Drive = Callable[[float], Awaitable[None]]


class Motor:
    """Speeds are in mm/s and travel in mm, positive in the direction of loading."""

    def __init__(self, run: Run, wiring: AxisWiring, max_speed: float, drive: Drive | None) -> None:
        self._drive = drive
        self._run, self._wiring, self._actuator = run, wiring, run.actuator(wiring.actuator)
        self.name, self.speed = wiring.actuator, 0.0
        unit = run.actuators[wiring.actuator]
        self._scale: float = wiring.sign * convert(1.0, "mm" if wiring.takes_position else "mm/s", unit)
        ends = sorted([self._actuator.min / self._scale, self._actuator.max / self._scale])
        low, high = (-POSITIONER_SPEED, POSITIONER_SPEED) if wiring.takes_position else ends
        self.limits = max(low, -max_speed), min(high, max_speed)
        self._changes = deque([(run.time, 0.0, 0.0)])  # time, travel until then, and speed from then on
        self._sent = 0.0

    def travel(self, time: float) -> float:
        """What had been commanded up to a moment in the last few seconds."""
        for since, travel, speed in reversed(self._changes):
            if since <= time:
                return travel + speed * (time - since)
        return self._changes[0][1]

    async def drive(self, speed: float, resolution: float = 0.0) -> None:
        """Call it at every tick. A change below `resolution`, or of a few per cent, is not worth a command."""
        speed = min(max(speed, self.limits[0]), self.limits[1])
        if self._drive:
            self._note(speed)
            await self._drive(speed)
            return
        if self._wiring.takes_position and (step := self.travel(self._run.time) - self._sent):
            self._sent += step
            await self._actuator.set(self._run.setpoint(self.name) + step * self._scale)
        if (speed == 0) == (self.speed == 0) and math.isclose(speed, self.speed, rel_tol=0.02, abs_tol=resolution):
            return
        if not self.speed and abs(speed) <= resolution:
            return
        self._note(speed)
        if not self._wiring.takes_position:
            await self._actuator.set(speed * self._scale)

    async def stop(self) -> None:
        """Also if something else has set the actuator going."""
        await self.drive(0.0)
        if not self._wiring.takes_position and self._run.setpoint(self.name):
            await self._actuator.rest()

    def _note(self, speed: float) -> None:
        time = self._run.time
        self._changes.append((time, self.travel(time), speed))
        while self._changes[1][0] < time - MEMORY:
            self._changes.popleft()
        self.speed = speed
