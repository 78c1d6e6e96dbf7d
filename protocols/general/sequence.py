from collections.abc import Mapping

from pydantic import Field, field_validator

from bench import Needs, Run, Settings, Trip, protocol, ticks
from bench.errors import choose_from
from bench.formula import Formula
from bench.settings import setpoint
from protocols.general.sequence_steps import MAX_STEPS, Step, count, in_order, written

FIGURES = ("mean", "min", "max", "rms")
TICK = 0.1
EXAMPLE = [
    {"ramp": "crosshead", "to": "20 mm/min", "over": "1 s"},
    {"wait_until": "force > 100 N", "within": "15 s"},
    {"set": "crosshead", "to": "0 mm/min"},
    {"hold": "1 s"},
    {"measure": "force", "over": "2 s", "name": "preload"},
]


class SequenceSettings(Settings):
    steps: list[Step] = Field([Step.model_validate(step) for step in EXAMPLE], min_length=1)
    """Each is one of { set, to }, { ramp, to, over }, { hold }, { wait_until, within }, { measure, over, name },
    { prompt }, { prompt, name, unit } and { repeat, steps }."""

    @field_validator("steps")
    @classmethod
    def _not_endless(cls, steps: list[Step]) -> list[Step]:
        if count(steps) > MAX_STEPS:
            raise ValueError(f"with its repeats a sequence may have {MAX_STEPS:,} steps at most")
        return steps


def needs(needs: Needs, settings: SequenceSettings) -> None:
    names: set[str] = set()
    for step, key, repeated in written(settings.steps):
        try:
            figures = _declare(needs, step, key)
        except ValueError as error:
            needs.refuse(key, str(error))
        if figures and (name := step.name or step.measure or ""):
            if name in names:
                needs.refuse(key, f"an earlier step already has the name {name}; give this one another name")
            names.add(name)
            if repeated:
                needs.table(name, **figures)
            else:
                needs.results(**{_result(name, figure): unit for figure, unit in figures.items()})
        needs.steps(step.label)


def _unit_of(name: str, offered: Mapping[str, str], kind: str) -> str:
    if name not in offered:
        raise ValueError(f'the bench has no {kind} "{name}"; {choose_from(name, offered)}')
    return offered[name]


def _declare(needs: Needs, step: Step, key: str) -> dict[str, str]:
    """Returns the units of the figures that the step gives."""
    if name := step.set or step.ramp:
        needs.actuator(name, unit := _unit_of(name, needs.actuators, "actuator"))
        needs.actuator(name, unit, **{f"{key}.to": setpoint(step.to, unit)})
    elif step.wait_until:
        for channel in Formula(step.wait_until, needs.channels, None).names:
            needs.sensor(channel, needs.channels[channel])
        return {"value": "s"}
    elif step.measure:
        needs.sensor(step.measure, unit := _unit_of(step.measure, needs.channels, "channel"))
        return dict.fromkeys(FIGURES, unit)
    elif step.name and step.unit is not None:
        needs.entry(step.name, step.unit)
        return {"value": step.unit}
    elif step.prompt:
        needs.confirmation(step.name or "confirm")
    return {}


@protocol(SequenceSettings, needs, rig="mount")
async def sequence(run: Run, settings: SequenceSettings) -> None:
    """Carry out the steps that the plan lists: set, ramp, hold, wait until, measure, prompt and repeat.

    A measurement gives the mean, the extremes and the RMS (with the mean) of every sample in its window. Inside a
    repeat it gives a row for each pass. A condition is tested on every sample, and the run trips if it is not met in
    time.
    """
    repeated = {id(step) for step, _, inside in written(settings.steps) if inside}
    setpoints = _Setpoints(run)
    await setpoints.restore()
    first = run.saved.get("done", 0)
    for done, step in enumerate(in_order(settings.steps, first), first + 1):
        run.step(step.label, duration=step.hold or step.over, pausable=True)
        figures = await _carry_out(run, step, setpoints)
        name = step.name or step.measure or ""
        if name and figures and id(step) in repeated:
            run.row(name, **figures)
        elif name:
            for figure, value in figures.items():
                run.result(_result(name, figure), value)
        run.checkpoint(done=done, held=0.0, setpoints=setpoints.reached)
        await setpoints.pause_if_wanted()


async def _carry_out(run: Run, step: Step, setpoints: "_Setpoints") -> Mapping[str, float]:
    if name := step.set or step.ramp:
        await setpoints.go(name, setpoint(step.to, run.actuators[name]), step.over or 0.0)
    elif step.hold:
        while (left := step.hold - run.saved.get("held", 0.0)) > 1e-6:
            start = run.time
            await run.sleep(min(left, 1.0))
            run.checkpoint(held=run.saved.get("held", 0.0) + run.time - start)
            run.progress(run.saved["held"] / step.hold)
            await setpoints.pause_if_wanted()
    elif step.wait_until and step.within:
        return {"value": await _wait(run, step.wait_until, step.within)}
    elif step.measure and step.over:
        statistics = await run.measure(step.measure, step.over)
        return {figure: getattr(statistics, figure) for figure in FIGURES}
    elif step.prompt and step.name and step.unit is not None:
        return {"value": await run.ask(step.name, step.prompt)}
    elif step.prompt:
        await run.confirm(step.name or "confirm", step.prompt)
    return {}


async def _wait(run: Run, text: str, within: float) -> float:
    condition, start = Formula(text, run.channels, None), run.time
    with run.stream(*sorted(condition.names, key=run.rate, reverse=True)) as blocks:
        async for block in blocks:
            met = condition({name: block[name] for name in block.names}) & (block.times <= start + within)
            if met.any():
                return float(block.times[met.argmax()] - start)
            if block.end > start + within:
                break
    raise Trip(f'"{text}" did not come true within {within:g} s')


class _Setpoints:
    """After a pause or a resume each actuator goes back to its set-point, by a ramp if it came by one."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self.reached: dict[str, list[float]] = dict(run.saved.get("setpoints", {}))

    async def go(self, name: str, value: float, over: float) -> None:
        actuator, began = self._run.actuator(name), self._run.time
        start = self._run.setpoint(name)
        self.reached.pop(name, None)  # they are restored in the order in which they were last set
        async for _ in ticks(TICK):
            share = min((self._run.time - began + TICK) / over, 1.0) if over else 1.0
            await actuator.set(value if share == 1 else start + share * (value - start))
            if share == 1:
                break
        await self._run.sleep(max(began + over - self._run.time, 0.0))
        self.reached[name] = [value, over]

    async def restore(self) -> None:
        wanted, self.reached = self.reached, {}
        for name, (value, over) in wanted.items():
            await self.go(name, value, over)

    async def pause_if_wanted(self) -> None:
        if self._run.pause_wanted:
            await self._run.pause()
            await self.restore()


def _result(name: str, figure: str) -> str:
    return name if figure == "value" else f"{name}_{figure}"
