from collections.abc import Mapping

import numpy as np

from bench import Array, Rig
from simulators.instruments.ms300 import Ms300
from simulators.plants.brake import Brake, BrakedFlywheel
from simulators.rigs.general.cabinet import DRIVE, SUPPLY, Solenoid, bench_file
from simulators.rigs.parts import actuator, channel, daq, motor, scaled

WIRING = f"""
{channel("speed", "daq.a0", "km/h", 18.0, "at the tyre")}
trip_above = "130 km/h"

[channels.deceleration]    # brake torque over tyre radius and the mass that the flywheel stands for
source = "daq.a1"
unit = "m/s^2"
scale = 4.0

{channel("pedal_force", "daq.a2", "N", 100.0)}

{channel("line_pressure", "daq.a3", "bar", 25.0)}
trip_above = "200 bar"

{channel("temperature", "daq.a4", "degC", 60.0, "of the disc")}
trip_above = "500 degC"

# It must not brake: drive through a freewheel, or set the drive to coast.
{motor("motor", 0, 120, "km/h", per_hertz=2.0)}

# A proportional valve on the pedal's cylinder. At its safe value the flywheel coasts.
{actuator("pedal", "supply.current2", 0, 600, "N", scale=1000.0, per="ampere")}
"""


class BrakeRig(Rig[Brake]):
    """An inertia dynamometer with a hydraulic disc brake."""

    parameters_model = Brake
    bench = bench_file("Brake dynamometer", "500 Hz", DRIVE, SUPPLY, WIRING)
    demo_speed = 1.0

    def __init__(self, parameters: Brake, random: np.random.Generator) -> None:
        super().__init__(parameters, random)
        drive, supply = Ms300(ramp=2.0), Solenoid()

        def driven(times: Array) -> Array:
            """Told to stop, the motor lets go at once, as a drive that is set to coast does."""
            return drive.frequency(times) * 2 / 3.6 if drive.energised("frequency") else np.zeros(len(times))

        self._wheel = wheel = BrakedFlywheel(parameters, driven, scaled(supply.pull, 500.0), random)
        sensors = daq(
            a0=wheel.signal("speed", gain=3.6 / 18, noise=0.005),
            a1=wheel.signal("deceleration", gain=1 / 4, noise=0.01),
            a2=wheel.signal("pedal", gain=1 / 100, noise=0.3),
            a3=wheel.signal("pressure", gain=1 / 25, noise=0.05),
            a4=wheel.signal("temperature", gain=1 / 60, noise=0.1),
        )
        self.plants, self.instruments = [wheel], {"daq": sensors, "drive": drive, "supply": supply}

    def snapshot(self) -> dict[str, float]:
        return {"warmth": self._wheel.warmth}

    def restore(self, snapshot: Mapping[str, float]) -> None:
        self._wheel.warmth = snapshot["warmth"]
