import numpy as np

from bench import Prompt, Rig
from simulators.plants.ringing import Part, TappedPart
from simulators.rigs.general.cabinet import SUPPLY, Solenoid, bench_file, solenoid
from simulators.rigs.parts import channel, daq, scaled

WIRING = f"""
{channel("response", "daq.a0", "m/s^2", 10.0, "an accelerometer, or a microphone in Pa")}
"""


class TapRig(Rig[Part]):
    """A part on soft supports, with a solenoid to tap it."""

    parameters_model = Part
    bench = bench_file("Tap stand", "25 kHz", SUPPLY, WIRING, solenoid("tapper", "strikes once when switched on"))
    demo_speed = 1.0

    def __init__(self, parameters: Part, random: np.random.Generator) -> None:
        super().__init__(parameters, random)
        supply = Solenoid()
        self._part = part = TappedPart(parameters, supply.pull, random)
        self.plants, self.instruments = [part], {"daq": daq(a0=scaled(part.response, 1 / 10)), "supply": supply}

    def operate(self, prompt: Prompt) -> None:
        self._part.seat()
