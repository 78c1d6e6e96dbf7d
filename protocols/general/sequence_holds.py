"""What a sequence keeps each actuator doing while its steps go on."""

import asyncio
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any

from bench import Axis, Formula, Regulator, Run, conversion, convert, ticks
from protocols.general.sequence_formulas import Formulas
from protocols.general.sequence_steps import Setpoint

TICK = 0.1
FINEST_STEP = 2e-4
"""Of an actuator's range. A set-point that moves with time is sent when it has moved by so much."""


@dataclass(frozen=True)
class Hold:
    """An actuator at a set-point, or with a `channel`, that channel at a target. It is stored in checkpoints."""

    to: Setpoint
    values: dict[str, float] = field(default_factory=dict)
    began: float = 0.0
    """With `values`: what a formula in `to` is worked out from."""
    over: float = 0.0
    channel: str = ""
    zero: float = 0.0
    """The channel's tare when the hold began."""
    rate: float | None = None
    gain: float | None = None
    integral_time: float | None = None


class Holds:
    """After a pause or a resume they are taken up again, in the order and in the way in which they began."""

    def __init__(self, run: Run, formulas: Formulas) -> None:
        self._run, self._formulas = run, formulas
        self._holds = {name: self._loaded(name, saved) for name, saved in run.saved.get("setpoints", {}).items()}
        self._axes: dict[str, Axis] = {}
        self._regulators: dict[tuple[Any, ...], Regulator] = {}
        self._steering: dict[str, Axis | Regulator] = {}
        self._tasks: dict[str, asyncio.Task[None]] = {}
        self._commanding = asyncio.Lock()

    def to_json(self) -> dict[str, Any]:
        return {
            name: {key: value for key, value in asdict(hold).items() if value or key == "to"}
            for name, hold in self._holds.items()
        }

    async def set(self, name: str, hold: Hold) -> None:
        """Set an actuator, by a ramp if `over` is given. A formula with `time` is then followed."""
        run, unit = self._run, self._run.actuators[name]
        await self._let_go(name)
        actuator, began, start = run.actuator(name), run.time, run.setpoint(name)
        async for _ in ticks(TICK):
            share = min((run.time - began + TICK) / hold.over, 1.0) if hold.over else 1.0
            value = self._value(hold, unit, early=max(began + hold.over - run.time, 0.0) if share == 1 else 0.0)
            await actuator.set(value if share == 1 else start + share * (value - start))
            if share == 1:
                break
        await run.sleep(max(began + hold.over - run.time, 0.0))
        parsed = self._formulas.setpoint(hold.to, unit)
        if hold.over or not isinstance(parsed, Formula) or "time" not in parsed.names:
            hold = Hold(exactly(value, unit), over=hold.over)
        else:
            self._tasks[name] = run.spawn(self._follow(name, hold))
        self._keep(name, hold)

    async def regulate(self, name: str, hold: Hold, within: float | None = None) -> bool:
        """Whether the channel arrived in time. It is steered on in either case."""
        steering = await self.take_over(name, hold)
        unit, shift = self._run.channels[hold.channel], hold.zero - self._run.zero(hold.channel)
        scale = axis_scale(unit) if isinstance(steering, Axis) else 1.0

        def target() -> float:
            return scale * (self._value(hold, unit) + shift)

        parsed = self._formulas.setpoint(hold.to, unit)
        to: float | Callable[[], float] = target if isinstance(parsed, Formula) and "time" in parsed.names else target()
        rate = hold.rate and scale * hold.rate
        if isinstance(steering, Axis):
            move = self._run.spawn(steering.go_to(steering.quantity_of(hold.channel), to, rate))
        else:
            move = self._run.spawn(steering.go_to(to, rate))
        self._tasks[name] = move
        if arrived := bool((await asyncio.wait([move], timeout=within))[0]):
            move.result()
        return arrived

    async def take_over(self, name: str, hold: Hold) -> Axis | Regulator:
        """The axis or regulator for a hold, which replaces the actuator's earlier one."""
        run, key = self._run, (hold.channel, name, hold.gain, hold.integral_time)
        steering: Axis | Regulator
        if name in run.axes and hold.channel in run.axes[name].sensors.values():
            steering = self._axes[name]
        else:
            steering = self._regulators[key] = self._regulators.get(key) or Regulator(run, *key)
        await self._let_go(name, but=steering)
        self._steering[name] = steering
        self._keep(name, hold)
        return steering

    async def stop(self) -> None:
        for name in self._holds:
            await self._let_go(name)

    async def restore(self) -> None:
        for name in self._run.axes.keys() - self._axes.keys():  # an axis listens to a rig at rest
            self._axes[name] = await Axis.of(self._run, name)
        for name, hold in list(self._holds.items()):
            await (self.regulate(name, hold) if hold.channel else self.set(name, hold))

    def _loaded(self, name: str, saved: Any) -> Hold:
        if isinstance(saved, dict):
            return Hold(**saved)
        value, over = saved  # as earlier releases stored it
        return Hold(exactly(value, self._run.actuators[name]), over=over)

    def _keep(self, name: str, hold: Hold) -> None:
        self._holds.pop(name, None)
        self._holds[name] = hold

    def _value(self, hold: Hold, unit: str, early: float = 0.0) -> float:
        """`early` is for the last tick of a ramp, which sends the value of the ramp's end."""
        return self._formulas.value(hold.to, unit, hold.values, hold.began - early)

    async def _follow(self, name: str, hold: Hold) -> None:
        actuator, unit = self._run.actuator(name), self._run.actuators[name]
        async for _ in ticks(TICK):
            value = self._value(hold, unit)
            if abs(value - self._run.setpoint(name)) > FINEST_STEP * (actuator.max - actuator.min):
                async with self._commanding:
                    await actuator.set(value)

    async def _let_go(self, name: str, but: Axis | Regulator | None = None) -> None:
        if task := self._tasks.pop(name, None):
            async with self._commanding:  # a command is not cut off half-way
                task.cancel()
            await asyncio.wait([task])
        if (steering := self._steering.pop(name, None)) and steering is not but:
            await (steering.stop() if isinstance(steering, Axis) else steering.stop(rest=False))


def exactly(value: float, unit: str) -> Setpoint:
    """A number as a set-point."""
    return f"{value!r} {unit}" if unit else value


def axis_scale(unit: str) -> float:
    """Newtons or millimetres, in which an axis works, for each unit of one of its channels."""
    return float(convert(1.0, unit, "N" if conversion(unit, "N") else "mm"))
