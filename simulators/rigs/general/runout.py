import numpy as np

from bench import Array, Rig
from simulators.instruments.ms300 import Ms300
from simulators.plants.spindle import Shaft, Spindle
from simulators.rigs.general.cabinet import DRIVE, bench_file
from simulators.rigs.parts import channel, daq, motor, scaled

WIRING = f"""
{channel("probe", "daq.a0", "mm", 0.5, "on the middle band; it reads more as the surface comes nearer")}

{channel("index", "daq.d1", note="one pulse for each turn")}

# The speed of the shaft.
{motor("spindle", 0, 120, "rpm", per_hertz=2.0)}
"""


class RunoutRig(Rig[Shaft]):
    """A stepped shaft on driven rollers, with a probe on its middle band."""

    parameters_model = Shaft
    bench = bench_file("Run-out stand", "500 Hz", DRIVE, WIRING)
    demo_speed = 1.0

    def __init__(self, parameters: Shaft, random: np.random.Generator) -> None:
        super().__init__(parameters, random)
        drive = Ms300()
        spindle = Spindle(scaled(drive.frequency, 2 / 60), random)

        def probe(times: Array) -> Array:
            return 2 * (random.normal(2.5, 0.0005, len(times)) + parameters.height(spindle.signal("turns")(times)))

        self.plants, self.instruments = [spindle], {"daq": daq(a0=probe, d1=spindle.index), "drive": drive}
