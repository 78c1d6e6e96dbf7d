from collections.abc import Mapping
from typing import Any

import numpy as np

from bench import Prompt, Rig, Settings
from simulators.instruments.e36312a import E36312a
from simulators.instruments.ms300 import Ms300
from simulators.instruments.waveshare import WaveshareAnalog
from simulators.plants.rotating_beam import Machine, RotatingBeam, Specimen
from simulators.plants.steel import Steel, Strength
from simulators.rigs import parts
from simulators.rigs.parts import actuator, calibration, channel, daq, drive_on, emergency_stop, motor

BENCH = f"""\
name = "Rotating bending machine"

{parts.DAQ}
rate = "16 Hz"
frequency_range = "500 Hz"
packet = "0.5 s"           # few large packets; a shorter time makes the trips quicker

{drive_on("/dev/ttyUSB0")}
rate = "0.5 Hz"
watchdog = "4 s"           # it stops by itself when it has heard nothing for so long

# Feeds the pressure regulator of the loading cylinder; not needed with weights.
{parts.SUPPLY}
rate = "0.2 Hz"

[instruments.inputs]
driver = "waveshare-analog"
address = "/dev/ttyUSB1"
rate = "0.1 Hz"
range = "4-20 mA"

{channel("load", "daq.a0", "N", note="optional with weights")}
{calibration(100.0, "KD40s no. 2231")}
trip_above = "850 N"       # a trip stops the rig

{channel("turns", "daq.counter")}
scale = 1.0                # turns for each pulse

{channel("intact", "daq.d1", note="the limit switch: 1 until the arm drops. Let it cut the motor too")}

{channel("speed", "daq.frequency", "rpm", 60.0, "optional: the counter's pulses, wired to the frequency input as well")}
trip_above = "12500 rpm"

{channel("temperature", "inputs.ai1", "degC", note="optional")}
scale = 12.5               # 4 to 20 mA is 0 to 200 degC
offset = -50.0
trip_above = "120 degC"

{parts.IN_ORDER}
# The load cell corrects what the loader's scale leaves.
{actuator("loader", "supply.current2", 0, 800, "N", scale=800.0, per="ampere")}

# A two-pole motor.
{motor("spindle", 0, 12000, "rpm", per_hertz=60.0)}

{emergency_stop()}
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
            "daq": daq(
                a0=beam.signal("load", gain=1 / 100, noise=0.03),
                counter=beam.signal("turns"),
                frequency=beam.speed,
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
