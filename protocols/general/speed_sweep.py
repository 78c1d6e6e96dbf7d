import cmath
import math
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field, model_validator

from bench import Array, Needs, Plot, Run, Seconds, Series, Settings, Trip, Unit, protocol
from bench.analysis import whole_turns
from protocols.general.spindle import ON_SPEED, run_up
from protocols.general.trials import Spoiled, Table, collect, evaluated, repeat, unbroken
from protocols.quantities import Kilograms, Rpm
from protocols.sensing.wild import Tamed

MAX_STEPS = 500


class SweepSettings(Settings):
    speed_from: Rpm = Field(6000.0, ge=60)
    """The first speed."""
    speed_to: Rpm = Field(11500.0, ge=60)
    """No step is faster than this."""
    speed_step: Rpm = Field(500.0, gt=0)
    """From one speed to the next."""
    settle: Seconds = Field(1.0, ge=0)
    """Waited at each speed before measuring."""
    dwell: Seconds = Field(1.0, gt=0, le=60)
    """Measured at each speed."""
    mass: Kilograms = Field(20.0, gt=0)
    """All that the unbalance shakes: the rotor and its softly mounted housing. It scales the unbalance."""
    min_vibration: Annotated[float, Unit("m/s^2")] = Field(0.01, gt=0)
    """Less than this RMS is taken for a sensor that has come off, not for a calm speed."""

    @property
    def speeds(self) -> list[float]:
        count = math.floor((self.speed_to - self.speed_from) / self.speed_step + 1e-9) + 1
        return [self.speed_from + number * self.speed_step for number in range(count)]

    @model_validator(mode="after")
    def _can_be_swept(self) -> "SweepSettings":
        if self.speed_to < self.speed_from:
            raise ValueError("speed_to must not be less than speed_from")
        if (self.speed_to - self.speed_from) / self.speed_step >= MAX_STEPS:
            raise ValueError(f"that is more than {MAX_STEPS} steps; raise speed_step")
        if self.dwell < 300 / self.speed_from:
            raise ValueError(f"dwell must last five turns; raise it to {300 / self.speed_from:.3g} s or more")
        return self


def needs(needs: Needs, settings: SweepSettings) -> None:
    for channel, unit in {"vibration": "m/s^2", "index": ""}.items():
        needs.sensor(channel, unit, control=True, min_rate=settings.speed_to / 3)  # 20 samples a turn
    needs.same_converter("vibration", "index")
    needs.actuator("spindle", "rpm", speed_from=settings.speed_from, speed_to=settings.speeds[-1])
    needs.table("speeds", speed="rpm", measured_speed="rpm", vibration="m/s^2", once_per_turn="m/s^2", phase="deg")
    needs.table("ranking", rank="", speed="rpm", vibration="m/s^2")
    needs.results(calmest_speed="rpm", calmest_vibration="m/s^2", unbalance="g*mm", growth_exponent="")
    needs.steps("Sweep")


@protocol(SweepSettings, needs, rig="speed-sweep")
async def speed_sweep(run: Run, settings: SweepSettings) -> None:
    """Step a rotor through its speeds, rank them by vibration, and find its unbalance.

    Vibration is the RMS acceleration over whole turns. The once-per-turn part is the amplitude at the speed of the
    index, and its phase is the angle after the index at which it peaks. On soft mounts that part is U·ω²/mass, and
    the unbalance U is fitted to all speeds by least squares. The growth exponent is the slope of its logarithm
    against that of the speed, which is 2 where this holds.
    """
    if "noise" not in run.saved:
        run.checkpoint(noise=(await run.measure("vibration", 0.2)).deviation)
    steps = await repeat(run, "Sweep", "speeds", len(settings.speeds), partial(_step, run, settings), _plot)
    await run.actuator("spindle").rest()
    order = np.argsort(steps["vibration"], kind="stable")
    for rank, step in enumerate(order, 1):
        run.row("ranking", rank=rank, speed=steps["speed"][step], vibration=steps["vibration"][step])
    run.result("calmest_speed", steps["speed"][order[0]])
    run.result("calmest_vibration", steps["vibration"][order[0]])
    run.result("unbalance", 1e6 * settings.mass * _square_law(steps)[0])
    run.remark(f"The unbalance is that of a shaken mass of {settings.mass:g} kg.")
    if run.saved["noise"] > steps["vibration"].min() / 4:  # from there it adds 3 % to an RMS
        run.remark(f"The vibration includes the noise that its sensor shows at rest: {run.saved['noise']:.2g} m/s².")
    speeds, amplitudes = steps["measured_speed"], steps["once_per_turn"]
    exponent = np.polyfit(np.log(speeds), np.log(amplitudes), 1)[0] if len(speeds) > 1 else None
    run.result("growth_exponent", exponent)
    if exponent is not None and abs(exponent - 2) > 0.3:
        run.remark("The once-per-turn part does not grow with the speed squared, so the unbalance is not firm.")


async def _step(run: Run, settings: SweepSettings, number: int) -> dict[str, float]:
    speed = settings.speeds[number - 1]
    await run_up(run, speed)
    await run.sleep(settings.settle)
    with run.stream("vibration", "index") as feed:
        tamed = Tamed(run, feed, {"vibration": settings.min_vibration})
        times, vibration, index = unbroken(await collect(tamed, run.time + settings.dwell))
    if min(part.std() for part in np.array_split(vibration, 5)) < settings.min_vibration:
        raise Trip(f"vibration is below min_vibration at {speed:g} rpm: check that its sensor is on")
    turns = await evaluated(run, whole_turns, times, vibration, index)
    if abs(turns.speed / speed - 1) > ON_SPEED:
        raise Spoiled(f"the speed was {turns.speed:.0f} rpm, not {speed:g}")
    first = turns.harmonic(1)
    row = {"speed": speed, "measured_speed": turns.speed, "vibration": float(turns.values.std())}
    return row | {"once_per_turn": abs(first), "phase": math.degrees(cmath.phase(first)) % 360}


def _square_law(steps: Table) -> tuple[float, Array]:
    """e in metres of the least-squares curve e·ω², and that curve."""
    squares = (steps["measured_speed"] * math.tau / 60) ** 2
    eccentricity = float(squares @ steps["once_per_turn"] / (squares @ squares))
    return eccentricity, eccentricity * squares


def _plot(steps: Table) -> Plot:
    speeds = steps["measured_speed"]
    curves = [
        Series("vibration (RMS)", speeds, steps["vibration"]),
        Series("once per turn (amplitude)", speeds, steps["once_per_turn"], "points"),
        Series("speed squared", speeds, _square_law(steps)[1], "reference"),
    ]
    return Plot("Vibration by speed", "Speed (rpm)", "Acceleration (m/s²)", curves)
