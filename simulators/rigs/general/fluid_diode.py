import numpy as np

from bench import Prompt, Rig
from simulators.instruments.ms300 import Ms300
from simulators.plants.diode import Diode, DiodeLoop
from simulators.rigs.general.cabinet import DRIVE, SUPPLY, Solenoid, bench_file, solenoid
from simulators.rigs.parts import channel, daq, motor, scaled

WIRING = f"""
{channel("tank", "daq.a0", "kg", 2.0, "the load cell under the tank; its tare does not matter")}
trip_above = "8 kg"        # overfill

{channel("pressure", "daq.a1", "bar", 1.0, "before the diode")}
trip_above = "3.5 bar"

# 100 % is 50 Hz.
{motor("pump", 0, 100, "%", per_hertz=2.0)}
"""
DRAIN = solenoid("drain_shut", "a normally open valve, so that a stop empties the tank")


class DiodeRig(Rig[Diode]):
    """A pump, a fluid diode and a tank on a load cell."""

    parameters_model = Diode
    bench = bench_file("Flow bench", "50 Hz", DRIVE, SUPPLY, WIRING, DRAIN)
    demo_speed = 8.0

    def __init__(self, parameters: Diode, random: np.random.Generator) -> None:
        super().__init__(parameters, random)
        drive, supply = Ms300(), Solenoid()
        self._loop = loop = DiodeLoop(parameters, scaled(drive.frequency, 1 / 50), supply.pull, random)
        sensors = daq(a0=loop.signal("tank", gain=1 / 2, noise=0.002), a1=loop.signal("pressure", noise=0.005))
        self.plants, self.instruments = [loop], {"daq": sensors, "drive": drive, "supply": supply}

    def operate(self, prompt: Prompt) -> None:
        self._loop.reversed = prompt.details.get("direction") == "reverse"
