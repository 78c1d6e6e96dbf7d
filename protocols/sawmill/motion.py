"""Moving the saw's slow axes: lifters, modules and wedges. Speeds are in mm/s."""

import itertools
import math
from collections.abc import AsyncIterator, Awaitable, Callable, Collection, Mapping, Sequence

from bench import Axis, Run, Trip, ticks

TICK = 0.05
APPROACH = 0.25
"""An axis slows down so as to be this many seconds from its target."""
CREEP = 0.05
PLACED = 0.04
"""A module or a wedge is in place within this many millimetres."""
SLACK = 25.0
"""A blade is slack below this many newtons."""
TENSIONER = "lifter1"
"""The axis of both lifters."""
SPRING, LAG = 600.0, 0.1
"""The most N/mm by which a blade's tension is expected to rise, and the most seconds by which it is late."""


def tension_channels(channels: Collection[str]) -> list[str]:
    """tension1, tension2 and so on: the bench has as many blades as it has of these, and two at least."""
    count = next(number for number in itertools.count(3) if f"tension{number}" not in channels) - 1
    return [f"tension{number}" for number in range(1, count + 1)]


class Drive:
    """A speed set-point, and the position sensors that must follow it."""

    def __init__(self, run: Run, actuator: str, *sensors: str, per_second: float = 1.0) -> None:
        """`per_second` is the sensors' millimetres a second for a set-point of 1."""
        self._run, self._name, self._actuator, self._per_second = run, actuator, run.actuator(actuator), per_second
        self.top = min(self._actuator.max, -self._actuator.min or math.inf)
        self.speed = 0.0
        self._looked = run.time
        self._watch(sensors)

    async def set(self, speed: float) -> None:
        """Call it at every tick: it trips if a sensor has not moved as it was driven."""
        time = self._run.time
        self._driven += self.speed * self._per_second * (time - self._looked)
        self._looked = time
        if abs(self._driven) >= 0.5 and time - self._since >= 1.0:
            for sensor, start in self._starts.items():
                if (moved := self._run.latest(sensor) - start) / self._driven < 0.25:
                    raise Trip(
                        f"{sensor} moved {moved:.2f} mm while {self._name} drove {self._driven:.2f} mm: "
                        "check the drive, the sensor and its sign"
                    )
            self._watch(list(self._starts))
        speed = min(max(speed, self._actuator.min), self._actuator.max)
        if not math.isclose(speed, self.speed, rel_tol=0.02):
            self.speed = speed
            await self._actuator.set(speed)

    def release(self, sensor: str) -> None:
        del self._starts[sensor]

    def _watch(self, sensors: Sequence[str]) -> None:
        self._starts = {sensor: self._run.latest(sensor) for sensor in sensors}
        self._driven, self._since = 0.0, self._run.time


def towards(distance: float, top: float) -> float:
    """The speed for a target at this distance."""
    return math.copysign(min(max(abs(distance) / APPROACH, CREEP), top), distance)


async def patiently(run: Run, seconds: float, failure: Callable[[], str]) -> AsyncIterator[None]:
    """Ticks for a control loop, which trips if it has not ended in time."""
    deadline = run.time + seconds
    async for _ in ticks(TICK):
        if run.time > deadline:
            raise Trip(failure())
        yield


def _lifters(run: Run) -> Callable[[float], Awaitable[None]]:
    """Sets the speed of both, and keeps them in step. Call it at every tick."""
    first, second = Drive(run, "lifter1", "lift1"), Drive(run, "lifter2", "lift2")

    async def drive(speed: float) -> None:
        # Only ever slow the one in front, so that neither goes beyond the speed or backwards.
        lead = (run.latest("lift1") - run.latest("lift2")) / APPROACH / speed if speed else 0.0
        await first.set(speed * min(max(1 - lead, 0), 1))
        await second.set(speed * min(max(1 + lead, 0), 1))

    return drive


async def lower(run: Run, top: float) -> None:
    drive = _lifters(run)
    async for _ in patiently(run, 30 + 40 / top, lambda: "the lifters did not settle: check them and their sensors"):
        if (height := (run.latest("lift1") + run.latest("lift2")) / 2) <= 0.1:
            break
        await drive(towards(-height - 0.5, top))
    await drive(0)


async def tension_to(run: Run, target: float, top: float, stroke: float) -> None:
    """Bring the tensioner's force to the target, while watching that every blade takes its share."""
    blades, lifters = tension_channels(run.channels), _lifters(run)
    shared_at = math.inf

    async def drive(speed: float) -> None:
        nonlocal shared_at
        weakest, strongest = min(blades, key=run.latest), max(map(run.latest, blades))
        if run.latest(weakest) >= strongest / 2 - 3 * SLACK or shared_at > run.time:
            shared_at = run.time
        elif run.time - shared_at > 2.5 / run.rate(weakest) + TICK:  # so it is no glitch
            raise Trip(f"{weakest} is only {run.latest(weakest):.0f} N: its blade is loose or its load cell came off")
        if strongest < SLACK and (height := run.latest("lift1")) >= stroke:
            raise Trip(f"the blades are still slack after {height:.1f} mm of lift: check them and their load cells")
        await lifters(speed)

    axis = await Axis.of(run, TENSIONER, max_approach=2 * stroke, max_speed=top, drive=drive)
    await axis.go_to("force", target, top * SPRING)
    await axis.close()


async def position_modules(run: Run, targets: Mapping[str, float]) -> None:
    """One worm drives every coupled module. All that go one way start together, and each is let go as it arrives."""
    for direction in (1, -1) * 4:
        moving = [name for name, target in targets.items() if direction * (target - run.latest(name)) > PLACED]
        if moving:
            await _shift(run, {name: targets[name] for name in moving}, direction)
            await run.sleep(0.15)
    for name, target in targets.items():
        if abs(run.latest(name) - target) > 2 * PLACED:
            raise Trip(f"{name} stands at {run.latest(name):.2f} mm, not {target:.2f} mm: check its coupling")


async def _shift(run: Run, targets: dict[str, float], direction: int) -> None:
    couplings = {name: run.actuator(name.replace("module", "coupling")) for name in targets}
    for coupling in couplings.values():
        await coupling.set(True)
    worm = Drive(run, "positioner", *targets)
    seconds = 60 + 4 * max(abs(target - run.latest(name)) for name, target in targets.items()) / worm.top
    async for _ in patiently(run, seconds, lambda: f"{', '.join(targets)} did not arrive: check the positioner"):
        left = {name: direction * (target - run.latest(name)) for name, target in targets.items()}
        for name in [name for name in targets if left[name] < PLACED / 3]:
            await couplings[name].rest()
            worm.release(name)
            del targets[name]
        if not targets:
            break
        await worm.set(towards(direction * min(left[name] for name in targets), worm.top))
    await worm.set(0)


async def align_wedges(run: Run, targets: Sequence[float]) -> None:
    drives = {f"wedge{number}": Drive(run, f"wedge_drive{number}", f"wedge{number}") for number in (1, 2)}
    places = dict(zip(drives, targets, strict=True))
    seconds = 30 + 4 * max(abs(places[name] - run.latest(name)) / drive.top for name, drive in drives.items())
    async for _ in patiently(run, seconds, lambda: "the wedges did not settle: check their drives"):
        for name, drive in drives.items():
            left = places[name] - run.latest(name)
            await drive.set(towards(left, drive.top) if abs(left) > PLACED else 0)
        if not any(drive.speed for drive in drives.values()):
            break
