from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import Field, model_validator

from bench import Findings, Millimetres, Needs, Newtons, Plot, Run, Seconds, Series, Settings, protocol
from bench.analysis.four_ball import (
    ASTM_LADDER,
    FRICTION_PER_TORQUE,
    GOST_LADDER,
    SAME_LOAD,
    critical_load,
    hertz_diameter,
    load_wear_index,
)
from protocols.quantities import Rpm
from protocols.tribology.gauging import mount, once
from protocols.tribology.machine import Machine, MachineSettings, declare
from protocols.tribology.pickup import Pickup
from protocols.tribology.sliding import Stage

LADDERS = {"gost": GOST_LADDER, "astm": ASTM_LADDER, "none": ()}
RESULTS = {"critical_load": "N", "weld_load": "N", "load_wear_index": "kgf"}
FRESH = "Fit four new balls, fill the cup with fresh oil, and stand clear."


class ScarSettings(Settings):
    scar_allowance: Millimetres = Field(0.15, gt=0)
    """A scar that exceeds the Hertz diameter by more than this shows that the balls seized."""


class FourBallSettings(MachineSettings, ScarSettings):
    ladder: Literal["gost", "astm", "none"] = "gost"
    """The loads: gost (398 to 6310 N in steps of 6 %), astm (6 to 800 kgf), or none for the wear run alone."""
    first_load: Newtons | None = Field(None, gt=0)
    """Leave out the loads below this..."""
    last_load: Newtons | None = Field(None, gt=0)
    """...and those above this."""
    speed: Rpm = Field(1460.0, gt=0)
    """Of the top ball."""
    hold: Seconds = Field(10.0, ge=1)
    """At each load of the ladder."""
    wear_load: Newtons = Field(400.0, gt=0)
    """Of the wear run."""
    wear_duration: Seconds = Field(3600.0, ge=0)
    """Of the wear run; zero leaves it out."""

    @model_validator(mode="after")
    def _something_to_do(self) -> "FourBallSettings":
        if self.ladder != "none" and not self.loads:
            raise ValueError(f"no load of the {self.ladder} ladder lies from first_load to last_load; widen them")
        if self.ladder == "none" and not self.wear_duration:
            raise ValueError("there is nothing to run; choose a ladder or give a wear_duration")
        return self

    @property
    def pickup(self) -> Pickup:
        """Balls weld within a second or two of the start, and then tear the chuck for as long as it is driven."""
        return Pickup(arm=1 / FRICTION_PER_TORQUE / 1000, min_rate=5)

    @property
    def loads(self) -> list[float]:
        low, high = (self.first_load or 0) * (1 - SAME_LOAD), (self.last_load or np.inf) * (1 + SAME_LOAD)
        return [round(load, 1) for load in LADDERS[self.ladder] if low <= load <= high]


def needs(needs: Needs, settings: FourBallSettings) -> None:
    loads = {"last_load": settings.loads, "wear_load": [settings.wear_load] if settings.wear_duration else []}
    declare(needs, settings, {name: each for name, each in loads.items() if each}, {"speed": settings.speed})
    needs.entry("scar", "mm")
    if settings.loads:
        needs.results(**RESULTS)
        needs.table("ladder", load="N", scar="mm", friction="", welded="")
        needs.steps("Load ladder")
    if settings.wear_duration:
        needs.results(wear_scar="mm", wear_friction="")
        needs.steps("Wear run")


@protocol(FourBallSettings, needs, rig="four-ball")
async def four_ball(run: Run, settings: FourBallSettings) -> None:
    """Run new balls at rising loads until they weld, then make a long wear run at one load.

    Welding is told by the torque, with friction = 0.22271 T/P. The critical load is the last before a scar
    exceeds the Hertz diameter Dh = 0.0873 P^(1/3) (mm, kgf) by more than the allowance. The load-wear index is
    the mean of P·Dh/scar over the ten ASTM loads below welding.
    """
    machine = Machine(run, settings)
    await machine.begin(settings.speed)
    if settings.loads:
        await _climb(run, machine, settings)
    if settings.wear_duration:
        run.step("Wear run", pausable=True)
        await mount(run, "mounted for wear", FRESH, fresh=True)
        stage = Stage("wear run", settings.wear_load, settings.speed, settings.wear_duration)
        run.result("wear_friction", (await machine.slide(stage)).mean_friction)
        run.result("wear_scar", await once(run, "wear scar", lambda: _scar(run, settings.wear_load)))


async def _climb(run: Run, machine: Machine, settings: FourBallSettings) -> None:
    run.step("Load ladder", pausable=True)
    for load in settings.loads[len(run.rows("ladder")) :]:
        if any(row["welded"] for row in run.rows("ladder")):
            break
        await run.confirm("mount", f"For {load:.0f} N: {FRESH}", fresh=True)
        stage = Stage(f"{load:.0f} N", load, settings.speed, settings.hold, may_seize=True, brief=True)
        slide = await machine.slide(stage)
        scar = None if slide.seized else await _scar(run, load)
        run.row("ladder", load=load, scar=scar, friction=slide.mean_friction, welded=slide.seized)
        run.plot(scar_plot(*_runs(run)))
        run.checkpoint(loads_done=len(run.rows("ladder")))
    findings = Findings()
    evaluate_ladder(*_runs(run), settings, findings)
    run.publish(findings)


async def _scar(run: Run, load: float) -> float:
    """No scar can be much smaller than the elastic contact."""
    text = "Measure the scars of the three lower balls, along and across, and give their mean diameter."
    return await run.ask("scar", text, min=round(0.7 * float(hertz_diameter(load)), 2), max=6.0)


def _runs(run: Run) -> tuple[list[float], list[float], float | None]:
    rows = [row for row in run.rows("ladder") if not row["welded"]]
    weld_load = next((row["load"] for row in run.rows("ladder") if row["welded"]), None)
    return [row["load"] for row in rows], [row["scar"] for row in rows], weld_load


def evaluate_ladder(
    loads: Sequence[float], scars: Sequence[float], weld_load: float | None, settings: ScarSettings, findings: Findings
) -> None:
    """`loads` rise, and leave out the weld load."""
    values: dict[str, float | None] = dict.fromkeys(RESULTS) | {"weld_load": weld_load}
    try:
        values["critical_load"] = critical_load(loads, scars, settings.scar_allowance, welded=bool(weld_load))
    except ValueError as error:
        findings.remark(f"No critical load was determined: {error}.")
    if weld_load is None:
        findings.remark(f"The balls did not weld up to {loads[-1]:.0f} N, so there is no load-wear index either.")
    else:
        if not loads:
            findings.remark("The balls welded at the first load, so weld_load is an upper bound.")
        try:
            index = load_wear_index(loads, scars, weld_load, settings.scar_allowance)
        except ValueError as error:
            findings.remark(f"No load-wear index was determined: {error}.")
        else:
            values["load_wear_index"] = index.kgf
            if index.estimated:
                findings.remark(
                    f"Of the ten ASTM loads in the load-wear index, {index.estimated} were not run. Their scars were "
                    "interpolated, and beyond the runs taken in proportion to the Hertz diameter."
                )
    for name, unit in RESULTS.items():
        findings.result(name, values[name], unit)
    findings.plot(scar_plot(loads, scars, weld_load))


def scar_plot(loads: Sequence[float], scars: Sequence[float], weld_load: float | None) -> Plot:
    series = [Series("scar", loads, scars, "points"), Series("Hertz", loads, hertz_diameter(loads), "reference")]
    if weld_load and scars:
        series.append(Series("weld load", [weld_load] * 2, [min(scars), max(scars)], "limit"))
    return Plot("Wear scars", "Load (N)", "Scar diameter (mm)", series, log_x=True, log_y=True)
