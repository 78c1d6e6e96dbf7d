from pydantic import Field

from bench import Needs, Newtons, Run, Seconds, protocol
from protocols.tribology.gauging import declare_weighing, mount, once, weigh
from protocols.tribology.machine import Machine, declare
from protocols.tribology.ring_on_roller import RingSettings
from protocols.tribology.sliding import Stage

PARTS = ("ring", "roller")
FILM_MASS, FILM_HARDNESS = 0.1, 1.02
"""The least gain in mg, and the least ratio of hardness, that count as signs of a film."""


class OilOffSettings(RingSettings):
    load: Newtons = Field(10.0, gt=0)
    """With oil and without."""
    oiled_duration: Seconds = Field(900.0, ge=1)
    """Of the run with oil."""
    max_dry_time: Seconds = Field(1800.0, ge=1)
    """The dry run is given up after this."""


def needs(needs: Needs, settings: OilOffSettings) -> None:
    declare(needs, settings, {"load": settings.load}, {"speed": settings.speed})
    declare_weighing(needs)
    needs.entry("hardness", "HV")
    needs.results(dry_time="s", scuffed="", oiled_friction="", protective_film="")
    needs.table("parts", part="", mass_before="g", mass_change="mg", hardness_before="HV", hardness_after="HV")
    needs.steps("Measure the new parts", "Run with oil", "Run dry", "Measure the worn parts")


@protocol(OilOffSettings, needs, rig="ring-on-roller")
async def oil_off(run: Run, settings: OilOffSettings) -> None:
    """Run a ring on a roller in oil, take the oil away, and time the dry run until they scuff.

    Both parts are weighed, and their hardness taken, before and after. A part that has gained 0.1 mg or more
    and at least 2 % in hardness points to a protective film.
    """
    machine = Machine(run, settings)
    run.step("Measure the new parts")
    await machine.begin(settings.speed)
    await mount(run, "chosen", "Take a new ring and a new roller.", fresh=True, diameter=settings.ring_diameter)
    before = {part: (await weigh(run, part, "before"), await _hardness(run, part, "before")) for part in PARTS}

    run.step("Run with oil", pausable=True)
    await mount(run, "mounted", "Fit the ring and the roller, fill the bath with fresh oil, and stand clear.")
    oiled = await machine.slide(Stage("oiled", settings.load, settings.speed, settings.oiled_duration, may_seize=True))
    run.result("oiled_friction", oiled.mean_friction)
    dry = None
    if oiled.seized:
        run.remark(f"The contact seized after {oiled.time:.0f} s with the oil still there, so it was not run dry.")
    else:
        run.step("Run dry", pausable=True)
        await mount(run, "drained", "Take the oil bath away, wipe both parts, and stand clear.", dry=True)
        dry = await machine.slide(Stage("dry", settings.load, settings.speed, settings.max_dry_time, may_seize=True))
        if not dry.seized:
            run.remark("The contact did not scuff, so dry_time is a lower bound.")
    run.result("dry_time", dry.time if dry else None)
    run.result("scuffed", (dry or oiled).seized)

    run.step("Measure the worn parts")
    for part in PARTS[len(run.rows("parts")) :]:
        mass, hardness = before[part]
        change = 1000 * (await weigh(run, part, "after", mass) - mass)
        after = await _hardness(run, part, "after")
        run.row(
            "parts", part=part, mass_before=mass, mass_change=change, hardness_before=hardness, hardness_after=after
        )
        run.checkpoint(parts_done=len(run.rows("parts")))
    gained = [row for row in run.rows("parts") if row["mass_change"] >= FILM_MASS]
    hardened = any(row["hardness_after"] >= FILM_HARDNESS * row["hardness_before"] for row in gained)
    run.result("protective_film", hardened)


async def _hardness(run: Run, part: str, when: str) -> float:
    text = f"Measure the Vickers hardness of the {part} on its running surface."
    name = f"hardness of the {part} {when}"
    return await once(run, name, lambda: run.ask("hardness", text, min=10, max=3000, part=part))
