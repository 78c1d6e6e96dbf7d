"""What the simulated tribometers share: their instruments, their bench file and their operator."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

import numpy as np

from bench import Emulator, Prompt, Rig, Settings, Signal, constant
from simulators.instruments.di4108 import Di4108
from simulators.instruments.e36312a import E36312a
from simulators.instruments.ms300 import Ms300
from simulators.instruments.mtsics import Mtsics
from simulators.plants.contact import Contact

INSTRUMENTS = """\
name = "{name}"

[instruments.daq]
driver = "di4108"
address = "/dev/ttyACM0"   # a port such as COM3, a pyserial URL or a VISA resource
rate = "160 Hz"
packet = "0.11 s"          # a seizure is seen up to this much later

[instruments.drive]
driver = "ms300"
address = "/dev/ttyUSB0"
rate = "2 Hz"

[instruments.supply]       # feeds the valve of the loading cylinder; not needed with dead_weights in the plan
driver = "e36312a"
address = "TCPIP::supply.example::5025::SOCKET"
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
CHANNEL = """
{heading:<26} # {sensor.remark}
source = "daq.a{port}"
unit = "{sensor.unit}"
{scale:<26} # {sensor.unit} per volt
trip_above = "{trip:g} {sensor.unit}"
"""
DRIVES = """
[channels.speed]           # of the spindle; a tachometer is better, as it also shows a slipping belt
source = "drive.frequency"
unit = "rpm"
scale = {rpm_per_hertz}

[actuators.spindle]        # actuators are made safe in the order in which they are written
source = "drive.frequency"
unit = "rpm"
scale = {rpm_per_hertz}
min = "0 rpm"
max = "{max_rpm:g} rpm"
safe = "0 rpm"

[actuators.loader]
source = "supply.current1"
unit = "N"
scale = {newtons_per_ampere}
min = "0 N"
max = "{max_load:g} N"
safe = "0 N"

[emergency_stop]           # wired so that a cut cable also stops
source = "daq.d0"
stop_when = "low"
"""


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

    @property
    def sensors(self) -> tuple[Sensor, ...]:
        return self.friction, Sensor("load", "N", self.max_load / 8, "on the contact"), self.other

    def bench_file(self) -> str:
        text = INSTRUMENTS.format(name=self.name) + BALANCE * bool(self.balance)
        for port, sensor in enumerate(self.sensors):
            lines = {"heading": f"[channels.{sensor.name}]", "scale": f"scale = {sensor.per_volt}"}
            text += CHANNEL.format(sensor=sensor, port=port, trip=9.5 * sensor.per_volt, **lines)
        scales = {"rpm_per_hertz": self.max_rpm / 60, "newtons_per_ampere": self.max_load / 2.5}
        return text + DRIVES.format(max_rpm=self.max_rpm, max_load=self.max_load, **scales)


Parameters = TypeVar("Parameters", bound=Settings)


class Tribometer(Rig[Parameters]):
    """A subclass gives a `layout`, and makes the contact."""

    layout: ClassVar[Layout]
    demo_speed = 30.0

    def __init__(self, parameters: Parameters, random: np.random.Generator) -> None:
        super().__init__(parameters, random)
        layout, drive, supply = self.layout, Ms300(), E36312a()
        self.bench = layout.bench_file()
        self.contact = contact = self.new_contact()
        current = supply.current(1)
        contact.rpm = lambda times: drive.frequency(times) * (layout.max_rpm / 60)
        contact.loader = lambda times: current(times) * (layout.max_load / 2.5)
        volts = {f"a{port}": self._amplified(sensor) for port, sensor in enumerate(layout.sensors)}
        instruments: dict[str, Emulator] = {"daq": Di4108(**volts, d0=constant(1.0)), "drive": drive, "supply": supply}
        self._balance = Mtsics(*layout.balance, random) if layout.balance else None
        self.plants = [contact]
        self.instruments = instruments | ({"balance": self._balance} if self._balance else {})

    def new_contact(self) -> Contact:
        raise NotImplementedError

    def sensed(self, name: str) -> Signal:
        """What a sensor feels, in its own unit."""
        if name != "torque":
            return self.contact.signal(name)
        friction = self.contact.signal("friction")
        return lambda times: friction(times) * (self.contact.lap / (2 * np.pi))

    def operate(self, prompt: Prompt) -> float | None:
        contact, part = self.contact, str(prompt.details.get("part", ""))
        if prompt.key == "mount":
            (contact.renew if prompt.details.get("fresh") else contact.adjust)(prompt.details)
        elif prompt.key == "weights":
            contact.weights = float(prompt.details["load"])
        elif prompt.key == "weigh" and self._balance:
            self._balance.place(contact.gauge("mass", part) if part else 0.0)
        return None if prompt.unit is None else contact.gauge(prompt.key, part)

    def snapshot(self) -> dict[str, Any]:
        return dict(self.contact.state)

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        self.contact.state = dict(snapshot)

    def _amplified(self, sensor: Sensor) -> Signal:
        """In volts, with noise of about one count of the converter; the friction sensor also has an offset."""
        sensed, offset = self.sensed(sensor.name), 3e-3 * (sensor is self.layout.friction)
        return lambda times: sensed(times) / sensor.per_volt + self.random.normal(offset, 2.5e-4, len(times))
