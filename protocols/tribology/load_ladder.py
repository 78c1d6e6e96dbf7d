import itertools
from typing import Annotated

from pydantic import Field, field_validator

from bench import Needs, Newtons, Plot, Run, Seconds, Series, protocol
from protocols.tribology.gauging import mount
from protocols.tribology.machine import Machine, declare
from protocols.tribology.ring_on_roller import RingSettings
from protocols.tribology.sliding import Stage


class LoadLadderSettings(RingSettings):
    loads: list[Annotated[Newtons, Field(gt=0)]] = Field([5.0, 10.0, 15.0, 20.0, 25.0], min_length=1, max_length=100)
    """In rising order."""
    hold: Seconds = Field(900.0, ge=1)
    """At each load."""

    @field_validator("loads")
    @classmethod
    def _rising(cls, loads: list[float]) -> list[float]:
        if any(later < 1.001 * earlier for earlier, later in itertools.pairwise(loads)):
            raise ValueError("each load must be higher than the one before")
        return loads


def needs(needs: Needs, settings: LoadLadderSettings) -> None:
    declare(needs, settings, {"loads": settings.loads}, {"speed": settings.speed})
    needs.entry("scar_area", "mm^2")
    needs.results(seizure_load="N", carried_load="N", scar_area="mm^2", carried_pressure="MPa")
    needs.table("ladder", load="N", time="s", friction="", temperature="degC", scar_area="mm^2", seized="")
    needs.steps("Load ladder")


@protocol(LoadLadderSettings, needs, rig="ring-on-roller")
async def load_ladder(run: Run, settings: LoadLadderSettings) -> None:
    """Run a ring on a roller in oil at rising loads, measuring the scar after each, until they seize.

    The carried load is the highest that was held for the whole time. The scar area is the one after that load,
    and the carried pressure is their quotient: the higher it is, the better the oil.
    """
    machine = Machine(run, settings)
    run.step("Load ladder", pausable=True)
    await machine.begin(settings.speed)
    text = "Fit a new ring and a new roller, fill the bath with fresh oil, and stand clear."
    await mount(run, "mounted", text, fresh=True, diameter=settings.ring_diameter)
    for load in settings.loads[len(run.rows("ladder")) :]:
        if any(row["seized"] for row in run.rows("ladder")):
            break
        if run.rows("ladder"):
            await mount(run, f"refitted for {load:g} N", "Put the roller back just as it was, and stand clear.")
        slide = await machine.slide(Stage(f"{load:g} N", load, settings.speed, settings.hold, may_seize=True))
        area = None
        if not slide.seized:  # a scar does not shrink, but two readings of it differ
            least = max([0.01, *(round(0.8 * row["scar_area"], 2) for row in run.rows("ladder"))])
            area = await run.ask("scar_area", "Measure the area of the scar on the roller.", min=least, max=200)
        measured = {"time": slide.time, "friction": slide.mean_friction, "temperature": slide.temperature}
        run.row("ladder", load=load, **measured, scar_area=area, seized=slide.seized)
        if held := [(row["load"], row["scar_area"]) for row in run.rows("ladder") if not row["seized"]]:
            loads, areas = zip(*held, strict=True)
            run.plot(Plot("Wear scar", "Load (N)", "Scar area (mm²)", [Series("scar", loads, areas, "points")]))
        run.checkpoint(loads_done=len(run.rows("ladder")))
    rows = run.rows("ladder")
    carried = next((row for row in reversed(rows) if not row["seized"]), None)
    run.result("seizure_load", rows[-1]["load"] if rows[-1]["seized"] else None)
    run.result("carried_load", carried and carried["load"])
    run.result("scar_area", carried and carried["scar_area"])
    run.result("carried_pressure", carried and carried["load"] / carried["scar_area"])
    if not rows[-1]["seized"]:
        run.remark("The contact did not seize, so carried_load is a lower bound.")
