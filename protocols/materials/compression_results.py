"""The results of a compression test and their remarks, from the curve of a run or of a file."""

import math
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from bench import Array, Findings, InputError, Newtons, Percent, Plot, Recording, Series, StoredRun
from bench.analysis import StraightPart, keep_peaks, straight_part
from bench.analysis.curves import curve_scatter
from bench.analysis.glitches import noise_of, wild_samples
from bench.analysis.tensile import compressive
from protocols.materials import curve_findings
from protocols.materials.curve_findings import LINE_RESULTS
from protocols.materials.curve_of_run import from_run
from protocols.materials.measured import CurveSettings, Measured

RESULTS = {
    "linear_from": "N", "linear_to": "N", "stiffness": "N/mm", "working_load": "N",
    "working_displacement": "mm", "working_margin": "N", "peak_force": "N",
}  # fmt: skip
DOUBTFUL = 0.03
"""A stiffness that noise could move by this share gets a remark."""
LOADING = "Compress"
"""The step of a run."""

Straightness = Annotated[
    Percent,
    Field(gt=0, le=10, description="How far the straight part may lie from its line, as a share of the largest force."),
]
WorkingLoad = Annotated[Newtons | None, Field(gt=0, description="If not given, the middle of the straight part.")]


class CompressionCurveSettings(CurveSettings):
    straightness: Straightness = 0.3
    working_load: WorkingLoad = None
    strains: list[Percent] = Field([10.0], max_length=20)
    """At which the stress is wanted. For 10 % the result is stress_at_10, and for 2.5 % stress_at_2_5."""


def as_run(run: StoredRun) -> dict[str, Any]:
    planned = {name: run.settings.get(name) for name in ("straightness", "working_load")}
    return planned | {"frame_stiffness": run.saved.get("frame")}


def measured_in(run: StoredRun, recording: Recording, settings: CurveSettings, findings: Findings) -> Measured:
    """The last loading, since a resumed test begins its curve again."""
    steps = [(event["text"], event["time"]) for event in run.events() if event["kind"] == "step"]
    if not (starts := [time for name, time in steps if name == LOADING]):
        raise InputError(f"{run.path}: ended before the specimen was loaded, so there is nothing to evaluate")
    end = next((time for _, time in steps if time > starts[-1]), math.inf)
    saved = {"sensors": {"force": "force", "position": "displacement"}, "start": starts[-1], "end": end}
    return from_run(run, recording, saved | run.saved, settings, findings)


def evaluate_forces(measured: Measured, settings: CompressionCurveSettings, findings: Findings) -> None:
    """The straight part of force against travel, where the curve has both."""
    if measured.force is None or measured.travel is None:
        return
    force = measured.force
    travel = measured.travel - force / measured.frame if measured.frame else measured.travel
    both = np.isfinite(force) & np.isfinite(travel)
    tame = ~(wild_samples(force[both]) | wild_samples(measured.travel[both]))
    force, travel = force[both][tame], travel[both][tame]
    falls = np.flatnonzero(force[force.argmax() :] < force.max() / 2)
    end = force.argmax() + 1 if len(falls) else len(force)
    evaluate_straight_part(travel[:end], force[:end], settings.straightness, settings.working_load, findings)


def evaluate_straight_part(
    travel: Array, force: Array, straightness: float, working_load: float | None, findings: Findings
) -> None:
    findings.result("peak_force", force.max(), "N")
    findings.plot(curve_plot(travel, force))
    tolerance, scatter = force.max() * straightness / 100, curve_scatter(travel, force)
    if scatter > tolerance:
        findings.remark(
            f"Noise scatters the curve by more than straightness allows, so {scatter / force.max():.2%} was used."
        )
    try:
        line = straight_part(travel, force, max(tolerance, scatter))
    except ValueError as error:
        findings.remark(f"No stiffness or working point was determined: {error}.")
        return
    load = working_load or (line.start + line.end) / 2
    margin = min(load - line.start, line.end - load)
    figures = {"linear_from": line.start, "linear_to": line.end, "stiffness": line.slope, "working_load": load}
    working_point = {"working_displacement": line.x_at(load) if margin >= 0 else None, "working_margin": margin}
    for name, value in (figures | working_point).items():
        findings.result(name, value, RESULTS[name])
    _remark_on(line, travel, force, findings)
    ends = [line.start, line.end]
    marks = [Series("straight part", [line.x_at(end) for end in ends], ends, "reference")]
    if margin >= 0:
        marks.append(Series("working point", [line.x_at(load)], [load], "points"))
    findings.plot(curve_plot(travel, force, *marks))


def evaluate_stresses(measured: Measured, settings: CompressionCurveSettings, findings: Findings) -> None:
    """`measured` has a stress. Raises ValueError if it is no rising curve."""
    likely_height = 2 * math.sqrt(measured.area or 400.0)
    found, own_strain = curve_findings.read_off(compressive, measured, likely_height, settings, findings)
    record, peak = found.record, found.at_strength
    findings.result("strength", found.strength, "MPa")
    if measured.area:
        findings.result("peak_force", measured.area * np.nanmax(record.stress), "N")
    if peak is None:
        findings.remark("The stress never falls, so there is no strength; the stress at a set strain takes its place.")
    curve_findings.remark_on_the_record(found, findings)
    if measured.strain is None:
        findings.remark(
            'There is no height, so no strains, modulus or Rp0.2; add --set "gauge_length=50 mm" or the like.'
        )
        return

    percent = curve_findings.own_percent(found, findings)
    figures = curve_findings.line_figures(found)
    for name, unit in LINE_RESULTS.items():
        findings.result(name, figures[name] if own_strain or name == "rp02" else None, unit)
    rows, points = record.rows, {}
    at_peak = (
        math.nan if peak is None or not own_strain else float(np.interp(peak, rows, percent[rows], right=math.nan))
    )
    findings.result("strain_at_strength", at_peak, "%")
    if found.strength:
        points["strength"] = at_peak, found.strength
    furthest = np.maximum.accumulate(percent[rows])
    for wanted in settings.strains if own_strain else ():
        level = float(np.interp(wanted, furthest, record.stress[rows], left=math.nan, right=math.nan))
        findings.result(f"stress_at_{wanted:g}".replace(".", "_"), level, "MPa")
        if math.isnan(level):
            findings.remark(f"The measured curve ends at {furthest[-1]:.3g} %, so there is no stress at {wanted:g} %.")
        else:
            points[f"at {wanted:g} %"] = wanted, level
    curve_findings.remark_on_the_line(found, findings)
    curve_findings.plot_curve(found, percent, points, findings)


def _remark_on(line: StraightPart, travel: Array, force: Array, findings: Findings) -> None:
    if line.bends:
        findings.remark(
            "The straight part bends throughout, so its ends depend on straightness, and its stiffness is a mean. "
            "See on the curve whether it is the part that you meant, and whether max_force suits the specimen."
        )
    elif line.reaches_end:
        findings.remark("The curve was still straight where loading ended, so linear_to is a lower bound.")
    if (covered := (line.end - line.start) / force.max()) < 0.2:
        findings.remark(
            f"The straight part covers only {covered:.0%} of the force. See whether it is the one that you meant."
        )
    count = int(np.count_nonzero((force >= line.start) & (force <= line.end)))
    noise = math.hypot(noise_of(force), line.slope * noise_of(travel))
    if (doubt := 3 * noise * math.sqrt(12 / max(count, 1)) / (line.end - line.start)) > DOUBTFUL:
        findings.remark(
            f"Noise makes the stiffness uncertain by {doubt:.0%}, and may have cut the straight part short."
        )


def curve_plot(travel: Array, force: Array, *marks: Series) -> Plot:
    measured = Series("measured", *keep_peaks(travel, force))
    return Plot("Static curve", "Displacement (mm)", "Force (N)", [measured, *marks])
