import math
from typing import Annotated

import numpy as np
from pydantic import Field

from bench import (
    Findings,
    Millimetres,
    Needs,
    Newtons,
    Percent,
    Run,
    StoredRun,
    Trip,
    Unit,
    protocol,
    read_recording,
)
from protocols.fatigue import tensile_curve
from protocols.fatigue.quantities import SquareMillimetres

Speed = Annotated[float, Unit("mm/min")]

YIELDED = 0.01
"""The strain at which the crosshead changes to its plastic speed."""
CONTACT = 0.01
"""The share of `max_force` above which the specimen is being pulled."""
IS_IT_BROKEN = "The force fell. Is the specimen broken? Enter 1 for yes, 0 for no."


class TensionSettings(tensile_curve.ModulusSettings):
    diameter: Millimetres = Field(5.0, gt=0)
    """Nominal. The operator is asked for the measured one..."""
    area: SquareMillimetres | None = Field(None, gt=0)
    """...unless the cross-section is given, as for a flat specimen."""
    gauge_length: Millimetres = Field(25.0, gt=0)
    """Of the extensometer."""
    speed: Speed = Field(1.0, gt=0)
    """Of the crosshead, up to 1 % of strain..."""
    plastic_speed: Speed = Field(10.0, gt=0)
    """...and from there on."""
    max_force: Newtons = Field(20_000.0, gt=0)
    """With no fracture, the test ends at this force..."""
    max_strain: Percent = Field(60.0, gt=0)
    """...or at this strain."""
    max_approach: Millimetres = Field(2.0, gt=0)
    """The run trips if the crosshead travels this far without a force, or after that without an extension."""


def needs(needs: Needs, settings: TensionSettings) -> None:
    needs.sensor("force", "N", control=True, min_rate=10, reaches={"max_force": settings.max_force})
    needs.sensor("extension", "mm", min_rate=10)
    needs.actuator("crosshead", "mm/min", speed=settings.speed, plastic_speed=settings.plastic_speed)
    if settings.area:
        needs.confirmation("fitted")
    else:
        needs.entry("diameter", "mm")
    needs.entry("broken", "")
    needs.results(**tensile_curve.RESULTS)
    needs.steps("Pull")


@protocol(TensionSettings, needs, rig="tensile")
async def tension(run: Run, settings: TensionSettings) -> None:
    """Pull a specimen until it breaks, for its modulus, Rp0.2, Rm and elongation.

    The modulus is the steepest least-squares slope over a quarter of Rm. Rp0.2 is where the curve crosses that
    line moved by 0.2 % of strain. Elongation is the permanent strain at fracture, by the extensometer. Rm is the
    ultimate that a rotating-bending series starts from.
    """
    run.keep_samples(math.inf)  # the curve is evaluated from them
    if "area" in run.saved:
        run.remark("The test was interrupted, and the specimen may have relaxed or aged meanwhile.")
    else:
        area = await _fit_specimen(run, settings)
        start, origin = run.time, (await run.measure("extension", 0.3)).mean
        run.checkpoint(area=area, gauge_length=settings.gauge_length, start=start, origin=origin, peak=0.0, travel=0.0)
    run.step("Pull")
    fell = await _pull(run, settings)
    await run.actuator("crosshead").rest()
    if not fell:
        run.remark("The specimen was whole at max_force or max_strain, and is still under load. Rm is a lower bound.")
    elif await run.ask("broken", IS_IT_BROKEN, min=0, max=1) < 0.5:
        raise Trip("the force fell, but the specimen is whole: check the load cell and the grips")

    def evaluate(stored: StoredRun) -> None:
        findings, curve = Findings(), tensile_curve.curve_of_run(read_recording(stored.path))
        if problem := tensile_curve.evaluate(*curve, settings, findings):
            findings.remark(f"Nothing was determined: {problem}.")
        run.publish(findings, final=True)

    run.afterwards(evaluate)


async def _fit_specimen(run: Run, settings: TensionSettings) -> float:
    """Returns its cross-section."""
    text, length = f"Fit the specimen and the extensometer ({settings.gauge_length:g} mm).", settings.gauge_length
    if settings.area:
        await run.confirm("fitted", text, area=settings.area, gauge_length=length)
        return settings.area
    low, high = 0.9 * settings.diameter, 1.1 * settings.diameter
    text += " What is its diameter?"
    diameter = await run.ask("diameter", text, min=low, max=high, nominal=settings.diameter, gauge_length=length)
    return math.pi * diameter**2 / 4


async def _pull(run: Run, settings: TensionSettings) -> bool:
    """Whether it ended because the force fell."""
    crosshead, contact = run.actuator("crosshead"), CONTACT * settings.max_force
    area, origin, peak, travel = (run.saved[key] for key in ("area", "origin", "peak", "travel"))
    curve: list[tuple[float, float]] = []
    speed, furthest, saved_at = 0.0, 0.0, run.time
    with run.stream("force", "extension", span=0.1) as blocks:
        async for block in blocks:
            force, extension = float(block["force"].mean()), float(block["extension"].mean()) - origin
            strain = extension / settings.gauge_length
            if peak > 2 * contact and block["force"].min() < peak / 2:
                return True
            if force >= settings.max_force or 100 * strain >= settings.max_strain:
                return False
            if peak < contact <= force:
                travel = 0.0
            peak, furthest = max(peak, force), max(furthest, extension)
            travel += speed / 60 * len(block) / run.rate("force")
            if force < -5 * contact or (peak <= 2 * contact and travel > settings.max_approach):
                raise Trip(f"force is {force:.0f} N after {travel:.1f} mm: check the grips, the load cell and its sign")
            if extension < furthest / 2 - 0.01 or extension < 0.02 * (travel - settings.max_approach) > 0:
                raise Trip(
                    f"extension is {extension:.3f} mm after {travel:.1f} mm: check the extensometer and its sign"
                )
            wanted = settings.plastic_speed if furthest > YIELDED * settings.gauge_length else settings.speed
            if speed != wanted:
                await crosshead.set(speed := wanted)
            curve.append((100 * strain, force / area))
            if run.time - saved_at >= 1.0:
                saved_at = run.time
                run.plot(tensile_curve.curve_plot(*np.array(curve[:: len(curve) // 2000 + 1]).T))
                run.checkpoint(peak=peak, travel=travel)
    raise AssertionError("a stream does not end")
