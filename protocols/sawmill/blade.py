import asyncio
import statistics
from typing import Annotated

import numpy as np
from pydantic import Field

from bench import Array, Millimetres, Needs, Newtons, Plot, Run, Series, Trip, Unit, protocol
from bench.analysis.blades import Strip, centring_offset, measured_stiffness
from bench.analysis.ringdown import Ringing, ringing
from protocols.general.trials import collect, strike
from protocols.plotting import level
from protocols.sawmill import motion
from protocols.sawmill.setup import CLEAR, TensionSettings, tension_needs

RING_TIME = 0.8


class BladeSettings(TensionSettings):
    other_tensions: list[Annotated[Newtons, Field(ge=50)]] = Field([250.0, 750.0], max_length=50)
    """Measured as well, for the curves. The results are those at `tension`."""
    push: Millimetres = Field(1.2, ge=0.4)
    """How far the pusher goes for the stiffness."""
    taps: int = Field(3, ge=1, le=20)
    """At each tension."""
    length: Millimetres = Field(350.0, ge=10, le=10_000)
    """Of the blade, between its pins."""
    width: Millimetres = Field(30.0, ge=1, le=1000)
    """Of the blade, without its teeth."""
    thickness: Millimetres = Field(1.0, ge=0.05, le=20)
    """Of the blade."""
    tooth_height: Millimetres = Field(5.0, ge=0, le=100)
    """From the root to the tip."""
    eccentricity: Millimetres = Field(29.0, ge=0, le=1000)
    """The radius of the blades' circle."""
    modulus: Annotated[float, Unit("GPa")] = Field(210.0, ge=1, le=2000)
    """Young's modulus of the blade."""
    poisson_ratio: float = Field(0.3, ge=0, le=0.5)
    """Of the blade."""
    density: Annotated[float, Unit("kg/m^3")] = Field(7850.0, ge=100, le=25_000)
    """Of the blade."""

    @property
    def tensions(self) -> list[float]:
        """`tension` comes last, so that the saw is left at it."""
        return [*sorted(set(self.other_tensions) - {self.tension}), self.tension]

    @property
    def strip(self) -> Strip:
        return Strip(self.length, self.width, self.thickness, 1000 * self.modulus, self.poisson_ratio, self.density)


def needs(needs: Needs, settings: BladeSettings) -> None:
    tension_needs(needs, settings, other_tensions=max(settings.tensions))
    needs.tensioner(motion.TENSIONER, ["tension1"], stiffness=motion.SPRING, lag=motion.LAG)
    needs.sensor("deflection", "mm", min_rate=round(4 * settings.strip.natural_frequency(max(settings.tensions))))
    needs.sensor("side_force", "N", min_rate=10)
    needs.actuator("pusher", "mm", push=settings.push)
    needs.actuator("tapper")
    needs.entry("offset", "mm")
    needs.results(natural_frequency="Hz", lateral_stiffness="N/mm", tension="N", frequency_margin="%")
    needs.results(centring_margin="mm", buckling_moment="N*m")
    needs.table("tensions", tension="N", natural_frequency="Hz", frequency_margin="%", lateral_stiffness="N/mm")
    needs.limit("frequency_margin", min=0)
    needs.limit("centring_margin", min=0)
    needs.steps("Measure the offset", *map(_step, settings.tensions))


@protocol(BladeSettings, needs, rig="sawmill")
async def saw_blade(run: Run, settings: BladeSettings) -> None:
    """Measure a saw blade's lateral stiffness and natural frequency at several tensions, and check its design rules.

    The first blade is pushed sideways at mid-span in five steps: the stiffness is the slope of force over
    deflection. It is then tapped: the natural frequency is the median of the peaks of the ring-down spectra, and
    must lie above the cutting frequency, one stroke a turn. The blade centres itself if its line of tension lies
    at least half its width, the tooth height and the eccentricity ahead of its middle; the centring margin is what
    it has beyond that. The buckling moment follows from the dimensions in the plan. It leaves out the stiffening
    by tension, and is not judged.
    """
    if "offset" not in run.saved:
        run.step("Measure the offset")
        text = "Measure how far the first blade's line of tension lies ahead of the middle of its width."
        run.checkpoint(offset=await run.ask("offset", text, min=-500, max=500))
    needed = centring_offset(settings.width, settings.tooth_height, settings.eccentricity)
    run.result("centring_margin", run.saved["offset"] - needed)
    run.result("buckling_moment", settings.strip.buckling_moment())
    await run.confirm("saw_clear", CLEAR)

    for target in settings.tensions[len(run.rows("tensions")) :]:
        run.step(_step(target), pausable=True)
        await run.pause()
        await motion.tension_to(run, target, settings.lift_speed, settings.stroke)
        stiffness = await _push(run, settings)
        await run.pause()
        frequency = await _tap(run, settings)
        if abs((tension := (await run.measure("tension1", 0.2)).mean) / target - 1) > 0.05:
            raise Trip(f"tension1 went from {target:g} to {tension:.0f} N: the blade slipped or its load cell came off")
        margin = 100 * (frequency / (settings.speed / 60) - 1)
        run.row(
            "tensions",
            tension=tension,
            natural_frequency=frequency,
            frequency_margin=margin,
            lateral_stiffness=stiffness,
        )
        _draw(run, settings)
        run.checkpoint(measured=target)

    found = run.rows("tensions")[-1]
    for name, value in found.items():
        run.result(name, value)
    expected = settings.strip.natural_frequency(found["tension"])
    if abs(found["natural_frequency"] / expected - 1) > 0.05:
        run.remark(
            f"A pinned blade of the plan's dimensions would ring at {expected:.1f} Hz. Check those dimensions: "
            "the buckling moment and the centring margin rest on them."
        )


async def _push(run: Run, settings: BladeSettings) -> float:
    pusher, points = run.actuator("pusher"), []
    for travel in np.linspace(settings.push / 3, settings.push, 5):  # the first third takes up any clearance
        await pusher.set(travel)
        await run.sleep(0.2)
        readings = await asyncio.gather(run.measure("deflection", 0.2), run.measure("side_force", 0.2))
        points.append([each.mean for each in readings])
    await pusher.rest()
    deflection, force = np.array(points).T
    run.plot(Plot("Side load", "Deflection (mm)", "Side force (N)", [Series("last push", deflection, force, "points")]))
    try:
        return measured_stiffness(deflection, force)
    except ValueError as error:
        raise Trip(f"{error}: check the pusher, its load cell and the laser") from None


async def _tap(run: Run, settings: BladeSettings) -> float:
    await run.sleep(0.2)  # for the pusher to get clear
    rings: list[Ringing] = []
    failures = 0
    while len(rings) < settings.taps:
        try:
            rings.append(await run.compute(ringing, await _ring_down(run), run.rate("deflection")))
        except ValueError as error:
            run.note(f"a tap is left out: {error}")
            if (failures := failures + 1) == 3:
                raise Trip(f"three taps failed ({error}): check the tapper and the laser") from None
    frequencies = [ring.frequency for ring in rings]
    if max(frequencies) > 1.03 * min(frequencies):
        raise Trip(
            f"the taps disagree, from {min(frequencies):.1f} to {max(frequencies):.1f} Hz: check the blade's pins"
        )
    spectrum = Series("last tap", rings[-1].frequencies[1:], rings[-1].amplitudes[1:])
    run.plot(Plot("Ring-down spectrum", "Frequency (Hz)", "Amplitude, relative to the peak", [spectrum], log_y=True))
    return statistics.median(frequencies)


async def _ring_down(run: Run) -> Array:
    with run.stream("deflection") as feed:
        struck = await strike(run)
        blocks = await collect(feed, struck + RING_TIME)
    if any(block.after_gap for block in blocks):
        raise ValueError("the laser lost samples")
    return np.concatenate([block["deflection"] for block in blocks])


def _draw(run: Run, settings: BladeSettings) -> None:
    rows, strip = run.rows("tensions"), settings.strip
    span = np.linspace(0.8 * min(settings.tensions), 1.1 * max(settings.tensions), 40)

    def curves(column: str) -> list[Series]:
        measured = Series("measured", [row["tension"] for row in rows], [row[column] for row in rows], "points")
        return [measured, Series("pinned blade", span, list(map(getattr(strip, column), span)), "reference")]

    cutting = level("cutting frequency", settings.speed / 60, span[0], span[-1])
    run.plot(Plot("Lateral stiffness", "Tension (N)", "Stiffness (N/mm)", curves("lateral_stiffness")))
    run.plot(Plot("Natural frequency", "Tension (N)", "Frequency (Hz)", [*curves("natural_frequency"), cutting]))


def _step(tension: float) -> str:
    return f"Push and tap at {tension:g} N"
