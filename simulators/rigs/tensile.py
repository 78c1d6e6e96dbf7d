from collections.abc import Mapping

import numpy as np
from pydantic import Field

from bench import Prompt, Rig, Settings, constant
from simulators.instruments.gsv8 import Gsv8
from simulators.instruments.ms300 import Ms300
from simulators.instruments.waveshare import WaveshareAnalog
from simulators.plants.load_frame import Frame, LoadFrame
from simulators.plants.specimens import Metal, Stiffness
from simulators.rigs.grips import Grips
from simulators.rigs.parts import AMPLIFIER, calibration, channel, drive_on, emergency_stop, motor, scaled

BENCH = f"""\
name = "Tensile frame"

{AMPLIFIER}
rate = "50 Hz"

{drive_on("/dev/ttyUSB1")}
rate = "2 Hz"

[instruments.inputs]
driver = "waveshare-analog"
address = "/dev/ttyUSB2"
rate = "5 Hz"
range = "0-20 mA"

{channel("force", "amplifier.1", "N", note="tension is positive")}
{calibration(1.0, "KD9363s no. 2231")}
trip_above = "48 kN"       # a trip stops the rig
trip_below = "-2 kN"

{channel("extension", "amplifier.2", "mm", 1.0, "a clip-on extensometer")}

# A positive speed pulls.
{motor("crosshead", -60, 60, "mm/min", per_hertz=1.0)}

# 10 mA flows through the closed contact.
{emergency_stop("inputs.ai1")}
"""


SPEED_PER_HERTZ = 1 / 60  # mm/s


class StiffFrame(Frame):
    stiffness: Stiffness | None = Field(100_000.0, gt=0)
    """Of frame, load cell and grips together."""


class Parameters(Settings):
    specimen: Metal = Metal()
    frame: StiffFrame = StiffFrame()


class TensileRig(Rig[Parameters]):
    """A screw-driven tensile frame with a load cell and an extensometer."""

    parameters_model = Parameters
    bench = BENCH

    def __init__(self, parameters: Parameters, random: np.random.Generator) -> None:
        super().__init__(parameters, random)
        drive = Ms300()
        self.frame = frame = LoadFrame(parameters.frame, scaled(drive.frequency, SPEED_PER_HERTZ), random)
        self.grips = Grips(frame, parameters.specimen, random)
        inputs = {"1": frame.signal("force", noise=1.5), "2": frame.signal("extension", noise=0.00005)}
        self.plants = [frame]
        self.instruments = {
            "amplifier": Gsv8(50_000.0, 0.06, **inputs),
            "drive": drive,
            "inputs": WaveshareAnalog(ai1=constant(10.0)),
        }

    def operate(self, prompt: Prompt) -> float | None:
        return self.grips.operate(prompt)

    def snapshot(self) -> dict[str, float]:
        return self.grips.snapshot()

    def restore(self, snapshot: Mapping[str, float]) -> None:
        self.grips.restore(snapshot)
