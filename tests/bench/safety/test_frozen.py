"""A sensor that stands still trips the run, and one that merely has nothing new to say does not."""

import math

import numpy as np
import pytest

from bench import now
from bench.safety.stillness import Stillness
from tests.devices import Sketch, on_devices

BENCH = """
[instruments.rig]
driver = "text"
rate = "50 Hz"
pattern = "F={x}"
outputs.speed = { set = "V {value}", safe = "STOP", unit = "mm/s", acknowledge = "OK" }

[actuators.crosshead]
source = "rig.speed"
unit = "mm/s"
min = "-5 mm/s"
max = "5 mm/s"
safe = 0

[channels.force]
source = "rig.x"
unit = "N"
trip_above = "2500 N"
"""
PRESS = '[axes.crosshead]\nforce = "force"\npositive = "compression"\n'
PUSH = [{"hold": "1 s"}, {"set": "crosshead", "to": "1 mm/s"}, {"hold": "20 s"}]


def sensor(signal, noise=0.0, step=0.0, freezes=math.inf):
    random, shown = np.random.default_rng(1), [0.0]

    def line(rig):
        if now() < freezes:
            value = signal(rig) + noise * random.normal()
            shown[0] = round(value / step) * step if step else value
        return f"F={shown[0]:.4f}"

    return Sketch((50, line))


def spring(rig):
    return 5 + 100 * rig.travel


@pytest.mark.parametrize("freezes", [0.9, 1.5, 6.0])
@pytest.mark.parametrize("step", [0, 0.2])
def test_a_noisy_sensor_that_guards_the_rig_trips_when_it_freezes(freezes, step):
    rig = sensor(spring, noise=0.5, step=step, freezes=freezes)
    result = on_devices(BENCH, PUSH, {"rig": rig}).result
    assert (result["status"], rig.speed) == ("tripped", 0)
    assert result["reason"].startswith("force stands still")
    assert rig.heard[-1][0] < max(freezes, 1.2) + 1.2


def test_one_that_is_noisy_only_under_the_drive_trips_too():
    random = np.random.default_rng(2)
    rig = sensor(lambda rig: rig.speed * (50 + random.normal()), step=0.1, freezes=5)
    assert on_devices(BENCH, PUSH, {"rig": rig}).result["reason"].startswith("force stands still")


def test_a_force_with_no_noise_trips_if_it_stops_rising_while_the_axis_advances():
    rig = sensor(spring, step=1, freezes=4)
    assert on_devices(BENCH + PRESS, PUSH, {"rig": rig}).result["reason"].startswith("force stands still")
    assert rig.heard[-1][0] < 5.1


def test_a_formula_s_input_is_relied_on():
    bench = BENCH.replace('trip_above = "2500 N"', "")
    rig = sensor(spring, noise=0.5, freezes=3)
    assert on_devices(bench, PUSH, {"rig": rig}).result["status"] == "completed"
    bench += '[channels.stress]\nformula = "force / 10 mm^2"\nunit = "MPa"\ntrip_above = "250 MPa"\n'
    rig = sensor(spring, noise=0.5, freezes=3)
    assert on_devices(bench, PUSH, {"rig": rig}).result["reason"].startswith("force stands still")


HEALTHY = {
    "a switch": {"signal": lambda rig: float(3 < rig.travel < 4)},
    "a bouncing switch": {"signal": lambda rig: float(now() > 0.7 or int(50 * now()) % 2)},
    "a counter": {"signal": lambda rig: min(int(40 * rig.travel), 100)},
    "a coarse display": {"signal": lambda rig: 20 + 0.2 * rig.travel, "noise": 0.1, "step": 1},
    "a flickering digit": {"signal": lambda rig: 20.5 + 0.05 * rig.travel, "noise": 0.1, "step": 1},
    "a digit of noise": {"signal": lambda rig: 20, "noise": 0.45, "step": 1},
    "a reading that levels off": {"signal": lambda rig: 100 * (1 - math.exp(-rig.travel)), "step": 0.1},
    "a slow converter": {"signal": lambda rig: np.random.default_rng(int(4 * now())).normal()},
}


@pytest.mark.parametrize("kind", HEALTHY)
def test_these_do_not_trip(kind):
    result = on_devices(BENCH, PUSH, {"rig": sensor(**HEALTHY[kind])}).result
    assert (result["status"], result["remarks"]) == ("completed", [])


def test_neither_does_a_force_once_the_axis_stands_nor_a_specimen_that_yields():
    steps = [*PUSH[:2], {"hold": "3 s"}, {"set": "crosshead", "to": "0.001 mm/s"}, {"hold": "9 s"}]
    assert on_devices(BENCH + PRESS, steps, {"rig": sensor(spring, step=1)}).result["status"] == "completed"
    rig = sensor(lambda rig: min(spring(rig), 400), step=1)
    pulling = BENCH + PRESS.replace("compression", "tension")
    assert on_devices(pulling, PUSH, {"rig": rig}).result["status"] == "completed"


def test_on_a_rig_at_rest_it_is_remarked_on():
    plan = {"protocol": "record", "settings": {"duration": "8 s"}}
    result = on_devices(BENCH, plan, {"rig": sensor(spring, noise=0.5, freezes=3)}).result
    assert result["status"] == "completed"
    assert "It may have been frozen" in result["remarks"][-1]


def test_a_bench_file_can_allow_it():
    rig = sensor(spring, noise=0.5, freezes=3)
    assert on_devices(BENCH + "may_stand_still = true", PUSH, {"rig": rig}).result["status"] == "completed"


@pytest.mark.parametrize("noise", [0.3, 0.4, 0.5, 0.7, 1.0])
def test_noise_of_about_a_digit_is_never_taken_for_a_standstill(noise):
    for seed in range(20):
        random, stillness = np.random.default_rng(seed), Stillness()
        samples = np.rint(random.uniform(0, 1) + noise * random.normal(size=4000))
        for number, block in enumerate(samples.reshape(-1, 4)):
            if number == 6:
                stillness.end_rest()
            stillness.see(block, number)
            assert not stillness.lost_its_noise()
            assert not stillness.stopped_dead()


def test_a_quiet_cell_that_resolves_finely_trips_in_tension_too():
    rig = sensor(lambda rig: 5 + 107.31 * rig.travel, step=0.01, freezes=6)
    pulling = BENCH + PRESS.replace("compression", "tension")
    assert on_devices(pulling, PUSH, {"rig": rig}).result["reason"].startswith("force stands still")


def test_so_does_one_that_freezes_just_after_contact():
    steps = [*PUSH[:2], {"wait_until": "force > 10 N", "within": "5 s"}, PUSH[1] | {"to": "0.2 mm/s"}, PUSH[2]]
    rig = sensor(lambda rig: min(spring(rig), 15) - (0.11 < rig.travel < 0.13), step=1)  # with a last flicker
    assert on_devices(BENCH + PRESS, steps, {"rig": rig}).result["reason"].startswith("force stands still")
    assert rig._travel < 1


@pytest.mark.parametrize("stiffness", [0.3, 1, 3, 10])
@pytest.mark.parametrize("noise", [0, 0.05, 0.2])
def test_a_soft_specimen_on_a_coarse_display_does_not(stiffness, noise):
    rig = sensor(lambda rig: stiffness * rig.travel, noise=noise, step=1)
    assert on_devices(BENCH + PRESS, PUSH, {"rig": rig}).result["status"] == "completed"


def test_a_sensor_that_is_unloaded_to_zero_is_not_dead_and_one_that_drops_there_is():
    random = np.random.default_rng(3)
    unloaded = sensor(lambda rig: max(50 - 20 * rig.travel + 0.5 * random.normal(), 0))
    assert on_devices(BENCH, PUSH, {"rig": unloaded}).result["status"] == "completed"
    dead = sensor(lambda rig: 50 + 0.5 * random.normal() if now() < 4 else 0)
    assert on_devices(BENCH, PUSH, {"rig": dead}).result["reason"].startswith("force stands still at 0 N")
