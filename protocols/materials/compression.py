import numpy as np
from pydantic import Field

from bench import Axis, Curve, Findings, Millimetres, Needs, Newtons, Run, Settings, Trip, protocol
from protocols.materials import load_frame
from protocols.materials.compression_results import (
    LOADING,
    RESULTS,
    Straightness,
    WorkingLoad,
    curve_plot,
    evaluate_straight_part,
)
from protocols.materials.load_frame import CROSSHEAD, Speed, Tare

LOADING_TIME = 10.0
"""The least seconds in which the force may rise to max_force."""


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
    straightness: Straightness = 0.3
    working_load: WorkingLoad = None
    tare: Tare = True


def needs(needs: Needs, settings: CompressionSettings) -> None:
    forces = {"max_force": settings.max_force}
    wiring = needs.axis(CROSSHEAD, "compression", extensometer=False, forces=forces, speeds={"speed": settings.speed})
    if not wiring.takes_position:
        needs.actuator(wiring.actuator, "mm/min", speed=-wiring.sign * settings.speed)
    load_frame.declare_sensors(needs, or_extensometer=False)
    needs.results(**RESULTS)
    needs.limit("working_margin", min=0)
    needs.steps(LOADING, "Unload")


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
        await _unload(run, settings, axis)
    else:
        await load_frame.zero_the_force(run, axis, tare=settings.tare)
        run.checkpoint(origin=axis.position, **load_frame.how_measured(run))
    if "working_load" not in run.saved:
        curve = await _load(run, settings, axis)
        working_load = await _evaluate(run, settings, curve)
        measured = {"start": curve.time[0] - 1e-6, "end": curve.time[-1] + 1e-6}
        run.checkpoint(working_load=working_load, **measured)
        await _unload(run, settings, axis)
    await axis.close()


async def _load(run: Run, settings: CompressionSettings, axis: Axis) -> Curve:
    run.step(LOADING)
    origin, shown_at = run.saved["origin"], run.time
    points: list[tuple[float, float]] = []

    def at_max_travel() -> bool:
        nonlocal shown_at
        if run.time - shown_at >= 0.2 + len(points) / 500:
            shown_at = run.time
            points.append((axis.extension - origin, axis.force))
            run.progress(max(axis.force / settings.max_force, (axis.position - origin) / settings.max_travel))
            run.plot(curve_plot(*np.array(points).T))
        return bool(axis.position - origin >= settings.max_travel)

    with axis.recording() as curve:
        pace = settings.max_force / LOADING_TIME
        ending = await axis.move("position", settings.speed / 60, until=at_max_travel, max_force_rate=pace)
    if ending == "fall":
        raise Trip(
            f"force fell from {curve().force.max():.0f} to {axis.force:.0f} N: "
            "the load cell came off or the specimen broke"
        )
    return curve()


async def _evaluate(run: Run, settings: CompressionSettings, curve: Curve) -> float | None:
    """Returns the working load, if it lies on the straight part."""
    assert curve.extension is not None
    findings, wiring = Findings(), run.axes[CROSSHEAD]
    if curve.wild:
        findings.remark(f"Wild readings were left out of the curve: {curve.wild}. They are in the stored samples.")
    travel = curve.extension - run.saved["origin"]
    await run.compute(
        evaluate_straight_part, travel, curve.force, settings.straightness, settings.working_load, findings
    )
    run.publish(findings)
    found = {name: result["value"] for name, result in findings.results.items()}
    if "stiffness" not in found:
        return None
    if wiring.sensors["position"] == "displacement" and not wiring.table.stiffness:
        run.remark("The displacement is taken as the specimen's own, with no give of the frame in it.")
    elif remark := load_frame.frame_remark(wiring.table.stiffness, found["stiffness"], "the stiffness"):
        run.remark(remark)
    return float(found["working_load"]) if found["working_margin"] >= 0 else None


async def _unload(run: Run, settings: CompressionSettings, axis: Axis) -> None:
    run.step("Unload")
    await axis.unload(settings.speed / 60, to=run.saved["origin"])
