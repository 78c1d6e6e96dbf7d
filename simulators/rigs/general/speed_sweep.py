import numpy as np

from bench import Array, Rig
from simulators.instruments.ms300 import Ms300
from simulators.plants.spindle import Rotor, Spindle
from simulators.rigs.general.cabinet import DRIVE, bench_file
from simulators.rigs.parts import channel, daq, motor

WIRING = f"""
{channel("vibration", "daq.a0", "m/s^2", 10.0, "radial, at the bearing")}
trip_above = "80 m/s^2"
trip_below = "-80 m/s^2"

{channel("index", "daq.d1", note="one pulse for each turn, two samples long or more")}

{motor("spindle", 0, 12000, "rpm", per_hertz=60.0)}
"""


class SweepRig(Rig[Rotor]):
    """An unbalanced spindle in a softly mounted housing, which has a resonance."""

    parameters_model = Rotor
    bench = bench_file("Spindle stand", "10 kHz", DRIVE, WIRING)
    demo_speed = 1.0

    def __init__(self, parameters: Rotor, random: np.random.Generator) -> None:
        super().__init__(parameters, random)
        drive = Ms300(max_frequency=200.0, ramp=1.0)
        spindle = Spindle(drive.frequency, random)

        def accelerometer(times: Array) -> Array:
            vibration = parameters.vibration(spindle.signal("turns")(times), spindle.signal("speed")(times))
            return random.normal(vibration, 0.1) / 10

        self.plants, self.instruments = [spindle], {"daq": daq(a0=accelerometer, d1=spindle.index), "drive": drive}
