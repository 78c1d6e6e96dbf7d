import math

import numpy as np
from pydantic import Field, model_validator

from bench import Array, Block, Findings, Millimetres, Needs, Newtons, Plot, Run, Seconds, Series, Trip, protocol
from bench.analysis.glitches import wild_samples
from bench.analysis.pendulum import Loop, loops
from protocols.tribology.gauging import mount
from protocols.tribology.machine import Machine, MachineSettings, declare
from protocols.tribology.pickup import DOUBT, Pickup
from protocols.tribology.sliding import Slide, Stage

RESULTS = {
    "friction_coefficient": "", "radius": "mm", "amplitude": "mm", "peak_force_ratio": "",
    "effective_period": "s", "damping_ratio": "",
}  # fmt: skip
CYCLES = {"cycle": "", "amplitude": "mm", "friction": "", "radius": "mm", "damping_ratio": ""}
READINGS_A_CYCLE = 100
"""With fewer, the loop's corners are cut and its area is too small."""
MOST_POINTS, LIVE_POINTS = 40_000, 4000
"""Of the plot: at the end, and while the crank turns."""
FLAT = 0.01
"""A dish that adds less than this share to the peak force is taken as flat."""


class PendulumSettings(MachineSettings):
    load: Newtons = Field(10_000.0, gt=0)
    """The weight on the bearing."""
    amplitude: Millimetres = Field(200.0, gt=0)
    """The throw of the crank, from the middle of the dish."""
    period: Seconds = Field(10.0, ge=1)
    """Of one cycle, which is one turn of the crank."""
    cycles: int = Field(3, ge=1, le=100)
    """Whole cycles to evaluate. The crank turns a little further, to be at speed and reach a turning point."""

    @model_validator(mode="after")
    def _fits_in_memory(self) -> "PendulumSettings":
        if self.period * self.cycles > 3600:
            raise ValueError("period times cycles must be an hour at most")
        return self

    @property
    def pickup(self) -> Pickup:
        """On its way back the slider passes a place where the dish's slope cancels the friction."""
        return Pickup(alternating=True, may_rest=self.period / 2, min_rate=max(READINGS_A_CYCLE / self.period, 1))


def needs(needs: Needs, settings: PendulumSettings) -> None:
    declare(needs, settings, {"load": settings.load}, {"period": 60 / settings.period})
    needs.sensor("displacement", "mm", min_rate=settings.pickup.min_rate)
    needs.results(**RESULTS)
    needs.table("cycles", **CYCLES)
    needs.steps("Prepare", "Cycle")


@protocol(PendulumSettings, needs, rig="friction-pendulum")
async def pendulum_loop(run: Run, settings: PendulumSettings) -> None:
    """Push a friction pendulum bearing to and fro under its weight, and evaluate the force-displacement loop.

    With F = fW·sign(v) + Wx/R, the loop's area 4fWD gives the friction f and its slope the radius R of the dish.
    The effective period is 2π sqrt(D/(g(f + D/R))), and the damping ratio (2/π) f/(f + D/R). The results are the
    means of the whole cycles. After a break all cycles are run again.
    """
    machine = Machine(run, settings, "displacement")
    run.step("Prepare")
    await machine.begin(60 / settings.period)
    text = f"Fit the bearing, set the crank to a throw of {settings.amplitude:g} mm, and stand clear."
    await mount(run, "mounted", text, fresh=True, amplitude=settings.amplitude)
    pieces: list[Array] = []
    first_turn: float | None = None

    def collect(slide: Slide, block: Block) -> str | None:
        nonlocal first_turn
        first_turn = slide.turns if first_turn is None else first_turn
        pieces.append(np.array([block["displacement"], machine.force(block) / machine.loading.newtons]))
        if len(pieces) % (5 + len(pieces) // 20) == 0:
            run.plot(_loop_plot(np.hstack(pieces), LIVE_POINTS))
        run.progress(done := (slide.turns - first_turn) / (settings.cycles + 0.7))
        return "cycles" if done >= 1 else None

    run.step("Cycle")
    await machine.slide(Stage("cycling", settings.load, 60 / settings.period, brief=True), collect)
    findings = Findings()
    displacement, force_ratio = _condensed(without_wild(np.hstack(pieces), findings))
    if (stroke := np.ptp(displacement)) < settings.amplitude:
        raise Trip(f"displacement moved by {stroke:.3g} mm, not {2 * settings.amplitude:g} mm: check sensor and crank")
    try:
        evaluate_loop(displacement, force_ratio, findings)
    except ValueError as error:
        raise Trip(f"the loop cannot be evaluated: {error}") from None
    run.publish(findings)
    if abs(share := _share_with_speed(displacement, force_ratio)) > DOUBT:
        run.remark(
            f"A part of the loop's area, {100 * share:+.0f} %, goes with the crank's speed. Either the friction does, "
            "or one sensor lags behind the other and the friction is wrong by that part. A longer period tells."
        )


def without_wild(samples: Array, findings: Findings) -> Array:
    """`samples` has the displacement and the force ratio as its rows."""
    if (wild := wild_samples(samples[0]) | wild_samples(samples[1])).any():
        findings.remark(f"Lone readings far from their neighbours were left out of the loop, {wild.sum()} in all.")
    return np.asarray(samples[:, ~wild])


def _condensed(samples: Array) -> Array:
    """Neighbours are averaged until the plot can hold every point, as the run is evaluated again from that."""
    size = math.ceil(samples.shape[1] / MOST_POINTS)
    return np.asarray(samples[:, : samples.shape[1] // size * size].reshape(2, -1, size).mean(axis=2))


def _share_with_speed(displacement: Array, force_ratio: Array) -> float:
    """Of the area. A lag turns the dish's slope into an ellipse, which a crank's speed ±sqrt(1 − x²) also draws."""
    x = (displacement - displacement.min()) / np.ptp(displacement) * 2 - 1
    ends = np.flatnonzero(np.abs(x) > 0.8)
    middle = np.setdiff1d(np.arange(ends[0], ends[-1]), ends)
    way = np.sign(x[ends[np.searchsorted(ends, middle)]])
    terms = np.column_stack([way, way * np.sqrt(1 - x[middle] ** 2), x[middle], np.ones(len(middle))])
    dry, viscous, *_ = np.linalg.lstsq(terms, force_ratio[middle])[0]
    return float(viscous / (4 / np.pi * dry + viscous))


def evaluate_loop(displacement: Array, force_ratio: Array, findings: Findings) -> None:
    """Raises ValueError if the samples hold no loop."""
    cycles = loops(displacement, force_ratio)
    for number, loop in enumerate(cycles, 1):
        figures = {"amplitude": loop.amplitude, "friction": loop.friction, "radius": _radius(loop)}
        findings.row("cycles", CYCLES, cycle=number, **figures, damping_ratio=loop.damping)
    full = [loop for loop in cycles if loop.amplitude >= 0.9 * max(each.amplitude for each in cycles)]
    if len(full) < len(cycles):
        findings.remark("Cycles under 90 % of the largest amplitude are in the table, but not in the results.")
    mean = Loop(*np.mean([[loop.amplitude, loop.friction, loop.curvature] for loop in full], axis=0))
    values = (mean.friction, _radius(mean), mean.amplitude, mean.peak_force_ratio, mean.period, mean.damping)
    for (name, unit), value in zip(RESULTS.items(), values, strict=True):
        findings.result(name, value, unit)
    if _radius(mean) is None:
        findings.remark("The force does not rise along the stroke, so no radius was determined.")
    findings.plot(_loop_plot(np.array([displacement, force_ratio]), MOST_POINTS))


def _radius(loop: Loop) -> float | None:
    return 1 / loop.curvature if loop.amplitude * loop.curvature > FLAT * loop.friction else None


def _loop_plot(samples: Array, points: int) -> Plot:
    displacement, force_ratio = samples[:, :: math.ceil(samples.shape[1] / points)]
    return Plot("Loop", "Displacement (mm)", "Force over weight", [Series("measured", displacement, force_ratio)])
