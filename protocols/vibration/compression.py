import math
from typing import Annotated

import numpy as np
from pydantic import Field

from bench import (
    Array,
    Millimetres,
    Needs,
    Newtons,
    Percent,
    Plot,
    Run,
    Series,
    Settings,
    Trip,
    Unit,
    protocol,
)
from bench.analysis import keep_peaks, straight_part

WINDOW = 0.1
CONTACT = 0.01
"""The share of `max_force` above which the crosshead is touching the specimen."""


class CompressionSettings(Settings):
    speed: Annotated[float, Unit("mm/min")] = Field(30.0, gt=0)
    """Of the crosshead. It is slowed where the force would rise by more than a tenth of max_force a second."""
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


def needs(needs: Needs, settings: CompressionSettings) -> None:
    needs.sensor("force", "N", control=True, min_rate=20, reaches={"max_force": settings.max_force})
    needs.sensor("displacement", "mm", min_rate=20)
    needs.actuator("crosshead", "mm/min", speed=[settings.speed, -settings.speed])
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
    nearer end. Displacement counts from where the crosshead stood at the start.
    """
    if "origin" in run.saved:  # a curve cannot be continued: the specimen has relaxed meanwhile
        await _unload(run, settings, run.saved["origin"])
    else:
        run.checkpoint(origin=(await run.measure("displacement", 0.3)).mean)
    if "working_load" not in run.saved:
        travel, force = await _load(run, settings, run.saved["origin"])
        await run.actuator("crosshead").rest()
        run.checkpoint(working_load=await _evaluate(run, settings, travel, force))
        await _unload(run, settings, run.saved["origin"])


async def _load(run: Run, settings: CompressionSettings, origin: float) -> tuple[Array, Array]:
    run.step("Compress")
    crosshead, speed, driven = run.actuator("crosshead"), settings.speed / 4, 0.0
    curve: list[Array] = []
    means: list[tuple[float, float]] = []
    peak, contact = 0.0, CONTACT * settings.max_force
    await crosshead.set(speed)
    with run.stream("force", "displacement", span=WINDOW) as blocks:
        async for block in blocks:
            curve.append(np.array([block["displacement"] - origin, block["force"]]))
            travel, force = curve[-1].mean(axis=1)
            duration = max(block.end - block.start, WINDOW)
            driven += speed / 60 * duration
            peak = max(peak, force)
            if block["force"].max() >= settings.max_force or travel >= settings.max_travel:
                break
            if peak > 2 * contact and force < peak / 2:
                raise Trip(f"force fell from {peak:.0f} to {force:.0f} N: the load cell came off or the specimen broke")
            if force < -5 * contact or (peak < contact and travel > settings.max_approach):
                raise Trip(
                    f"force is {force:.0f} N after {travel:.1f} mm: check the specimen, the load cell and its sign"
                )
            if travel < driven / 2 - 0.3:
                raise Trip(
                    f"displacement shows {travel:.2f} mm after {driven:.2f} mm of drive: check the sensor's sign"
                )
            rise = (force - means[-1][1]) / duration / (settings.max_force / 10) if means else 1.0
            wanted = min(settings.speed, speed / min(max(rise, 0.8), 4.0))
            if not math.isclose(wanted, speed, rel_tol=0.02):
                await crosshead.set(speed := wanted)
            means.append((travel, force))
            run.progress(max(force / settings.max_force, travel / settings.max_travel))
            if len(means) % (1 + len(means) // 500) == 0:
                run.plot(_curve(*np.array(means).T))
    travels, forces = np.concatenate(curve, axis=1)
    return travels, forces


async def _evaluate(run: Run, settings: CompressionSettings, travel: Array, force: Array) -> float | None:
    run.result("peak_force", force.max())
    run.plot(_curve(travel, force))
    try:
        line = await run.compute(straight_part, travel, force, force.max() * settings.straightness / 100)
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
    if line.bends:
        run.remark(
            "The straight part bends throughout, so its ends depend on straightness, and its stiffness is a mean. "
            "See on the curve whether it is the part that you meant, and whether max_force suits the specimen."
        )
    elif line.reaches_end:
        run.remark("The curve was still straight where loading ended, so linear_to is a lower bound.")
    ends = [line.start, line.end]
    marks = [Series("straight part", [line.x_at(end) for end in ends], ends, "reference")]
    marks += [Series("working point", [line.x_at(load)], [load], "points")] * (margin >= 0)
    run.plot(_curve(travel, force, *marks))
    return load if margin >= 0 else None


async def _unload(run: Run, settings: CompressionSettings, origin: float) -> None:
    """Back to the start by displacement, so that a failed load cell cannot drive it on."""
    distance = run.latest("displacement") - origin
    if distance < 0.05:
        return
    expected, start = 60 * distance / settings.speed, run.time
    run.step("Unload", duration=expected)
    await run.actuator("crosshead").set(-settings.speed)
    with run.stream("displacement", "force", span=WINDOW) as blocks:
        async for block in blocks:
            left = block["displacement"][-1] - origin
            if left <= 0.05 + settings.speed / 60 * WINDOW:
                break
            if distance - left < distance * (run.time - start) / expected / 2 - 0.3:
                raise Trip("displacement does not follow the crosshead on its way back: check the sensor")
    await run.actuator("crosshead").rest()


def _curve(travel: Array, force: Array, *marks: Series) -> Plot:
    measured = Series("measured", *keep_peaks(travel, force))
    return Plot("Static curve", "Displacement (mm)", "Force (N)", [measured, *marks])
