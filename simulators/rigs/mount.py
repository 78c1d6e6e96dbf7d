from collections.abc import Mapping

import numpy as np
from pydantic import Field

from bench import Millimetres, Prompt, Rig, Settings
from bench.analysis import GRAVITY
from simulators.instruments.e36312a import E36312a
from simulators.instruments.gsv8 import Gsv8
from simulators.instruments.ild1420 import Ild1420
from simulators.instruments.ks33500 import Ks33500
from simulators.instruments.ms300 import Ms300
from simulators.plants.load_frame import Frame, LoadFrame
from simulators.plants.mount import Mount, MountOnShaker
from simulators.rigs import parts
from simulators.rigs.parts import actuator, calibration, channel, daq, drive_on, emergency_stop, motor, scaled

BENCH = f"""\
name = "Mount stand"

{parts.AMPLIFIER}
rate = "200 Hz"

{parts.LASER}
rate = "250 Hz"

{drive_on("/dev/ttyUSB2")}

{parts.DAQ}
rate = "10 kHz"

[instruments.generator]
driver = "ks33500"
address = "TCPIP::generator.example::5025::SOCKET"
function = "noise"
frequency = "2 kHz"        # the bandwidth of the noise

{parts.SUPPLY}
voltage = "6 V"            # the ceiling for the coil

{channel("force", "amplifier.1", "N", note="compression is positive")}
{calibration(1.0, "KD40s no. 2231")}
trip_above = "2.5 kN"      # a trip stops the rig
trip_below = "-200 N"

{channel("displacement", "laser.distance", "mm")}
scale = -1.0               # the crosshead comes towards the laser
offset = 47.0
trip_above = "45 mm"

{channel("table", "daq.a0", "m/s^2")}
scale = 100.0              # m/s^2 per volt
trip_above = "800 m/s^2"
trip_below = "-800 m/s^2"

{channel("payload", "daq.a1", "m/s^2", 20.0)}

{channel("coil_current", "supply.current1", "A")}

{parts.IN_ORDER}
# A positive speed compresses.
{motor("crosshead", -40, 40, "mm/min", per_hertz=0.8)}

# In volts RMS.
{actuator("shaker", "generator.amplitude", 0, 1.2, "V")}
ramp = "0.3 s"             # a stop brings it down over this time

{actuator("coil", "supply.current1", 0, 2.5, "A")}
ramp = "0.15 s"

{emergency_stop()}
"""


SPEED_PER_HERTZ = 0.8 / 60  # mm/s


class Press(Frame):
    slack: Millimetres = Field(0.5, ge=0)
    """Free travel before the specimen takes load."""


class Parameters(Settings):
    mount: Mount = Mount()
    frame: Press = Press()


class MountRig(Rig[Parameters]):
    """A screw press and a shaker, with a magnetorheological mount as the specimen."""

    parameters_model = Parameters
    bench = BENCH

    def __init__(self, parameters: Parameters, random: np.random.Generator) -> None:
        super().__init__(parameters, random)
        drive, generator, supply = Ms300(), Ks33500(), E36312a()
        self.frame = press = LoadFrame(parameters.frame, scaled(drive.frequency, SPEED_PER_HERTZ), random)
        press.ahead = parameters.mount.spring()
        noise = generator.output(MountOnShaker.STEP, random)
        self._shaker = shaker = MountOnShaker(parameters.mount, noise, supply.current(1), random)
        travel = press.signal("crosshead", noise=0.002)
        self.plants = [press, shaker]
        self.instruments = {
            "amplifier": Gsv8(5000.0, 0.02, **{"1": press.signal("force", noise=0.5)}),
            "laser": Ild1420(50.0, lambda times: 47.0 - travel(times)),
            "drive": drive,
            "daq": daq(
                a0=shaker.signal("table", gain=1 / 100, noise=0.05),
                a1=shaker.signal("payload", gain=1 / 20, noise=0.01),
            ),
            "generator": generator,
            "supply": supply,
        }

    def operate(self, prompt: Prompt) -> None:
        if "load" in prompt.details:
            self._shaker.mass = max(float(prompt.details["load"]) / GRAVITY, 1.0)

    def snapshot(self) -> dict[str, float]:
        return {"mass": self._shaker.mass} | self.frame.snapshot()

    def restore(self, snapshot: Mapping[str, float]) -> None:
        self._shaker.mass = snapshot["mass"]
        self.frame.restore(snapshot)
