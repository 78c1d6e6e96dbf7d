"""An elastic joint whose moving half is tied to six draw-wires."""

from collections.abc import Mapping
from typing import Annotated

import numpy as np
from pydantic import Field, field_validator
from scipy.spatial.transform import Rotation

from bench import Array, Millimetres, Plant, Seconds, Settings, Unit

Point = tuple[Millimetres, Millimetres, Millimetres]

WIRES = ("ad", "af", "ak", "bd", "bk", "ek")


class Joint(Settings):
    translation: Point = (10.0, -5.0, 8.0)
    """Of point A, under the full load."""
    rotation: Annotated[float, Unit("deg")] = 5.0
    """Under the full load."""
    axis: tuple[float, float, float] = (1.0, 2.0, 2.0)
    """Of that rotation; of any length."""
    loading_time: Seconds = Field(10.0, gt=0)
    """The load grows smoothly over this time, and then stays."""
    points: dict[str, Point] = {}
    """Those of a, b, e, d, f and k that are not where the default plan has them."""

    @field_validator("axis")
    @classmethod
    def _has_a_direction(cls, axis: tuple[float, float, float]) -> tuple[float, float, float]:
        if not any(axis):
            raise ValueError("a direction such as [0, 0, 1] is needed")
        return axis

    @field_validator("points")
    @classmethod
    def _known(cls, points: dict[str, Point]) -> dict[str, Point]:
        if not set(points) <= set(MovingJoint.POINTS):
            raise ValueError("the points are called a, b, e, d, f and k")
        return points


class MovingJoint(Plant):
    """Signals: the length of each of `WIRES`, in mm."""

    POINTS = {
        "d": (0, 0, 0), "f": (600, 0, 0), "k": (300, 500, 0),
        "a": (300, 100, 400), "b": (150, 350, 400), "e": (450, 350, 400),
    }  # fmt: skip

    def __init__(self, joint: Joint, random: np.random.Generator) -> None:
        super().__init__(0.02, random)
        self._joint = joint
        self._rest = {name: np.array(joint.points.get(name, point), float) for name, point in self.POINTS.items()}
        self._turn = np.radians(joint.rotation) * np.array(joint.axis) / np.linalg.norm(joint.axis)
        self.elapsed = 0.0

    def advance(self, times: Array) -> Mapping[str, Array]:
        elapsed = self.elapsed + self.step * np.arange(1, len(times) + 1)
        self.elapsed = float(elapsed[-1])
        load = np.sin(np.pi / 2 * np.minimum(elapsed / self._joint.loading_time, 1))[:, None] ** 2
        turned, pivot = Rotation.from_rotvec(load * self._turn).as_matrix(), self._rest["a"]
        moved = {name: pivot + load * self._joint.translation + turned @ (self._rest[name] - pivot) for name in "abe"}
        return {wire: np.linalg.norm(moved[wire[0]] - self._rest[wire[1]], axis=1) for wire in WIRES}
