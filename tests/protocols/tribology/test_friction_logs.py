"""Coatings that wear through, running-in that only looks so, and clocks that restart."""

import math

import numpy as np
import pytest
from pytest import approx

from bench import Findings
from protocols.tribology.friction_curve import FrictionCurve, evaluate_friction
from tests.protocols.tribology.test_analyses import analyze, of_file
from tests.simulating import hilbench

T = np.arange(2000.0)
NOISE = np.random.default_rng(1).normal(size=len(T))
VICES = {
    "none": lambda y: y,
    "noise": lambda y: y * (1 + 0.04 * NOISE),
    "ripple": lambda y: y * (1 + 0.1 * np.sin(T / 0.7)),
    "spikes": lambda y: y * (1 + 0.01 * NOISE) + 0.7 * (T % 47 == 46),
    "negative": lambda y: -y,
}


def evaluated(friction, **known):
    findings = Findings()
    evaluate_friction(FrictionCurve(T, friction, friction.mean(), "µ", **known), 0.05, findings)
    results = {name: result["value"] for name, result in findings.results.items()}
    return results, " ".join(findings.remarks), {each.label: each for each in findings.plots["Friction"].series}


def step(at, over=1e-6):
    return np.clip((T - at) / over, 0, 1)


@pytest.mark.parametrize("vice", VICES)
@pytest.mark.parametrize(("life", "ramp"), [(200, 1e-6), (300, 300), (900, 40), (1500, 1000), (1950, 1e-6)])
def test_a_coating_has_its_own_level_running_in_and_life(life, ramp, vice):
    found, said, marks = evaluated(VICES[vice](0.1 + 0.1 * np.exp(-T / 15) + 0.5 * step(life, ramp)))
    assert abs(found["friction_coefficient"]) == approx(0.1, rel=0.015)
    assert found["running_in_time"] == approx(15 * math.log(20), rel=0.25)
    assert found["wear_through_time"] == approx(life, abs=2 + 0.05 * ramp)
    assert "wore through" in said
    assert marks["wear-through"].x == [found["wear_through_time"]] * 2


@pytest.mark.parametrize("vice", VICES)
@pytest.mark.parametrize(
    "curve",
    [
        0.6 - 0.5 * np.exp(-T / 120),
        0.6 + 0.4 * np.exp(-T / 120),
        0.1 + 0.5 * step(0, 600),
        0.6 - 0.5 * np.exp(-T / 20) + T / 60 * np.exp(-T / 60),
        0.15 + 0.45 * step(15, 10),
        0.6 * step(200),
    ],
    ids=["rising", "falling", "straight", "overshoot", "start-up", "at rest"],
)
def test_running_in_is_no_wear_through(curve, vice):
    found, said, _ = evaluated(VICES[vice](curve))
    assert (abs(found["friction_coefficient"]), found["wear_through_time"]) == (approx(0.6, rel=0.015), None)
    assert "coating" not in said


@pytest.mark.parametrize(
    ("curve", "why"),
    [
        (0.1 + 0.5 * step(50), "may have been a start-up"),
        (0.45 + 0.15 * step(500), "the rise is small"),
        (0.1 + 0.5 * step(100, 700), "the rise is gradual"),
        (0.008 + 0.592 * step(300), "may not yet have been sliding"),
        (1.0 - 0.4 * step(600), "then fell"),
    ],
)
def test_an_ambiguous_curve_is_called_so(curve, why):
    found, said, _ = evaluated(VICES["noise"](curve))
    assert (found["friction_coefficient"], found["wear_through_time"]) == (approx(0.6, rel=0.01), None)
    assert "ambiguous" in said and why in said


@pytest.mark.parametrize(
    "curve",
    [
        0.1 + 0.5 * (step(500) - step(540)) + 0.5 * step(1200),
        0.1 + 0.5 * step(1200) - 0.6 * step(1300),
        0.1 + 0.15 * step(1200) + 0.35 * step(1700),
        0.1 * step(100) + 0.5 * step(1200),
        0.1 + 0.7 * step(1200) - 0.4 * step(1250, 200),
    ],
    ids=["a burst that heals", "then at rest", "two layers", "at rest first", "a peak"],
)
def test_the_life_ends_at_the_first_rise_that_lasts(curve):
    found, _, _ = evaluated(VICES["noise"](curve))
    assert (found["friction_coefficient"], found["wear_through_time"]) == approx((0.1, 1200), rel=0.01)


def test_a_coating_that_never_settled_has_a_life_and_no_steady_friction():
    found, said, _ = evaluated(0.2 - T / 10_000 + 0.5 * step(1000))
    assert (found["friction_coefficient"], found["wear_through_time"]) == (None, approx(1000, abs=2))
    assert "before the wear-through" in said


def test_a_test_that_the_friction_limit_stopped_at_once_wore_through_at_its_end():
    found, _, _ = evaluated(VICES["noise"](np.full(len(T), 0.1)), limit=0.2)
    assert (found["friction_coefficient"], found["wear_through_time"]) == approx((0.1, 2000), rel=0.01)


def running_in(time):
    """Within 5 % after 100·ln(10) s."""
    return 0.4 - 0.2 * np.exp(-time / 100)


@pytest.mark.parametrize(("length", "interval"), [(600, 1), (200, 0.5), (40, 2), (5, 1)])
@pytest.mark.parametrize(("first", "last"), [(0, 0), (1, 1), (0, 1)])
def test_steps_whose_clock_restarts_are_joined(length, interval, first, last):
    own = interval * np.arange(first, length / interval + last)
    rows = [(n + 1, time, running_in(n * length + time)) for n in range(1200 // length) for time in own]
    found = analyze("friction", "Step,Time (s),COF", rows)
    assert found["running_in_time"] == approx(100 * math.log(10), abs=2 * interval + 1)
    assert f"starts anew in each of {1200 // length} steps" in " ".join(found.json["remarks"])


@pytest.mark.parametrize(
    ("heading", "order"),
    [
        ("Step time (s),Total time (s),Friction (N),Load (N)", "stfl"),
        ("Total time (s),Step time (s),Friction (N),Load (N)", "tsfl"),
        ("Step time (s),Load (N),Test time (s),Friction (N)", "sltf"),
        ("Step time (s),Friction (N),Test time (s),Load (N)", "sftl"),
        ("Step time (s),Elapsed (min),Friction (N),Load (N)", "smfl"),
    ],
)
def test_a_clock_that_runs_through_is_preferred_and_counts_the_waits(heading, order):
    own, total = T % 100, T + 10 * (T // 100)
    columns = {"s": own, "t": total, "m": total / 60, "f": 10 * running_in(total), "l": 10 + 0 * T}
    found = analyze("friction", heading, zip(*(columns[key] for key in order), strict=True))
    assert (found["running_in_time"], found["friction_coefficient"]) == approx((230.3, 0.4), rel=0.01)


def test_one_wrong_stamp_is_no_new_step():
    found = analyze("friction", "time (s),mu", zip(np.where(T == 100, 0, T), running_in(T), strict=True))
    assert found["running_in_time"] == approx(230.3, rel=0.01)
    assert "runs back before data row 101" in " ".join(found.json["remarks"])


def test_a_te67_log_has_one_step_and_no_coating(data):
    found = of_file("friction", data / "te67_pin_on_disc.tsv")
    assert (found["wear_through_time"], found.json["remarks"]) == (None, [])


def test_a_load_is_for_a_force_and_not_for_a_coefficient():
    rows = [(time, 0.2, 4) for time in range(30)]
    assert analyze("friction", "time (s),COF,Friction (N)", rows, "load=10")["mean_friction"] == approx(0.4)
    assert "a coefficient already" in " ".join(of_file("friction", "table.csv", "channel=COF", "load=10").err.split())


@pytest.mark.parametrize(
    ("method", "heading", "rows", "options", "result", "value"),
    [
        ("friction", "t (s),friction (N),load", [(t, 2, 1) for t in range(30)], ["load=kgf"], "mean_friction", 0.20394),
        ("friction", "t (s),friction", [(t, 0.2) for t in range(30)], ["friction=m/m"], "mean_friction", 0.2),
        ("friction", "time,mu", zip(T * 1000, running_in(T), strict=True), ["time=ms"], "running_in_time", 230.3),
        ("four-ball", "load,scar", [(40, 330), (80, 420), (100, 900)], ["load=kgf", "scar=um"], "critical_load", 784.5),
        ("adhesion", "p,tau (MPa)", [(1, 100), (2, 200)], ["p=GPa"], "molecular_friction", 0.1),
    ],
)
def test_a_missing_unit_is_supplied(method, heading, rows, options, result, value):
    analyze(method, heading, rows)
    units = [part for each in options for part in ("--unit", each)]
    assert hilbench("analyze", method, "table.csv", "--json", *units)[result] == approx(value, rel=0.01)


def test_a_wild_reading_stays_out_of_a_recorded_loop():
    phase = np.linspace(0, 2 * math.tau, 801)
    x, force = 200 * np.cos(phase), -0.05 * np.sign(np.sin(phase)) + 0.1 * np.cos(phase)
    force[100] = 5
    found = analyze("loop", "x (mm),force (kN)", zip(x, force, strict=True), "load=1 kN")
    assert (found["friction_coefficient"], found["radius"]) == approx((0.05, 2000), rel=0.001)


COATED = np.where(T < 1200, 0.1 + 0.1 * np.exp(-T / 50), 0.6) * (1 + 0.01 * NOISE)


def remarks(found):
    return " ".join(found.json["remarks"])


@pytest.mark.parametrize("load", [3 + 7 * step(600) + 15 * step(1400), 2 + 18 * step(200), 1 + T / 20])
def test_a_light_load_is_a_load(load):
    found = analyze("friction", "time (s),load (N),friction (N)", zip(T, load, load * COATED, strict=True))
    assert (found["wear_through_time"], found["running_in_time"]) == approx((1200, 50 * math.log(20)), abs=10)
    assert found["mean_friction"] == approx(COATED.mean(), rel=0.015)
    assert ("leaves out" in remarks(found)) == (load[0] == 1)


def test_an_open_contact_and_the_loading_are_left_out_with_a_remark():
    load, sliding = 10 * step(99, 10), np.where(T < 104, 0, np.where(T < 1200, 0.1, 0.5))
    found = analyze("friction", "time (s),load (N),friction (N)", zip(T, load, load * sliding, strict=True))
    assert (found["friction_coefficient"], found["wear_through_time"]) == approx((0.1, 1100))
    assert "leaves out 105 rows" in remarks(found) and "from data row 101" in remarks(found)


@pytest.mark.parametrize("ending", [[0.6] * 4, [0.2, 0.3, 0.4, 0.5], [0.3, 0.5, 0.5, 0.0, 0.0]])
def test_a_log_that_stops_as_the_coating_fails(ending):
    found = analyze("friction", "time (s),COF", enumerate([*(0.1 + 0.003 * NOISE), *ending]))
    assert (found["friction_coefficient"], found["wear_through_time"]) == approx((0.1, 2000), rel=0.002)


@pytest.mark.parametrize("high", [T == 1999, T % 200 > 196])
def test_a_last_rise_that_may_be_a_spike_is_ambiguous(high):
    found, said, _ = evaluated(0.1 + 0.003 * NOISE + 0.4 * high)
    assert found["wear_through_time"] is None and "may be a spike" in said


@pytest.mark.parametrize("pause", [0, 5000])
def test_the_mean_is_over_the_time_that_was_logged(pause):
    rows = np.array([T + pause * (T > 1500), COATED]).T[(T < 600) | (T % 10 == 0)]
    found = analyze("friction", "time (s),COF", rows)
    assert found["mean_friction"] == approx(COATED.mean(), rel=0.005) and "over time" in remarks(found)


def test_the_newest_row_may_come_first_but_a_countdown_turns_nothing_round():
    found = analyze("friction", "time (s),COF", zip(T[::-1], COATED[::-1], strict=True))
    assert found["wear_through_time"] == 1200 and "from the last to the first" in remarks(found)
    assert "data row 1201" in remarks(analyze("friction", "time left (s),COF", zip(T[::-1], COATED, strict=True)))


def test_a_force_that_is_too_large_for_its_load_is_not_asked_for_a_load():
    said = remarks(analyze("friction", "time (s),load (N),friction (N)", [(t, 1, 50) for t in range(30)]))
    assert "check the units of both" in said and "load=" not in said
