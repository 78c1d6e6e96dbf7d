"""What the simulated tribometers share: their instruments, their bench file and their operator."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal, TypeVar

import numpy as np
from pydantic import Field, model_validator

from bench import Emulator, Hertz, Percent, Prompt, Rig, Seconds, Settings, Signal
from simulators.instruments.cell_sketch import CellSketch
from simulators.instruments.e36312a import E36312a
from simulators.instruments.ms300 import Ms300
from simulators.instruments.mtsics import Mtsics
from simulators.plants.contact import Contact
from simulators.plants.hand_motor import HandMotor
from simulators.rigs import parts
from simulators.rigs.parts import DAQ, IN_ORDER, SUPPLY, actuator, daq, drive_on, emergency_stop, motor, scaled

CONVERTER = f"""
{DAQ}
rate = "160 Hz"
packet = "0.11 s"          # a seizure is seen up to this much later
"""
DRIVE = f"""
{drive_on("/dev/ttyUSB0")}
rate = "2 Hz"
"""
VALVE_SUPPLY = f"""
# Feeds the valve of the loading cylinder; without one, dead weights are asked for.
{SUPPLY}
rate = "0.5 Hz"
"""
BALANCE = """
[instruments.balance]      # without a mass channel, the operator types the masses in
driver = "mtsics"
address = "/dev/ttyUSB1"
rate = "1 Hz"

[channels.mass]
source = "balance.mass"
unit = "g"
"""
CELL = """
[instruments.cell]         # a board that prints the friction, one number a line
driver = "text"
address = "/dev/ttyACM1"
baud = 115200
rate = "{rate:g} Hz"

[channels.{sensor.name}]
source = "cell.1"
unit = "{sensor.unit}"
trip_above = "{trip:g} {sensor.unit}"
"""
DRIVE_SPEED = "of the spindle; a tachometer is better, as it also shows a slipping belt"


class Build(Settings):
    """What a tribometer has, and how well it is made."""

    motor: Literal["drive", "hand"] = "drive"
    """Run by a drive, or set and switched by the operator."""
    speed_sensor: Literal["drive", "tachometer", "none"] = "drive"
    """The drive's output frequency, a tachometer on the spindle, or none."""
    loader: bool = True
    """Without one, the operator hangs weights."""
    load_sensor: bool = True
    cell_rate: Annotated[Hertz, Field(gt=0, le=200)] | None = None
    """The friction comes from a board of its own, a line at a time, on a clock that is 3 % fast."""
    ramp: Seconds = Field(0.2, ge=0.01, le=600)
    """From rest to the top speed, and back."""
    slip: Percent = Field(0.0, ge=0, le=50)
    """By which the spindle is slower than it is set."""
    ripple: Percent = Field(0.0, ge=0, le=100)
    """By which the friction swings once in each turn."""

    @model_validator(mode="after")
    def _possible(self) -> "Build":
        if self.motor == "hand" and self.speed_sensor == "drive":
            raise ValueError("a hand-set motor has no drive to read; set speed_sensor to tachometer or none")
        return self


class TribometerParameters(Settings):
    machine: Build = Build()


@dataclass(frozen=True)
class Sensor:
    name: str
    unit: str
    per_volt: float
    remark: str


@dataclass(frozen=True)
class Layout:
    name: str
    friction: Sensor
    other: Sensor
    max_rpm: float
    max_load: float
    balance: tuple[float, int] | None = None
    """Its capacity in g, and its decimals."""

    def sensors(self, build: Build) -> dict[int, Sensor]:
        """Those on the converter, by their inputs."""
        load = Sensor("load", "N", self.max_load / 8, "on the contact")
        speed = Sensor("speed", "rpm", self.max_rpm / 8, "of the spindle")
        fitted = (not build.cell_rate, build.load_sensor, True, build.speed_sensor == "tachometer")
        return {port: sensor for port, sensor in enumerate([self.friction, load, self.other, speed]) if fitted[port]}

    def bench_file(self, build: Build) -> str:
        instruments = [(DRIVE, build.motor == "drive"), (VALVE_SUPPLY, build.loader), (BALANCE, self.balance)]
        text = f'name = "{self.name}"\n{CONVERTER}' + "".join(table for table, fitted in instruments if fitted)
        if build.cell_rate:
            text += CELL.format(sensor=self.friction, rate=build.cell_rate, trip=9.5 * self.friction.per_volt)
        for port, sensor in self.sensors(build).items():
            text += f"""
{parts.channel(sensor.name, f"daq.a{port}", sensor.unit, note=sensor.remark)}
{parts.noted(f"scale = {sensor.per_volt}", f"{sensor.unit} per volt")}
trip_above = "{9.5 * sensor.per_volt:g} {sensor.unit}"
"""
        if build.speed_sensor == "drive":
            text += f"\n{parts.channel('speed', 'drive.frequency', 'rpm', self.max_rpm / 60, DRIVE_SPEED)}\n"
        if build.motor == "drive":
            spindle = motor("spindle", 0, self.max_rpm, "rpm", per_hertz=self.max_rpm / 60)
            text += f"\n{IN_ORDER}\n{spindle}\n"
        if build.loader:
            loader = actuator("loader", "supply.current1", 0, self.max_load, "N", self.max_load / 2.5, per="ampere")
            text += f"\n{loader}\n"
        return f"{text}\n{emergency_stop()}\n"


Parameters = TypeVar("Parameters", bound=TribometerParameters)


class Tribometer(Rig[Parameters]):
    """A subclass gives a `layout`, and makes the contact."""

    layout: ClassVar[Layout]
    demo_speed = 30.0

    def __init__(self, parameters: Parameters, random: np.random.Generator) -> None:
        super().__init__(parameters, random)
        layout, build = self.layout, parameters.machine
        drive, supply = Ms300(ramp=build.ramp), E36312a()
        self.bench = layout.bench_file(build)
        self.hand_motor = HandMotor(build.ramp / layout.max_rpm)
        self.contact = contact = self.new_contact()
        contact.ripple, grip = build.ripple / 100, 1 - build.slip / 100
        contact.rpm = lambda times: grip * (drive.frequency(times) * (layout.max_rpm / 60) + self.hand_motor.rpm(times))
        contact.loader = scaled(supply.current(1), layout.max_load / 2.5)
        volts = {f"a{port}": self._amplified(sensor) for port, sensor in layout.sensors(build).items()}
        instruments: dict[str, Emulator] = {"daq": daq(**volts)}
        if build.motor == "drive":
            instruments["drive"] = drive
        if build.loader:
            instruments["supply"] = supply
        if build.cell_rate:
            friction = scaled(self._amplified(layout.friction), layout.friction.per_volt)
            instruments["cell"] = CellSketch(build.cell_rate, friction)
        self._balance = Mtsics(*layout.balance, random) if layout.balance else None
        self.plants = [contact]
        self.instruments = instruments | ({"balance": self._balance} if self._balance else {})

    def new_contact(self) -> Contact[Any]:
        raise NotImplementedError

    def sensed(self, name: str) -> Signal:
        """What a sensor feels, in its own unit."""
        if name != "torque":
            return self.contact.signal(name)
        friction = self.contact.signal("friction")
        return lambda times: friction(times) * (self.contact.lap / (2 * np.pi))

    def operate(self, prompt: Prompt) -> float | None:
        contact, part = self.contact, str(prompt.details.get("part", ""))
        if prompt.key == "mount" and prompt.details.get("fresh"):
            contact.renew(prompt.details)
        elif prompt.key == "mount":
            contact.adjust(prompt.details)
        elif prompt.key == "weights":
            contact.weights = float(prompt.details["load"])
        elif prompt.key == "motor" and "rpm" in prompt.details:
            self.hand_motor.switch(float(prompt.details["rpm"]))
        elif prompt.key == "weigh" and self._balance:
            self._balance.place(contact.gauge("mass", part) if part else 0.0)
        return None if prompt.unit is None else contact.gauge(prompt.key, part)

    def snapshot(self) -> dict[str, Any]:
        return dict(self.contact.state)

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        self.contact.state = dict(snapshot)

    def _amplified(self, sensor: Sensor) -> Signal:
        """In volts, with noise of about one count of the converter; the friction sensor also has an offset."""
        sensed, offset = self.sensed(sensor.name), 3e-3 if sensor is self.layout.friction else 0.0
        return lambda times: sensed(times) / sensor.per_volt + self.random.normal(offset, 2.5e-4, len(times))
