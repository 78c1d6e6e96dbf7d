from collections.abc import Mapping
from typing import Any

import numpy as np

from bench import Prompt, Rig, Settings, constant
from simulators.instruments.di4108 import Di4108
from simulators.instruments.e36312a import E36312a
from simulators.instruments.ms300 import Ms300
from simulators.instruments.waveshare import WaveshareAnalog
from simulators.plants.rotating_beam import Machine, RotatingBeam, Specimen
from simulators.plants.steel import Steel, Strength

BENCH = """\
name = "Rotating bending machine"

[instruments.daq]
driver = "di4108"
address = "/dev/ttyACM0"   # a port such as COM3, a pyserial URL or a VISA resource
rate = "16 Hz"
frequency_range = "500 Hz"
packet = "0.5 s"           # few large packets; a shorter time makes the trips quicker

[instruments.drive]
driver = "ms300"
address = "/dev/ttyUSB0"
rate = "0.5 Hz"
watchdog = "4 s"           # it stops by itself when it has heard nothing for so long

[instruments.supply]       # feeds the pressure regulator of the loading cylinder; not needed with weights
driver = "e36312a"
address = "TCPIP::supply.example::5025::SOCKET"
rate = "0.2 Hz"

[instruments.inputs]
driver = "waveshare-analog"
address = "/dev/ttyUSB1"
rate = "0.1 Hz"
range = "4-20 mA"

[channels.load]            # optional with weights
source = "daq.a0"
unit = "N"
scale = 100.0              # channel = scale * reading + offset
# sensor = "KD40s no. 2231"
# calibration_due = 2030-03-01
trip_above = "850 N"       # a trip stops the rig

[channels.turns]
source = "daq.counter"
scale = 1.0                # turns for each pulse

[channels.intact]          # the limit switch: 1 until the arm drops. Let it cut the motor too
source = "daq.d1"

[channels.speed]           # optional: the counter's pulses, wired to the frequency input as well
source = "daq.frequency"
unit = "rpm"
scale = 60.0
trip_above = "12500 rpm"

[channels.temperature]     # optional
source = "inputs.ai1"
unit = "degC"
scale = 12.5               # 4 to 20 mA is 0 to 200 degC
offset = -50.0
trip_above = "120 degC"

[actuators.loader]         # actuators are made safe in the order in which they are written
source = "supply.current2"
unit = "N"
scale = 800.0              # newtons for each ampere; the load cell corrects what is left
min = "0 N"
max = "800 N"
safe = "0 N"

[actuators.spindle]
source = "drive.frequency"
unit = "rpm"
scale = 60.0               # a two-pole motor
min = "0 rpm"
max = "12000 rpm"
safe = "0 rpm"

[emergency_stop]           # wired so that a cut cable also stops
source = "daq.d0"
stop_when = "low"
"""


class Parameters(Settings):
    specimen: Steel = Steel()
    machine: Machine = Machine()


class RotatingBendingRig(Rig[Parameters]):
    """A rotating cantilever machine with a pneumatic loader, and a drawer full of steel specimens."""

    parameters_model = Parameters
    bench = BENCH
    demo_speed = 200.0

    def __init__(self, parameters: Parameters, random: np.random.Generator) -> None:
        super().__init__(parameters, random)
        drive, supply = Ms300(max_frequency=200.0, ramp=1.6), E36312a(inductance=0.2)
        # A generator of its own, so that the specimens do not depend on how long each one ran.
        self._drawer = random.spawn(1)[0]
        self.beam = beam = RotatingBeam(parameters.machine, drive.frequency, supply.current(2), random)
        self.plants = [beam]
        self.instruments = {
            "daq": Di4108(
                a0=beam.signal("load", gain=1 / 100, noise=0.03),
                counter=beam.signal("turns"),
                frequency=beam.speed,
                d0=constant(1.0),
                d1=beam.signal("intact"),
            ),
            "drive": drive,
            "supply": supply,
            "inputs": WaveshareAnalog(ai1=lambda times: 4 + beam.temperature(times) / 12.5),
        }

    def operate(self, prompt: Prompt) -> float | None:
        if prompt.key == "weights":
            self.beam.mass = float(prompt.details["mass"])
        if prompt.key == "broken":
            return float(self.beam.specimen is None or self.beam.specimen.damage >= 1)
        if prompt.key != "diameter":
            return None
        nominal = float(prompt.details["nominal"])
        diameter = round(nominal * self._drawer.uniform(0.996, 1.004), 3)
        strength = self.parameters.specimen.specimen(nominal, self._drawer)
        self.beam.specimen, self.beam.mass = Specimen(strength, diameter, float(prompt.details["arm"])), 0.0
        return diameter

    def snapshot(self) -> dict[str, Any]:
        if (specimen := self.beam.specimen) is None:
            return {}
        return {"mass": self.beam.mass, "specimen": vars(specimen) | {"strength": vars(specimen.strength)}}

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        if specimen := snapshot.get("specimen"):
            self.beam.specimen = Specimen(**specimen | {"strength": Strength(**specimen["strength"])})
            self.beam.mass = snapshot["mass"]
