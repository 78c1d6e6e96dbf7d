"""The geometry of worn and unworn parts. Lengths are in mm, and volumes in mm³."""

import math

import numpy as np
from numpy.typing import ArrayLike

from bench.analysis.arrays import Array


def cap_volume(radius: float, height: float) -> float:
    """What a ball has lost when worn down by `height`: V = πh²(3r − h)/3."""
    return math.pi * height**2 * (3 * radius - height) / 3


def scar_volume(radius: float, scar: float) -> float:
    """What a ball has lost at a flat scar of diameter d: the cap of height h = r − sqrt(r² − d²/4)."""
    return cap_volume(radius, radius - math.sqrt(radius**2 - scar**2 / 4))


def track_volume(radius: float, width: float, length: float) -> float:
    """What an unworn ball has taken from a track of width w: V = L[r² asin(w/2r) − (w/4) sqrt(4r² − w²)]."""
    return length * (radius**2 * math.asin(width / 2 / radius) - width / 4 * math.sqrt(4 * radius**2 - width**2))


def bore_wedge(x: ArrayLike, radius: float, clearance: float, *, elliptical: bool) -> tuple[Array, Array]:
    """The gap, and the wedge angle in degrees, between a shaft and the bore it rests in, at half-chord x.

    The shaft is y = sqrt(r² − x²). A circular bore is Y = sqrt((r + C)² − x²) − C, and an elliptical one
    Y = (r + C) sqrt(1 − (x/(r + 1.5C))²) − C. The gap is hypot(x, Y) − r, and the angle atan(x/y) − atan(x/Y).
    """
    across = np.asarray(x, dtype=float)
    shaft = np.sqrt(radius**2 - across**2)
    half_axis = radius + clearance * (1.5 if elliptical else 1.0)
    bore = (radius + clearance) * np.sqrt(1 - (across / half_axis) ** 2) - clearance
    return np.hypot(across, bore) - radius, np.degrees(np.arctan2(across, shaft) - np.arctan2(across, bore))
