import numpy as np

from bench import Rig
from simulators.plants.valve import FilledLine, Line
from simulators.rigs.general.cabinet import SUPPLY, Solenoid, bench_file, solenoid
from simulators.rigs.parts import channel, daq

WIRING = f"""
{channel("pressure", "daq.a0", "bar", 2.0, "after the valve")}
trip_above = "16 bar"

{channel("valve_signal", "daq.d1", note="high while the valve's coil is on, through an optocoupler")}
"""


class StepRig(Rig[Line]):
    """A solenoid valve that fills a line, and vents it when off."""

    parameters_model = Line
    bench = bench_file("Valve stand", "2 kHz", SUPPLY, WIRING, solenoid("valve", "fills when on, and vents when off"))
    demo_speed = 1.0

    def __init__(self, parameters: Line, random: np.random.Generator) -> None:
        super().__init__(parameters, random)
        supply = Solenoid()
        line = FilledLine(parameters, supply.pull, random)
        sensors = daq(a0=line.signal("pressure", gain=1 / 2, noise=0.002), d1=line.signal("switched"))
        self.plants, self.instruments = [line], {"daq": sensors, "supply": supply}
