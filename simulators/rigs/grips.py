import math
from collections.abc import Mapping

import numpy as np

from bench import Prompt
from simulators.plants.load_frame import LoadFrame
from simulators.plants.specimens import Bar, Metal


class Grips:
    """The operator's part in a tension test: fitting a bar, measuring it, and seeing whether it has broken."""

    def __init__(self, frame: LoadFrame, metal: Metal, random: np.random.Generator) -> None:
        self._frame, self._metal, self._random = frame, metal, random
        self.bar: Bar | None = None

    def operate(self, prompt: Prompt) -> float | None:
        details = prompt.details
        if prompt.key == "diameter":
            diameter = round(float(details["nominal"]) * self._random.uniform(0.996, 1.004), 3)
            self._fit(math.pi * diameter**2 / 4, float(details["gauge_length"]))
            return diameter
        if prompt.key == "fitted" and "area" in details:
            self._fit(float(details["area"]), float(details["gauge_length"]))
        if prompt.key == "neck":
            left = 1 - self._metal.reduction_of_area / 100
            return (
                float(details["area"]) * left if "area" in details else round(float(details["diameter"]) * left**0.5, 3)
            )
        return float(bool(self.bar and self.bar.broken)) if prompt.key == "broken" else None

    def snapshot(self) -> dict[str, float]:
        bar = self.bar
        fitted = {"area": bar.area, "gauge_length": bar.gauge_length, "furthest": bar.furthest} if bar else {}
        return self._frame.snapshot() | fitted

    def restore(self, snapshot: Mapping[str, float]) -> None:
        if snapshot.get("area"):
            self._fit(snapshot["area"], snapshot["gauge_length"], snapshot.get("furthest", 0.0))
        self._frame.restore(snapshot)

    def _fit(self, area: float, gauge_length: float, furthest: float = 0.0) -> None:
        self._frame.ahead = self.bar = Bar(self._metal, area, gauge_length, furthest)
