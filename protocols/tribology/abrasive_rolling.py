import itertools
import math
from typing import Annotated

import numpy as np
from pydantic import Field

from bench import Block, Millimetres, Needs, Percent, Plot, Run, Series, Unit, protocol
from bench.analysis.experiments import fit_power_law
from protocols.quantities import Metres, MetresPerSecond
from protocols.tribology.gauging import declare_weighing, mount, weigh
from protocols.tribology.machine import Machine, MachineSettings, declare
from protocols.tribology.sliding import Slide, Stage

LAYER_HOLDS = (0.042, 0.065)
"""The speeds in m/s at which a layer of sand was found to stay on the plate."""


class AbrasiveSettings(MachineSettings):
    line_loads: list[Annotated[float, Unit("N/mm"), Field(gt=0)]] = Field([93, 250, 661], min_length=1, max_length=20)
    """The load over the roller's width. Each is run with each radius."""
    radii: list[Annotated[Millimetres, Field(gt=0)]] = Field([22.5, 45], min_length=1, max_length=20)
    """Of the rollers."""
    width: Millimetres = Field(5.0, gt=0)
    """Of the rollers."""
    layer: Millimetres = Field(0.3, gt=0)
    """The thickness to which the abrasive is laid."""
    speed: MetresPerSecond = Field(0.05, gt=0)
    """Of the plate under the roller."""
    distance: Metres = Field(10.0, gt=0)
    """Rolled in each run."""
    track_diameter: Millimetres = Field(300.0, gt=0)
    """Of the roller's path on the plate."""
    max_slip: Percent = Field(2.0, gt=0)
    """With more slip than this the wear is not that of rolling, and the test fails."""

    @property
    def lap(self) -> float:
        """Metres in one turn of the plate."""
        return math.pi * self.track_diameter / 1000

    @property
    def rpm(self) -> float:
        return 60 * self.speed / self.lap


def needs(needs: Needs, settings: AbrasiveSettings) -> None:
    loads = [line_load * settings.width for line_load in settings.line_loads]
    declare(needs, settings, {"line_loads": loads}, {"speed": settings.rpm})
    needs.sensor("roller_speed", "rpm", min_rate=1)
    declare_weighing(needs)
    needs.results(slip="%", load_exponent="", radius_exponent="", wear_coefficient="mg")
    needs.table("runs", radius="mm", line_load="N/mm", friction="", slip="%", mass_loss="mg")
    needs.limit("slip", max=settings.max_slip)
    needs.steps("Roll and weigh")


@protocol(AbrasiveSettings, needs, rig="abrasive-roller")
async def abrasive_rolling(run: Run, settings: AbrasiveSettings) -> None:
    """Roll free rollers over fresh loose abrasive, and fit their loss of mass to load and radius.

    The fit is G = k·qⁿ/R^g, by least squares on the logarithms, with G in mg, q in N/mm and R in mm. A factor
    with only one value is left out of it, and so becomes part of k. Slip compares the speed of the roller's rim
    with the plate's; the result is the largest of all runs.
    """
    machine = Machine(run, settings, "roller_speed")
    run.step("Roll and weigh", pausable=True)
    await machine.begin(settings.rpm)
    for name in ("speed", "roller_speed"):  # slip is a small difference of the two
        if name in run.channels and not settings.left_running:
            await run.tare(name)
    if not machine.spindle.measured:
        run.remark("The slip rests on the assumed speed of the plate, and is wrong by as much as that is.")
    if not LAYER_HOLDS[0] <= settings.speed <= LAYER_HOLDS[1]:
        run.remark("A layer of sand is known to hold only from {:g} to {:g} m/s.".format(*LAYER_HOLDS))
    plan = list(enumerate(itertools.product(settings.radii, settings.line_loads), 1))
    for number, (radius, line_load) in plan[len(run.rows("runs")) :]:
        await _roll(run, machine, settings, f"run {number}", radius, line_load)
        _plot(run)
        run.checkpoint(runs_done=number)
    run.result("slip", max(abs(row["slip"]) for row in run.rows("runs")))
    _fit(run)


async def _roll(
    run: Run, machine: Machine, settings: AbrasiveSettings, name: str, radius: float, line_load: float
) -> None:
    sizes = {"radius": radius, "width": settings.width, "layer": settings.layer, "lap": settings.lap}
    await mount(run, f"chosen for {name}", f"Take a roller of radius {radius:g} mm.", fresh=True, **sizes)
    before = await weigh(run, "roller", f"before {name}")
    text = f"Fit the roller, lay fresh abrasive {settings.layer:g} mm thick, and stand clear."
    await mount(run, f"mounted for {name}", text)

    def compare_speeds(slide: Slide, block: Block) -> None:
        slide.tally("roller", abs(float(np.median(block["roller_speed"]))) * radius)
        slide.tally("plate", machine.spindle.rpm * settings.track_diameter / 2)

    stage = Stage(name, line_load * settings.width, settings.rpm, turns=settings.distance / settings.lap)
    slide = await machine.slide(stage, compare_speeds)
    slip = 100 * (1 - slide.sums["roller"] / slide.sums["plate"])
    loss = 1000 * (before - await weigh(run, "roller", f"after {name}", before))
    run.row("runs", radius=radius, line_load=line_load, friction=slide.mean_friction, slip=slip, mass_loss=loss)


def _fit(run: Run) -> None:
    rows = run.rows("runs")
    varied = [name for name in ("line_load", "radius") if len({row[name] for row in rows}) > 1]
    losses = [row["mass_loss"] for row in rows]
    found: dict[str, float] = {}
    if min(losses) <= 0:
        run.remark("No law was fitted, as a roller lost no mass; roll further.")
    elif varied:
        points = [[row[name] for name in varied] for row in rows]
        surface = fit_power_law(points, losses)
        found = {name: term.coefficient for name, term in zip(["constant", *varied], surface.terms, strict=True)}
        for name, term in zip(varied, surface.terms[1:], strict=True):
            if term.error is not None:
                run.remark(f"The exponent of the {name.replace('_', ' ')} has a standard error of {term.error:.2g}.")
        _plot(run, surface.predict(points).tolist())
    run.result("load_exponent", found.get("line_load"))
    run.result("radius_exponent", -found["radius"] if "radius" in found else None)
    run.result("wear_coefficient", math.exp(found["constant"]) if found else None)


def _plot(run: Run, fitted: list[float] | None = None) -> None:
    radii, loads, losses = np.array([[row["radius"], row["line_load"], row["mass_loss"]] for row in run.rows("runs")]).T
    series = []
    for radius in np.unique(radii):
        its = radii == radius
        series.append(Series(f"R = {radius:g} mm", loads[its], losses[its], "points"))
        if fitted:
            series.append(Series(f"fit, {radius:g} mm", loads[its], np.array(fitted)[its], "reference"))
    run.plot(Plot("Wear", "Line load (N/mm)", "Loss of mass (mg)", series, log_x=True, log_y=True))
