from collections.abc import Mapping

import numpy as np

from bench import Rig
from simulators.plants.joint import WIRES, Joint, MovingJoint
from simulators.rigs.general.cabinet import bench_file
from simulators.rigs.parts import channel, daq

NOTE = "the whole length between the two points"
WIRING = [f"\n{channel(f'wire_{wire}', f'daq.a{port}', 'mm', 100.0, NOTE)}\n" for port, wire in enumerate(WIRES)]


class PoseRig(Rig[Joint]):
    """An elastic joint that is slowly loaded, with six draw-wire sensors on its moving half."""

    parameters_model = Joint
    bench = bench_file("Draw-wire frame", "100 Hz", *WIRING)
    demo_speed = 1.0

    def __init__(self, parameters: Joint, random: np.random.Generator) -> None:
        super().__init__(parameters, random)
        self._joint = joint = MovingJoint(parameters, random)
        wires = {f"a{port}": joint.signal(wire, gain=1 / 100, noise=0.02) for port, wire in enumerate(WIRES)}
        self.plants, self.instruments = [joint], {"daq": daq(**wires)}

    def snapshot(self) -> dict[str, float]:
        return {"elapsed": self._joint.elapsed}

    def restore(self, snapshot: Mapping[str, float]) -> None:
        self._joint.elapsed = snapshot["elapsed"]
