"""The `cycle` step of a sequence: its wave, and what it reports."""

import math
from collections.abc import AsyncGenerator
from dataclasses import dataclass, replace

import numpy as np

from bench import Array, Axis, Plot, Regulator, Run, Series, heading, show
from bench.analysis import keep_peaks
from bench.analysis.glitches import wild_samples
from protocols.general.sequence_holds import axis_scale
from protocols.general.sequence_steps import Step
from protocols.plotting import drawn

POINTS = 400
"""Of one cycle, in a plot."""
TOLERANCE = 0.05
"""A remark is made beyond this share of the range or of the area..."""
FREQUENCY_TOLERANCE = 0.02
"""...and beyond this one of the frequency."""


@dataclass(frozen=True)
class Cycle:
    """The extremes are in the channel's unit."""

    lowest: float
    highest: float
    duration: float
    area: float | None = None
    curve: tuple[Array, Array] | None = None
    """Position and force if it has an area, and else time and the channel."""
    backlash_area: float = 0.0


@dataclass
class Tally:
    """The cycles of a step so far. It is stored in checkpoints."""

    first: float
    second: float
    began: float
    count: int = 0
    seconds: float = 0.0
    off: int = 0
    """The number of cycles that missed an end."""


async def by_axis(axis: Axis, step: Step, tally: Tally, unit: str) -> AsyncGenerator[Cycle]:
    scale, quantity = axis_scale(unit), axis.quantity_of(step.cycle or "")
    ends = scale * tally.first, scale * tally.second
    async for loop in axis.cycle(quantity, ends, step.frequency or 0.0, step.shape or "sine"):
        cycle = Cycle(loop.lowest / scale, loop.highest / scale, loop.duration)
        if loop.position is not None:
            backlash_area = axis.backlash * float(np.ptp(loop.force))
            cycle = replace(cycle, area=loop.area, curve=(loop.position, loop.force), backlash_area=backlash_area)
        elif quantity == "force":
            cycle = replace(cycle, curve=(np.linspace(0, loop.duration, len(loop.force)), loop.force / scale))
        yield cycle


async def by_regulator(run: Run, regulator: Regulator, step: Step, tally: Tally) -> AsyncGenerator[Cycle]:
    """The wave is a moving target, which the channel follows as well as it can."""
    channel, period = step.cycle or "", 1 / (step.frequency or 1.0)
    await regulator.go_to(tally.first)
    start = began = run.time

    def wave() -> float:
        phase = (run.time - start) / period % 1
        share = 1 - abs(2 * phase - 1) if step.shape == "triangle" else (1 - math.cos(math.tau * phase)) / 2
        return tally.first + share * (tally.second - tally.first)

    following, points = run.spawn(regulator.go_to(wave)), []
    try:
        with run.stream(channel, span=period / POINTS) as blocks:
            async for block in blocks:
                points.append((block.end - began, float(block[channel].mean())))
                if block.end >= began + period:
                    times, values = np.array(points).T
                    tame = ~wild_samples(values)
                    yield Cycle(values[tame].min(), values[tame].max(), period, curve=(times[tame], values[tame]))
                    began, points = began + period, []
    finally:
        following.cancel()


class CycleReport:
    def __init__(self, run: Run, step: Step, name: str, tally: Tally, remarked: set[str]) -> None:
        """`remarked` is kept by the caller, so that a repeat makes each kind of remark once."""
        self._run, self._step, self._name, self._tally, self._remarked = run, step, name, tally, remarked
        self._unit = run.channels[step.cycle or ""]
        self._last: Cycle | None = None

    def add(self, cycle: Cycle) -> dict[str, float]:
        """Returns the step's figures so far."""
        tally, self._last = self._tally, cycle
        low, high = sorted([tally.first, tally.second])
        tally.count += 1
        tally.seconds += cycle.duration
        if max(abs(cycle.lowest - low), abs(cycle.highest - high)) > TOLERANCE * (high - low):
            tally.off += 1
        if _is_listed(tally.count):
            self._list(cycle)
        return {"count": tally.count, "frequency": tally.count / tally.seconds} | _figures(cycle)

    def close(self) -> None:
        """After the last cycle, however the step ends."""
        tally, last, wanted = self._tally, self._last, self._step.frequency or 0.0
        if last is None:
            return
        if not _is_listed(tally.count):
            self._list(last)
        if abs((frequency := tally.count / tally.seconds) / wanted - 1) > FREQUENCY_TOLERANCE:
            self._remark("frequency", f"ran at {frequency:.3g} Hz, as the machine could not keep {wanted:g} Hz.")
        if tally.off:
            ends = f"{show(tally.first, self._unit)} or {show(tally.second, self._unit)}"
            self._remark(
                "ends",
                f"missed {ends} by over {100 * TOLERANCE:g} % of the range in {tally.off} of {tally.count} cases. "
                "The table has the extremes that were reached; a lower frequency comes closer.",
            )
        if last.area is not None and last.backlash_area > TOLERANCE * abs(last.area):
            self._remark(
                "backlash",
                f"enclose {last.area:.3g} mJ, which is too little: backlash, or a lag of the load cell, takes about "
                f"{last.backlash_area:.2g} mJ off the area, so the specimen's own is near "
                f"{show(last.area + last.backlash_area, 'mJ', 3)}. Measure the position at the specimen to avoid that.",
            )

    def _remark(self, kind: str, text: str) -> None:
        if (key := f"{self._name} {kind}") not in self._remarked:
            self._remarked.add(key)
            self._run.remark(f"The cycles of {self._name} {text}")

    def _list(self, cycle: Cycle) -> None:
        run, number = self._run, self._tally.count
        run.row(f"{self._name}_cycles", cycle=number, **_figures(cycle))
        if cycle.curve is None:
            return
        if cycle.area is None:
            channel = self._step.cycle or ""
            title, labels = f"{channel} over a cycle", ("Time (s)", heading(channel, self._unit))
        else:
            title, labels = "Force against position", ("Position (mm)", "Force (N)")
        title = f"{title}: {self._name}"
        first = drawn(run, title)[:1] if number > 1 else []
        run.plot(Plot(title, *labels, [*first, Series(f"cycle {number}", *keep_peaks(*cycle.curve, POINTS))]))


def _figures(cycle: Cycle) -> dict[str, float]:
    extremes = {"lowest": float(cycle.lowest), "highest": float(cycle.highest)}
    return extremes if cycle.area is None else extremes | {"area": cycle.area}


def _is_listed(number: int) -> bool:
    """The first hundred cycles, then every tenth up to a thousand, and so on."""
    return len(str(number).rstrip("0")) <= 2
