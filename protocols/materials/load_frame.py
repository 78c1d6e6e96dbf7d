"""What tension, compression and creep share: the start of a test on an axis, and what its report must own up to."""

from typing import Annotated, Any

from pydantic import Field

from bench import Axis, Needs, Run, Unit, show

Speed = Annotated[float, Unit("mm/min"), Field(gt=0)]
Tare = Annotated[
    bool, Field(description="What the load cell reads at the start is its zero. Turn it off for a loaded specimen.")
]

CROSSHEAD = "crosshead"
SLOW = 20.0
"""A load cell with fewer readings a second gets a remark."""
LEAST_RATE = 1.0


def declare_sensors(needs: Needs, *, or_extensometer: bool) -> None:
    """After `needs.axis`: these methods need a measured travel, and a force that comes often enough to steer by."""
    sensors = needs.axes[CROSSHEAD].sensors
    needs.sensor(sensors["force"], "N", control=True, min_rate=LEAST_RATE)
    if "position" not in sensors and not (or_extensometer and "extension" in sensors):
        needs.sensor("position", "mm")


async def zero_the_force(run: Run, axis: Axis, *, tare: bool) -> None:
    channel = run.axes[CROSSHEAD].sensors["force"]
    if tare:
        await axis.tare("force")
        if abs(zero := run.zero(channel)) > axis.least_force:
            run.remark(
                f"The load cell read {show(zero, 'N', 4)} at the start, and was tared. If that was a real load on the "
                "specimen, the forces are out by as much: unload it first, or set tare = false."
            )
    if (rate := run.rate(channel)) < SLOW:
        run.remark(
            f"The load cell gives {rate:g} readings a second, so a peak or a crack that lasts less than "
            f"{2 / rate:.2g} s would not be seen."
        )


def how_measured(run: Run) -> dict[str, Any]:
    """For a checkpoint, so that the curve can be read from the stored samples."""
    wiring = run.axes[CROSSHEAD]
    return {"sensors": wiring.sensors, "sign": wiring.sign, "frame": wiring.table.stiffness}


def frame_remark(frame: float | None, specimen: float | None, result: str) -> str | None:
    """For a result from the crosshead's travel. The stiffnesses are in N/mm."""
    if frame is None:
        return (
            f"The frame's stiffness is not given, so its give counts as the specimen's, and enters {result}. "
            f"To take it out, add stiffness to [axes.{CROSSHEAD}] in the bench file."
        )
    if specimen is not None and specimen > frame / 2:
        return (
            f"The frame takes {specimen / (specimen + frame):.0%} of the elastic travel, so an error of 1 % in its "
            f"stiffness of {frame:g} N/mm makes {specimen / frame:.2g} % in {result}. Grips or platens that are still "
            "seating weigh as heavily."
        )
    return None
