"""The zero of a bending machine's load cell."""

from bench import Run
from protocols.sensing.zero import tare_unloaded

LARGEST = 0.1
"""As a share of the first load. More may be weights that were left on, and trips the run if it stays."""


async def tare_load(run: Run, first_load: float) -> None:
    """Before the first specimen, if the bench has a load cell."""
    if "load" in run.channels and not run.saved and abs((await run.measure("load", 0.3)).mean) < LARGEST * first_load:
        await tare_unloaded(run, "load", first_load)
