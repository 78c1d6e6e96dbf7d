"""The results of a compression test and their remarks."""

import math

import numpy as np

from bench import Array, Curve, Plot, Run, Series
from bench.analysis import StraightPart, keep_peaks, straight_part
from bench.analysis.curves import curve_scatter
from bench.analysis.glitches import noise_of
from protocols.materials import load_frame
from protocols.materials.load_frame import CROSSHEAD

DOUBTFUL = 0.03
"""A stiffness that noise could move by this share gets a remark."""


async def evaluate(run: Run, curve: Curve, straightness: float, working_load: float | None) -> float | None:
    """Returns the working load, if it lies on the straight part."""
    assert curve.extension is not None
    travel, force = curve.extension - run.saved["origin"], curve.force
    run.result("peak_force", force.max())
    run.plot(curve_plot(travel, force))
    if curve.wild:
        run.remark(f"Wild readings were left out of the curve: {curve.wild}. They are in the stored samples.")
    tolerance, scatter = force.max() * straightness / 100, curve_scatter(travel, force)
    if scatter > tolerance:
        run.remark(
            f"Noise scatters the curve by more than straightness allows, so {scatter / force.max():.2%} was used."
        )
    try:
        line = await run.compute(straight_part, travel, force, max(tolerance, scatter))
    except ValueError as error:
        run.remark(f"No stiffness or working point was determined: {error}.")
        return None
    load = working_load or (line.start + line.end) / 2
    margin = min(load - line.start, line.end - load)
    run.result("linear_from", line.start)
    run.result("linear_to", line.end)
    run.result("stiffness", line.slope)
    run.result("working_load", load)
    run.result("working_displacement", line.x_at(load) if margin >= 0 else None)
    run.result("working_margin", margin)
    _remark_on(run, line, travel, force)
    ends = [line.start, line.end]
    marks = [Series("straight part", [line.x_at(end) for end in ends], ends, "reference")]
    if margin >= 0:
        marks.append(Series("working point", [line.x_at(load)], [load], "points"))
    run.plot(curve_plot(travel, force, *marks))
    return load if margin >= 0 else None


def _remark_on(run: Run, line: StraightPart, travel: Array, force: Array) -> None:
    if line.bends:
        run.remark(
            "The straight part bends throughout, so its ends depend on straightness, and its stiffness is a mean. "
            "See on the curve whether it is the part that you meant, and whether max_force suits the specimen."
        )
    elif line.reaches_end:
        run.remark("The curve was still straight where loading ended, so linear_to is a lower bound.")
    if (covered := (line.end - line.start) / force.max()) < 0.2:
        run.remark(
            f"The straight part covers only {covered:.0%} of the force. See whether it is the one that you meant."
        )
    count = int(np.count_nonzero((force >= line.start) & (force <= line.end)))
    noise = math.hypot(noise_of(force), line.slope * noise_of(travel))
    if (doubt := 3 * noise * math.sqrt(12 / max(count, 1)) / (line.end - line.start)) > DOUBTFUL:
        run.remark(f"Noise makes the stiffness uncertain by {doubt:.0%}, and may have cut the straight part short.")
    wiring = run.axes[CROSSHEAD]
    if wiring.sensors["position"] == "displacement" and not wiring.table.stiffness:
        run.remark("The displacement is taken as the specimen's own, with no give of the frame in it.")
    elif remark := load_frame.frame_remark(wiring.table.stiffness, line.slope, "the stiffness"):
        run.remark(remark)


def curve_plot(travel: Array, force: Array, *marks: Series) -> Plot:
    measured = Series("measured", *keep_peaks(travel, force))
    return Plot("Static curve", "Displacement (mm)", "Force (N)", [measured, *marks])
