"""What every friction test does: load, spin up, watch the friction, and stop at a seizure."""

import contextlib
from collections.abc import Callable, Iterator, Mapping

from pydantic import Field, model_validator

from bench import Array, Block, Needs, Run, Seconds, Settings, Trip
from protocols.tribology.loading import Demands, Loading, declare_loading
from protocols.tribology.pickup import FULL_RATE, Friction, Pickup
from protocols.tribology.readings import Level, level
from protocols.tribology.sliding import Slide, Stage
from protocols.tribology.spindle import STARTED_BEFOREHAND, STOP_BY_HAND, Spindle, declare_spindle

CHECKPOINT_EVERY = 30.0
ZERO_READINGS = 30
"""The error of the zero is in every result, and fewer readings tell neither it nor the noise well."""
FADES_WITHIN = 10.0
"""Seconds for the friction to vanish, once a spindle with no speed sensor should stand still."""

Watch = Callable[[Slide, Block], str | None]
"""Sees each block taken at full speed, and may end the slide by naming a reason."""


class MachineSettings(Settings):
    dead_weights: bool = False
    """The operator loads the contact by hand, and any loader and load sensor go unused. Not needed with no loader."""
    seizure_friction: float = Field(0.5, gt=0)
    """A friction coefficient above this, for 20 ms and two readings, is a seizure."""
    min_friction: float = Field(0.001, gt=0)
    """One that stays below this means that the friction sensor has come off."""
    ramp_time: Seconds = Field(3.0, ge=0, le=120)
    """That the spindle takes to reach its speed, and to come to rest. It is assumed where speed is not measured."""
    left_running: bool = False
    """A hand-set motor was started beforehand and runs throughout, so the friction sensor is not zeroed.
    With nobody at a terminal, that is taken for granted."""

    @model_validator(mode="after")
    def _thresholds_in_order(self) -> "MachineSettings":
        if self.min_friction >= self.seizure_friction:
            raise ValueError("min_friction must be less than seizure_friction")
        return self

    @property
    def pickup(self) -> Pickup:
        return Pickup()


def declare(needs: Needs, settings: MachineSettings, loads: Demands, speeds: Demands) -> None:
    """`loads` in N and `speeds` in rpm. Only the friction sensor is a must."""
    pickup = settings.pickup
    unit = "N" if pickup.arm is None else "N*m"
    needs.sensor(pickup.channel, unit, control=True, min_rate=min(pickup.min_rate, FULL_RATE))
    declare_spindle(needs, speeds, left_running=settings.left_running)
    declare_loading(needs, loads, dead_weights=settings.dead_weights)
    if "temperature" in needs.channels:
        needs.sensor("temperature", "degC")
    needs.confirmation("mount")


class Machine:
    """Between its calls the spindle stands still, so that the operator may be asked to reach in."""

    def __init__(self, run: Run, settings: MachineSettings, *also: str) -> None:
        """`also` names further channels for the blocks that a `Watch` sees."""
        self._run, self._settings, self._pickup = run, settings, settings.pickup
        self.loading = Loading(run)
        self.spindle = Spindle(run, settings.ramp_time, left_running=settings.left_running)
        # A block waits for its slowest channel, and a seizure must not wait for a slow load cell.
        load_keeps_up = self.loading.measured and run.rate("load") >= min(run.rate(self._pickup.channel), 20)
        self._channels = (self._pickup.channel, *(["load"] if load_keeps_up else []), *also)
        self._zero = Level()
        self._pressed: float | None = None
        self._remarked: set[str] = set()

    async def begin(self, rpm: float) -> None:
        """Say what the bench measures, and see the spindle at rest. `rpm` is the speed of the test."""
        self._run.remark(f"{self.loading.account} {self.spindle.account}")
        if self.spindle.left_running:
            self._run.remark(
                "The motor was left running. The friction sensor was not zeroed, so any offset of it is in the "
                "friction, and sliding before and after the test is in the wear but not in time or distance."
            )
        with self._motor_may_turn():
            await self.spindle.announce(rpm)

    async def slide(self, stage: Stage, watch: Watch | None = None) -> Slide:
        """Run a stage to its end, or what a pause or a break has left of it."""
        run, slide = self._run, Slide.of(self._run, stage)
        while slide.ending is None:
            if slide.time:
                run.remark(f'"{stage.name}" was interrupted after {slide.time:.0f} s, and the contact cooled.')
            await self.press(stage.load)
            least, limit = self._settings.min_friction * stage.load, self._settings.seizure_friction * stage.load
            friction = Friction(self._pickup, self._zero, run.rate(self._pickup.channel), least, limit)
            with self._motor_may_turn():
                try:
                    await self.spindle.start(stage.rpm)
                    await self._follow(stage, slide, friction, watch)
                    slide.save(run, stage)  # the operator may be long in stopping it
                    await self._come_to_rest(slide, friction)
                finally:  # also on a trip: the wear so far has happened
                    slide.save(run, stage)
                    self._remark(friction.doubts(stage.rpm))
            await run.pause()
        if not stage.may_seize:
            self.require_no_seizure(slide, stage)
        return slide

    def require_no_seizure(self, slide: Slide, stage: Stage) -> None:
        if slide.seized:
            stop = "the operator was told to stop the motor" if self.spindle.by_hand else "the spindle was stopped"
            raise Trip(f"the contact seized after {slide.time:.1f} s at {stage.load:.4g} N, and {stop}")

    async def press(self, load: float) -> None:
        """Zero the sensors with the contact open, then apply the load."""
        if self._pressed == load:
            return
        await self.loading.lift(load)
        shown = self._pickup.newtons(await level(self._run, self._pickup.channel, 0.5, ZERO_READINGS))
        self._zero = Level() if self.spindle.left_running else shown
        await self.loading.apply(load)
        self._remark(self.loading.doubts)
        self._pressed = load

    async def release(self) -> None:
        self._pressed = None
        await self.loading.release()

    def force(self, block: Block) -> Array:
        """The friction force in N, with its sign."""
        return block[self._pickup.channel] / (self._pickup.arm or 1.0) - self._zero.mean

    async def _follow(self, stage: Stage, slide: Slide, friction: Friction, watch: Watch | None) -> None:
        run, spindle, loading = self._run, self.spindle, self.loading
        last = saved = run.time
        loading.watch()
        with run.stream(*self._channels) as blocks:
            async for block in blocks:
                elapsed, last = max(block.end - last, 0.0), block.end
                turns = spindle.follow(last, elapsed, rubbing=friction.felt)
                friction.take(block, elapsed, sliding=spindle.rpm >= stage.rpm / 2)
                if friction.seized:
                    await spindle.cut()
                loading.take(block)
                if spindle.started or friction.seized:
                    slide.advance(elapsed, turns, loading.newtons)
                if friction.seized:
                    slide.seize(friction.peak / stage.load, elapsed)
                    stop = STOP_BY_HAND if spindle.by_hand else "the spindle was stopped"
                    run.note(f"seizure at {stage.load:.4g} N after {slide.time:.1f} s: {stop}")
                    run.keep_samples(1.0)
                    return
                if friction.lost:
                    raise Trip(f"{self._pickup.channel} shows no friction under {loading.newtons:.4g} N: {self._why()}")
                if spindle.at_speed and friction.risen:
                    slide.reach(friction.peak / loading.newtons)
                    if slide.log(friction.force / loading.newtons, elapsed):
                        slide.show(run, stage)
                    slide.ending = (watch and watch(slide, block)) or stage.ending(slide)
                if slide.ending or (run.pause_wanted and not stage.brief):
                    await spindle.cut()
                    return
                if last - saved > CHECKPOINT_EVERY:
                    saved = last
                    slide.save(run, stage)

    async def _come_to_rest(self, slide: Slide, friction: Friction) -> None:
        await self.release()
        turns = await self.spindle.come_to_rest(seized=slide.seized)
        if self.loading.by_hand:  # the weights stay on, so the contact wears to the last turn
            slide.turns += turns
        if not (self.spindle.measured or self.spindle.left_running or slide.seized):
            await self._await_no_friction(friction.recent, self.loading.newtons)

    async def _await_no_friction(self, sliding: float, load: float) -> None:
        """With no speed sensor, this is the only sign that the spindle stood still for the zero, and does again."""
        name = self._pickup.channel
        if await self._falls(sliding, FADES_WITHIN + self._settings.ramp_time):
            return
        if self.loading.by_hand:  # a contact at rest may hold the force for as long as it is pressed
            await self.loading.lift(load)
            if await self._falls(sliding, 0.0):
                return
        zero = f"the {self._zero.mean:.3g} N taken as the zero of {name}"
        text = (
            f"The {name} did not fall after the stop. Either the contact holds a force at rest, or the spindle STILL "
            f"TURNS. If it also turned at the start, the friction is wrong by {zero}."
        )
        self._remark({"no stop": text})
        if self.spindle.by_hand and abs(self._zero.mean) > 0.1 * abs(sliding):
            raise Trip(
                f"{name} did not fall when the motor was to stop, so {zero} may have been friction: "
                f"stop the motor when asked, or {STARTED_BEFOREHAND}"
            )

    async def _falls(self, sliding: float, within: float) -> bool:
        deadline = self._run.time + within
        while True:
            shown = self._pickup.newtons(await level(self._run, self._pickup.channel, 0.5))
            left = abs(shown.mean - self._zero.mean) + max(shown.scatter - self._zero.scatter, 0.0)
            fallen = left < abs(sliding) / 2
            if fallen or self._run.time > deadline:
                return fallen

    def _why(self) -> str:
        if self.spindle.measured:
            return "check the sensor and its offset"
        checks = "check the sensor, and that the spindle turns now and stood still while the sensor was zeroed"
        if self.spindle.by_hand:
            return checks
        return f"{checks}. A drive with a lower frequency limit KEEPS TURNING unless the bench file gives its stop word"

    def _remark(self, doubts: Mapping[str, str]) -> None:
        """Each kind once, however many loads a ladder has."""
        for kind in [kind for kind in doubts if kind not in self._remarked]:
            self._remarked.add(kind)
            self._run.remark(doubts[kind])

    @contextlib.contextmanager
    def _motor_may_turn(self) -> Iterator[None]:
        """The engine stops what it drives. For a hand-set motor, every way out tells the operator to."""
        try:
            yield
        except BaseException as error:
            if self.spindle.by_hand:
                self._run.note(STOP_BY_HAND)
                self._run.remark(f"The run ended while the motor could be turning. {STOP_BY_HAND}.")
                if isinstance(error, Trip):
                    raise Trip(f"{error}. {STOP_BY_HAND}") from error
            raise
