import math

import numpy as np
from pydantic import Field, model_validator

from bench import Block, Millimetres, Needs, Newtons, Plot, Run, Series, Trip, protocol
from protocols.quantities import Micrometres, MillimetresPerSecond
from protocols.tribology.gauging import mount, once
from protocols.tribology.machine import Machine, MachineSettings, declare
from protocols.tribology.pickup import Pickup
from protocols.tribology.readings import level
from protocols.tribology.sliding import Slide, Stage

STEADY_PASSES = 3
SHORTEST_PASS = 3.0
READINGS_A_PASS = 20
PICK_UP = 1.05
"""A last force this many times the lowest has risen."""


class ScratchSettings(MachineSettings):
    load: Newtons = Field(5.0, gt=0)
    """On the diamond."""
    speed: MillimetresPerSecond = Field(5.0, gt=0)
    """Along the groove."""
    groove_diameter: Millimetres = Field(10.0, gt=0)
    """The groove is a circle on the turning specimen, and each turn is a pass."""
    settled_below: Micrometres = Field(0.02, gt=0)
    """The groove has stopped deepening when three passes add less than this each, on average."""
    max_passes: int = Field(50, gt=STEADY_PASSES, le=1000)
    """The test is given up after so many."""
    seizure_friction: float = Field(2.0, gt=0)
    """A friction coefficient above this, for 20 ms and two readings, is a seizure."""

    @model_validator(mode="after")
    def _passes_can_be_told_apart(self) -> "ScratchSettings":
        if 60 / self.rpm < SHORTEST_PASS:
            raise ValueError(f"a pass must last {SHORTEST_PASS:g} s or more; lower speed or raise groove_diameter")
        return self

    @property
    def rpm(self) -> float:
        return 60 * self.speed / (math.pi * self.groove_diameter)

    @property
    def pickup(self) -> Pickup:
        return Pickup(min_rate=max(READINGS_A_PASS * self.rpm / 60, 1))


def needs(needs: Needs, settings: ScratchSettings) -> None:
    declare(needs, settings, {"load": settings.load}, {"speed": settings.rpm})
    needs.sensor("depth", "um", control=True, min_rate=settings.pickup.min_rate)
    needs.results(adhesive_friction="", deformation_friction="", groove_depth="um", pass_count="", pick_up="")
    needs.table("passes", number="", force="N", friction="", depth="um")
    needs.steps("Prepare", "Scratch")


@protocol(ScratchSettings, needs, rig="scratch")
async def scratch(run: Run, settings: ScratchSettings) -> None:
    """Draw a diamond through one groove again and again, until the groove stops deepening.

    Force and depth are the means over the middle 60 % of each pass, and depth counts from where the loaded
    diamond stood at the start. The friction of the last three passes is the adhesive part; what an earlier pass
    has above it is the deformation part, and the result is that of the first. Both are scaled to the whole turn
    of the last passes, so that a ripple cancels. If the friction rises again by 5 % the diamond has picked up
    metal, and the two parts cannot be separated.
    """
    machine = Machine(run, settings, "depth")
    run.step("Prepare")
    await machine.begin(settings.rpm)
    if not machine.spindle.measured:
        run.remark(
            "The passes were told apart by the assumed speed. If that or ramp_time is off, each holds a part of its "
            "neighbour, which changes deformation_friction and pass_count most."
        )
    await mount(run, "mounted", "Fit the specimen and a clean diamond, and stand clear.", fresh=True)

    async def surface() -> float:
        await machine.press(settings.load)
        return (await level(run, "depth", 0.5)).mean

    origin = await once(run, "origin", surface)

    wholes: list[float] = []  # for each pass, the friction of its whole turn over that of its middle

    def each_pass(slide: Slide, block: Block) -> str | None:
        into = slide.turns - len(run.rows("passes"))
        slide.tally("all blocks", 1)
        slide.tally("all friction", slide.friction)
        if 0.2 < into < 0.8:  # the ends are left out, as the angle is known only from the speed
            slide.tally("blocks", 1)
            slide.tally("friction", slide.friction)
            slide.tally("depth", float(np.median(block["depth"])) - origin)
        if into < 1:
            return None
        if "blocks" not in slide.sums:
            raise Trip("a whole pass went by unmeasured; lower the speed")
        friction, depth = (slide.sums[name] / slide.sums["blocks"] for name in ("friction", "depth"))
        wholes.append(slide.sums["all friction"] / slide.sums["all blocks"] / friction)
        slide.sums.clear()
        if depth <= 0.8 * max((row["depth"] for row in run.rows("passes")), default=0.0):  # a groove does not heal
            raise Trip(f"depth is {depth:.2f} um after a pass: check the sensor and its sign")
        number = len(run.rows("passes")) + 1
        run.row("passes", number=number, force=friction * slide.load, friction=friction, depth=depth)
        _plot(run)
        return "settled" if _settled(run, settings) else None

    run.step("Scratch", pausable=True)
    await machine.slide(Stage("scratching", settings.load, settings.rpm, turns=settings.max_passes), each_pass)

    friction = np.array([row["friction"] for row in run.rows("passes")])
    friction *= np.mean(wholes[-STEADY_PASSES:] or 1.0)
    final = float(friction[-STEADY_PASSES:].mean())
    pick_up = friction[-1] > PICK_UP * friction.min()
    adhesive = final if _settled(run, settings) and not pick_up else None
    if pick_up:
        run.remark("The force rose again, so the diamond has picked up metal. Clean it, and repeat the test.")
    elif adhesive is None:
        run.remark("The groove was still deepening at max_passes, so the friction was not separated.")
    run.result("adhesive_friction", adhesive)
    run.result("deformation_friction", adhesive and friction[0] - adhesive)
    run.result("groove_depth", run.rows("passes")[-1]["depth"])
    run.result("pass_count", len(friction))
    run.result("pick_up", pick_up)
    _plot(run, adhesive)


def _settled(run: Run, settings: ScratchSettings) -> bool:
    depths = [row["depth"] for row in run.rows("passes")[-STEADY_PASSES - 1 :]]
    return len(depths) > STEADY_PASSES and abs(depths[-1] - depths[0]) < STEADY_PASSES * settings.settled_below


def _plot(run: Run, adhesive: float | None = None) -> None:
    number, friction, depth = np.array([[row["number"], row["friction"], row["depth"]] for row in run.rows("passes")]).T
    series = [Series("measured", number, friction, "points")]
    if adhesive:
        series.append(Series("adhesive part", number[[0, -1]], [adhesive] * 2, "reference"))
        series.append(Series("deformation part", number, friction - adhesive, "bars"))
    run.plot(Plot("Friction by pass", "Pass", "Friction coefficient", series))
    run.plot(Plot("Groove", "Pass", "Depth (µm)", [Series("measured", number, depth, "points")]))
