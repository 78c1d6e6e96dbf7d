"""What a protocol needs and gives, declared first so that it can be checked before anything moves."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NoReturn

from pydantic import Field, model_validator

from bench.basics import units
from bench.basics.errors import InputError
from bench.basics.settings import Seconds, Settings
from bench.hardware import axes
from bench.hardware.axes import AxisWiring, Loading
from bench.hardware.benchfile import AxisTable
from bench.hardware.wiring import Bench
from bench.plans.prompt import YES_OR_NO
from bench.plans.verdict import Limit


class Bursts(Settings):
    """Keep raw samples only now and then. What is left out is journalled, with its statistics."""

    burst: Seconds = Field(gt=0)
    """Length of each stretch of raw samples."""
    every: Seconds = Field(gt=0)
    """From the start of one stretch to the start of the next."""
    before_stop: Seconds = Field(5.0, ge=0, le=60)
    """Also kept: this much before a trip, the end of the run, or an event that the protocol marks."""

    @model_validator(mode="after")
    def _fits(self) -> "Bursts":
        if self.burst > self.every:
            raise ValueError("burst must not be longer than every; make them equal to keep all samples")
        return self


class Needs:
    """Handed to a protocol's `needs` function. Each call raises InputError if the bench cannot meet it.

    A role is the channel or actuator of that name in the bench file. The protocol works in the units
    it declares here, whatever units the bench file uses.
    """

    def __init__(self, bench: Bench, protocol: str, plan: str) -> None:
        self._bench, self._protocol, self._plan = bench, protocol, plan
        self.channels = {name: channel.unit for name, channel in bench.channels.items()}
        """Every channel of the bench, with its unit."""
        self.actuators = {name: actuator.unit for name, actuator in bench.actuators.items()}
        """Every actuator of the bench, with its unit."""
        self.roles: dict[str, str] = {}
        self.controls: list[str] = []
        self.min_rates: dict[str, float] = {}
        self.axes: dict[str, AxisWiring] = {}
        self.result_units: dict[str, str] = {}
        self.table_units: dict[str, dict[str, str]] = {}
        self.limits: dict[str, Limit] = {}
        self.prompts: dict[str, str | None] = {}
        self.step_names: list[str] = []
        self.bursts: Bursts | None = None

    def sensor(
        self,
        name: str,
        unit: str,
        *,
        control: bool = False,
        min_rate: float = 0.0,
        reaches: Mapping[str, float] | None = None,
    ) -> None:
        """A channel. The first one declared is the main sensor.

        `control`: the protocol steers by it, and must notice if it falls off.
        `reaches`: settings that the channel is driven to, which must lie inside its trips.
        """
        self._bind("channels", name, unit, self.channels)
        channel = self._bench.channels[name]
        if control and name not in self.controls:
            self.controls.append(name)
        self.min_rates[name] = max(min_rate, self.min_rates.get(name, 0.0))
        if self._bench.rate(name) < min_rate:
            self._refuse(
                f"instruments.{channel.instrument}.rate is {self._bench.rate(name):g} Hz, but this plan needs "
                f"{name} at {min_rate:g} Hz or more; raise the rate or use a faster sensor"
            )
        low = -math.inf if channel.trip_below is None else channel.trip_below
        high = math.inf if channel.trip_above is None else channel.trip_above
        for setting, value in (reaches or {}).items():
            self._within(setting, value, unit, f"channels.{name}", channel.unit, trip_below=low, trip_above=high)

    def actuator(self, name: str, unit: str = "", **setpoints: float | Iterable[float]) -> None:
        """An actuator. Each keyword names a setting and gives the set-points that follow from it."""
        self._bind("actuators", name, unit, self.actuators)
        limits = self._bench.actuators[name]
        for setting, values in setpoints.items():
            for value in values if isinstance(values, Iterable) else [values]:
                self._within(setting, value, unit, f"actuators.{name}", limits.unit, min=limits.min, max=limits.max)

    def axis(
        self,
        name: str,
        loading: Loading | None = None,
        *,
        extensometer: bool = True,
        forces: Mapping[str, float] | None = None,
        speeds: Mapping[str, float] | None = None,
    ) -> AxisWiring:
        """An actuator with its sensors, for `Axis`. A bench's only axis serves whatever its name.

        `loading`: forces and travel count as positive that way. With none, they have the signs of the bench.
        `extensometer`: it is used if the bench has one.
        `forces` in N and `speeds` in mm/min are the settings that must lie within the trips and the limits.
        """
        file = self._bench.file
        actuator = next(iter(file.axes)) if len(file.axes) == 1 and name not in self.actuators else name
        table = file.axes.get(actuator, AxisTable())
        sign = -1 if loading and table.positive not in (None, loading) else 1
        sensors = axes.sensors_of(table, file)
        if not extensometer:
            sensors.pop("extension", None)

        force = sensors["force"]
        self.sensor(force, "N", control=True, reaches={key: sign * each for key, each in (forces or {}).items()})
        for quantity, channel in sensors.items():
            self.sensor(channel, axes.UNITS[quantity])
        takes_position = bool(axes.takes_position(self.actuators.get(actuator, "")))
        if takes_position:
            self.actuator(actuator, "mm")
        else:
            self.actuator(actuator, "mm/min", **{key: sign * each for key, each in (speeds or {}).items()})
            if file.actuators[actuator].safe:
                self._refuse(f'actuators.{actuator}.safe must be "0 mm/min", or an axis cannot stand still')

        wired = file.channels[force]
        sides = {1: wired.trip_above, -1: wired.trip_below}
        trips = {sign * side: side * units.convert(at, wired.unit, "N") for side, at in sides.items() if at is not None}
        self.axes[name] = AxisWiring(actuator, takes_position, sensors, sign, trips, table, loading=loading)
        return self.axes[name]

    def tensioner(self, name: str, load_cells: Sequence[str], *, stiffness: float, lag: float) -> None:
        """An axis that the method knows, and not the bench file: a declared actuator and declared load cells in N.

        Its force is their mean, and rises by no more than about `stiffness` N/mm, `lag` seconds after a command.
        """
        table = AxisTable(force=load_cells[0], stiffness=stiffness)
        self.axes[name] = AxisWiring(name, False, {"force": table.force}, 1, {}, table, (*load_cells[1:],), lag)

    def is_axis(self, actuator: str, channel: str) -> bool:
        """Whether the actuator takes a speed or a position, and the channel is its force or its travel."""
        file = self._bench.file
        if axes.takes_position(self.actuators.get(actuator, "")) is None:
            return False
        sensors = axes.sensors_of(file.axes.get(actuator, AxisTable()), file)
        return sensors["force"] in self.channels and channel in sensors.values()

    def while_driving(self, actuator: str, role: str, **settings: float) -> None:
        """Settings at which a declared role will stand while `actuator` is driven. The interlocks must allow them."""
        for rule in self._bench.interlocks:
            if actuator in rule.actuators and rule.watched == role and not rule.minus:
                key = f'interlock "{rule.name}": requires.{role}'
                for setting, value in settings.items():
                    self._within(setting, value, self.roles[role], key, rule.unit, min=rule.low, max=rule.high)

    def waveform(self, name: str, unit: str, *sensors: str) -> None:
        """An actuator that plays samples, on the clock of sensors declared before it."""
        self._bind("actuators", name, unit, self.actuators)
        wired = self._bench.actuators[name]
        if not self._bench.driver(wired.instrument).outputs[wired.port].waveform:
            self._refuse(f'actuators.{name}.source "{wired.source}" plays no waveform; wire it to an output that does')
        if wired.safe or wired.offset or not wired.min < 0 < wired.max or wired.ramp > 1:
            self._refuse(
                f"actuators.{name} plays a waveform, so give it a negative min, a positive max, "
                "a safe value and offset of 0, and a ramp of 1 s at most"
            )
        for sensor in sensors:
            if self._bench.channels[sensor].instrument != wired.instrument:
                self._refuse(f"{sensor} and {name} must share one clock, so wire them to the same instrument")

    def same_converter(self, *names: str) -> None:
        """Channels whose phase is compared must be sampled on one clock."""
        if len({self._bench.channels[name].instrument for name in names}) > 1:
            self._refuse(f"{' and '.join(names)} are compared in phase, so wire them to the same instrument")

    def results(self, **result_units: str) -> None:
        self.result_units |= result_units

    def table(self, name: str, /, **column_units: str) -> None:
        self.table_units[name] = column_units

    def limit(self, name: str, *, min: float | None = None, max: float | None = None) -> None:
        """A limit that belongs to the method. A plan's limit on the same result replaces it."""
        self.limits[name] = Limit(self.limitable()[name], min, max)

    def confirmation(self, key: str) -> None:
        self.prompts[key] = None

    def entry(self, key: str, unit: str) -> None:
        """A measurement that the operator types in."""
        self.prompts[key] = unit

    def question(self, key: str) -> None:
        """One that the operator answers with yes or no."""
        self.prompts[key] = YES_OR_NO

    def steps(self, *names: str) -> None:
        """The steps ahead, for the operator's overview."""
        self.step_names += names

    def record_in_bursts(self, *, burst: float, every: float, before_stop: float = 5.0) -> None:
        """For long tests. The `[recording]` table of a plan replaces this."""
        self.bursts = Bursts(burst=burst, every=every, before_stop=before_stop)

    def refuse(self, setting: str, why: str) -> NoReturn:
        """For a setting that cannot work on this bench."""
        raise InputError(f"{self._plan}: settings.{setting}: {why}") from None

    def limitable(self) -> dict[str, str]:
        tables = self.table_units.items()
        return self.result_units | {f"{name}.{key}": unit for name, table in tables for key, unit in table.items()}

    def _bind(self, table: str, name: str, unit: str, offered: Mapping[str, str]) -> None:
        if name not in offered:
            self._refuse(
                f"{table}.{name} is missing, and {self._protocol} needs it; add a [{table}.{name}] table "
                f"({f'in {unit} or the like' if unit else 'with no unit'}), or rename one of: "
                f"{', '.join(offered) or '(none)'}"
            )
        if units.conversion(offered[name], unit) is None:
            self._refuse(f'{table}.{name}.unit is "{offered[name]}", but {self._protocol} needs one like "{unit}"')
        self.roles[name] = unit

    def _within(self, setting: str, value: float, unit: str, key: str, bench_unit: str, **bounds: float) -> None:
        (low_key, low), (high_key, high) = bounds.items()
        there = units.convert(value, unit, bench_unit)
        if not low - 1e-9 <= there <= high + 1e-9:
            name, bound = (low_key, low) if there < low else (high_key, high)
            raise InputError(
                f"{self._plan}: settings.{setting} asks for {units.show(value, unit)}, beyond the limit "
                f"{key}.{name} = {units.show(bound, bench_unit)} in {self._bench.where}; change the setting"
            )

    def _refuse(self, message: str) -> NoReturn:
        raise InputError(f"{self._bench.where}: {message}")
