import asyncio
import math
from dataclasses import replace

import numpy as np
import pytest

from bench import Trip
from bench.basics.errors import BenchError
from bench.control.regulator import Regulator
from tests.bench.control.regulated_plants import KINDS, Loop, Plant, move_and_hold, relay

OVEN = Plant(200, 300, 20, 8, rest=20, rate=1, noise=0.03, unit="degC")
PUMP = Plant(8, 0.6, 0.1, dead_band=0.25, power=2, rate=20, noise=0.004)
MOTOR = Plant(3000, 1.0, 0.1, rate=10, noise=1, unit="rpm", two_way=True)


def holding(plant, target, then, **gains):
    """`then` is awaited with the loop and the regulator, once that has arrived."""
    loop = Loop(plant)

    async def procedure():
        regulator = Regulator(loop, "y", "u", **gains)
        await asyncio.wait_for(regulator.go_to(target), 10_000)
        loop.arrived = loop.time
        await then(loop, regulator)

    loop.conduct(procedure)
    return loop


def for_(seconds):
    return lambda *_: asyncio.sleep(seconds)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
def test_any_plant_is_held_without_tuning(kind, seed):
    figures, _ = move_and_hold(kind, seed)
    for move in ("first", "second"):
        assert figures[f"{move} overshoot"] < (0.1 if kind is relay else 0.05)
        assert figures[f"{move} error"] < (0.02 if kind is relay else 0.005)
        assert figures[f"{move} commands"] < 0.15


@pytest.mark.parametrize(
    ("plant", "target"),
    [
        (replace(OVEN, start=150), 120),
        (replace(OVEN, start=118), 120),
        (replace(OVEN, start=120), 120),
        (replace(OVEN, start=125, switch=True), 120),
        (replace(OVEN, reach=-40, start=0, switch=True), -5),
        (replace(OVEN, noise=0), 120),
        (replace(MOTOR, reach=-3000), 1000),
        (replace(MOTOR, dead_band=0.2), -1000),
        (replace(PUMP, lag=0.01, delay=1.5), 4),
    ],
    ids=["hot", "warm", "there", "hot relay", "cold relay", "no noise", "reversed", "backwards", "all dead time"],
)
def test_awkward_starts(plant, target):
    slow = plant.lag + 10 * plant.delay
    loop = holding(plant, target, for_(12 * slow))
    way = abs(target - plant.rest)
    assert loop.values(loop.time_ended - 3 * slow).mean() == pytest.approx(target, abs=0.01 * way)
    assert np.ptp(loop.values(loop.time_ended - 3 * slow)) < 0.1 * way


@pytest.mark.parametrize(("plant", "target", "slow"), [(OVEN, 100, 300), (PUMP, 3, 2), (MOTOR, 1000, 2)])
def test_a_load_is_taken_out(plant, target, slow):
    async def load(loop, _):
        await asyncio.sleep(3 * slow)
        loop.load = 0.2
        await asyncio.sleep(8 * slow)

    loop = holding(plant, target, load)
    assert loop.values(loop.time_ended - slow) == pytest.approx(target, rel=0.01)


def test_given_gains_make_a_pi_regulator():
    """An integral time equal to the lag cancels it, and leaves a time constant of lag/(gain · reach)."""
    loop = holding(Plant(100, 20, noise=0.001), 30, for_(100), gain=2.0, integral_time=20.0)
    began, first_output = loop.commands[0]
    assert first_output == pytest.approx(60, rel=0.01)
    assert loop.values(began + 10)[0] == pytest.approx(30 * (1 - math.exp(-1)), rel=0.03)
    assert loop.value == pytest.approx(30, rel=0.003)


@pytest.mark.parametrize("gains", [{"gain": 2.0}, {"integral_time": 200.0}, {"gain": 3.0, "integral_time": 300.0}])
def test_one_gain_will_do_and_a_limit_winds_nothing_up(gains):
    loop = holding(OVEN, 170, for_(2000), **gains)
    assert loop.values().max() < 170 + 0.05 * 150
    assert loop.value == pytest.approx(170, abs=0.75)


def test_a_rate_is_kept():
    loop = Loop(OVEN)
    loop.conduct(lambda: Regulator(loop, "y", "u").go_to(140, rate=0.05))
    times, values = np.array(loop.truth).T
    middle = (values > 40) & (values < 130)
    slope, start = np.polyfit(times[middle], values[middle], 1)
    assert slope == pytest.approx(0.05, rel=0.02)
    assert values[middle] == pytest.approx(start + slope * times[middle], abs=1)


def test_a_moving_target_is_followed():
    loop = holding(MOTOR, lambda: 1000 * math.sin(asyncio.get_running_loop().time() * math.tau / 20), for_(100))
    last = loop.values(loop.time_ended - 20)
    assert (last.min(), last.max()) == pytest.approx((-1000, 1000), rel=0.04)


def test_a_quiet_hold_sends_few_commands():
    loop = holding(OVEN, 120, for_(4 * 3600))
    assert sum(time > loop.time_ended - 3600 for time, _ in loop.commands) < 100


@pytest.mark.parametrize("wild", [0.0, 1e4])
def test_a_wild_reading_moves_nothing(wild):
    async def glitch(loop, _):
        await asyncio.sleep(20)
        readings = iter([wild])
        loop.sensor = lambda reading: next(readings, reading)
        await asyncio.sleep(10)

    assert holding(PUMP, 4, glitch).values()[-250:] == pytest.approx(4, rel=0.005)


def test_a_tare_does_not_move_the_hold_but_counts_for_the_next_target():
    async def tare(loop, regulator):
        loop.tare = 4.0
        await asyncio.sleep(20)
        assert loop.value == pytest.approx(4, rel=0.01)
        await regulator.go_to(1.0)

    assert holding(PUMP, 4, tare).value == pytest.approx(5, rel=0.01)


def test_a_stop_rests_the_actuator_and_what_was_learnt_is_kept():
    async def again(loop, regulator):
        await regulator.stop()
        sent = len(loop.commands)
        await asyncio.sleep(30)
        assert (loop.output, len(loop.commands)) == (0, sent)
        began = loop.time
        await regulator.go_to(4)
        assert loop.time - began < loop.arrived / 2
        await asyncio.sleep(10)

    assert holding(PUMP, 4, again).values().max() < 4.2


@pytest.mark.parametrize(
    ("plant", "target", "gains", "words"),
    [
        (replace(PUMP, reach=0), 4, {}, "y does not respond to u: it reads .* with u at 100 %"),
        (replace(OVEN, reach=0), 100, {}, "does not respond"),
        (replace(OVEN, reach=0, start=60), 100, {}, "does not respond|out of reach: it stays at 20"),
        (replace(OVEN, reach=0, switch=True), 100, {}, "does not respond"),
        (PUMP, 9, {}, r"y = 9 bar is out of reach: it stays at [78].* bar with u at 100 %"),
        (OVEN, 240, {}, "out of reach"),
        (OVEN, 10, {}, "out of reach: .* with u at 0 %"),
        (replace(OVEN, switch=True), 240, {}, "out of reach"),
        (MOTOR, 1000, {"gain": -0.05, "integral_time": 1.0}, "the sign of the gain"),
    ],
)
def test_a_target_that_cannot_be_had_trips_with_the_cause(plant, target, gains, words):
    with pytest.raises(Trip, match=words):
        holding(plant, target, for_(0), **gains)


@pytest.mark.parametrize(
    ("plant", "target", "sensor", "words", "highest"),
    [
        (PUMP, 4, lambda _: 0.0, "fell from .* to 0 bar at once, .* sensor is attached", 4.1),
        (OVEN, 100, lambda _: 0.0, "at once", 101),
        (OVEN, 100, lambda reading: 20 + (reading - 20) / 20, "sensor", 150),
        (OVEN, 100, lambda _: 97.0, "does not respond", 160),
    ],
    ids=["pump", "oven", "in the air", "stuck"],
)
def test_a_sensor_that_falls_off_trips(plant, target, sensor, words, highest):
    loops = []

    async def detach(loop, _):
        loops.append(loop)
        await asyncio.sleep(3 * plant.lag)
        loop.sensor = sensor
        await asyncio.sleep(30 * plant.lag)

    with pytest.raises(Trip, match=words):
        holding(plant, target, detach)
    assert loops[0].values().max() < highest


@pytest.mark.parametrize("gains", [{"gain": 0.0}, {"gain": math.nan}, {"integral_time": -1.0}])
def test_gains_that_cannot_work_are_refused(gains):
    with pytest.raises(BenchError, match="is needed"):
        holding(PUMP, 4, for_(0), **gains)
