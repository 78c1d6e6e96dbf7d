from collections.abc import Mapping

import numpy as np

from bench import Rig
from simulators.instruments.ms300 import Ms300
from simulators.plants.brake import Brake, BrakedFlywheel
from simulators.rigs.general.cabinet import DRIVE, SUPPLY, Solenoid, bench_file, daq, scaled

WIRING = """
[channels.speed]           # at the tyre
source = "daq.a0"
unit = "km/h"
scale = 18.0
trip_above = "130 km/h"

[channels.deceleration]    # brake torque over tyre radius and the mass that the flywheel stands for
source = "daq.a1"
unit = "m/s^2"
scale = 4.0

[channels.pedal_force]
source = "daq.a2"
unit = "N"
scale = 100.0

[channels.line_pressure]
source = "daq.a3"
unit = "bar"
scale = 25.0
trip_above = "200 bar"

[channels.temperature]     # of the disc
source = "daq.a4"
unit = "degC"
scale = 60.0
trip_above = "500 degC"

[actuators.motor]          # it must not brake: drive through a freewheel, or set the drive to coast
source = "drive.frequency"
unit = "km/h"
scale = 2.0                # km/h for each hertz of the drive
min = "0 km/h"
max = "120 km/h"
safe = "0 km/h"

[actuators.pedal]          # a proportional valve on the pedal's cylinder
source = "supply.current2"
unit = "N"
scale = 1000.0             # N for each ampere
min = "0 N"
max = "600 N"
safe = "0 N"               # the flywheel then coasts
"""


class BrakeRig(Rig[Brake]):
    """An inertia dynamometer with a hydraulic disc brake."""

    parameters_model = Brake
    bench = bench_file("Brake dynamometer", "500 Hz", DRIVE, SUPPLY, WIRING)
    demo_speed = 1.0

    def __init__(self, parameters: Brake, random: np.random.Generator) -> None:
        super().__init__(parameters, random)
        drive, supply = Ms300(ramp=2.0), Solenoid()
        # Told to stop, the motor lets go at once, as a drive that is set to coast does.
        wheel = BrakedFlywheel(
            parameters,
            lambda times: drive.frequency(times) * 2 / 3.6 * drive.energised("frequency"),
            scaled(supply.pull, 500.0),
            random,
        )
        sensors = daq(
            a0=wheel.signal("speed", gain=3.6 / 18, noise=0.005),
            a1=wheel.signal("deceleration", gain=1 / 4, noise=0.01),
            a2=wheel.signal("pedal", gain=1 / 100, noise=0.3),
            a3=wheel.signal("pressure", gain=1 / 25, noise=0.05),
            a4=wheel.signal("temperature", gain=1 / 60, noise=0.1),
        )
        self._wheel = wheel
        self.plants, self.instruments = [wheel], {"daq": sensors, "drive": drive, "supply": supply}

    def snapshot(self) -> dict[str, float]:
        return {"warmth": self._wheel.warmth}

    def restore(self, snapshot: Mapping[str, float]) -> None:
        self._wheel.warmth = snapshot["warmth"]
