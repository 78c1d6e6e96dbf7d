import math

import numpy as np
from pydantic import Field

from bench import Array, Axis, Curve, Millimetres, Needs, Newtons, Percent, Plot, Run, Series, Settings, Trip, protocol
from bench.analysis import StraightPart, keep_peaks, straight_part
from bench.analysis.curves import curve_scatter
from bench.analysis.glitches import noise_of
from protocols.materials import loading
from protocols.materials.loading import CROSSHEAD, Speed, Tare

LOADING_TIME = 10.0
"""The least seconds in which the force may rise to max_force."""
DOUBTFUL = 0.03
"""A stiffness that noise could move by this share gets a remark."""


class CompressionSettings(Settings):
    speed: Speed = 30.0
    """Of the crosshead. It is slower before contact, and where the force would rise by more than a tenth of
    max_force a second."""
    max_force: Newtons = Field(2000.0, gt=0)
    """Loading ends at this force..."""
    max_travel: Millimetres = Field(40.0, gt=0)
    """...or at this travel from the starting position."""
    max_approach: Millimetres = Field(10.0, gt=0)
    """The run trips if the crosshead travels this far without meeting a force."""
    straightness: Percent = Field(0.3, gt=0, le=10)
    """How far the straight part may lie from its line, as a share of the largest force."""
    working_load: Newtons | None = Field(None, gt=0)
    """If not given, the middle of the straight part."""
    tare: Tare = True


def needs(needs: Needs, settings: CompressionSettings) -> None:
    forces = {"max_force": settings.max_force}
    wiring = needs.axis(CROSSHEAD, "compression", extensometer=False, forces=forces, speeds={"speed": settings.speed})
    if not wiring.takes_position:
        needs.actuator(wiring.actuator, "mm/min", speed=-wiring.sign * settings.speed)
    loading.declare_sensors(needs, or_extensometer=False)
    needs.results(linear_from="N", linear_to="N", stiffness="N/mm", working_load="N")
    needs.results(working_displacement="mm", working_margin="N", peak_force="N")
    needs.limit("working_margin", min=0)
    needs.steps("Compress", "Unload")


@protocol(CompressionSettings, needs, rig="mount")
async def compression(run: Run, settings: CompressionSettings) -> None:
    """Compress a specimen slowly, and find the straight part of its force-displacement curve.

    The straight part is the largest stretch that stays within the set straightness of its least-squares
    line; one that bends throughout gives way to a smaller one that does not. The stiffness is that line's slope.
    The working point lies in its middle unless the plan gives one; the working margin is its distance from the
    nearer end. Displacement counts from where the crosshead stood at the start, less the frame's give.
    """
    axis = await Axis.of(run, CROSSHEAD, max_force=settings.max_force, max_approach=settings.max_approach)
    if "origin" in run.saved:  # a curve cannot be continued: the specimen has relaxed meanwhile
        loading.recover_position(run, axis)
        await _unload(run, settings, axis)
    else:
        await loading.zero_the_force(run, axis, tare=settings.tare)
        loading.keep_position(run, axis, origin=axis.position)
    if "working_load" not in run.saved:
        curve = await _load(run, settings, axis)
        loading.keep_position(run, axis, working_load=await _evaluate(run, settings, curve))
        await _unload(run, settings, axis)
    await axis.close()


async def _load(run: Run, settings: CompressionSettings, axis: Axis) -> Curve:
    run.step("Compress")
    origin, shown_at = run.saved["origin"], run.time
    points: list[tuple[float, float]] = []

    def at_max_travel() -> bool:
        nonlocal shown_at
        if run.time - shown_at >= 0.2 + len(points) / 500:
            shown_at = run.time
            points.append((axis.extension - origin, axis.force))
            run.progress(max(axis.force / settings.max_force, (axis.position - origin) / settings.max_travel))
            run.plot(_curve(*np.array(points).T))
        return bool(axis.position - origin >= settings.max_travel)

    with axis.recording() as curve:
        pace = settings.max_force / LOADING_TIME
        ending = await axis.move("position", settings.speed / 60, until=at_max_travel, max_force_rate=pace)
        await axis.settle()
    if ending == "fall":
        raise Trip(
            f"force fell from {curve().force.max():.0f} to {axis.force:.0f} N: "
            "the load cell came off or the specimen broke"
        )
    return curve()


async def _unload(run: Run, settings: CompressionSettings, axis: Axis) -> None:
    run.step("Unload")
    await axis.unload(settings.speed / 60, to=run.saved["origin"])


async def _evaluate(run: Run, settings: CompressionSettings, curve: Curve) -> float | None:
    assert curve.extension is not None
    travel, force = curve.extension - run.saved["origin"], curve.force
    run.result("peak_force", force.max())
    run.plot(_curve(travel, force))
    if curve.wild:
        run.remark(f"Wild readings were left out of the curve: {curve.wild}. They are in the stored samples.")
    tolerance, scatter = force.max() * settings.straightness / 100, curve_scatter(travel, force)
    if scatter > tolerance:
        run.remark(
            f"Noise scatters the curve by more than straightness allows, so {scatter / force.max():.2%} was used."
        )
    try:
        line = await run.compute(straight_part, travel, force, max(tolerance, scatter))
    except ValueError as error:
        run.remark(f"No stiffness or working point was determined: {error}.")
        return None
    load = settings.working_load or (line.start + line.end) / 2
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
    run.plot(_curve(travel, force, *marks))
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
    elif remark := loading.frame_remark(wiring.table.stiffness, line.slope, "the stiffness"):
        run.remark(remark)


def _curve(travel: Array, force: Array, *marks: Series) -> Plot:
    measured = Series("measured", *keep_peaks(travel, force))
    return Plot("Static curve", "Displacement (mm)", "Force (N)", [measured, *marks])
