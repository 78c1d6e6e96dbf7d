"""What the operator and the balance do between the slides. Each thing is done once, however often a run is resumed."""

import asyncio
import statistics
from collections.abc import Awaitable, Callable

from bench import Needs, Run, Trip

SETTLE_WITHIN = 60.0
LIGHTEST = 0.005
"""Grams. Less than this is an empty pan."""


async def once(run: Run, name: str, measure: Callable[[], Awaitable[float]]) -> float:
    if name not in run.saved:
        run.checkpoint(**{name: await measure()})
    return float(run.saved[name])


async def mount(run: Run, name: str, text: str, **details: float | str) -> None:
    if name not in run.saved:
        await run.confirm("mount", text, **details)
        run.checkpoint(**{name: True})


def declare_weighing(needs: Needs) -> None:
    """By the bench's `mass` channel if it has one, and otherwise typed in."""
    if "mass" in needs.channels:
        needs.sensor("mass", "g")
        needs.confirmation("weigh")
    else:
        needs.entry("mass", "g")


async def weigh(run: Run, part: str, when: str, before: float | None = None) -> float:
    """In grams. `before` is the part's earlier mass, against which a mix-up of parts is caught."""
    low, high = (LIGHTEST, 1e5) if before is None else (0.5 * before, 1.02 * before)

    async def measure() -> float:
        if "mass" not in run.channels:
            return await run.ask("mass", f"Clean, dry and weigh the {part}.", min=low, max=high, part=part)
        for _ in range(3):
            await run.confirm("weigh", "Empty the pan of the balance, and close its door.")
            zero = await _settled(run)
            await run.confirm("weigh", f"Clean and dry the {part}, and put it on the balance.", part=part)
            if low <= (mass := await _settled(run) - zero) <= high:
                return mass
            run.note(f"{mass:.5f} g cannot be the {part}")
        raise Trip(f"the balance showed {mass:.5f} g, where the {part} should weigh {low:.4g} to {high:.4g} g")

    return await once(run, f"mass of the {part} {when}", measure)


async def _settled(run: Run) -> float:
    """The median of the next three readings. A balance's driver passes on only the stable ones."""
    readings: list[float] = []
    try:
        async with asyncio.timeout(SETTLE_WITHIN):
            with run.stream("mass") as blocks:
                while len(readings) < 3:
                    readings += (await anext(blocks))["mass"].tolist()
    except TimeoutError:
        raise Trip(f"the balance did not settle in {SETTLE_WITHIN:g} s; shield it from draughts and resume") from None
    return statistics.median(readings)
