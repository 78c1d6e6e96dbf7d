from collections.abc import Mapping

import numpy as np

from bench import Prompt, Rig
from simulators.instruments.ms300 import Ms300
from simulators.plants.clutch import Clutch, WoundClutch
from simulators.rigs.general.cabinet import DRIVE, bench_file
from simulators.rigs.parts import channel, daq, motor, scaled

WIRING = f"""
{channel("torque", "daq.a0", "N*m", 100.0, "zero when unloaded, and positive as the winder goes forward")}
trip_above = "800 N*m"

{channel("slip", "daq.a1", "deg", 50.0, "the angle between the two halves")}

# The speed of the torsion bar.
{motor("winder", -6, 6, "rpm", per_hertz=0.1)}
"""


class ClutchRig(Rig[Clutch]):
    """A geared motor that winds up an adaptive friction clutch through a torsion bar."""

    parameters_model = Clutch
    bench = bench_file("Clutch stand", "500 Hz", DRIVE, WIRING)
    demo_speed = 2.0

    def __init__(self, parameters: Clutch, random: np.random.Generator) -> None:
        super().__init__(parameters, random)
        drive = Ms300()
        self._clutch = clutch = WoundClutch(parameters, scaled(drive.frequency, 0.6), random)
        torque, slip = clutch.signal("torque", gain=1 / 100, noise=0.03), clutch.signal("slip", gain=1 / 50, noise=0.01)
        self.plants, self.instruments = [clutch], {"daq": daq(a0=torque, a1=slip), "drive": drive}

    def operate(self, prompt: Prompt) -> None:
        self._clutch.reset(int(prompt.details.get("trip", 1)))

    def snapshot(self) -> dict[str, float]:
        return {"twist": self._clutch.twist}

    def restore(self, snapshot: Mapping[str, float]) -> None:
        self._clutch.twist = snapshot["twist"]
