from functools import partial
from typing import Annotated

from pydantic import Field

from bench import Block, Needs, Newtons, Plot, Run, Seconds, Series, Settings, Unit, protocol
from bench.analysis import keep_peaks, stop_figures
from protocols.general.trials import WINDOW, Headway, by_trial, collect, evaluated, reach, repeat, unbroken

SENSORS = {"speed": "m/s", "deceleration": "m/s^2", "pedal_force": "N", "line_pressure": "bar", "temperature": "degC"}
FIGURES = {
    "response_time": "s", "deceleration": "m/s^2", "friction_time": "s", "friction_path": "m",
    "temperature_rise": "K", "pedal_force": "N", "line_pressure": "bar",
}  # fmt: skip
PLOTS = {
    "Speed": "m/s", "Deceleration": "m/s²", "Pedal force": "N", "Line pressure": "bar", "Temperature": "°C",
}  # fmt: skip


class BrakeSettings(Settings):
    speed: Annotated[float, Unit("km/h")] = Field(60.0, gt=0)
    """From which each stop is made."""
    pedal_force: Newtons = Field(300.0, gt=0)
    """Applied at once, and held to standstill."""
    stops: int = Field(3, ge=1, le=1000)
    """How many stops are made."""
    start_below: Annotated[float, Unit("degC")] = 100.0
    """A stop waits until the brake has cooled to this."""
    soak: Seconds = Field(2.0, ge=0, le=60)
    """Waited after standstill for the heat to reach the sensor."""


def needs(needs: Needs, settings: BrakeSettings) -> None:
    needs.sensor("speed", "m/s", control=True, min_rate=100, reaches={"speed": settings.speed / 3.6})
    for channel in ("deceleration", "pedal_force", "line_pressure"):
        needs.sensor(channel, SENSORS[channel], min_rate=100)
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
    reading after it. The results are means of all stops.
    """
    stops = await repeat(
        run,
        "Brake",
        "stops",
        settings.stops,
        partial(_stop, run, settings),
        lambda stops: by_trial("Steady deceleration", "Stop", "Deceleration (m/s²)", stops["deceleration"]),
    )
    for name in FIGURES:
        run.result(name, stops[name].mean())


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
    with run.stream(*SENSORS, span=WINDOW) as feed:
        blocks = await collect(feed, run.time + 1.5 * WINDOW)
        await run.actuator("pedal").set(settings.pedal_force)
        while (speed := blocks[-1]["speed"].mean()) > 0.02 * wanted:
            slowing.check(blocks[-1].end, -speed)
            blocks.append(await anext(feed))
        blocks += await collect(feed, run.time + max(settings.soak, WINDOW))
    await run.actuator("pedal").rest()
    return blocks
