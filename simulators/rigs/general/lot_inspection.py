from typing import Annotated

import numpy as np
from pydantic import Field

from bench import Array, Millimetres, Prompt, Rig, Settings
from simulators.rigs.general.cabinet import bench_file
from simulators.rigs.parts import channel, daq

WIRING = f"""
{channel("gauge", "daq.a0", "mm", 5.0, "the size itself: set the offset on a gauge block")}
offset = 0.0
"""


class Lot(Settings):
    sizes: list[Annotated[Millimetres, Field(gt=0)]] = Field(
        [10.3, 10.1, 10.0, 10.2, 10.1, 10.35, 10.1, 10.05, 10.05, 10.05, 10.2, 10.3], min_length=1
    )
    """Of the parts in turn, and then from the first again."""


class LotRig(Rig[Lot]):
    """A length gauge, and an operator with a tray of parts."""

    parameters_model = Lot
    bench = bench_file("Gauge stand", "100 Hz", WIRING)
    demo_speed = 1.0

    def __init__(self, parameters: Lot, random: np.random.Generator) -> None:
        super().__init__(parameters, random)
        self._size = 0.0
        self.instruments = {"daq": daq(a0=self._gauge)}

    def operate(self, prompt: Prompt) -> float:
        sizes = self.parameters.sizes
        self._size = sizes[(int(prompt.details.get("part", 1)) - 1) % len(sizes)]
        return self._size

    def _gauge(self, times: Array) -> Array:
        return self.random.normal(self._size, 0.001, len(times)) / 5
