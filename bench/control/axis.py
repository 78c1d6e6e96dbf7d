"""An actuator and its sensors as one thing that can approach, move, hold and cycle."""

import asyncio
import contextlib
import math
from collections.abc import AsyncIterator, Callable, Iterator
from statistics import fmean
from typing import Any, Literal, TypeVar

import numpy as np

from bench.basics.blocks import Array, Block
from bench.basics.errors import BenchError
from bench.basics.units import convert
from bench.control.curve import Curve, Loop, Trace
from bench.control.steering.gauge import Gauge
from bench.control.steering.mechanics import Mechanics
from bench.control.steering.motions import Ending, Motion, Motions, standing
from bench.control.steering.motor import Drive, Motor
from bench.control.steering.paths import Shape, Stroke
from bench.control.steering.resuming import recover_zeros
from bench.engine.feed import Feed
from bench.engine.run import Run
from bench.hardware.axes import UNITS

Quantity = Literal["force", "position", "extension"]
T = TypeVar("T")

SPAN = 0.02
"""Seconds of samples that make one tick of the control loop, where they come faster than that."""
NOTABLE_OVERSHOOT = 1.05


class Axis:
    """Values are in N, mm and seconds, positive in the direction of loading that was declared, and net of any tare.

    It learns the stiffness, the delay and the backlash as it goes. It trips the run if a motion brings no response.
    """

    _task: asyncio.Task[None]

    def __init__(
        self, run: Run, name: str, motor: Motor, max_force: float, max_approach: float, at_rest: dict[str, Block]
    ) -> None:
        """Use `of`."""
        self._run, self._wiring = run, run.axes[name]
        self._sensors = self._wiring.sensors
        self._scales = {
            quantity: self._wiring.sign * convert(1.0, run.channels[channel], UNITS[quantity])
            for quantity, channel in self._sensors.items()
        }
        frame = self._wiring.table.stiffness
        self._compliance = 1 / frame if frame else 0.0
        gauges = {
            quantity: Gauge(block.names[0], block.times, self._scales[quantity] * block.values.mean(axis=0))
            for quantity, block in at_rest.items()
        }
        if "position" in gauges and "extension" not in gauges:
            force, position = at_rest["force"], gauges["position"]
            stretch = position.value - self._compliance * self._scales["force"] * force.values.mean(axis=0)
            gauges["extension"] = Gauge(position.channel, force.times, stretch)
            gauges["extension"].noise = math.hypot(position.noise, gauges["extension"].noise)
        period = 1 / run.rate(self._sensors["force"])
        self._span = SPAN if period < SPAN else 0.0
        self._mechanics = Mechanics(self._wiring, motor, gauges, self._span + period)
        self._motions = Motions(self._mechanics, max_force, max_approach)
        self._motion: Motion[Any] | None = None
        self._then: Callable[[Any], Motion[None] | None] = lambda _: None
        self._done: asyncio.Future[Any] | None = None
        self._traces: list[tuple[Feed, Trace]] = []
        self._commanding = asyncio.Lock()
        self.backlash = 0.0
        """That of the latest cycle."""

    @classmethod
    async def of(
        cls,
        run: Run,
        name: str,
        *,
        max_force: float = math.inf,
        max_approach: float = 10.0,
        max_speed: float = math.inf,
        drive: Drive | None = None,
    ) -> "Axis":
        """The axis that `needs.axis` declared. It listens to its sensors for a moment, and moves nothing.

        No move goes beyond `max_force`, and the force must answer within `max_approach` of travel. Where one motion
        takes several actuators, `drive` is given the speed at each tick, and sets them.
        """
        wiring = run.axes[name]

        async def listen(quantity: str) -> Block:
            span = min(max(0.3, 15 / run.rate(wiring.sensors[quantity])), 3.0)
            with run.stream(*wiring.channels(quantity), span=span, steering=True) as feed:
                while len(block := await anext(feed)) < 3:
                    pass
            return block

        at_rest = dict(zip(wiring.sensors, await asyncio.gather(*map(listen, wiring.sensors)), strict=True))
        axis = cls(run, name, Motor(run, wiring, max_speed, drive), max_force, max_approach, at_rest)
        recover_zeros(run, wiring, axis.least_force / abs(axis._scales["force"]))
        axis._task = run.spawn(axis._steer())
        return axis

    @property
    def force(self) -> float:
        return self._value("force")

    @property
    def position(self) -> float:
        return self._value("position")

    @property
    def extension(self) -> float:
        """By the extensometer, or else the position less the frame's give."""
        return self._value("extension")

    @property
    def least_force(self) -> float:
        """The smallest that can be told from noise."""
        return self._mechanics.touch

    @property
    def travel(self) -> float:
        """What has been commanded so far, as far as it has had time to act."""
        return self._mechanics.travel

    def quantity_of(self, channel: str) -> Quantity:
        quantities: tuple[Quantity, ...] = ("force", "position", "extension")
        return next(quantity for quantity in quantities if self._sensors.get(quantity) == channel)

    async def tare(self, *quantities: Quantity) -> None:
        """Take the present readings as zero: of the force, or of the quantities that are named."""
        await asyncio.gather(
            *(self._run.tare(name) for each in quantities or ["force"] for name in self._wiring.channels(each))
        )

    async def approach(self, speed: float = math.inf) -> None:
        """Advance until the force answers, and stand. It is slow enough for the stiffest likely specimen."""
        await self._perform(self._motions.approach(speed))

    async def touch_off(self, precision: float) -> float:
        """Approach, and return the extension at which the specimen begins to take load, within about `precision`."""
        self._require("extension")
        return await self._perform(self._motions.touch_off(precision)) - self._zero("extension")

    async def move(
        self,
        quantity: Quantity,
        rate: float,
        *,
        until: Callable[[], bool] = bool,
        max_force_rate: float = math.inf,
        through_slip: bool = False,
    ) -> Ending:
        """Load at a rate of the quantity, and stand when `until` is true, at the limit of the force, or at its fall.

        Returns which: "until", "force" or "fall". With `through_slip`, a fall counts only if the force stays down.
        """
        self._require(quantity if quantity != "position" else "force")
        motion = self._motions.move(quantity, rate, until, max_force_rate, through_slip=through_slip)
        ending = await self._perform(motion)
        limit = self._motions.limit
        if ending != "fall" and (peak := await self._perform(self._motions.settle())) > NOTABLE_OVERSHOOT * limit:
            self._run.remark(
                f"The force went to {peak:.4g} N, beyond its limit of {limit:.4g} N, before the crosshead had stopped: "
                "the specimen stiffened suddenly, or the drive is slow to stop. A lower speed avoids that."
            )
        return ending

    async def go_to(
        self, quantity: Quantity, to: float | Callable[[], float], rate: float | None = None, *, settle: bool = True
    ) -> None:
        """Returns on arrival, and holds the quantity there until the next motion or `stop`. A callable is followed.

        Without `settle` it returns as soon as it is within 1 %, and not once it stays close.
        """
        self._require(quantity)
        zero = self._zero(quantity)
        end = (lambda: to() + zero) if callable(to) else (lambda: to + zero)
        await self._perform(self._motions.go_to(quantity, end, rate, settle=settle), self._motions.hold)

    async def cycle(
        self, quantity: Quantity, between: tuple[float, float], frequency: float, shape: Shape = "sine"
    ) -> AsyncIterator[Loop]:
        """From the first value to the second and back, until the loop is left. The first is then held.

        Both ends are always reached. A machine that is too slow for that takes longer over each cycle.
        """
        first, second = (value + self._zero(quantity) for value in between)
        await self.go_to(quantity, between[0], max(abs(second - first) * frequency, 1e-9))
        if not self._mechanics.delay_known:
            await self._perform(self._motions.try_out(quantity, second, 2 * abs(second - first) * frequency))
            await self.go_to(quantity, between[0], abs(second - first) * frequency)
        due = self._run.time
        while True:
            began = self._run.time
            with self.recording() as curve:
                for start, end in ((first, second), (second, first)):
                    half = 0.5 / frequency
                    due = max(due + half, self._run.time + 0.8 * half)  # a late stroke is made up for, a little
                    path = Stroke(start, end, self._run.time, due - self._run.time, shape)
                    motion = self._motions.stroke(quantity, path, end - start)
                    await self._perform(motion, self._motions.hold)
            cycled = curve()
            values = getattr(cycled, quantity)
            loop = Loop(float(values.min()), float(values.max()), self._run.time - began, cycled.force, cycled.position)
            self.backlash = loop.backlash
            yield loop

    async def unload(self, speed: float = math.inf, *, to: float | None = None) -> None:
        """Take the load off, and then go back to the position `to`, if one is given."""
        position = None if to is None else to + self._zero("position")
        await self._perform(self._motions.unload(speed, position))

    async def stop(self) -> None:
        """Stand still, and leave the actuator alone until the next motion."""
        self._motion, self._mechanics.holding = None, False
        async with self._commanding:
            await self._mechanics.motor.stop()

    async def close(self) -> None:
        """Stop for good. The end of the run does that too."""
        await self.stop()
        self._task.cancel()

    @contextlib.contextmanager
    def recording(self) -> Iterator[Callable[[], Curve]]:
        """Gives a function that returns the curve so far. It can still be called afterwards."""
        zeros = np.array([[self._zero(quantity)] for quantity in self._sensors])
        scales = np.array([[scale] for scale in self._scales.values()])
        trace = Trace(1 + len(self._sensors))

        def curve() -> Curve:
            samples, wild = trace.samples()
            rows = dict(zip(self._sensors, samples[1:] * scales - zeros, strict=True))
            force, position = rows["force"], rows.get("position")
            by_position = None if position is None else position - self._compliance * force
            return Curve(samples[0], force, position, rows.get("extension", by_position), wild)

        with self._run.stream(*self._sensors.values(), steering=True) as feed:
            self._traces.append((feed, trace))
            try:
                yield curve
            finally:
                self._record()
                self._traces.remove((feed, trace))

    def _require(self, quantity: str) -> None:
        if quantity not in self._mechanics.gauges:
            raise BenchError(f"the axis {self._wiring.actuator} is to steer its {quantity}, which it does not measure")

    def _value(self, quantity: str) -> float:
        self._require(quantity)
        return self._mechanics.gauges[quantity].value - self._zero(quantity)

    def _zero(self, quantity: str) -> float:
        if quantity not in self._sensors:
            return self._zero("position") - self._compliance * self._zero("force")
        return float(self._scales[quantity] * fmean(map(self._run.zero, self._wiring.channels(quantity))))

    async def _perform(self, motion: Motion[T], then: Callable[[T], Motion[None] | None] = lambda _: None) -> T:
        """`then` gives the motion that goes on in the background afterwards."""
        if self._motion is None:
            await self.stop()
        # A tare under load does not change what no load reads.
        if self._mechanics.free or not self._mechanics.stiffness.known:
            self._mechanics.zero = self._zero("force")
        self._motions.begin()
        done: asyncio.Future[T] = asyncio.get_running_loop().create_future()
        self._motion, self._then, self._done = motion, then, done
        try:
            return await done
        except asyncio.CancelledError:
            if self._motion is motion:
                self._motion, self._done = standing(), None
            raise

    async def _steer(self) -> None:
        mechanics = self._mechanics
        with contextlib.ExitStack() as stack:
            feeds = {
                quantity: stack.enter_context(
                    self._run.stream(*self._wiring.channels(quantity), span=self._span, steering=True)
                )
                for quantity in self._sensors
            }
            while True:
                lead = await self._next_force(feeds["force"])
                for quantity, feed in feeds.items():
                    if blocks := [lead, *feed.take()] if quantity == "force" else feed.take():
                        mechanics.gauges[quantity].take(*self._newest(quantity, blocks))
                self._derive_extension()
                self._record()
                mechanics.observe(self._run.time)
                async with self._commanding:
                    await self._advance()

    async def _next_force(self, feed: Feed) -> Block:
        """The crosshead does not move blind: it stands until the force is back, or the run trips for its silence."""
        mechanics = self._mechanics
        patience = 3 * mechanics.tick + 0.2
        while True:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(patience):
                    return await anext(feed)
            if self._motion is not None:
                async with self._commanding:
                    await mechanics.motor.drive(0.0)

    def _newest(self, quantity: str, blocks: list[Block]) -> tuple[Array, Array]:
        times = np.concatenate([block.times for block in blocks])
        values = np.concatenate([block.values.mean(axis=0) for block in blocks])
        first = int(np.searchsorted(times, times[-1] - 2.5 * SPAN))
        return times[first:], self._scales[quantity] * values[first:]

    def _derive_extension(self) -> None:
        gauges = self._mechanics.gauges
        if "extension" in gauges and "extension" not in self._sensors:
            gauges["extension"].value = gauges["position"].value - self._compliance * gauges["force"].value
            gauges["extension"].time = gauges["position"].time

    def _record(self) -> None:
        for feed, trace in self._traces:
            for block in feed.take():
                trace.add(np.vstack([block.times, block.values]))

    async def _advance(self) -> None:
        if self._motion is None:
            return
        self._motions.check()
        try:
            await self._mechanics.motor.drive(next(self._motion), self._motions.resolution)
        except StopIteration as end:
            done, self._done = self._done, None
            self._motion = self._then(end.value)
            await self._mechanics.motor.drive(0.0 if self._motion is None else next(self._motion))
            if done and not done.done():
                done.set_result(end.value)
