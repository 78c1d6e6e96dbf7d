"""Taring a sensor that is known to feel nothing, and saying so where that matters."""

from bench import Run, Trip, show

NOTABLE, BELIEVABLE = 0.01, 0.25
"""Shares of what the test asks of the sensor. A larger zero than the second is more likely a load that was left on."""


async def tare_unloaded(run: Run, channel: str, asked: float) -> None:
    """`asked` is the largest reading that the test is to bring about."""
    zero = await run.tare(channel, 0.3)
    reading = show(zero, run.channels[channel], 2)
    if abs(zero) > BELIEVABLE * abs(asked):
        run.checkpoint(zeros={name: each for name, each in run.saved["zeros"].items() if name != channel})
        raise Trip(f"{channel} shows {reading} where it should be unloaded: take any load off, or zero the sensor")
    if abs(zero) > NOTABLE * abs(asked):
        run.remark(f"{channel} showed {reading} unloaded, which was taken as its zero.")


def is_tared(run: Run, channel: str) -> bool:
    """A resumed run keeps its zeros, since the rig may have been left under load."""
    return channel in run.saved.get("zeros", {})
