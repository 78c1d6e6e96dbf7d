from collections.abc import Mapping

import numpy as np

from bench import Rig, Settings
from simulators.instruments.nidaq import NiDaq
from simulators.plants.shaker import Fixture, Shaker, ShakerTable, Specimen
from simulators.rigs.parts import actuator, channel, daq, emergency_stop

BENCH = f"""\
name = "Shaker"

[instruments.daq]          # plays the drive and samples the accelerometers on one clock
driver = "nidaq"           # or "soundcard", with ports in1, in2, ... and out1, and a scale in g per volt
address = "Dev1"
rate = "10240 Hz"
iepe = {{ ai0 = "50 mV/g", ai1 = "50 mV/g", ai2 = "5 mV/g" }}

[instruments.panel]
driver = "di4108"
address = "/dev/ttyACM0"
rate = "100 Hz"

{channel("control", "daq.ai0", "g", note="on the fixture, beside the specimen")}
# sensor = "352C33 no. 1187"
# calibration_due = 2030-03-01
trip_above = "95 g"        # a trip stops the rig
trip_below = "-95 g"

{channel("control_2", "daq.ai1", "g", note="optional: random-psd can steer by the average of several")}

{channel("response", "daq.ai2", "g", note="on the specimen; only resonance-dwell and notching cannot do without it")}

# In volts peak, into the amplifier.
{actuator("drive", "daq.ao0", -10, 10, "V")}
ramp = "0.2 s"             # a stop fades the waveform out over this time

# Wire the button to the amplifier's interlock too.
{emergency_stop("panel.d0")}
"""


class Parameters(Settings):
    shaker: Shaker = Shaker()
    fixture: Fixture = Fixture()
    specimen: Specimen = Specimen()


class ShakerRig(Rig[Parameters]):
    """An electrodynamic shaker with a resonant fixture, and a specimen that fatigues."""

    parameters_model = Parameters
    bench = BENCH
    demo_speed = 4.0

    def __init__(self, parameters: Parameters, random: np.random.Generator) -> None:
        super().__init__(parameters, random)
        self.table = table = ShakerTable(parameters.shaker, parameters.fixture, parameters.specimen, random)
        noise = parameters.shaker.noise
        self.instruments = {
            "daq": NiDaq(
                table.drive,
                ai0=table.sensor("control", 0.05, noise),
                ai1=table.sensor("control_2", 0.05, noise),
                ai2=table.sensor("response", 0.005, 3 * noise),
            ),
            "panel": daq(),
        }

    def snapshot(self) -> dict[str, float]:
        return {"damage": self.table.damage}

    def restore(self, snapshot: Mapping[str, float]) -> None:
        self.table.damage = snapshot["damage"]
