import tomllib
from collections.abc import Mapping
from typing import Any

import numpy as np

from bench import Prompt, Rig, Settings
from simulators.instruments.plc import Plc
from simulators.instruments.waveshare import WaveshareRelay
from simulators.plants.axial_frame import AxialFrame, Frame, Specimen
from simulators.plants.steel import REFERENCE_DIAMETER, Steel, Strength
from simulators.rigs.parts import DAQ, IN_ORDER, actuator, calibration, channel, daq, emergency_stop

BENCH = f"""\
name = "Axial fatigue frame"

{DAQ}
rate = "200 Hz"            # twenty times the test's frequency, or more
packet = "0.11 s"

[instruments.servo]        # the frame's own force controller
driver = "modbus"
address = "socket://servo.example:502"
framing = "tcp"
rate = "2 Hz"
heartbeat = "alive"        # let its program unload when this stands still
registers.demand = {{ address = 0, type = "int16", unit = "N" }}
registers.alive = {{ address = 1 }}

[instruments.relays]
driver = "waveshare-relay"
address = "/dev/ttyUSB0"
rate = "1 Hz"

{channel("force", "daq.a0", "kN", note="tension is positive")}
{calibration(2.5, "U10M no. 2231")}
trip_above = "22 kN"       # a trip stops the rig
trip_below = "-22 kN"

{channel("displacement", "daq.a1", "mm", 0.4)}
trip_above = "3 mm"        # beyond where the piston goes at a fracture, or that ends as a trip
trip_below = "-3 mm"

{IN_ORDER}
{actuator("demand", "servo.demand", -20, 20, "kN")}
settle = "0.1 s"           # the specimen is unloaded before the pressure goes

[actuators.pump]           # optional
source = "relays.relay1"
safe = "off"

{emergency_stop()}
"""


class Parameters(Settings):
    specimen: Steel = Steel()
    frame: Frame = Frame()


class AxialFatigueRig(Rig[Parameters]):
    """A servo-hydraulic frame whose controller lags and falls short of its demand."""

    parameters_model = Parameters
    bench = BENCH
    demo_speed = 10.0

    def __init__(self, parameters: Parameters, random: np.random.Generator) -> None:
        super().__init__(parameters, random)
        servo, relays = Plc(tomllib.loads(BENCH)["instruments"]["servo"]), WaveshareRelay()
        self._drawer = random.spawn(1)[0]
        self.frame = frame = AxialFrame(parameters.frame, servo.output("demand"), relays.contact(1), random)
        self.plants = [frame]
        force = frame.signal("force", gain=1 / 2500, noise=3.0)
        displacement = frame.signal("displacement", gain=1 / 0.4, noise=0.0001)
        self.instruments = {"daq": daq(a0=force, a1=displacement), "servo": servo, "relays": relays}

    def operate(self, prompt: Prompt) -> None:
        if "area" in prompt.details:
            steel = self.parameters.specimen
            strength = steel.specimen(REFERENCE_DIAMETER, self._drawer)  # with no stress gradient, size matters little
            self.frame.specimen = Specimen(strength, float(prompt.details["area"]), steel.ultimate)

    def snapshot(self) -> dict[str, Any]:
        if (specimen := self.frame.specimen) is None:
            return {}
        # Twice a second, and asdict is slow.
        return vars(specimen) | {"strength": dict(vars(specimen.strength)), "turns": list(specimen.turns)}

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        if snapshot:
            fields: dict[str, Any] = dict(snapshot, strength=Strength(**snapshot["strength"]))
            self.frame.specimen = Specimen(**fields)
