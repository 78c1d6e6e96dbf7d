"""The kinds of setting that the vibration protocols share."""

import contextlib
from typing import Annotated

from bench import (
    Unit,
    convert,
)
from bench.analysis import GRAVITY

G = Annotated[float, Unit("g", like="m/s^2")]
Decibels = Annotated[float, Unit("dB")]


def in_g(unit: str) -> float | None:
    """How many g one of the unit is; None if it is no acceleration."""
    with contextlib.suppress(ValueError):
        return 0.001 if unit == "mg" else float(convert(1.0, unit, "m/s^2")) / GRAVITY
    return None
