"""The four-ball test of a lubricant, with balls of 12.7 mm. Loads are in N, and scars in mm."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bench.analysis.arrays import Array
from bench.analysis.gravity import GRAVITY

FRICTION_PER_TORQUE = 0.22271
"""The friction coefficient is this times T/P, with T in N·mm."""
GOST_LADDER = tuple(1000 * 10 ** (n / 40) for n in range(-16, 33))
ASTM_LADDER = tuple(
    GRAVITY * load
    for load in (6, 8, 10, 13, 16, 20, 24, 32, 40, 50, 63, 80, 100, 126, 160, 200, 250, 315, 400, 500, 620, 800)
)
SAME_LOAD = 0.01
"""Loads this close are one load, rounded in two ways."""


def hertz_diameter(load: ArrayLike) -> Array:
    """Of the elastic contact: Dh = 0.0873 P^(1/3), with P in kgf."""
    return np.asarray(0.0873 * np.cbrt(np.asarray(load, dtype=float) / GRAVITY))


def critical_load(loads: ArrayLike, scars: ArrayLike, allowance: float, *, welded: bool) -> float:
    """The last non-seizure load: the one before the first scar that exceeds Dh by more than `allowance`.

    `loads` rise, and leave out the weld load. Raises ValueError if the critical load is not among them.
    """
    load, scar = np.asarray(loads, dtype=float), np.asarray(scars, dtype=float)
    seized = np.append(scar > hertz_diameter(load) + allowance, welded)
    if seized[0]:
        raise ValueError("the balls seized at the first load; start lower")
    if not seized.any():
        raise ValueError("the balls did not seize at any load tried")
    return float(load[seized.argmax() - 1])


@dataclass(frozen=True)
class LoadWearIndex:
    kgf: float
    estimated: int
    """How many of the ten loads were not run."""


def load_wear_index(loads: ArrayLike, scars: ArrayLike, weld_load: float, allowance: float) -> LoadWearIndex:
    """The mean of P·Dh/scar over the ten ASTM loads below welding. Raises ValueError if the runs do not give it.

    At a load that was not run, scar/Dh is interpolated over log P, and beyond the runs it is that of the nearest.
    """
    load, scar = np.asarray(loads, dtype=float), np.asarray(scars, dtype=float)
    wanted = np.array([each for each in ASTM_LADDER if each < weld_load * (1 - SAME_LOAD)][-10:])
    if len(wanted) < 10 or not len(load):
        raise ValueError("the balls welded before there were ten loads to average")
    if wanted[0] < load[0] * (1 - SAME_LOAD) and scar[0] > hertz_diameter(load[0]) + allowance:
        raise ValueError("it needs scars below the first load, at which the balls had already seized")
    if wanted[-1] > 1.3 * load[-1]:
        raise ValueError(f"it needs a run near {wanted[-1]:.0f} N, just below the weld load")
    ratios = np.interp(np.log(wanted), np.log(load), scar / hertz_diameter(load))
    run = np.isclose(wanted[:, None], load, rtol=SAME_LOAD).any(axis=1)
    return LoadWearIndex(float(np.mean(wanted / GRAVITY / ratios)), int(np.sum(~run)))
