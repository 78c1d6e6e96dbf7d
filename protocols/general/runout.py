import cmath
import math
from typing import Annotated

import numpy as np
from pydantic import Field

from bench import Millimetres, Needs, Plot, Run, Series, Settings, protocol
from bench.analysis import Turns, whole_turns
from protocols.general.spindle import ON_SPEED, run_up
from protocols.general.trials import Spoiled, attempt, collect, evaluated, unbroken
from protocols.quantities import Rpm
from protocols.sensing.wild import Tamed

Diameter = Annotated[Millimetres, Field(gt=0)]

SAME_WITHIN = 0.01
"""Millimetres by which the turns may differ in any case."""


class RunoutSettings(Settings):
    speed: Rpm = Field(30.0, ge=1)
    """Of the shaft."""
    turns: int = Field(4, ge=2, le=100)
    """At least so many are averaged."""
    end_diameters: tuple[Diameter, Diameter] = (122.0, 122.0)
    """Of the two bands on which the shaft turns."""
    middle_diameter: Diameter = 121.6
    """Of the band under the probe."""
    least_bore: Diameter = 121.9
    """The narrowest bore that the shaft has to enter."""
    bore_bow: Millimetres = Field(0.0, ge=0)
    """How far that bore is itself bent over the length of the shaft."""
    ovality_allowance: Millimetres | None = Field(None, ge=0)
    """Added to the entry size. If not given, what the measured ovality adds to the radius: a quarter of it."""
    bow_before: Millimetres | None = Field(None, gt=0)
    """The bow that an earlier run found, if the shaft has been straightened since."""


def needs(needs: Needs, settings: RunoutSettings) -> None:
    for channel, unit in {"probe": "mm", "index": ""}.items():
        needs.sensor(channel, unit, control=True, min_rate=settings.speed)  # 60 samples a turn
    needs.same_converter("probe", "index")
    needs.actuator("spindle", "rpm", speed=settings.speed)
    needs.results(runout="mm", bow="mm", bow_angle="deg", ovality="mm", entry_size="mm", entry_margin="mm")
    if settings.bow_before:
        needs.results(correction="%")
    needs.limit("entry_margin", min=0)
    needs.steps("Turn")


@protocol(RunoutSettings, needs, rig="runout")
async def runout(run: Run, settings: RunoutSettings) -> None:
    """Turn a stepped shaft on its end bands under a probe, and tell whether it will enter its bore.

    The turns are averaged by their angle from the index. Run-out is the span of that average. Bow is the amplitude
    of its first harmonic, and the bow angle is where that peaks. Ovality, the largest diameter less the smallest,
    is four times the amplitude of the second. The entry size is (d₁ + d₂)/4 + d₃/2 + bow + the ovality allowance,
    and the entry margin is the least bore, less its own bow, less that. After straightening, the correction is
    (bow before − bow)/bow before.
    """
    run.step("Turn", duration=(settings.turns + 4) * 60 / settings.speed)
    turns = await attempt(run, _turn, run, settings)
    await run.actuator("spindle").rest()
    profile, first, second = turns.profiles().mean(axis=0), turns.harmonic(1), turns.harmonic(2)
    allowance = abs(second) if settings.ovality_allowance is None else settings.ovality_allowance
    size = entry_size(settings.end_diameters, settings.middle_diameter, abs(first), allowance)
    run.result("runout", np.ptp(profile))
    run.result("bow", abs(first))
    run.result("bow_angle", math.degrees(cmath.phase(first)) % 360)
    run.result("ovality", 4 * abs(second))
    run.result("entry_size", size)
    run.result("entry_margin", settings.least_bore - settings.bore_bow - size)
    if settings.bow_before:
        run.result("correction", correction(settings.bow_before, abs(first)))
    _remark_on_the_probe(run, turns)
    angles = np.arange(len(profile))
    bow, oval = ((part * np.exp(-1j * n * np.radians(angles))).real for n, part in enumerate([first, second], 1))
    curves = [Series("measured", angles, profile - profile.mean())]
    curves += [Series("bow", angles, bow, "reference"), Series("ovality", angles, oval, "reference")]
    run.plot(Plot("Run-out", "Angle from the index (°)", "Probe (mm)", curves))


async def _turn(run: Run, settings: RunoutSettings) -> Turns:
    await run_up(run, settings.speed)
    with run.stream("probe", "index") as feed:
        tamed = Tamed(run, feed, {"probe": SAME_WITHIN / 2})
        blocks = await collect(tamed, run.time + (settings.turns + 1) * 60 / settings.speed / (1 - ON_SPEED))
    turns = await evaluated(run, whole_turns, *unbroken(blocks))
    profiles = turns.profiles()
    if len(profiles) < settings.turns:
        raise Spoiled(f"the index marked {len(profiles)} turns, not {settings.turns}; check it and the drive")
    # A probe that has come off would show a perfect shaft.
    if not np.ptp(profiles, axis=1).all():
        raise Spoiled("the probe's reading does not change; check that it touches the shaft")
    if (apart := profiles.std(axis=0).max()) > max(0.1 * np.ptp(profiles.mean(axis=0)), SAME_WITHIN):
        raise Spoiled(
            f"the turns differ by {apart:.3f} mm; check the probe for noise, and that the shaft does not slip"
        )
    return turns


def _remark_on_the_probe(run: Run, turns: Turns) -> None:
    profiles = turns.profiles()
    if (spacing := 360 * len(profiles) / len(turns.values)) > 2:
        run.remark(f"The probe was read every {spacing:.2g}°, so the bow angle is only good to half of that.")
    # The span of 360 noisy points is about five of their deviations.
    noise = math.sqrt(profiles.var(axis=0, ddof=1).mean())
    if (added := 5 * noise / math.sqrt(len(profiles))) > max(0.03 * np.ptp(profiles.mean(axis=0)), SAME_WITHIN / 5):
        run.remark(
            f"The probe's noise of {noise:.2g} mm may add up to {added:.2g} mm to the run-out, "
            "and blurs the other figures; average more turns."
        )


def entry_size(ends: tuple[float, float], middle: float, bow: float, allowance: float) -> float:
    """The least straight bore that takes a stepped shaft: (d₁ + d₂)/4 + d₃/2 + bow + the allowance for ovality."""
    return sum(ends) / 4 + middle / 2 + bow + allowance


def correction(before: float, after: float) -> float:
    """The share of a bow that straightening took out, in per cent: (before − |after|)/before."""
    return 100 * (before - abs(after)) / before
