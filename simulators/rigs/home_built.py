from collections.abc import Mapping
from typing import Literal

import numpy as np
from pydantic import Field

from bench import Hertz, Millimetres, Newtons, Prompt, Rig, Settings, constant
from simulators.instruments.frame_sketch import FrameSketch
from simulators.plants.load_frame import Frame, LoadFrame
from simulators.plants.mount import Mount
from simulators.plants.specimens import Metal, Polymer, Stiffness, Strip
from simulators.rigs.grips import Grips
from simulators.rigs.parts import ANY_PORT, actuator, channel, emergency_stop

EXTENSOMETER = f"""
{channel("extension", "board.extension", "mm", note="a clip-on extensometer")}
"""


class SoftFrame(Frame):
    stiffness: Stiffness | None = Field(5000.0, gt=0)
    """Of frame, load cell and grips together."""
    slack: Millimetres = Field(0.2, ge=0)
    """Free travel before the specimen takes load."""
    backlash: Millimetres = Field(0.05, ge=0)
    """Lost between motor and crosshead at each reversal."""
    seating: Millimetres = Field(0.02, ge=0)
    """Lost as the grips bite, which gives the curve a toe."""


class Parameters(Settings):
    frame: SoftFrame = SoftFrame()
    specimen: Metal = Metal()
    """Of the bar that the operator fits for a tension test."""
    strip: Polymer = Polymer()
    """In the grips unless a bar is fitted."""
    pad: Mount = Mount()
    """Under the crosshead, for compression."""
    capacity: Newtons = Field(5000.0, gt=0)
    """Of the load cell. The bench file trips there."""
    rate: Hertz = Field(80.0, ge=1, le=1000)
    """Of the board's lines."""
    takes: Literal["speed", "position"] = "speed"
    """What the board is told."""
    extensometer: bool = False
    """The frame has one."""
    stiffness_known: bool = True
    """The bench file gives the frame's stiffness."""


def _bench(parameters: Parameters) -> str:
    stiffness = parameters.frame.stiffness if parameters.stiffness_known else None
    stiffness_line = f'stiffness = "{stiffness:g} N/mm"    # the frame\'s\n' if stiffness else ""
    pattern = ",".join(f"{{{port}}}" for port in _digits(parameters))
    command, unit = ("V {value:.4f}", "mm/min") if parameters.takes == "speed" else ("X {value:.5f}", "mm")
    return f"""\
name = "Home-built frame"

[instruments.board]
driver = "text"
address = "/dev/ttyACM0"   {ANY_PORT}
baud = 115200
rate = "{parameters.rate:g} Hz"
pattern = "{pattern}"
other_lines = "ignore"

[instruments.board.outputs.motor]
set = "{command}"
safe = "STOP"
unit = "{unit}"
acknowledge = "OK"

{channel("force", "board.force", "N")}
trip_above = "{parameters.capacity:g} N"      # a trip stops the rig
trip_below = "-{parameters.capacity:g} N"

{channel("position", "board.position", "mm", note="the motor's, so it includes slack, backlash and the frame's give")}
{EXTENSOMETER if parameters.extensometer else ""}
{actuator("crosshead", "board.motor", -100, 100, unit)}

[axes.crosshead]
force = "force"
position = "position"      # both rise when the set-point is positive...
positive = "tension"       # ...and that pulls
{stiffness_line}
{emergency_stop("board.released")}
"""


def _digits(parameters: Parameters) -> dict[str, int]:
    """The decimals of each number in a line."""
    extension = {"extension": 5} if parameters.extensometer else {}
    return {"force": 2, "position": 4, **extension, "released": 0}


class HomeBuiltRig(Rig[Parameters]):
    """A soft, home-built frame that pulls and presses: one microcontroller, an HX711 and a stepper motor."""

    parameters_model = Parameters
    bench = _bench(Parameters())

    def __init__(self, parameters: Parameters, random: np.random.Generator) -> None:
        super().__init__(parameters, random)
        self.bench = _bench(parameters)
        board = FrameSketch(parameters.rate, _digits(parameters), released=constant(1.0))
        self.frame = frame = LoadFrame(parameters.frame, board.demand, random, follows=parameters.takes == "position")
        frame.ahead = self._strip = Strip(parameters.strip)
        frame.behind = parameters.pad.spring()
        self.grips = Grips(frame, parameters.specimen, random)
        board.inputs |= {
            "force": frame.signal("force", noise=5e-5 * parameters.capacity),
            "position": frame.signal("motor"),
            "extension": frame.signal("extension", noise=0.00005),
        }
        self.plants, self.instruments = [frame], {"board": board}

    def operate(self, prompt: Prompt) -> float | None:
        return self.grips.operate(prompt)

    def snapshot(self) -> dict[str, float]:
        return self.grips.snapshot() | {"crept": self._strip.crept}

    def restore(self, snapshot: Mapping[str, float]) -> None:
        self.grips.restore(snapshot)
        self._strip.crept = snapshot["crept"]
