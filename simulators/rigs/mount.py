from collections.abc import Mapping

import numpy as np
from pydantic import Field

from bench import Millimetres, Prompt, Rig, Settings, constant
from bench.analysis import GRAVITY
from simulators.instruments.di4108 import Di4108
from simulators.instruments.e36312a import E36312a
from simulators.instruments.gsv8 import Gsv8
from simulators.instruments.ild1420 import Ild1420
from simulators.instruments.ks33500 import Ks33500
from simulators.instruments.ms300 import Ms300
from simulators.plants.load_frame import Frame, LoadFrame
from simulators.plants.mount import Mount, MountOnShaker

BENCH = """\
name = "Mount stand"

[instruments.amplifier]
driver = "gsv8"
address = "/dev/ttyUSB0"   # a port such as COM3, a pyserial URL or a VISA resource
rate = "200 Hz"

[instruments.laser]
driver = "ild1420"
address = "/dev/ttyUSB1"
rate = "250 Hz"

[instruments.drive]
driver = "ms300"
address = "/dev/ttyUSB2"

[instruments.daq]
driver = "di4108"
address = "/dev/ttyACM0"
rate = "10 kHz"

[instruments.generator]
driver = "ks33500"
address = "TCPIP::generator.example::5025::SOCKET"
function = "noise"
frequency = "2 kHz"        # the bandwidth of the noise

[instruments.supply]
driver = "e36312a"
address = "TCPIP::supply.example::5025::SOCKET"
voltage = "6 V"            # the ceiling for the coil

[channels.force]
source = "amplifier.1"
unit = "N"
scale = 1.0                # channel = scale * reading + offset; compression is positive
# sensor = "KD40s no. 2231"
# calibration_due = 2030-03-01
trip_above = "2.5 kN"      # a trip stops the rig
trip_below = "-200 N"

[channels.displacement]
source = "laser.distance"
unit = "mm"
scale = -1.0               # the crosshead comes towards the laser
offset = 47.0
trip_above = "45 mm"

[channels.table]
source = "daq.a0"
unit = "m/s^2"
scale = 100.0              # m/s^2 per volt
trip_above = "800 m/s^2"
trip_below = "-800 m/s^2"

[channels.payload]
source = "daq.a1"
unit = "m/s^2"
scale = 20.0

[channels.coil_current]
source = "supply.current1"
unit = "A"

[actuators.crosshead]      # actuators are made safe in the order in which they are written
source = "drive.frequency"
unit = "mm/min"
scale = 0.8                # crosshead = scale * drive frequency in Hz; positive compresses
min = "-40 mm/min"
max = "40 mm/min"
safe = "0 mm/min"

[actuators.shaker]
source = "generator.amplitude"
unit = "V"                 # RMS
min = "0 V"
max = "1.2 V"
safe = "0 V"
ramp = "0.3 s"             # a stop brings it down over this time

[actuators.coil]
source = "supply.current1"
unit = "A"
min = "0 A"
max = "2.5 A"
safe = "0 A"
ramp = "0.15 s"

[emergency_stop]           # wired so that a cut cable also stops
source = "daq.d0"
stop_when = "low"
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
        self.frame = press = LoadFrame(parameters.frame, lambda times: SPEED_PER_HERTZ * drive.frequency(times), random)
        press.ahead = parameters.mount.spring()
        noise = generator.output(MountOnShaker.STEP, random)
        self._shaker = shaker = MountOnShaker(parameters.mount, noise, supply.current(1), random)
        travel = press.signal("crosshead", noise=0.002)
        self.plants = [press, shaker]
        self.instruments = {
            "amplifier": Gsv8(5000.0, 0.02, **{"1": press.signal("force", noise=0.5)}),
            "laser": Ild1420(50.0, lambda times: 47.0 - travel(times)),
            "drive": drive,
            "daq": Di4108(
                a0=shaker.signal("table", gain=1 / 100, noise=0.05),
                a1=shaker.signal("payload", gain=1 / 20, noise=0.01),
                d0=constant(1.0),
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
