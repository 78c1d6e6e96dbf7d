"""The curve in another machine's export."""

import numpy as np

from bench import Array, Column, Findings, InputError, Recording, convert
from protocols.columns import converts
from protocols.materials.curve_columns import Source, Stretch, force_beside, load_column, stretch_column
from protocols.materials.dimensions import Stated
from protocols.materials.load_zero import zero_of
from protocols.materials.measured import CurveSettings, Measured, given_area


def from_file(recording: Recording, settings: CurveSettings, findings: Findings, *, compression: bool) -> Measured:
    area = given_area(settings)
    load = load_column(recording, settings.load, force_first=bool(area))
    wants_a_length = bool(settings.model_fields_set & {"gauge_length", "frame_stiffness"})
    stretch = stretch_column(recording, settings.stretch, length_first=wants_a_length)
    findings.remark(f'The curve is "{load.name}" against "{stretch.column.name}".')

    unit = "N" if converts(load.unit, "N") else "MPa"
    loads = np.asarray(convert(load.values, load.unit, unit))
    stretches = _beside(load, stretch.column, "mm" if stretch.is_length else "m/m")
    _require_one_specimen(load, stretch.column.name, stretches)
    loads, stretches = _upright(recording.source, loads, stretches, compression)
    loads = loads - zero_of(loads, stretches, settings.tare, unit, findings)

    if area and unit == "MPa":
        findings.remark(f"{load.name} is a stress already, and the cross-section only gives the force.")
    area = area or _area_of(recording, load, compression, findings)
    force, stress = (loads, loads / area if area else None) if unit == "N" else (loads * area if area else None, loads)
    if not stretch.is_length:
        _remark_on_the_frame(stretch, findings)
        return Measured(force, stress, None, stretches, area, None)

    travel = stretches - stretches[np.isfinite(stretches).argmax()]
    length = settings.gauge_length or Stated(recording).gauge_length(stretch.source, compression=compression)
    if length and not settings.gauge_length:
        findings.remark(f"The gauge length of {length:.5g} mm is from the file.")
    frame = settings.frame_stiffness if stretch.origin != Source.GAUGE and force is not None else None
    if not frame:
        _remark_on_the_frame(stretch, findings)
    return Measured(force, stress, travel, travel / length if length else None, area, length, frame)


def _area_of(recording: Recording, load: Column, compression: bool, findings: Findings) -> float | None:
    """As the file states it, or as the ratio of its force to its stress."""
    if converts(load.unit, "N"):
        if area := Stated(recording).area(compression=compression):
            findings.remark(f"The cross-section of {area:.5g} mm² is from the file.")
        return area
    if not (force := force_beside(recording, load)):
        return None
    newtons, stresses = convert(force.values, force.unit, "N"), convert(load.values, load.unit, "MPa")
    return float(np.nanmax(np.abs(newtons)) / np.nanmax(np.abs(stresses)))


def _remark_on_the_frame(stretch: Stretch, findings: Findings) -> None:
    if stretch.origin == Source.CROSSHEAD or (stretch.origin == Source.UNTOLD and stretch.has_a_length):
        findings.remark(
            f"{'If' if stretch.origin == Source.UNTOLD else 'As'} {stretch.column.name} is the crosshead's, it "
            "includes the frame, and the modulus is too low. frame_stiffness takes the frame out of a travel."
        )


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
    calm = np.median(np.lib.stride_tricks.sliding_window_view(loads[both], 5), axis=1)
    if calm[np.argmax(np.abs(calm) >= 0.4 * np.abs(calm).max())] < 0:  # the pieces may be pressed together later
        if not compression:
            raise InputError(f"{source}: the load is negative; for a compression test, use `analyze compression`")
        loads, calm = -loads, -calm
    loaded = int(np.argmax(calm >= 0.75 * calm[0] + 0.25 * calm.max())) + 2  # early, while any gauge is still on
    early, lag = stretches[both[: loaded + 2]], loaded // 5 + 1
    return loads, stretches if np.sign(early[lag:] - early[:-lag]).sum() >= 0 else -stretches
