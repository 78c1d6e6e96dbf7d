import asyncio
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field

from bench import Block, Needs, Newtons, Plot, Run, Seconds, Series, Settings, Unit, protocol
from bench.analysis import GRAVITY, keep_peaks, stop_figures
from protocols.general.trials import WINDOW, Headway, by_trial, collect, evaluated, reach, repeat, unbroken
from protocols.quantities import Celsius
from protocols.sensing.wild import Tamed
from protocols.sensing.zero import is_tared, tare_unloaded

SENSORS = {"speed": "m/s", "deceleration": "m/s^2", "pedal_force": "N", "line_pressure": "bar", "temperature": "degC"}
FIGURES = {
    "response_time": "s", "deceleration": "m/s^2", "friction_time": "s", "friction_path": "m",
    "temperature_rise": "K", "pedal_force": "N", "line_pressure": "bar",
}  # fmt: skip
PLOTS = {
    "Speed": "m/s", "Deceleration": "m/s²", "Pedal force": "N", "Line pressure": "bar", "Temperature": "°C",
}  # fmt: skip
WILD = {"speed": 0.2, "deceleration": 0.2, "pedal_force": 10.0, "line_pressure": 2.0, "temperature": 1.0}
"""Smaller departures of one reading change no figure."""
LONGEST_SOAK = 60.0


class BrakeSettings(Settings):
    speed: Annotated[float, Unit("km/h")] = Field(60.0, gt=0)
    """From which each stop is made."""
    pedal_force: Newtons = Field(300.0, gt=0)
    """Applied at once, and held to standstill."""
    stops: int = Field(3, ge=1, le=1000)
    """How many stops are made."""
    start_below: Celsius = 100.0
    """A stop waits until the brake has cooled to this."""
    soak: Seconds = Field(2.0, ge=0, le=60)
    """Waited after standstill for the heat to reach the sensor, and longer if its reading still rises."""


def needs(needs: Needs, settings: BrakeSettings) -> None:
    needs.sensor("speed", "m/s", control=True, min_rate=20, reaches={"speed": settings.speed / 3.6})
    for channel, rate in {"deceleration": 20, "pedal_force": 20, "line_pressure": 5}.items():
        needs.sensor(channel, SENSORS[channel], min_rate=rate)
    needs.sensor("temperature", "degC", control=True, min_rate=1)
    needs.actuator("motor", "km/h", speed=settings.speed)
    needs.actuator("pedal", "N", pedal_force=settings.pedal_force)
    needs.table("stops", stop="", speed="km/h", **FIGURES)
    needs.results(**FIGURES)
    needs.steps("Brake")


@protocol(BrakeSettings, needs, rig="brake-stop")
async def brake_stop(run: Run, settings: BrakeSettings) -> None:
    """Run a flywheel up, brake it to standstill with a set pedal force, and measure the stop.

    Deceleration, pedal force and line pressure are steady values: means between 80 % and 10 % of the speed.
    The response time runs from 10 % of that pedal force to 90 % of that deceleration. Friction time and path run
    from 10 % of that deceleration to standstill. The temperature rise is from before the stop to the highest
    reading after it. The results are means of all stops. All sensors but the thermometer are tared first.
    """
    if not is_tared(run, "speed"):
        await _tare(run, settings)
    plot = by_trial("Steady deceleration", "Stop", "Deceleration (m/s²)", "deceleration")
    stops = await repeat(run, "Brake", "stops", settings.stops, partial(_stop, run, settings), plot)
    for name in FIGURES:
        run.result(name, stops[name].mean())
    period = 1 / min(run.rate(name) for name in ("speed", "deceleration", "pedal_force"))
    if period > stops["response_time"].mean() / 20:
        run.remark(
            f"The stops were sampled at {1 / period:.3g} Hz, so the response time is only good to ±{period:.2g} s."
        )


async def _tare(run: Run, settings: BrakeSettings) -> None:
    wanted = settings.speed / 3.6
    usual = {"pedal_force": settings.pedal_force, "deceleration": GRAVITY, "line_pressure": 100.0}
    await asyncio.gather(*(tare_unloaded(run, channel, size) for channel, size in usual.items()))
    if (await run.measure("speed", WINDOW)).mean > 0.002 * wanted:  # an offset, or a flywheel that still coasts
        slowing = Headway(0.002 * wanted, 1.5)
        await run.actuator("pedal").set(settings.pedal_force)
        while not slowing.stalled(run.time, -(await run.measure("speed", WINDOW)).mean):
            pass
        await run.actuator("pedal").rest()
    await tare_unloaded(run, "speed", wanted)


async def _stop(run: Run, settings: BrakeSettings, number: int) -> dict[str, float]:
    cooling = Headway(0.5, 300.0, f"the brake does not cool to {settings.start_below:g} °C: raise start_below")
    await reach(run, "temperature", settings.start_below, cooling, falling=True)
    await _run_up(run, settings)
    times, *signals = unbroken(await _brake(run, settings))
    stop = await evaluated(run, stop_figures, times, *signals)
    for (name, unit), values in zip(PLOTS.items(), signals, strict=True):
        curve = Series(name, *keep_peaks(times - stop.start, values, 500))
        run.plot(Plot(f"{name} in the last stop", "Time from the pedal (s)", f"{name} ({unit})", [curve]))
    return {"stop": number, "speed": 3.6 * stop.initial_speed} | {name: getattr(stop, name) for name in FIGURES}


async def _run_up(run: Run, settings: BrakeSettings) -> None:
    wanted = settings.speed / 3.6
    complaint = f"speed does not come up to {settings.speed:g} km/h: check the drive, the sensor and the brake"
    await run.actuator("motor").set(settings.speed)
    await reach(run, "speed", 0.97 * wanted, Headway(0.01 * wanted, 3.0, complaint))  # a motor slips
    await run.sleep(0.5)
    await run.actuator("motor").rest()


async def _brake(run: Run, settings: BrakeSettings) -> list[Block]:
    wanted = settings.speed / 3.6
    slowing = Headway(0.05 * wanted, 3.0, "the brake hardly slows the flywheel, which is left coasting")
    with run.stream(*SENSORS, span=WINDOW) as raw:
        feed = Tamed(run, raw, WILD)
        blocks = await collect(feed, run.time + 1.5 * WINDOW)
        await run.actuator("pedal").set(settings.pedal_force)
        while (speed := blocks[-1]["speed"].mean()) > 0.02 * wanted:
            slowing.check(blocks[-1].end, -speed)
            blocks.append(await anext(feed))
        blocks += await collect(feed, run.time + max(settings.soak, WINDOW))
        patience = run.time + LONGEST_SOAK
        while _still_warming(blocks):
            if run.time > patience:
                run.remark(f"The temperature still rose {LONGEST_SOAK:g} s after a stop, so its rise is too low.")
                break
            blocks += await collect(feed, run.time + 0.5)
    await run.actuator("pedal").rest()
    return blocks


def _still_warming(blocks: list[Block]) -> bool:
    """Whether the last half second added over 0.3 % to the rise."""
    heat = np.concatenate([block["temperature"] for block in blocks])
    count = max(round(0.5 * len(heat) / (blocks[-1].end - blocks[0].start)), 1)
    before, last = heat[-2 * count : -count], heat[-count:]
    return len(before) > 0 and bool(last.mean() - before.mean() > 0.003 * abs(last.mean() - heat[0]))
