import asyncio
import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace

from pydantic import Field, field_validator

from bench import Axis, Needs, Run, Settings, Trip, protocol, show, ticks
from protocols.general.sequence_cycles import CycleReport, Tally, by_axis, by_regulator
from protocols.general.sequence_formulas import Formulas, gain_of, rate_of
from protocols.general.sequence_holds import Hold, Holds, exactly
from protocols.general.sequence_needs import STATISTICS, Declarations, figures_of
from protocols.general.sequence_steps import MAX_STEPS, QUESTION, Names, Setpoint, Step, count, written

EXAMPLE = [
    {"ramp": "crosshead", "to": "20 mm/min", "over": "1 s"},
    {"wait_until": "force > 100 N", "within": "15 s"},
    {"set": "crosshead", "to": "0 mm/min"},
    {"hold": "1 s"},
    {"measure": "force", "over": "2 s", "name": "preload"},
]

ON_THEIR_WAY = 0.5
"""Seconds for which samples from before the end of a wait may still arrive."""

Figures = Mapping[str, float | None]


class SequenceSettings(Settings):
    steps: list[Step] = Field([Step.model_validate(step) for step in EXAMPLE], min_length=1)
    """Each is one of { set, to }, { ramp, to, over }, { regulate, with, to }, { cycle, with, between, count,
    frequency }, { tare }, { hold }, { wait_until, within }, { measure, over, name }, { prompt },
    { prompt, name, unit }, { if, steps, else } and { repeat, steps, until }."""

    @field_validator("steps")
    @classmethod
    def _not_endless(cls, steps: list[Step]) -> list[Step]:
        if count(steps) > MAX_STEPS:
            raise ValueError(f"with its repeats a sequence may have {MAX_STEPS:,} steps at most")
        return steps


def needs(needs: Needs, settings: SequenceSettings) -> None:
    Declarations(needs, Names(settings.steps)).declare(settings.steps)


@protocol(SequenceSettings, needs, rig="mount")
async def sequence(run: Run, settings: SequenceSettings) -> None:
    """Carry out the steps that the plan lists: set, ramp, regulate, cycle, wait, measure, ask, choose and repeat.

    A measurement gives the mean, the extremes and the RMS (with the mean) of every sample in its window. A cycle gives
    the extremes of its last cycle, and the area that force and position enclose in it. Inside a repeat a step gives a
    row for each pass. A wait tests its condition on every sample. After a tare, results are net of it, while the
    recorded channels and the trips are not.
    """
    await _Sequence(run, settings.steps).conduct()


class _Sequence:
    """`_done` counts places in the unrolled steps, and is all that a resume needs to find its way back in.

    A checkpoint is made just before each step, when every `if` and `until` on the way to it has been decided.
    """

    def __init__(self, run: Run, steps: Sequence[Step]) -> None:
        self._run, self._steps, self._names = run, steps, Names(steps)
        units = {
            self._names.result(step, figure): unit
            for step in written(steps)
            if self._names.of(step)
            for figure, unit in self._units_of(step).items()
        }
        self._formulas = Formulas(run, units)
        self._holds = Holds(run, self._formulas)
        self._done: int = run.saved.get("done", 0)
        self._held: float = run.saved.get("held", 0.0)
        self._tally = Tally(**run.saved["cycles"]) if run.saved.get("cycles") else None
        self._repeats_began: list[float] = list(run.saved.get("repeats", []))
        self._remarked: set[str] = set()

    async def conduct(self) -> None:
        await self._holds.restore()
        self._formulas.start_clock()
        await self._walk(self._steps, 0, 0)
        self._checkpoint()

    async def _walk(self, steps: Sequence[Step], place: int, depth: int) -> None:
        """`place` is that of the first step, and `depth` the number of repeats around it."""
        for step in steps:
            end = place + count([step])
            if self._done < end:
                if step.steps and step.repeat:
                    await self._repeat(step, step.steps, place, depth)
                elif step.steps:
                    await self._choose(step, step.steps, place, depth)
                else:
                    await self._step(step, repeated=depth > 0)
                self._done = end
            place = end

    async def _repeat(self, step: Step, steps: Sequence[Step], place: int, depth: int) -> None:
        if len(self._repeats_began) == depth:
            self._repeats_began.append(self._formulas.clock)
        size = count(steps)
        for number in range((self._done - place) // size, step.repeat or 0):
            await self._walk(steps, place + number * size, depth + 1)
            if step.until and self._formulas.is_true(step.until, self._repeats_began[depth]):
                self._run.note(f'"{step.until}" ended the repeat after pass {number + 1}')
                break
            if number % 100 == 99:  # passes that skip all their steps must not hold up the trips
                await self._run.sleep(0)
        self._repeats_began.pop()

    async def _choose(self, step: Step, steps: Sequence[Step], place: int, depth: int) -> None:
        others, fork = step.else_steps or [], place + 1 + count(steps)
        if self._done == place:
            is_true = self._formulas.is_true(step.condition or "", self._formulas.clock)
            self._done = place + 1 if is_true else fork
            if not depth:
                self._run.note(f'"{step.condition}" is {"true" if is_true else "false"}')
                self._skip(others if is_true else steps)
        await (self._walk(steps, place + 1, depth) if self._done < fork else self._walk(others, fork, depth))

    def _skip(self, steps: Sequence[Step]) -> None:
        """The results of a branch that is not taken are null."""
        for step in steps:
            if step.steps and not step.repeat:
                self._skip([*step.steps, *(step.else_steps or [])])
            elif self._names.of(step):
                self._publish(step, dict.fromkeys(self._units_of(step)))

    async def _step(self, step: Step, *, repeated: bool) -> None:
        run = self._run
        if self._done:
            self._checkpoint()
        await self._pause_if_wanted()
        run.step(step.label, duration=step.hold or step.over, pausable=True)
        figures = await self._carry_out(step, repeated)
        self._held, self._tally = 0.0, None
        if name := self._names.of(step):
            self._remember(step, figures)
            if repeated:
                run.row(name, **figures)
            else:
                self._publish(step, figures)

    async def _carry_out(self, step: Step, repeated: bool) -> Figures:
        run = self._run
        if name := step.set or step.ramp:
            hold = await self._hold_of(step.to, run.actuators[name])
            await self._holds.set(name, replace(hold, over=step.over or 0.0))
        elif step.regulate:
            return {"value": await self._regulate(step, step.regulate)}
        elif step.cycle:
            return await self._cycle(step, step.cycle, repeated)
        elif step.tare:
            await run.tare(step.tare)
        elif step.hold:
            await self._wait(step.hold)
        elif step.wait_until and step.within:
            seconds = await self._wait_until(step.wait_until, step.within)
            return {"value": self._in_time(step, seconds, f'"{step.wait_until}" did not come true')}
        elif step.measure and step.over:
            statistics = await run.measure(step.measure, step.over)
            return {figure: getattr(statistics, figure) for figure in STATISTICS}
        elif step.prompt is not None and step.name and step.unit is not None:
            return {"value": await (run.yes_or_no if step.unit == QUESTION else run.ask)(step.name, step.prompt)}
        elif step.prompt:
            await run.confirm(step.name or "confirm", step.prompt)
        return {}

    async def _wait(self, seconds: float) -> None:
        run = self._run
        while (left := seconds - self._held) > 1e-6:
            start = run.time
            await run.sleep(min(left, 1.0))
            self._held += run.time - start
            self._checkpoint()
            run.progress(self._held / seconds)
            await self._pause_if_wanted()

    async def _wait_until(self, text: str, within: float) -> float | None:
        run, start, began = self._run, self._run.time, self._formulas.clock
        condition = self._formulas.condition(text)
        results, channels = self._formulas.results_in(condition, text), self._formulas.channels_of(condition)
        if not channels:
            async for _ in ticks(0.02):
                if self._formulas.is_true(text, began):
                    return run.time - start
                if run.time > start + within:
                    return None
        with run.stream(*sorted(channels, key=run.rate, reverse=True)) as blocks, contextlib.suppress(TimeoutError):
            async with asyncio.timeout(within + ON_THEIR_WAY):
                async for block in blocks:
                    values = {"time": block.times - start} | results | {name: block[name] for name in block.names}
                    if (met := condition(values) & (block.times <= start + within)).any():
                        return float(block.times[met.argmax()] - start)
                    if block.end > start + within:
                        break
        return None

    async def _regulate(self, step: Step, channel: str) -> float | None:
        run, unit, start = self._run, self._run.channels[channel], self._run.time
        hold = self._steered(step, channel, await self._hold_of(step.to, unit), rate_of(step, unit))
        arrived = await self._holds.regulate(step.actuator or "", hold, step.within)
        failure = f"{channel} is {show(run.latest(channel), unit, 4)}, and did not reach {step.to}"
        return self._in_time(step, run.time - start if arrived else None, failure)

    async def _cycle(self, step: Step, channel: str, repeated: bool) -> Figures:
        run, name, unit = self._run, step.actuator or "", self._run.channels[channel]
        tally = self._tally = self._tally or await self._new_tally(step, unit)
        rate = abs(tally.second - tally.first) * (step.frequency or 0.0)
        hold = self._steered(step, channel, Hold(exactly(tally.first, unit)), rate)
        report = CycleReport(run, step, self._names.of(step), tally, self._remarked)
        figures: Figures = {}
        try:
            while True:
                steering = await self._holds.take_over(name, hold)
                cycles = (
                    by_axis(steering, step, tally, unit)
                    if isinstance(steering, Axis)
                    else by_regulator(run, steering, step, tally)
                )
                async with contextlib.aclosing(cycles):
                    async for cycle in cycles:
                        self._remember(step, figures := report.add(cycle))
                        if ended := self._has_ended(step, tally):
                            break
                        self._checkpoint()
                        run.progress(tally.count / (step.count or 1))
                        if run.pause_wanted:
                            break
                if ended:
                    break
                await self._pause_if_wanted()
        finally:
            report.close()
            if not repeated:  # a specimen that breaks still leaves its count
                self._publish(step, figures)
        if not isinstance(steering, Axis):  # an axis goes on to hold the first value by itself
            await self._holds.regulate(name, replace(hold, rate=None))
        return figures

    async def _new_tally(self, step: Step, unit: str) -> Tally:
        holds = [await self._hold_of(end, unit) for end in step.between or []]
        first, second = (self._formulas.value(hold.to, unit, hold.values, hold.began) for hold in holds)
        if first == second:
            raise Trip(f"both ends of the cycle of {step.cycle} come to {show(first, unit)}")
        return Tally(first, second, self._formulas.clock)

    def _has_ended(self, step: Step, tally: Tally) -> bool:
        if step.until and self._formulas.is_true(step.until, tally.began):
            self._run.note(f'"{step.until}" ended the cycles after number {tally.count}')
            return True
        return tally.count == step.count

    async def _hold_of(self, to: Setpoint | None, unit: str) -> Hold:
        assert to is not None
        return Hold(to, await self._formulas.read(to, unit), self._formulas.clock)

    def _steered(self, step: Step, channel: str, hold: Hold, rate: float | None) -> Hold:
        run = self._run
        gain = gain_of(step, run.actuators[step.actuator or ""], run.channels[channel])
        return replace(
            hold, channel=channel, zero=run.zero(channel), rate=rate, gain=gain, integral_time=step.integral_time
        )

    def _in_time(self, step: Step, seconds: float | None, failure: str) -> float | None:
        if seconds is None:
            failure = f"{failure} within {step.within:g} s"
            if step.otherwise != "continue":
                raise Trip(failure)
            self._run.note(f"{failure}, and the sequence goes on")
        return seconds

    def _units_of(self, step: Step) -> dict[str, str | None]:
        return figures_of(step, self._run.channels, self._run.axes)

    def _remember(self, step: Step, figures: Figures) -> None:
        self._formulas.results |= {self._names.result(step, figure): value for figure, value in figures.items()}

    def _publish(self, step: Step, figures: Figures) -> None:
        for figure, value in figures.items():
            self._run.result(self._names.result(step, figure), value)

    def _checkpoint(self) -> None:
        self._run.checkpoint(
            done=self._done,
            held=self._held,
            cycles=self._tally and asdict(self._tally),
            repeats=self._repeats_began,
            clock=self._formulas.clock,
            results=self._formulas.results,
            setpoints=self._holds.to_json(),
        )

    async def _pause_if_wanted(self) -> None:
        if self._run.pause_wanted:
            self._formulas.stop_clock()
            await self._holds.stop()
            await self._run.pause()
            await self._holds.restore()
            self._formulas.start_clock()
