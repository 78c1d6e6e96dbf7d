import math
from collections import deque
from collections.abc import AsyncIterator
from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from bench import Block, Needs, Plot, Regulator, Run, Series, Settings, Trip, Unit, protocol
from bench.analysis import keep_peaks, ratio_of_means
from protocols.general.trials import Headway, Spoiled, Table, columns, reach, repeat
from protocols.plotting import drawn
from protocols.sensing.wild import Tamed

DIRECTIONS = ("forward", "reverse")
WINDOW = 0.2
STEADY = 0.01
"""How near the pressure must be to its set value, as a share of it."""
START_WITHIN = 90.0
PRESSURE_WITHIN = 2.0
"""Seconds for which the pump may run fast with no pressure to show for it."""


class DiodeSettings(Settings):
    pressure: Annotated[float, Unit("bar")] = Field(2.0, gt=0)
    """Held before the diode."""
    volume: Annotated[float, Unit("L")] = Field(5.0, gt=0)
    """Collected in each trial."""
    density: Annotated[float, Unit("kg/m^3")] = Field(998.2, gt=0)
    """Of the liquid. The default is that of water at 20 °C."""
    repeats: int = Field(3, ge=1, le=100)
    """Trials in each direction. An uncertainty needs two or more."""

    @property
    def mass(self) -> float:
        return self.volume * self.density / 1000


def needs(needs: Needs, settings: DiodeSettings) -> None:
    needs.sensor("tank", "kg", control=True, min_rate=10, reaches={"volume": settings.mass})
    needs.sensor("pressure", "bar", control=True, min_rate=10, reaches={"pressure": settings.pressure})
    needs.actuator("pump", "%")
    needs.actuator("drain_shut")
    needs.confirmation("fitted")
    needs.table("trials", trial="", direction="", time="s", flow="L/min", pressure="bar")
    needs.results(forward_time="s", reverse_time="s", diodicity="", diodicity_uncertainty="")
    needs.steps(*map(str.capitalize, DIRECTIONS))


@protocol(DiodeSettings, needs, rig="fluid-diode")
async def fluid_diode(run: Run, settings: DiodeSettings) -> None:
    """Time the collection of a volume through a fluid diode, forward and in reverse, at one pressure.

    The liquid runs into a weighed tank. Each time is the volume's mass over the slope of the least-squares line of
    mass against time. Diodicity is the mean reverse time over the mean forward time, and its uncertainty is half
    the width of the 95 % confidence interval that follows from the scatter of the trials.
    """
    pump = Regulator(run, "pressure", "pump")
    for leg, direction in enumerate(DIRECTIONS, 1):
        if len(run.rows("trials")) < leg * settings.repeats:
            await _let_down(run, settings)
            await run.confirm("fitted", f"Fit the diode for {direction} flow.", direction=direction)
            trial = partial(_trial, run, settings, pump, direction)
            await repeat(run, direction.capitalize(), "trials", leg * settings.repeats, trial, _times)
    forward, reverse = columns(run, "trials")["time"].reshape(2, -1)
    diodicity, uncertainty = await run.compute(ratio_of_means, reverse, forward)
    run.result("forward_time", forward.mean())
    run.result("reverse_time", reverse.mean())
    run.result("diodicity", diodicity)
    run.result("diodicity_uncertainty", uncertainty)


async def _trial(run: Run, settings: DiodeSettings, pump: Regulator, direction: str, number: int) -> dict[str, Any]:
    await _let_down(run, settings)
    with run.stream("tank", "pressure", span=WINDOW) as blocks:
        readings = _readings(run, settings, Tamed(run, blocks, {"tank": 0.05 * settings.mass}))
        run.spawn(pump.go_to(settings.pressure))
        await _steady(settings, readings)
        await run.actuator("drain_shut").set(True)
        times, masses, pressures = np.array(await _fill(run, settings, readings)).T
    await pump.stop()
    await run.actuator("drain_shut").rest()
    if np.abs(pressures / settings.pressure - 1).max() > 5 * STEADY:
        raise Spoiled(f"the pressure wandered between {pressures.min():.3g} and {pressures.max():.3g} bar")
    (slope, _), covariance = np.polyfit(times - times[0], masses, 1, cov=True)
    if math.sqrt(covariance[0, 0]) > 0.003 * slope:
        run.remark("The tank's reading scatters so much that a time is uncertain by over 0.3 %: collect more.")
    time = settings.mass / slope
    curve = Series(direction, *keep_peaks(times - times[0], masses - masses[0]))
    others = [each for each in drawn(run, "Filling") if each.label != direction]
    run.plot(Plot("Filling", "Time (s)", "Collected in the last trial (kg)", [*others, curve]))
    flow = 60 * settings.volume / time
    return {"trial": number, "direction": direction, "time": time, "flow": flow, "pressure": pressures.mean()}


Reading = tuple[float, float, float]
"""Time, the mass in the tank and the pressure."""


async def _readings(run: Run, settings: DiodeSettings, blocks: AsyncIterator[Block]) -> AsyncIterator[Reading]:
    """They trip on a dead pressure sensor sooner than the regulator, which would try the pump's full speed first."""
    plausible_at = run.time
    async for block in blocks:
        pressure = float(block["pressure"].mean())
        if pressure > 0.02 * settings.pressure or run.setpoint("pump") < 0.6 * run.actuator("pump").max:
            plausible_at = block.end
        elif block.end - plausible_at > PRESSURE_WITHIN:
            raise Trip(f"pressure is {pressure:.2f} bar with the pump on: check the sensor and pipes")
        yield float(block.times.mean()), float(block["tank"].mean()), pressure


async def _steady(settings: DiodeSettings, readings: AsyncIterator[Reading]) -> None:
    """Wait, with the drain open, until the pressure has held for a second and the tank has run empty."""
    start, recent = (await anext(readings))[0], deque[Reading](maxlen=5)
    async for time, mass, pressure in readings:
        recent.append((time, mass, pressure))
        held = all(abs(each[2] / settings.pressure - 1) < STEADY for each in recent)
        if held and len(recent) == 5 and recent[0][1] - mass < 0.02 * settings.mass:
            return
        if time - start > START_WITHIN:
            why = "the tank is still draining" if held else f"the pump does not hold {settings.pressure:g} bar"
            raise Trip(f"{why} after {START_WITHIN:g} s (pressure is {pressure:.2f} bar)")


async def _fill(run: Run, settings: DiodeSettings, readings: AsyncIterator[Reading]) -> list[Reading]:
    shut = run.time + 0.5
    filling = Headway(0.002 * settings.mass, 5.0, "the tank is not filling: check its load cell, drain and the diode")
    kept: list[Reading] = []
    async for time, mass, pressure in readings:
        if kept and mass < kept[-1][1] - 0.05 * settings.mass:
            raise Trip(f"tank fell from {kept[-1][1]:.2f} to {mass:.2f} kg while filling: check its load cell")
        filling.check(time, mass)
        if time > shut:
            kept.append((time, mass, pressure))
        if len(kept) >= 5 and mass - kept[0][1] >= settings.mass:
            break
    return kept


async def _let_down(run: Run, settings: DiodeSettings) -> None:
    """No trial starts, and nobody is asked to open the line, while it is under pressure."""
    falling = Headway(0.01 * settings.pressure, 10.0, "the pressure does not fall with the pump off: check the line")
    await reach(run, "pressure", 0.05 * settings.pressure, falling, falling=True)


def _times(trials: Table) -> Plot:
    legs = {direction: trials["direction"] == direction for direction in DIRECTIONS}
    points = [Series(name, trials["trial"][leg], trials["time"][leg], "points") for name, leg in legs.items()]
    return Plot("Collection times", "Trial", "Time (s)", points)
