"""Checks every step of a sequence against the bench, before anything moves."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence

from bench import AxisWiring, Formula, Needs, choose_from, conversion, convert
from protocols.general.sequence_formulas import gain_of, parse_condition, parse_setpoint, rate_of
from protocols.general.sequence_steps import QUESTION, Names, Setpoint, Step

STATISTICS = ("mean", "min", "max", "rms")
SAMPLES_A_CYCLE = 10


def figures_of(step: Step, channels: Mapping[str, str], axes: Mapping[str, AxisWiring]) -> dict[str, str | None]:
    """The units of what a step finds; None for a yes or no. A cycle has an area if an axis measures its travel."""
    if step.measure:
        return dict.fromkeys(STATISTICS, channels[step.measure])
    if step.cycle:
        unit = channels[step.cycle]
        figures: dict[str, str | None] = {"count": "", "frequency": "Hz", "lowest": unit, "highest": unit}
        sensors = axis.sensors if (axis := axes.get(step.actuator or "")) else {}
        return figures | {"area": "mJ"} if "position" in sensors and step.cycle in sensors.values() else figures
    if step.unit is not None:
        return {"value": None if step.unit == QUESTION else step.unit}
    return {"value": "s"}


class Declarations:
    """Every role is declared in the bench's own unit."""

    def __init__(self, needs: Needs, names: Names) -> None:
        self._needs, self._names = needs, names
        self._taken: set[str] = set()
        self._results: dict[str, str | None] = {}

    def declare(self, steps: Sequence[Step], key: str = "steps", *, repeated: bool = False) -> None:
        for number, step in enumerate(steps, 1):
            here = f"{key}[{number}]"
            if step.condition is not None:
                self._condition(step.condition, f"{here}.if")
            if step.steps:
                self.declare(step.steps, f"{here}.steps", repeated=repeated or bool(step.repeat))
                self.declare(step.else_steps or [], f"{here}.else", repeated=repeated)
            else:
                with self._blaming(here):
                    self._roles(step, here)
                    self._findings(step, repeated)
                self._needs.steps(step.label)
            if step.until is not None:
                self._condition(step.until, f"{here}.until")

    @contextlib.contextmanager
    def _blaming(self, key: str) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            self._needs.refuse(key, str(error))

    def _roles(self, step: Step, key: str) -> None:
        needs = self._needs
        match step.kind:
            case "set" | "ramp":
                unit = self._actuator(name := step.set or step.ramp or "")
                needs.actuator(name, unit, **self._constants({f"{key}.to": step.to}, unit))
            case "regulate" | "cycle":
                self._steering(step, key, step.regulate or step.cycle or "", step.actuator or "")
            case "tare" | "measure":
                self._channel(step.tare or step.measure or "")
            case "wait_until":
                self._condition(step.wait_until or "", key)
            case "prompt" if step.name and step.unit == QUESTION:
                needs.question(step.name)
            case "prompt" if step.name and step.unit is not None:
                needs.entry(step.name, step.unit)
            case "prompt":
                needs.confirmation(step.name or "confirm")

    def _steering(self, step: Step, key: str, channel: str, actuator: str) -> None:
        needs = self._needs
        unit, actuator_unit = self._channel(channel), self._actuator(actuator)
        if step.between:
            ends = {f"{key}.between[{number}]": end for number, end in enumerate(step.between, 1)}
            targets = self._constants(ends, unit, with_time=False)
            if len(targets) == 2 and len(set(targets.values())) == 1:
                raise ValueError("between needs two different values")
        else:
            targets = self._constants({f"{key}.to": step.to}, unit)
        with self._blaming(f"{key}.at"):
            rate_of(step, unit)
        needs.sensor(channel, unit, control=True, min_rate=SAMPLES_A_CYCLE * (step.frequency or 0), reaches=targets)

        is_force = conversion(unit, "N") is not None
        if needs.is_axis(actuator, channel):
            if step.gain is not None or step.integral_time:
                raise ValueError(
                    f"{actuator} is an axis, so gain and integral_time go in the bench's [axes.{actuator}]"
                )
            forces = {where: convert(target, unit, "N") for where, target in targets.items()} if is_force else {}
            for sensor in needs.axis(actuator, forces=forces).sensors.values():
                self._channel(sensor)
            self._actuator(actuator)
        elif is_force and (conversion(actuator_unit, "mm") or conversion(actuator_unit, "mm/min")):
            raise ValueError(
                f"{actuator} moves, so it can hold {channel} only as an axis; "
                f'add to the bench file: [axes.{actuator}] with force = "{channel}"'
            )
        else:
            with self._blaming(f"{key}.gain"):
                gain_of(step, actuator_unit, unit)

    def _findings(self, step: Step, repeated: bool) -> None:
        needs, name = self._needs, self._names.of(step)
        if not name:
            return
        figures = figures_of(step, needs.channels, needs.axes)
        names = {name, f"{name}_cycles"} if step.cycle else {name}
        if taken := names & self._taken:
            raise ValueError(f"an earlier step already has the name {min(taken)}; give this one another name")
        self._taken |= names
        self._results |= {self._names.result(step, figure): unit for figure, unit in figures.items()}

        units = {figure: unit or "" for figure, unit in figures.items()}
        if repeated:
            needs.table(name, **units)
        else:
            needs.results(**{self._names.result(step, figure): unit for figure, unit in units.items()})
        if step.cycle:
            columns = {figure: units[figure] for figure in ("lowest", "highest", "area") if figure in units}
            needs.table(f"{name}_cycles", cycle="", **columns)

    def _constants(
        self, setpoints: Mapping[str, Setpoint | None], unit: str, with_time: bool = True
    ) -> dict[str, float]:
        """Checks the set-points, and returns those whose values are known already."""
        constants = {}
        for key, to in setpoints.items():
            assert to is not None
            with self._blaming(key):
                parsed = parse_setpoint(to, unit, self._needs.channels, self._results)
                if not isinstance(parsed, Formula):
                    constants[key] = parsed
                elif "time" in self._reads(parsed) and not with_time:
                    raise ValueError("the ends of a cycle are fixed when it begins, so they cannot depend on time")
        return constants

    def _condition(self, text: str, key: str) -> None:
        with self._blaming(key):
            self._reads(parse_condition(text, self._needs.channels, self._results))

    def _reads(self, formula: Formula) -> list[str]:
        """Declares the formula's channels, and returns its other names."""
        for name in formula.names:
            if name in self._needs.channels:
                self._channel(name)
        return [name for name in formula.names if name not in self._needs.channels]

    def _channel(self, name: str) -> str:
        self._needs.sensor(name, unit := _unit_of(name, self._needs.channels, "channel"))
        return unit

    def _actuator(self, name: str) -> str:
        self._needs.actuator(name, unit := _unit_of(name, self._needs.actuators, "actuator"))
        return unit


def _unit_of(name: str, offered: Mapping[str, str], kind: str) -> str:
    if name not in offered:
        raise ValueError(f'the bench has no {kind} "{name}"; {choose_from(name, offered)}')
    return offered[name]
