from typing import Annotated

import numpy as np

from bench import Emulator, Rig, Settings, Unit, constant

BENCH = """\
name = "Spring tester"

[instruments.gauge]
driver = "force-gauge"
address = "/dev/ttyUSB0"

[instruments.positioner]
driver = "scpi"
address = "/dev/ttyUSB1"
check_errors = false
outputs.position = { set = "POS {value}", safe = "POS 0", safe_query = "POS?", unit = "mm" }

[channels.force]
source = "gauge.force"
unit = "N"
trip_above = "500 N"

[actuators.ram]
source = "positioner.position"
unit = "mm"
min = "0 mm"
max = "10 mm"
safe = "0 mm"

[emergency_stop]
source = "gauge.switch"
"""


class Gauge(Emulator):
    def receive(self, data: bytes) -> None:
        force = "OVER" if self.overloaded else f"{self.read('force')[0]:.2f}"
        self.send(f"{force},{self.read('switch')[0]:.0f}\n".encode() * data.count(b"?"))


class Positioner(Emulator):
    position = 0.0

    def receive(self, data: bytes) -> None:
        for command in data.decode().splitlines():
            if command.startswith("POS "):
                self.position = float(command[4:])
            else:
                self.send(b"Example,Positioner,1,1.0\n" if command == "*IDN?" else b"%g\n" % self.position)

    def energised(self, port: str) -> bool:
        return self.position != 0


class Spring(Settings):
    rate: Annotated[float, Unit("N/mm")] = 12.0


class SpringRig(Rig[Spring]):
    """A ram that presses a spring against a force gauge."""

    parameters_model = Spring
    bench = BENCH

    def __init__(self, parameters: Spring, random: np.random.Generator) -> None:
        super().__init__(parameters, random)
        ram = Positioner()
        gauge = Gauge(
            force=lambda times: random.normal(parameters.rate * ram.position, 0.1, len(times)), switch=constant(1)
        )
        self.instruments = {"gauge": gauge, "positioner": ram}
