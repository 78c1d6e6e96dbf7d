"""The keys of a bench file. `wiring` checks them against the drivers."""

import datetime
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    ConfigDict,
    Field,
    SerializationInfo,
    ValidationInfo,
    field_serializer,
    field_validator,
    model_validator,
)

from bench.basics.settings import Seconds, Settings, Unit, quantity, setpoint, written


def _plain_name(name: str) -> str:
    if len(name) > 64 or not name.replace("-", "_").isidentifier():
        raise ValueError("a name of up to 64 letters, digits, _ and -, starting with a letter, is needed")
    return name


def _without_password(address: str) -> str:
    if "://" in address and ":" in address.split("://")[1].rpartition("@")[0]:
        raise ValueError("runs keep a copy of this file: give the password in HILBENCH_MQTT_PASSWORD instead")
    return address


Name = Annotated[str, AfterValidator(_plain_name)]
Address = Annotated[str, Field(min_length=1), AfterValidator(_without_password)]


class Instrument(Settings):
    model_config = ConfigDict(extra="allow")  # the other keys belong to the driver

    driver: str
    address: Address


class _Wired(Settings):
    """A port of an instrument, scaled to a unit."""

    source: str
    unit: str = ""
    scale: float | None = None
    offset: float = 0.0

    @property
    def instrument(self) -> str:
        return self.source.partition(".")[0]

    @property
    def port(self) -> str:
        return self.source.partition(".")[2]

    @field_validator("scale")
    @classmethod
    def _not_zero(cls, scale: float | None) -> float | None:
        if scale == 0:
            raise ValueError("a number other than zero is needed")
        return scale

    @field_validator("trip_above", "trip_below", "min", "max", "safe", mode="before", check_fields=False)
    @classmethod
    def _in_own_unit(cls, value: Any, info: ValidationInfo) -> float:
        return setpoint(value, info.data.get("unit", ""))

    @field_serializer("trip_above", "trip_below", "min", "max", "safe", check_fields=False)
    def _with_unit(self, value: float | None, _: SerializationInfo) -> str | float | None:
        return None if value is None else written(value, self.unit)


class Channel(_Wired):
    source: str = ""
    formula: str | None = None
    """In place of a source: computed from the channels above it, as in "force / 20 mm^2"."""
    sensor: str = ""
    calibration_due: datetime.date | None = None
    trip_above: float | None = None
    trip_below: float | None = None
    uncertainty: str | None = None
    """Expanded, with k = 2: a share of the reading, such as "0.5 %", or a quantity, such as "2 N"."""
    silent_after: Seconds | None = Field(None, gt=0)
    """For a reading that comes only now and then: how long it may stay away while its instrument sends others."""
    may_stand_still: bool | None = None
    """True for a sensor that rightly repeats one value under load, so that it is not taken for frozen."""

    @field_validator("uncertainty")
    @classmethod
    def _share_or_quantity(cls, text: str, info: ValidationInfo) -> str:
        if quantity(text, "%" if text.strip().endswith("%") else info.data.get("unit", "")) < 0:
            raise ValueError("it cannot be negative")
        return text

    @model_validator(mode="after")
    def _trips_in_order(self) -> "Channel":
        if self.trip_above is not None and self.trip_below is not None and self.trip_below >= self.trip_above:
            raise ValueError("trip_below must be less than trip_above")
        if bool(self.source) == bool(self.formula):
            raise ValueError('give either a source, as in source = "amplifier.1", or a formula')
        return self


class Actuator(_Wired):
    min: float = 0.0
    max: float = 1.0
    safe: float
    ramp: Seconds = Field(0.0, ge=0, le=30)
    """A stop brings the set-point to `safe` over this time."""
    settle: Seconds = Field(0.0, ge=0, le=30)
    """If this was driven, a stop waits so long before it turns to the next actuator."""
    confirm_within: Seconds = Field(10.0, gt=0, le=600)
    """How long the instrument may take to read back as safe."""
    seen_by: str | None = None
    """The channel that shows its speed, and must show it at rest before it counts as safe; "" for none."""
    at_rest_below: str | None = None
    """What that channel may show at rest, such as "5 rpm"."""

    @model_validator(mode="after")
    def _limits_hold_safe(self) -> "Actuator":
        if self.unit and not {"min", "max"} <= self.model_fields_set:
            raise ValueError(f'add min and max, the limits of the set-point, such as max = "10 {self.unit}"')
        if not self.min <= self.safe <= self.max:
            raise ValueError("safe must lie between min and max")
        return self


class AxisTable(Settings):
    """An actuator that loads a specimen. Its channels rise when the set-point is positive."""

    force: str = "force"
    position: str | None = None
    """The travel of the crosshead or the motor."""
    extension: str | None = None
    """An extensometer on the specimen."""
    positive: Literal["tension", "compression"] | None = None
    """What a positive set-point does to the specimen. If it is not given, whatever the test does."""
    stiffness: Annotated[float, Unit("N/mm")] | None = Field(None, gt=0)
    """The frame's. It is taken out of the position where there is no extensometer."""
    gain: Annotated[float, Unit("mm/min/N")] | None = Field(None, gt=0)
    """Speed for each newton of error, in place of the gain that follows from the learnt stiffness."""
    integral_time: Seconds | None = Field(None, gt=0)
    """In place of the one that follows from the learnt delay."""


class EmergencyStop(Settings):
    source: str
    stop_when: Literal["low", "high"] = "low"


class Condition(Settings):
    """A channel's reading or an actuator's set-point, less another's if `minus` names one, within bounds."""

    min: str | float | None = None
    max: str | float | None = None
    minus: str | None = None


class Interlock(Settings):
    name: str
    actuators: list[str] = Field(min_length=1)
    """These may be out of their safe state only while every condition holds."""
    requires: dict[str, Condition] = Field(min_length=1)


class Mqtt(Settings):
    url: Address | None = None
    remote_stop: bool = False


class Simulation(Settings):
    """Written by `sim serve`."""

    operator: str
    """HOST:PORT of the simulated operator."""
    disk_full_at: Seconds | None = None


class BenchFile(Settings):
    name: str = "bench"
    simulated: bool = False
    instruments: dict[Name, Instrument] = Field(min_length=1)
    channels: dict[Name, Channel] = {}
    actuators: dict[Name, Actuator] = {}
    axes: dict[Name, AxisTable] = {}
    interlocks: list[Interlock] = []
    emergency_stop: EmergencyStop | None = None
    mqtt: Mqtt = Mqtt()
    simulation: Simulation | None = None

    @model_validator(mode="after")
    def _operator_only_in_simulation(self) -> "BenchFile":
        if self.simulation and not self.simulated:
            raise ValueError("a real bench cannot have a simulated operator; remove the [simulation] table")
        return self
