"""The pose of a rigid body from the lengths of six wires."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bench.analysis.arrays import Array

_ANCHORS = {"a": "dfk", "b": "adk", "e": "abk"}
"""The points from which each moving point is found, in this order."""


@dataclass(frozen=True)
class Pose:
    translation: Array
    """Of point A from its place at rest."""
    angle: float
    """In degrees."""
    axis: Array
    """A unit vector, by the right-hand rule; NaN if nothing has turned."""


class WireFrame:
    """Successive trilateration: A from D, F, K; B from A, D, K; E from A, B, K.

    Three spheres meet in two points, and the one on the side that the point has at rest is taken.
    Any one unit of length will do.
    """

    WIRES = ("ad", "af", "ak", "bd", "bk", "ek")
    """Each joins a moving point (A, B or E) to a fixed one (D, F or K)."""

    def __init__(self, rest: Mapping[str, ArrayLike]) -> None:
        """`rest` holds the points a, b, e, d, f and k. Raises ValueError if they cannot fix a pose."""
        self._rest = {name: np.asarray(point, dtype=float) for name, point in rest.items()}
        self._rest_axes = _axes(self._rest, "abe")
        self._sides = {}
        for name, anchors in _ANCHORS.items():
            offset = self._rest[name] - self._rest[anchors[0]]
            height = offset @ _axes(self._rest, anchors)[2]
            if not abs(height) > 0.01 * np.linalg.norm(offset):
                raise ValueError(f"{name.upper()} lies in the plane of {_listed(anchors)}; move it out of that plane")
            self._sides[name] = math.copysign(1.0, height)

    def pose(self, lengths: Mapping[str, float]) -> Pose:
        """From the length of each of `WIRES`. Raises ValueError if no pose has these lengths."""
        points = dict(self._rest)
        for name, anchors in _ANCHORS.items():
            radii = [lengths.get(name + each, math.dist(self._rest[name], self._rest[each])) for each in anchors]
            axes, origin = _axes(points, anchors), points[anchors[0]]
            (d, _, _), (i, j, _) = (axes @ (points[each] - origin) for each in anchors[1:])
            x = (radii[0] ** 2 - radii[1] ** 2 + d * d) / (2 * d)
            y = (radii[0] ** 2 - radii[2] ** 2 + i * i + j * j - 2 * i * x) / (2 * j)
            if not (square := radii[0] ** 2 - x * x - y * y) > 0 or min(radii) <= 0:
                raise ValueError(f"no place of {name.upper()} fits its distances from {_listed(anchors)}")
            points[name] = origin + np.array([x, y, self._sides[name] * math.sqrt(square)]) @ axes
        turn = _axes(points, "abe").T @ self._rest_axes
        twice_sine = (turn - turn.T)[[2, 0, 1], [1, 2, 0]]
        size = float(np.linalg.norm(twice_sine))
        angle = math.degrees(math.atan2(size, np.trace(turn) - 1))
        return Pose(points["a"] - self._rest["a"], angle, twice_sine / (size or math.nan))


def _axes(points: Mapping[str, Array], names: str) -> Array:
    """Rows: along the triangle's first side, across that in its plane, and normal to it."""
    along, other = (points[name] - points[names[0]] for name in names[1:])
    normal = np.cross(along, other)
    if not np.linalg.norm(normal) > 1e-6 * np.linalg.norm(along) * np.linalg.norm(other):
        raise ValueError(f"{_listed(names)} lie on one line; they must make a triangle")
    axes = np.array([along, np.cross(normal, along), normal])
    return np.asarray(axes / np.linalg.norm(axes, axis=1, keepdims=True))


def _listed(names: str) -> str:
    return "{}, {} and {}".format(*names.upper())
