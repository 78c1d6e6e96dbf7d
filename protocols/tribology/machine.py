"""What every friction test does: load, spin up, watch the friction, and stop at a seizure."""

import asyncio
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from pydantic import Field, model_validator

from bench import Array, Block, Needs, Run, Settings, Trip
from protocols.tribology.sliding import Slide, Stage

SEIZURE_LASTS = 0.02
"""Seconds above `seizure_friction` that tell a seizure from a spike of noise."""
LOAD_WITHIN, SPEED_WITHIN, STOP_WITHIN = 10.0, 20.0, 60.0
CHECKPOINT_EVERY = 30.0

Watch = Callable[[Slide, Block], str | None]
"""Sees each block taken at full speed, and may end the slide by naming a reason."""


class MachineSettings(Settings):
    dead_weights: bool = False
    """The operator loads the contact by hand, and the bench needs no loader and no load sensor."""
    seizure_friction: float = Field(0.5, gt=0)
    """A friction coefficient above this, for 20 ms, is a seizure."""
    min_friction: float = Field(0.001, gt=0)
    """One that stays below this means that the friction sensor has come off."""

    @model_validator(mode="after")
    def _thresholds_in_order(self) -> "MachineSettings":
        if self.min_friction >= self.seizure_friction:
            raise ValueError("min_friction must be less than seizure_friction")
        return self


@dataclass(frozen=True)
class Pickup:
    """How friction is sensed."""

    arm: float | None = None
    """Metres from the `torque` channel to the friction force. With none, `friction` is the force itself."""
    alternating: bool = False
    """The force changes sign, so its magnitude is averaged."""
    may_rest: float = 0.5
    """Seconds for which a sound sensor may show no friction."""

    @property
    def channel(self) -> str:
        return "friction" if self.arm is None else "torque"


def declare(
    needs: Needs,
    settings: MachineSettings,
    pickup: Pickup,
    loads: Mapping[str, float | Iterable[float]],
    speeds: Mapping[str, float | Iterable[float]],
) -> None:
    """`loads` in N and `speeds` in rpm, by the settings that they follow from."""
    needs.sensor(pickup.channel, "N" if pickup.arm is None else "N*m", control=True, min_rate=50)
    needs.sensor("speed", "rpm", min_rate=1)
    needs.actuator("spindle", "rpm", **speeds)
    if settings.dead_weights:
        needs.confirmation("weights")
    else:
        highest = {name: max(each) if isinstance(each, Iterable) else each for name, each in loads.items()}
        needs.sensor("load", "N", control=True, min_rate=20, reaches=highest)
        needs.actuator("loader", "N", **loads)
    if "temperature" in needs.channels:
        needs.sensor("temperature", "degC")
    needs.confirmation("mount")


class Machine:
    """Between its calls the spindle stands still, so that the operator may be asked to reach in."""

    def __init__(self, run: Run, settings: MachineSettings, pickup: Pickup, *also: str) -> None:
        """`also` names further channels for the blocks that a `Watch` sees."""
        self._run, self._settings, self._pickup = run, settings, pickup
        self._channels = (pickup.channel, *["load"] * (not settings.dead_weights), *also)
        self._zero = 0.0
        self._pressed: float | None = None

    async def slide(self, stage: Stage, watch: Watch | None = None) -> Slide:
        """Run a stage to its end, or what a pause or a break has left of it."""
        run, slide = self._run, Slide.of(self._run, stage)
        while slide.ending is None:
            if slide.time:
                run.remark(f'"{stage.name}" was interrupted after {slide.time:.0f} s, and the contact cooled.')
            await self.press(stage.load)
            try:
                await run.actuator("spindle").set(stage.rpm)
                await self._follow(stage, slide, watch)
            finally:  # also on a trip: the wear so far has happened
                slide.save(run, stage)
            await self._come_to_rest(stage)
            await run.pause()
        if not stage.may_seize:
            slide.require_no_seizure(stage)
        return slide

    async def press(self, load: float) -> None:
        """Zero the friction sensor with the contact open, then apply the load."""
        run = self._run
        if self._pressed == load:
            return
        if self._settings.dead_weights:
            await run.confirm("weights", "Lift the load off the contact.", load=0.0)
        else:
            await run.actuator("loader").rest()
            await self._await_load(0.0, load)
        self._zero = (await run.measure(self._pickup.channel, 0.5)).mean
        if self._settings.dead_weights:
            await run.confirm("weights", f"Load the contact with {load:.4g} N, and stand clear.", load=load)
        else:
            await run.actuator("loader").set(load)
            await self._await_load(load, load)
        self._pressed = load

    async def release(self) -> None:
        self._pressed = None
        if not self._settings.dead_weights:
            await self._run.actuator("loader").rest()

    def force(self, block: Block) -> Array:
        """The friction force in N, with its sign."""
        return (block[self._pickup.channel] - self._zero) / (self._pickup.arm or 1.0)

    async def _follow(self, stage: Stage, slide: Slide, watch: Watch | None) -> None:
        run = self._run
        seizure = _Seizure(self._settings.seizure_friction * stage.load, run.rate(self._pickup.channel))
        last = up_to_speed = felt = saved = run.time
        speed, lag = 0.0, 0.5 / run.rate("speed")  # a change of speed is, on average, half a reading old
        with run.stream(*self._channels) as blocks:
            async for block in blocks:
                force = self.force(block)
                if seized := seizure.seen(force):
                    await run.actuator("spindle").rest()
                elapsed, last = block.end - last, block.end
                earlier, speed, load = speed, abs(run.latest("speed")), self._load(block, stage)
                slide.turns += (speed - earlier) / 60 * lag
                slide.advance(elapsed, speed, load)
                if seized:
                    slide.seize(np.abs(force) / stage.load, block.end - block.start)
                    run.note(f"seizure at {stage.load:.4g} N after {slide.time:.1f} s: the spindle was stopped")
                    run.keep_samples(1.0)
                    return
                friction = abs(float((np.abs(force) if self._pickup.alternating else force).mean())) / load
                if speed < stage.rpm / 2 or self._alive(block, friction, load):
                    felt = last
                if last - felt > self._pickup.may_rest:
                    raise Trip(f"{self._pickup.channel} shows no friction under {load:.4g} N: check the sensor")
                if abs(speed - stage.rpm) <= 0.1 * stage.rpm:
                    up_to_speed = last
                    if slide.log(friction, elapsed):
                        slide.show(run, stage)
                    slide.ending = (watch and watch(slide, block)) or stage.ending(slide)
                elif last - up_to_speed > SPEED_WITHIN:
                    raise Trip(f"speed is {speed:.4g} rpm, not {stage.rpm:.4g} rpm: check the drive and the sensor")
                if slide.ending or (run.pause_wanted and not stage.brief):
                    await run.actuator("spindle").rest()
                    return
                if last - saved > CHECKPOINT_EVERY:
                    saved = last
                    slide.save(run, stage)

    def _load(self, block: Block, stage: Stage) -> float:
        load = stage.load if self._settings.dead_weights else float(block["load"].mean())
        if abs(load - stage.load) > stage.load / 2:
            raise Trip(f"load is {load:.4g} N, not {stage.load:.4g} N: check the load sensor and the loader")
        return load

    def _alive(self, block: Block, friction: float, load: float) -> bool:
        """A sensor that has come off its arm reads its zero, and one off its cable reads nothing at all."""
        least = self._settings.min_friction
        raw = float(np.abs(block[self._pickup.channel]).max()) / (self._pickup.arm or 1.0)
        return friction >= least and raw >= least * load

    async def _await_load(self, wanted: float, scale: float) -> None:
        deadline = self._run.time + LOAD_WITHIN
        while abs((load := (await self._run.measure("load", 0.1)).mean) - wanted) > 0.05 * scale:
            if self._run.time > deadline:
                raise Trip(f"load is {load:.4g} N, not {wanted:.4g} N: check the load sensor and the loader")

    async def _come_to_rest(self, stage: Stage) -> None:
        await self.release()
        try:
            async with asyncio.timeout(STOP_WITHIN):
                while abs((await self._run.measure("speed", 0.0)).mean) > 0.01 * stage.rpm:
                    pass
        except TimeoutError:
            raise Trip(f"the spindle still turns {STOP_WITHIN:g} s after its stop: check the drive") from None


class _Seizure:
    """Counts the samples in a row whose force is above the limit."""

    def __init__(self, limit: float, rate: float) -> None:
        self._limit, self._needed, self._count = limit, max(math.ceil(SEIZURE_LASTS * rate), 2), 0

    def seen(self, force: Array) -> bool:
        above = np.abs(force) > self._limit
        for high in above.tolist() if above.any() else [False]:
            self._count = self._count + 1 if high else 0
            if self._count >= self._needed:
                return True
        return False
