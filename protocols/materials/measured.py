"""The load and the stretch of a specimen, from a stored run or from another machine's file."""

import math
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field, model_validator

from bench import (
    Array,
    Column,
    Findings,
    InputError,
    Millimetres,
    Percent,
    Recording,
    Settings,
    StoredRun,
    Unit,
    convert,
)
from bench.analysis.glitches import noise_of
from protocols.columns import converts
from protocols.materials.curve_columns import Source, force_beside, load_column, stretch_column
from protocols.materials.dimensions import Stated
from protocols.materials.load_zero import zero_of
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

    @classmethod
    def of(cls, force: Array, travel: Array, area: float | None, length: float | None, **rest: Any) -> "Measured":
        return cls(
            force, force / area if area else None, travel, travel / length if length else None, area, length, **rest
        )


def given_area(settings: CurveSettings) -> float | None:
    """A diameter that is given goes before the area that a run had."""
    only_diameter = settings.model_fields_set & {"area", "diameter"} == {"diameter"}
    if only_diameter or not settings.area:
        return settings.diameter and math.pi * settings.diameter**2 / 4
    return settings.area


def from_file(recording: Recording, settings: CurveSettings, findings: Findings, *, compression: bool) -> Measured:
    area, stated = given_area(settings), Stated(recording)
    load = load_column(recording, settings.load, force_first=bool(area))
    stretch = stretch_column(
        recording, settings.stretch, length_first=bool(settings.model_fields_set & {"gauge_length", "frame_stiffness"})
    )
    is_force = converts(load.unit, "N")
    loads = np.asarray(convert(load.values, load.unit, "N" if is_force else "MPa"))
    stretches = _beside(load, stretch.column, "mm" if stretch.is_length else "m/m")
    _require_one_specimen(load, stretch.column.name, stretches)
    findings.remark(f'The curve is "{load.name}" against "{stretch.column.name}".')
    loads, stretches = _upright(recording.source, loads, stretches, compression)
    loads = loads - zero_of(loads, stretches, settings.tare, "N" if is_force else "MPa", findings)

    if not area and not is_force and (force := force_beside(recording, load)):
        area = float(
            np.nanmax(np.abs(convert(force.values, force.unit, "N")))
            / np.nanmax(np.abs(convert(load.values, load.unit, "MPa")))
        )
    elif not area and is_force and (area := stated.area()):
        findings.remark(f"The cross-section of {area:.5g} mm² is from the file.")
    length = frame = None
    if stretch.is_length:
        stretches = stretches - stretches[np.isfinite(stretches).argmax()]
        if not (length := settings.gauge_length) and (
            length := stated.gauge_length(stretch.source, compression=compression)
        ):
            findings.remark(f"The gauge length of {length:.5g} mm is from the file.")
        frame = settings.frame_stiffness if stretch.source != Source.GAUGE and (is_force or area) else None
    if not frame and (stretch.source == Source.CROSSHEAD or (stretch.source == Source.UNTOLD and stretch.is_length)):
        doubt = "If " if stretch.source == Source.UNTOLD else "As "
        findings.remark(
            f"{doubt}{stretch.column.name} is the crosshead's, it includes the frame, and the modulus is too low. "
            "frame_stiffness takes the frame out of a travel."
        )
    forces, stresses = (loads, loads / area if area else None) if is_force else (loads * area if area else None, loads)
    travel, strain = (stretches, stretches / length if length else None) if stretch.is_length else (None, stretches)
    return Measured(forces, stresses, travel, strain, area, length, frame)


def from_run(
    run: StoredRun, recording: Recording, saved: dict[str, Any], settings: CurveSettings, findings: Findings
) -> Measured:
    """`saved` has the sensors, the sign and the zeros, and the times of the loading from `start` to any `end`."""
    sensors, sign = saved["sensors"], saved.get("sign", 1)
    own = sensors.get("extension") or sensors["position"]
    force, stretch = recording.column(settings.load or sensors["force"]), recording.column(settings.stretch or own)
    if not converts(force.unit, "N") or not converts(stretch.unit, "mm"):
        raise InputError(f"{run.path}: {force.name} and {stretch.name} are not a force and a length; choose others")
    if force.times is None or stretch.times is None:
        raise InputError(f"{run.path}: holds no samples of {force.name} and {stretch.name}; is it the right run?")

    millimetres = np.array(convert(stretch.values, stretch.unit, "mm"))
    by_crosshead = stretch.name == sensors.get("position")
    for at in np.searchsorted(stretch.times, [each["to"] for each in run.manifest["breaks"]]):
        if by_crosshead and 0 < at < len(millimetres) and stretch.values[at] == 0:  # the board counts from zero again
            unseen = _unseen_travel(np.interp(stretch.times, force.times, force.values), millimetres, int(at))
            millimetres[at:] += millimetres[at - 1] + unseen
            findings.remark(
                "The board lost its position at the break, so the travel was pieced together there. A modulus or "
                "Rp0.2 from that stretch of the curve, and the elongation, are less certain."
            )
    loading = (force.times >= saved["start"]) & (force.times <= saved.get("end", math.inf))
    newtons = np.asarray(convert(force.values[loading], force.unit, "N"))
    travel = sign * np.interp(force.times[loading], stretch.times, millimetres)
    if len(travel) < 10:
        raise InputError(f"{run.path}: ended before the specimen was loaded, so there is nothing to evaluate")
    zeros = saved.get("zeros", {}) if settings.tare is not False else {}
    zero = zeros.get(force.name, float(np.median(newtons[:9])) if settings.tare else 0.0)
    origin = saved["origin"] if stretch.name == own and "origin" in saved else np.nanmedian(travel[:9])
    frame = settings.frame_stiffness if by_crosshead else None
    dimensions = given_area(settings), settings.gauge_length
    return Measured.of(
        sign * (newtons - zero), travel - origin, *dimensions, frame=frame, crosshead_of_a_run=by_crosshead
    )


def _unseen_travel(force: Array, travel: Array, at: int) -> float:
    """A killed run's crosshead goes on for a moment with nobody recording. A rise of the force tells how far."""
    last = slice(max(at - 40, 0), at)
    gained, rise = float(np.median(force[at : at + 5]) - force[at - 1]), float(force[at - 1] - force[last][0])
    if gained * rise <= 0 or abs(rise) < 20 * noise_of(force[last]):
        return 0.0
    return gained * float(np.polyfit(force[last], travel[last], 1)[0])


def _beside(load: Column, stretch: Column, unit: str) -> Array:
    """The stretch in each row of the load."""
    values = np.asarray(convert(stretch.values, stretch.unit, unit))
    if load.times is not None and stretch.times is not None:
        apart = len(values) != len(load.values) or not (np.isfinite(values) & np.isfinite(load.values)).any()
        if apart and (present := np.isfinite(values)).any():
            return np.asarray(np.interp(load.times, stretch.times[present], values[present], np.nan, np.nan))
    if len(values) != len(load.values):
        raise InputError(f"{load.source}: {load.name} and {stretch.name} differ in length; export them together")
    return values


def _require_one_specimen(load: Column, name: str, stretches: Array) -> None:
    if load.times is not None and len(restarts := np.flatnonzero(np.diff(load.times) < 0)):
        away = np.abs(stretches - stretches[np.isfinite(stretches).argmax()])
        if away[restarts[0] + 1] < away[restarts[0]] - np.nanmax(away) / 4:
            raise InputError(
                f"{load.source}: time and {name} start again in data row {restarts[0] + 2}, "
                "as for another specimen; give each specimen a file of its own"
            )


def _upright(source: str, loads: Array, stretches: Array, compression: bool) -> tuple[Array, Array]:
    """Both rising. Machines differ in which way they count a travel, and in the sign of a pressure."""
    both = np.flatnonzero(np.isfinite(loads) & np.isfinite(stretches))
    if len(both) < 10:
        raise InputError(f"{source}: a curve needs ten points or more, and this has {len(both)}; check the columns")
    if -np.nanquantile(loads, 0.02) > np.nanquantile(loads, 0.98):
        if not compression:
            raise InputError(f"{source}: the load is negative; for a compression test, use `analyze compression`")
        loads = -loads
    calm = np.median(np.lib.stride_tricks.sliding_window_view(loads[both], 3), axis=1)
    loaded = int(np.argmax(calm >= 0.75 * calm[0] + 0.25 * calm.max())) + 1  # early, while any gauge is still on
    rise = np.median(stretches[both[loaded : loaded + 5]]) - np.median(stretches[both[: min(loaded, 5)]])
    return loads, stretches if rise >= 0 else -stretches
