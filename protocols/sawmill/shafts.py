"""Turning and stopping the shafts. Speeds are in rpm."""

from bench import Run, Trip
from protocols.sawmill.motion import patiently, tension_channels

CREEP = 30.0
RAMP_TIME = 60.0
"""The longest that the drive may take to run up or down."""
TAUT = 200.0
"""With a blade below this many newtons, the shafts are turned by hand."""


async def run_up(run: Run, speed: float) -> None:
    started = run.time
    await run.actuator("spindle").set(speed)
    async for _ in patiently(run, RAMP_TIME, lambda: f"speed stays at {run.latest('speed'):.0f} rpm: check the drive"):
        if abs(run.latest("speed") / speed - 1) < 0.04:
            break
        if run.time > started + 3 and run.latest("speed") < 1:
            raise Trip("speed stays at zero: check the drive and the speed sensor")
    await run.sleep(0.3)


async def stand_still(run: Run) -> None:
    await run.actuator("spindle").rest()
    await run.measure("speed", 0.0)  # a reading from after the command
    async for _ in patiently(run, RAMP_TIME, lambda: "the shafts do not stop: check the drive"):
        if abs(run.latest("speed")) < 1:
            break


async def stop_at_index(run: Run) -> None:
    await stand_still(run)
    if not _at_index(run) and min(map(run.latest, tension_channels(run.channels))) < TAUT:
        await run.confirm(
            "turned_to_index", "A blade is slack: turn the shafts to their index by hand, and stand clear."
        )
        await run.measure("index", 0.1)
    else:
        for speed in (CREEP, CREEP / 2, CREEP / 4):  # more slowly each time that it overshoots
            if not _at_index(run):
                await _creep(run, speed)
    if not _at_index(run):
        raise Trip("the shafts are not at their index: check the index switch")


async def _creep(run: Run, speed: float) -> None:
    await run.actuator("spindle").set(speed)
    async for _ in patiently(run, 3 * 60 / speed, lambda: "no index came in three turns: check the index switch"):
        if _at_index(run):
            break
    await stand_still(run)
    await run.measure("index", 0.1)


def _at_index(run: Run) -> bool:
    return run.latest("index") > 0.5
