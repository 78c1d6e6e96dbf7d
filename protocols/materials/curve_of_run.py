"""The curve among the stored samples of a run."""

import math
from typing import Any

import numpy as np

from bench import Array, Findings, InputError, Recording, StoredRun, convert
from bench.analysis.glitches import noise_of
from protocols.columns import converts
from protocols.materials.measured import CurveSettings, Measured, given_area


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
    area, length = given_area(settings), settings.gauge_length
    newtons, travel = sign * (newtons - zero), travel - origin
    stress, strain = newtons / area if area else None, travel / length if length else None
    with_frame = by_crosshead and stretch.name != "displacement"  # a press's displacement is the specimen's own
    return Measured(newtons, stress, travel, strain, area, length, frame, crosshead_of_a_run=with_frame)


def _unseen_travel(force: Array, travel: Array, at: int) -> float:
    """A killed run's crosshead goes on for a moment with nobody recording. A rise of the force tells how far."""
    last = slice(max(at - 40, 0), at)
    gained, rise = float(np.median(force[at : at + 5]) - force[at - 1]), float(force[at - 1] - force[last][0])
    if gained * rise <= 0 or abs(rise) < 20 * noise_of(force[last]):
        return 0.0
    return gained * float(np.polyfit(force[last], travel[last], 1)[0])
