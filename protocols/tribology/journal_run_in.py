import math
from typing import Literal

import numpy as np
from pydantic import Field, model_validator

from bench import Block, Millimetres, Needs, Percent, Plot, Run, Seconds, Series, protocol
from bench.analysis.friction import SteadyFriction
from bench.analysis.wear import bore_wedge
from protocols.quantities import Megapascals, MetresPerSecond
from protocols.tribology.gauging import mount
from protocols.tribology.machine import Machine, MachineSettings, declare
from protocols.tribology.pickup import Pickup
from protocols.tribology.sliding import Slide, Stage, friction_plot
from protocols.tribology.steadiness import SCATTERED, steady_level


class JournalSettings(MachineSettings):
    speed: MetresPerSecond = Field(1.0, gt=0)
    """Of the shaft's surface."""
    clearance: Millimetres = Field(0.075, gt=0)
    """Radial, between shaft and bore."""
    stress: Megapascals = Field(2.12, gt=0)
    """The load over the block's chord times its width."""
    bore: Literal["circle", "ellipse"] = "circle"
    """The shape of the bore: circle or ellipse."""
    shaft_diameter: Millimetres = Field(40.0, gt=0)
    """Of the roller."""
    chord: Millimetres = Field(20.0, gt=0)
    """Of the block, across the shaft."""
    width: Millimetres = Field(10.0, gt=0)
    """Of the block, along the shaft."""
    duration: Seconds = Field(1200.0, ge=10)
    """The run lasts this long, and goes on if the bearing has not yet run in..."""
    max_duration: Seconds = Field(7200.0, ge=10)
    """...up to this."""
    hydrodynamic_below: float = Field(0.05, gt=0)
    """A steady friction coefficient under this means a full film."""
    steady_within: Percent = Field(10.0, gt=0, le=50)
    """Friction is steady while it stays this close to its final level."""

    @model_validator(mode="after")
    def _possible(self) -> "JournalSettings":
        if self.chord >= self.shaft_diameter or self.clearance > self.shaft_diameter / 10:
            raise ValueError("chord must be less than shaft_diameter, and clearance at most a tenth of it")
        if self.max_duration < self.duration:
            raise ValueError("max_duration must not be less than duration")
        return self

    @property
    def pickup(self) -> Pickup:
        return Pickup(arm=self.shaft_diameter / 2000)

    @property
    def stage(self) -> Stage:
        rpm = 60_000 * self.speed / (math.pi * self.shaft_diameter)
        return Stage("running in", self.stress * self.chord * self.width, rpm)


def needs(needs: Needs, settings: JournalSettings) -> None:
    declare(needs, settings, {"stress": settings.stage.load}, {"speed": settings.stage.rpm})
    needs.results(running_in_time="s", hydrodynamic_share="%", friction_coefficient="", temperature="degC")
    needs.results(edge_gap="mm", wedge_angle="deg")
    needs.steps("Prepare", "Run in")


@protocol(JournalSettings, needs, rig="journal-bearing")
async def journal_run_in(run: Run, settings: JournalSettings) -> None:
    """Run a shaft in new bearing blocks, and time how long they take to reach steady hydrodynamic running.

    That is where friction comes to stay near the median of the run's second half, if that level is low enough
    for a full film. The hydrodynamic share is the part of the run spent so. The gap and the wedge angle at the
    block's edge are computed from the plan's dimensions, with the shaft resting in the bore.
    """
    machine = Machine(run, settings)
    run.step("Prepare")
    await machine.begin(settings.stage.rpm)
    _report_bore(run, settings)
    text = f"Fit new blocks ({settings.bore} bore, {settings.clearance:g} mm clearance), oil them, and stand clear."
    sizes = {"clearance": settings.clearance, "diameter": settings.shaft_diameter}
    await mount(run, "mounted", text, fresh=True, bore=settings.bore, area=settings.chord * settings.width, **sizes)

    run.step("Run in", pausable=True)
    look_at = settings.duration

    def run_in(slide: Slide, _: Block) -> str | None:
        nonlocal look_at
        run.progress(slide.time / look_at)
        if slide.time < look_at:
            return None
        look_at = min(1.02 * slide.time, settings.max_duration)
        return "run in" if _hydrodynamic(slide, settings)[0] else "time" if slide.time >= look_at else None

    slide = await machine.slide(settings.stage, run_in)
    steady, scattered = _hydrodynamic(slide, settings)
    if scattered:
        run.remark(SCATTERED)
    run.result("running_in_time", steady.start if steady else None)
    run.result("hydrodynamic_share", 100 * (steady.end - steady.start) / slide.time if steady else 0.0)
    run.result("friction_coefficient", steady.mean if steady else None)
    run.result("temperature", slide.temperature)
    run.plot(friction_plot(slide.times, slide.curve, steady, settings.stage.name))
    if not steady:
        run.remark(f"Friction did not settle under {settings.hydrodynamic_below:g} within max_duration.")
    elif slide.ending == "run in" and slide.time > settings.duration + 1:
        run.remark(f"The run went on to {slide.time:.0f} s, and hydrodynamic_share is a part of that time.")


def _hydrodynamic(slide: Slide, settings: JournalSettings) -> tuple[SteadyFriction | None, bool]:
    """The steady part if it is low enough, and whether it scatters too much to be timed well."""
    turn = 60 / settings.stage.rpm
    try:
        steady, scattered = steady_level(slide.times, slide.curve, settings.steady_within / 100, turn)
    except ValueError:
        return None, False
    return (steady, scattered) if steady.mean < settings.hydrodynamic_below else (None, False)


def _report_bore(run: Run, settings: JournalSettings) -> None:
    x = np.linspace(-settings.chord / 2, settings.chord / 2, 81)
    gap, angle = bore_wedge(x, settings.shaft_diameter / 2, settings.clearance, elliptical=settings.bore == "ellipse")
    run.result("edge_gap", gap[-1])
    run.result("wedge_angle", angle[-1])
    across = "Distance from the middle of the block (mm)"
    run.plot(Plot("Gap between shaft and bore", across, "Gap (µm)", [Series(settings.bore, x, 1000 * gap)]))
    run.plot(Plot("Wedge angle", across, "Angle (°)", [Series(settings.bore, x, angle)]))
