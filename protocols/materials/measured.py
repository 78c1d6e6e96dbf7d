"""The load and the stretch of a specimen, and the settings by which they are found in a run or a file."""

import math
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field, model_validator

from bench import Array, Millimetres, Percent, Settings, Unit
from protocols.quantities import SquareMillimetres


class ModulusSettings(Settings):
    modulus_between: list[Percent] = Field([], max_length=2)
    """Two strains between which the modulus is fitted, in place of the steepest straight stretch of the curve."""

    @model_validator(mode="after")
    def _in_order(self) -> "ModulusSettings":
        if self.modulus_between and not self.modulus_between[0] < self.modulus_between[-1]:
            raise ValueError('modulus_between needs two rising strains, such as ["0.05 %", "0.25 %"]')
        return self


class CurveSettings(ModulusSettings):
    load: str | None = None
    """The column of stress or force, if the headings do not tell."""
    stretch: str | None = None
    """The column of strain or extension, likewise."""
    area: SquareMillimetres | None = Field(None, gt=0)
    """The cross-section, for a column of force..."""
    diameter: Millimetres | None = Field(None, gt=0)
    """...or the diameter of a round one. Not needed if the file states that, or width and thickness."""
    gauge_length: Millimetres | None = Field(None, gt=0)
    """For a column of extension, if the file does not state it. For a crosshead in compression, the height."""
    frame_stiffness: Annotated[float, Unit("N/mm")] | None = Field(None, gt=0)
    """To take the frame's give out of a crosshead's travel."""
    tare: bool | None = None
    """Whether the first load is the sensor's zero. By default only if slack or the reading after fracture shows it."""


@dataclass(frozen=True)
class Measured:
    """In N, MPa, mm and plain ratios, positive in the direction of the test. None needs a further dimension."""

    force: Array | None
    stress: Array | None
    travel: Array | None
    strain: Array | None
    area: float | None
    gauge_length: float | None
    frame: float | None = None
    """The stiffness of the frame, whose give is still in the travel and the strain."""
    crosshead_of_a_run: bool = False


def round_area(diameter: float) -> float:
    return math.pi * diameter**2 / 4


def given_area(settings: CurveSettings) -> float | None:
    """A diameter that is given goes before the area that a run had."""
    only_diameter = settings.model_fields_set & {"area", "diameter"} == {"diameter"}
    if only_diameter or not settings.area:
        return settings.diameter and round_area(settings.diameter)
    return settings.area
