from functools import partial
from typing import Any

from pydantic import Field, model_validator

from bench import Millimetres, Needs, Run, Settings, protocol
from bench.analysis import Statistics, scatter
from protocols.general.trials import Spoiled, by_trial, repeat
from protocols.plotting import level

GAUGING = 0.25
SETTLES_WITHIN = 10.0


class LotSettings(Settings):
    parts: int = Field(12, ge=2, le=10_000)
    """How many are measured."""
    min_size: Millimetres = Field(9.9, gt=0)
    """The smallest size that is within tolerance."""
    max_size: Millimetres = Field(10.1, gt=0)
    """The largest."""
    resolution: Millimetres = Field(0.01, ge=1e-6)
    """A gauge's reading is rounded to this. Typed sizes are taken as they are."""
    by_hand: bool = False
    """The operator measures each part and types its size, and the bench needs no gauge."""

    @model_validator(mode="after")
    def _in_order(self) -> "LotSettings":
        if self.min_size >= self.max_size:
            raise ValueError("min_size must be less than max_size")
        if not self.by_hand and 5 * self.resolution > self.max_size - self.min_size + 1e-9:
            raise ValueError("resolution must be a fifth of max_size − min_size or finer; lower it")
        return self


def needs(needs: Needs, settings: LotSettings) -> None:
    if settings.by_hand:
        needs.entry("size", "mm")
    else:
        needs.sensor("gauge", "mm", control=True, reaches={"max_size": settings.max_size})
        needs.confirmation("placed")
    needs.table("parts", part="", size="mm", tolerance="")
    needs.results(mean="mm", deviation="mm", variation="%", oversize="", undersize="", out_of_tolerance="")
    needs.steps("Measure")


@protocol(LotSettings, needs, rig="lot-inspection")
async def lot_inspection(run: Run, settings: LotSettings) -> None:
    """Measure the parts of a lot, and count those that are out of tolerance.

    The deviation is that of a sample, with n − 1, and the variation is the deviation over the mean.
    A part that lies exactly on a limit is within tolerance.
    """
    limits = (level("tolerance", size, 0.5, settings.parts + 0.5) for size in (settings.min_size, settings.max_size))
    plot = by_trial("Sizes", "Part", "Size (mm)", "size", *limits)
    parts = await repeat(run, "Measure", "parts", settings.parts, partial(_part, run, settings), plot)
    deviation, variation = scatter(parts["size"])
    run.result("mean", parts["size"].mean())
    run.result("deviation", deviation)
    run.result("variation", variation)
    run.result("oversize", (parts["tolerance"] == "over").sum())
    run.result("undersize", (parts["tolerance"] == "under").sum())
    run.result("out_of_tolerance", (parts["tolerance"] != "within").sum())


async def _part(run: Run, settings: LotSettings, number: int) -> dict[str, Any]:
    # Beyond these it is no such part: a slip of the finger, or an empty gauge.
    low, high = settings.min_size / 2, settings.max_size * 2
    if settings.by_hand:
        size = await run.ask("size", f"Measure part {number}.", min=low, max=high, part=number)
    else:
        await run.confirm("placed", f"Put part {number} under the gauge.", part=number)
        reading = await _settled(run, settings)
        if not low <= reading.mean <= high:
            raise Spoiled(f"the gauge reads {reading.mean:.3f} mm; check it, and that a part is under it")
        if reading.deviation > (settings.max_size - settings.min_size) / 10:
            raise Spoiled("the gauge's reading is not steady; let go of the part before confirming")
        size = round(round(reading.mean / settings.resolution) * settings.resolution, 9)
    tolerance = "over" if size > settings.max_size + 1e-9 else "under" if size < settings.min_size - 1e-9 else "within"
    return {"part": number, "size": size, "tolerance": tolerance}


async def _settled(run: Run, settings: LotSettings) -> Statistics:
    """Two readings in a row that agree, taken as one. A damped gauge creeps up to its value."""
    deadline, reading = run.time + SETTLES_WITHIN, await run.measure("gauge", GAUGING)
    while run.time < deadline:
        before, reading = reading, await run.measure("gauge", GAUGING)
        if abs(reading.mean - before.mean) <= settings.resolution / 5 + reading.deviation / reading.count**0.5:
            reading.merge(before)
            return reading
    raise Spoiled("the gauge's reading does not settle; let go of the part before confirming")
