from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field

from bench import Block, Needs, Plot, Run, Series, Settings, Trip, Unit, protocol
from bench.analysis import keep_peaks, scatter
from protocols.general.trials import WINDOW, Headway, by_trial, repeat, unbroken
from protocols.quantities import Rpm
from protocols.sensing.wild import Tamed
from protocols.sensing.zero import is_tared, tare_unloaded

Degrees = Annotated[float, Unit("deg")]

UNLOADED = 0.01
"""The share of `max_torque` below which the clutch carries no load."""
LEAST = 0.02
"""The smallest share that is believed as a slip torque."""


class ClutchSettings(Settings):
    trips: int = Field(6, ge=2, le=1000)
    """How often the clutch is made to slip."""
    speed: Rpm = Field(1.0, gt=0)
    """At which the driving half is wound up and back."""
    max_torque: Annotated[float, Unit("N*m")] = Field(150.0, gt=0)
    """The run trips if the clutch still holds at this torque."""
    slip_angle: Degrees = Field(2.0, gt=0)
    """The clutch has slipped once its halves have turned this far against each other."""
    max_play: Degrees = Field(20.0, gt=0)
    """The run trips if the drive turns this far with no change of torque."""


def needs(needs: Needs, settings: ClutchSettings) -> None:
    needs.sensor("torque", "N*m", control=True, min_rate=10, reaches={"max_torque": settings.max_torque})
    needs.sensor("slip", "deg", control=True, min_rate=5)
    needs.actuator("winder", "rpm", speed=[settings.speed, -settings.speed])
    needs.confirmation("reset")
    needs.table("trips", trip="", torque="N*m")
    needs.results(accuracy="", lowest_torque="N*m", highest_torque="N*m", mean_torque="N*m", variation="%")
    needs.steps("Trip")


@protocol(ClutchSettings, needs, rig="clutch-trip")
async def clutch_trip(run: Run, settings: ClutchSettings) -> None:
    """Wind up a safety clutch until it slips, again and again, and find how closely it keeps its torque.

    The slip torque is the highest torque before the halves have turned by the slip angle against each other.
    The clutch is unloaded after each trip, and the operator confirms that it is reset. Accuracy is the highest slip
    torque over the lowest, and variation is their sample deviation over their mean. The torque is tared first.
    """
    if not is_tared(run, "torque"):
        await _unload(run, settings)
        await tare_unloaded(run, "torque", settings.max_torque)
    plot = by_trial("Slip torques", "Trip", "Torque (N·m)", "torque")
    trips = await repeat(run, "Trip", "trips", settings.trips, partial(_trip, run, settings), plot)
    torques = trips["torque"]
    run.result("accuracy", torques.max() / torques.min())
    run.result("lowest_torque", torques.min())
    run.result("highest_torque", torques.max())
    run.result("mean_torque", torques.mean())
    run.result("variation", scatter(torques)[1])


async def _trip(run: Run, settings: ClutchSettings, number: int) -> dict[str, float]:
    await _unload(run, settings)  # a stop may have left it wound up
    await run.confirm("reset", f"Check that the clutch is reset for trip {number}, and stand clear.", trip=number)
    blocks = await _wind(run, settings)
    await _unload(run, settings)
    times, torque, slip = unbroken(blocks)
    held = torque[: np.argmax(np.abs(slip - slip[0]) >= settings.slip_angle) + 1]
    if held.max() < LEAST * settings.max_torque:
        raise Trip(
            f"the clutch slipped at {held.max():.2g} N·m: check the torque sensor, or lower max_torque; "
            "the clutch may still be loaded"
        )
    if (leap := np.median(np.diff(held[: held.argmax() + 1], prepend=0)[-5:])) > held.max() / 100:
        run.remark(
            f"At {run.rate('torque'):.3g} Hz the torque rises by {leap:.1g} N·m from one sample to the next, "
            "so a slip torque may be that much too low; lower the speed."
        )
    marks = Series("slip", [times[held.argmax()] - times[0]], [held.max()], "points")
    curve = Series("torque", *keep_peaks(times - times[0], torque))
    run.plot(Plot("Last trip", "Time (s)", "Torque (N·m)", [curve, marks]))
    return {"trip": number, "torque": held.max()}


async def _wind(run: Run, settings: ClutchSettings) -> list[Block]:
    rising, peak = _headway(settings, "rise"), 0.0
    wild = {"torque": UNLOADED * settings.max_torque, "slip": settings.slip_angle / 4}
    blocks: list[Block] = []
    with run.stream("torque", "slip", span=WINDOW) as feed:
        await run.actuator("winder").set(settings.speed)
        async for block in Tamed(run, feed, wild):
            blocks.append(block)
            torque, slipped = float(block["torque"][-1]), np.abs(block["slip"] - blocks[0]["slip"][0]).max()
            peak = max(peak, block["torque"].max())
            if torque < peak / 2 and peak >= LEAST * settings.max_torque and slipped < settings.slip_angle / 4:
                raise Trip(f"torque fell from {peak:.1f} to {torque:.1f} N·m with no slip: check both sensors")
            if slipped >= settings.slip_angle:
                break
            if peak >= settings.max_torque:
                raise Trip(f"the clutch did not slip up to the max_torque of {settings.max_torque:g} N·m")
            rising.check(block.end, torque)
    await run.actuator("winder").rest()
    return blocks


async def _unload(run: Run, settings: ClutchSettings) -> None:
    """A reading that drops all at once is a sensor that came off, and leaves the clutch wound up.

    Before the tare, a reading that does not fall as the winder goes back is the sensor's zero.
    """
    small, tared = UNLOADED * settings.max_torque, is_tared(run, "torque")
    falling = _headway(settings, "fall") if tared else Headway(small / 10, _play_time(settings) / 4)
    if (before := (await run.measure("torque", WINDOW)).mean) < small:
        return
    await run.actuator("winder").set(-settings.speed)
    with run.stream("torque", span=WINDOW) as blocks:
        async for block in Tamed(run, blocks, {"torque": small}):
            torque = block["torque"]
            if np.diff(torque, prepend=before).min() < -max(5 * small, before / 2):
                raise Trip("torque dropped at once while unloading: check its sensor; the clutch may still be loaded")
            if (before := float(torque[-1])) < small:
                break
            if tared:
                falling.check(block.end, -before)
            elif falling.stalled(block.end, -float(torque.mean())):
                break
    await run.actuator("winder").rest()


def _headway(settings: ClutchSettings, way: str) -> Headway:
    complaint = f"torque does not {way} as the winder turns: check the torque and slip sensors, and their signs"
    return Headway(UNLOADED * settings.max_torque, _play_time(settings), complaint)


def _play_time(settings: ClutchSettings) -> float:
    return settings.max_play / (6 * settings.speed)  # 1 rpm is 6° a second
