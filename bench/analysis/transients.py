"""The figures of a step response and of a brake's stop. Times are in seconds."""

from dataclasses import dataclass

import numpy as np

from bench.analysis.arrays import Array
from bench.analysis.turns import rising_edges


@dataclass(frozen=True)
class StepResponse:
    start: float
    """When the command came. The delay and the settling time count from here."""
    initial: float
    final: float
    delay: float
    """To 10 % of the step."""
    rise_time: float
    """From 10 % to 90 %."""
    settling_time: float
    overshoot: float
    """In per cent of the step."""


def step_figures(times: Array, values: Array, command: Array, band: float) -> StepResponse:
    """The response to `command` going from 0 to 1. It has settled once it stays within `band`, a share of the step.

    The initial value is the mean before the command, and the final one the mean of the last quarter after it.
    Raises ValueError if there is no step, or if it has not come to rest by that quarter.
    """
    edges = rising_edges(times, command)
    if len(edges) != 1 or (times > edges[0]).sum() < 20:
        raise ValueError("the command signal did not switch on once; check its wiring")
    start, before = float(edges[0]), values[times < edges[0]]
    tail = values[times > times[-1] - (times[-1] - start) / 4]
    initial, final = float(before.mean()), float(tail.mean())
    if not abs(final - initial) > 10 * before.std():
        raise ValueError("no step stands out from the reading before it; check the supply, the valve and the sensor")
    after = np.flatnonzero(times > start)
    elapsed, share = times[after] - start, (values[after] - initial) / (final - initial)
    outside = np.flatnonzero(np.abs(share - 1) > band)
    if not len(outside):
        raise ValueError("the step was over within one sample; raise the sampling rate")
    drift = np.subtract(*(half.mean() for half in np.array_split(tail, 2))) / (final - initial)
    if outside[-1] >= len(after) - len(tail) or abs(drift) > band / 20:
        raise ValueError("the reading did not come to rest within the band; lengthen the hold or widen the band")
    low, high = _reaches(elapsed, share, 0.1), _reaches(elapsed, share, 0.9)
    settled = _reaches(elapsed[outside[-1] :], -np.abs(share[outside[-1] :] - 1), -band)
    # The noise has peaks of its own, which are no overshoot.
    peak, noise = share.max() - 1, tail.std() / abs(final - initial)
    return StepResponse(start, initial, final, low, high - low, settled, 100 * peak if peak > 5 * noise else 0.0)


@dataclass(frozen=True)
class Stop:
    start: float
    """When the pedal force passed 10 % of its steady value."""
    initial_speed: float
    response_time: float
    """From `start` until the deceleration reaches 90 % of its steady value."""
    deceleration: float
    """Steady: the mean between 80 % and 10 % of the initial speed, as are the next two."""
    pedal_force: float
    line_pressure: float
    friction_time: float
    """From the deceleration's passing 10 % of its steady value, to standstill."""
    friction_path: float
    """∫ v dt over the friction time."""
    temperature_rise: float
    """To the highest mean of 0.1 s."""


def stop_figures(times: Array, speed: Array, deceleration: Array, pedal: Array, pressure: Array, heat: Array) -> Stop:
    """A record from 0.1 s before the pedal is pressed until after standstill, in m/s and m/s². `heat` is a temperature.

    The last 5 % of the speed, which a sensor shows poorly, is taken to go at the steady deceleration.
    Raises ValueError if it holds no stop, or if a signal does not fit one.
    """
    before = int((times < times[0] + 0.1).sum())
    top = float(speed[:before].mean())
    steady = (speed < 0.8 * top) & (speed > 0.1 * top)
    if steady.sum() < 10 or speed.min() > 0.05 * top:
        raise ValueError("the speed did not run down to standstill; check its sensor")
    level, force = float(deceleration[steady].mean()), float(pedal[steady].mean())
    by_speed = 0.7 * top / (_reaches(times, -speed, -0.1 * top) - _reaches(times, -speed, -0.8 * top))
    if not abs(level / by_speed - 1) < 0.15:
        raise ValueError(f"deceleration reads {level:.3g} m/s², but the speed fell by {by_speed:.3g}; check both")
    if not force > 10 * np.abs(pedal[:before]).max():
        raise ValueError("the pedal force did not rise from zero; check its sensor")
    for name, held in {"pedal force": pedal[steady], "line pressure": pressure[steady]}.items():
        if not held.min() > held.max() / 4:
            raise ValueError(f"the {name} did not hold during the stop; check its sensor")
    warmth = heat[len(heat) % before :].reshape(-1, before).mean(axis=1) - heat[:before].mean()
    if not warmth[-1] > 0:
        raise ValueError("the brake is no warmer after the stop; check the temperature sensor, or wait longer")
    start, bite = _reaches(times, pedal, 0.1 * force), _reaches(times, deceleration, 0.1 * level)
    slow, left = _reaches(times, -speed, -0.05 * top), 0.05 * top / level
    rubbing = np.concatenate([[bite], times[(times > bite) & (times < slow)], [slow]])
    path = float(np.trapezoid(np.interp(rubbing, times, speed), rubbing)) + level * left**2 / 2
    response = _reaches(times, deceleration, 0.9 * level) - start
    line = float(pressure[steady].mean())
    return Stop(start, top, response, level, force, line, slow + left - bite, path, float(warmth.max()))


def _reaches(times: Array, values: Array, level: float) -> float:
    """When `values` first comes up to `level`, which it must."""
    at = int(np.argmax(values >= level))
    return float(np.interp(level, values[at - 1 : at + 1], times[at - 1 : at + 1]) if at else times[0])
