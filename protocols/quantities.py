"""The kinds of setting that several protocols share, beyond those of `bench`."""

from typing import Annotated

from bench import Unit, conversion, convert
from bench.analysis import GRAVITY

Celsius = Annotated[float, Unit("degC")]
Decibels = Annotated[float, Unit("dB")]
G = Annotated[float, Unit("g", like="m/s^2")]
Kilograms = Annotated[float, Unit("kg")]
Megapascals = Annotated[float, Unit("MPa")]
Metres = Annotated[float, Unit("m")]
MetresPerSecond = Annotated[float, Unit("m/s")]
Micrometres = Annotated[float, Unit("um")]
MillimetresPerSecond = Annotated[float, Unit("mm/s")]
Rpm = Annotated[float, Unit("rpm")]
SquareMillimetres = Annotated[float, Unit("mm^2")]


def in_g(unit: str) -> float | None:
    """How many g one of the unit is; None if it is no acceleration."""
    if unit == "mg":
        return 0.001
    return float(convert(1.0, unit, "m/s^2")) / GRAVITY if conversion(unit, "m/s^2") else None
