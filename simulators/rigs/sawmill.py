import tomllib
from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import field_validator

from bench import Broker, Emulator, InputError, Prompt, Rig, Settings, Signal, constant
from simulators.instruments.gsv8 import Gsv8
from simulators.instruments.ild1420 import Ild1420
from simulators.instruments.ms300 import Ms300
from simulators.instruments.nodes import Node, SensorNodes
from simulators.instruments.plc import Plc
from simulators.plants.saw_blade import Blade
from simulators.plants.saw_cant import Wood
from simulators.plants.sawmill import GangSaw, Mill
from simulators.rigs.sawmill_bench import bench_file, load_cell

PACKET = 0.05


class Parameters(Settings):
    mill: Mill = Mill()
    blade: Blade = Blade()
    wood: Wood = Wood()
    broker: str | None = None
    """For `sim serve`: the URL of a broker for the sensor nodes to publish to, in place of an embedded one."""

    @field_validator("broker")
    @classmethod
    def _is_a_broker(cls, url: str | None) -> str | None:
        if url is not None:
            try:
                Broker.at(url)
            except InputError as error:  # not a ValueError, whose message would repeat a password
                raise InputError(f"--sim-set broker: {error}") from None
        return url


class SawmillRig(Rig[Parameters]):
    """A gang saw with a PLC on Modbus TCP and sensor nodes on MQTT."""

    parameters_model = Parameters
    demo_speed = 3.0

    def __init__(self, parameters: Parameters, random: np.random.Generator) -> None:
        super().__init__(parameters, random)
        (self._timber,) = random.spawn(1)  # a seed gives the same cants, however they are cut
        blades = range(1, parameters.mill.blades + 1)
        self.bench = bench_file(len(blades))
        drive, plc = Ms300(ramp=1.2), Plc(tomllib.loads(self.bench)["instruments"]["plc"], stop=constant(1.0))
        self._saw = saw = GangSaw(parameters.mill, parameters.blade, drive.frequency, plc.value, random)
        self.plants = [saw]

        drive.inputs["speed"] = saw.signal("speed")
        encoders = ["index", "feed_speed", "travel", "lift1", "lift2", "wedge1", "wedge2"]
        plc.inputs |= {name: saw.signal(name) for name in [*encoders, *(f"module{blade}" for blade in blades)]}
        plc.inputs["power"] = saw.signal("power", noise=0.02)
        cells: dict[str, dict[str, Signal]] = {"amplifier": {"8": saw.signal("side_force", noise=0.02)}}
        for blade in blades:
            amplifier, port = load_cell(blade)
            cells.setdefault(amplifier, {})[port] = saw.signal(f"tension{blade}", noise=0.3)
        deflection = saw.deflection()
        instruments: dict[str, Emulator] = {name: Gsv8(2000.0, PACKET, **inputs) for name, inputs in cells.items()}
        self.instruments = instruments | {
            "laser": Ild1420(10.0, lambda times: 5.0 + deflection(times), 2 * PACKET),
            "drive": drive,
            "plc": plc,
            "nodes": self._nodes([f"board{blade}" for blade in blades[:-1]]),
        }

    def operate(self, prompt: Prompt) -> float | None:
        saw, details = self._saw, prompt.details
        if prompt.key == "saw_clear":
            saw.cant = None
        elif prompt.key == "turned_to_index":
            saw.angle = round(saw.angle)
        elif prompt.key == "cant_loaded":
            length, height = float(details.get("length", 1000.0)), float(details.get("height", 275.0))
            saw.load(self.parameters.wood, length, height, self._timber.spawn(1)[0])
        elif prompt.key == "offset":
            return round(saw.blade.offset, 1)
        return None

    def snapshot(self) -> dict[str, Any]:
        return self._saw.state()

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        self._saw.restore(snapshot)

    def _nodes(self, boards: list[str]) -> SensorNodes:
        def thermometer(_: float, samples: Mapping[str, Any]) -> Any:
            return samples["temperature"][0]

        def accelerometer(stamp: float, samples: Mapping[str, Any]) -> Any:
            return {"t": stamp, "acceleration": {"z": samples["vibration"]}}

        def gauge(stamp: float, samples: Mapping[str, Any]) -> Any:
            return {"ms": round(1000 * stamp), "mm": [samples[board][0] for board in boards]}

        nodes = [
            Node("mill/blade/temperature", ["temperature"], 4.0, thermometer, retain=True),
            Node("mill/frame", ["vibration"], 400.0, accelerometer, every=0.2),
            Node("mill/gauge", boards, 10.0, gauge),
        ]
        return SensorNodes(
            nodes,
            self.parameters.broker,
            temperature=self._saw.signal("temperature", noise=0.2),
            vibration=self._saw.vibration(),
            **{board: self._saw.signal(board, noise=0.01) for board in boards},
        )
