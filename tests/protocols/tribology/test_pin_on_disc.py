import math

import pytest
from pytest import approx

from protocols.tribology.pin_on_disc import PinOnDiscSettings
from tests.simulating import hilbench, simulate

QUICK = {"speed": "0.5 m/s", "distance": "10 m"}
PAIR = {"contact.running_in": 0.3}


def pin(settings=(), plant=(), **rest):
    return simulate("pin-on-disc", QUICK | dict(settings), PAIR | dict(plant), **rest)


@pytest.mark.parametrize(
    ("settings", "friction", "wear_rate"),
    [
        ({}, 0.04, 1e-7),
        ({"load": "50 N", "pin_diameter": "6 mm"}, 1.1, 2e-2),
        ({"wear_from": "mass", "load": "60 N"}, 0.2, 1e-3),
        ({"wear_from": "depth"}, 0.3, 1e-4),
        ({"wear_from": "depth", "pin": "flat", "pin_diameter": "3 mm"}, 0.3, 1e-3),
        ({"motion": "reciprocating", "stroke": "25 mm"}, 0.6, 1e-4),
        ({"dead_weights": True}, 0.3, 1e-4),
    ],
)
def test_friction_and_wear_are_recovered(settings, friction, wear_rate):
    outcome = pin(settings, {"contact.friction": friction, "contact.wear_rate": wear_rate})
    assert outcome["friction_coefficient"] == approx(friction, rel=0.02)
    assert outcome["wear_rate"] == approx(wear_rate, rel=0.1)
    assert outcome["sliding_distance"] == approx(10, rel=0.01)


@pytest.mark.parametrize("motion", ["rotating", "reciprocating"])
def test_the_track_gives_the_wear_of_the_disc(motion):
    outcome = pin({"wear_from": "track", "motion": motion, "stroke": "25 mm"}, {"contact.disc_wear_rate": 3e-4})
    assert outcome["wear_rate"] == approx(3e-4, rel=0.1)


def test_a_thousand_metres_of_the_usual_track_are_9947_turns():
    assert round(1000 / PinOnDiscSettings().lap) == 9947


def test_running_in_ends_when_the_excess_has_fallen_to_five_per_cent():
    outcome = pin({"distance": "20 m"}, {"contact.running_in": 2})
    assert outcome["running_in_time"] == approx(2 * math.log(0.2 / 0.05) / 0.5, rel=0.15)


def test_a_run_too_short_to_settle_has_no_steady_friction():
    outcome = simulate("pin-on-disc", {"duration": "15 s"}, {"contact.running_in": 1})
    assert (outcome["friction_coefficient"], outcome["ended_by"]) == (None, "time")
    assert 0.45 < outcome["mean_friction"] < 0.54


def test_the_friction_limit_ends_the_run_when_the_coating_fails_and_not_while_running_in():
    outcome = pin({"max_friction": 0.5, "distance": "50 m"}, {"contact.coating_life": 8, "contact.running_in": 1})
    assert (outcome.result["status"], outcome["ended_by"]) == ("completed", "friction")
    assert 8 < outcome["sliding_distance"] < 9
    assert outcome["wear_through_time"] == approx(8 / 0.5, abs=1)


@pytest.mark.parametrize("life", [4, 15, 26])
def test_a_coating_that_wears_through_gives_its_own_friction_and_its_life(life):
    outcome = pin({"distance": "30 m"}, {"contact.coating_life": life, "contact.friction": 0.1})
    assert outcome["friction_coefficient"] == approx(0.1, rel=0.02)
    assert outcome["wear_through_time"] == approx(life / 0.5, abs=1)
    assert outcome["running_in_time"] < 3
    assert any("wore through" in remark for remark in outcome.result["remarks"])


def test_a_seizure_trips_the_run_and_keeps_the_friction_found():
    outcome = pin(plant={"contact.seizes_after": 8})
    assert outcome.result["status"] == "tripped"
    assert "seized" in outcome.result["reason"]
    assert (outcome["friction_coefficient"], outcome["wear_through_time"]) == (approx(0.45, rel=0.02), None)


def test_the_stribeck_curve_falls_from_boundary_friction_and_rises_again():
    sweep = {"stribeck_speeds": "0.005 m/s, 0.4 m/s, 2 m/s", "stribeck_hold": "2 s", "wear_from": "none"}
    outcome = pin(sweep | {"distance": "1 m"}, {"contact.viscosity": 0.05, "contact.friction": 0.12})
    slow, middle, fast = (row["friction"] for row in outcome.rows("stribeck"))
    assert slow == approx(0.12, rel=0.03)
    assert middle < slow / 3
    assert fast > 1.3 * middle


@pytest.mark.parametrize(
    ("protocol", "change", "words"),
    [
        ("pin-on-disc", "pin=flat", "set wear_from to mass or depth"),
        ("pin-on-disc", "speed=30 m/s", "settings.speed asks for"),
        ("pin-on-disc", "load=5 kN", "settings.load asks for"),
        ("four-ball", "first_load=7 kN", "no load of the gost ladder"),
        ("load-ladder", "loads=10 N, 5 N", "higher than the one before"),
        ("journal-run-in", "chord=50 mm", "less than shaft_diameter"),
        ("scratch", "speed=15 mm/s", "a pass must last"),
    ],
)
def test_a_plan_that_cannot_work_is_refused(protocol, change, words):
    said = hilbench("run", protocol, "--sim", "--set", change)
    assert said.status == 2
    assert words in " ".join(said.err.split())
