from functools import partial

from pydantic import Field

from bench import Needs, Percent, Plot, Run, Seconds, Series, Settings, protocol
from bench.analysis import keep_peaks, step_figures
from protocols.general.trials import WINDOW, by_trial, collect, evaluated, repeat, unbroken
from protocols.plotting import level
from protocols.sensing.wild import Tamed

FIGURES = {"settling_time": "s", "delay": "s", "rise_time": "s", "overshoot": "%", "final_pressure": "bar"}
WILD = 0.01
"""Bar. A smaller departure of one reading may be the last digit flickering."""


class StepSettings(Settings):
    repeats: int = Field(5, ge=1, le=1000)
    """How often the valve is opened."""
    hold: Seconds = Field(1.5, ge=0.2, le=600)
    """The valve is shut for this long, and then open for as long. Give it three times the settling time."""
    band: Percent = Field(2.0, gt=0, lt=10)
    """The pressure has settled once it stays this near its final value, as a share of the step."""


def needs(needs: Needs, settings: StepSettings) -> None:
    needs.sensor("pressure", "bar", control=True, min_rate=100 / settings.hold)
    needs.sensor("valve_signal", "")
    needs.same_converter("pressure", "valve_signal")
    needs.actuator("valve")
    needs.table("steps", step="", **FIGURES)
    needs.results(**FIGURES)
    needs.steps("Step")


@protocol(StepSettings, needs, rig="step-response")
async def step_response(run: Run, settings: StepSettings) -> None:
    """Open a valve, and time the pressure until it stays near its final value.

    Times count from the valve's own signal, sampled beside the pressure, so the delay of the command is no part of
    them. The final value is the mean of the last quarter of the hold. The delay runs to 10 % of the step, the rise
    time from there to 90 %, and the settling time until the pressure leaves the band no more. The results are
    means of all steps.
    """
    plot = by_trial("Settling times", "Step", "Settling time (s)", "settling_time")
    steps = await repeat(run, "Step", "steps", settings.repeats, partial(_step, run, settings), plot)
    for name in FIGURES:
        run.result(name, steps[name].mean())
    if (period := 1 / run.rate("pressure")) > min(steps["delay"].mean(), steps["rise_time"].mean()) / 20:
        run.remark(
            f"The pressure was sampled at {1 / period:.4g} Hz, so the times are only good to ±{period:.2g} s, "
            "and a peak may lie between two samples."
        )


async def _step(run: Run, settings: StepSettings, number: int) -> dict[str, float]:
    await run.sleep(settings.hold)
    with run.stream("pressure", "valve_signal") as raw:
        feed = Tamed(run, raw, {"pressure": WILD})
        blocks = await collect(feed, run.time + max(WINDOW, settings.hold / 10))
        await run.actuator("valve").set(True)
        blocks += await collect(feed, run.time + settings.hold)
    await run.actuator("valve").rest()
    times, pressure, signal = unbroken(blocks)
    step = await evaluated(run, step_figures, times, pressure, signal, settings.band / 100)
    times, margin = times - step.start, (step.final - step.initial) * settings.band / 100
    if abs(step.initial) > 0.005 * abs(step.final - step.initial):  # it is not tared: it may be an absolute gauge
        run.remark(f"The pressure reads {step.initial:.2g} bar with the valve shut, which the final pressure includes.")
    if (noise := pressure[times < 0].std()) > abs(margin) / 16:  # its peaks then take a quarter of the band
        run.remark(f"The pressure's noise of {noise:.1g} bar lengthens the settling time, and blurs the overshoot.")
    curves = [Series("pressure", *keep_peaks(times, pressure, 1000))]
    curves += [level("band", step.final + side * margin, 0, times[-1]) for side in (-1, 1)]
    curves += [Series("settled", [step.settling_time], [pressure[times >= step.settling_time][0]], "points")]
    run.plot(Plot("Last step", "Time from the valve's signal (s)", "Pressure (bar)", curves))
    figures = step.settling_time, step.delay, step.rise_time, step.overshoot, step.final
    return {"step": number, **dict(zip(FIGURES, figures, strict=True))}
