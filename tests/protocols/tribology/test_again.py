"""Evaluating the run of a tribometer again."""

import json
from unittest import mock

import pytest
from pytest import approx

from tests.protocols.tribology.test_analyses import of_file
from tests.protocols.tribology.test_home_built import BARE, BLIND, HAND
from tests.protocols.tribology.test_machine import SHORT, at
from tests.protocols.tribology.test_pin_on_disc import PAIR, QUICK, pin
from tests.simulating import conduct, hilbench, job_for, simulate

OFFSET = {"sensors.friction.offset": "1.5 N", "sensors.load.offset": "1 N"}
FRICTION = ("friction_coefficient", "mean_friction", "running_in_time", "wear_through_time")
PENDULUM = {"bearing.friction": 0.05, "sensors.friction.offset": "300 N", "sensors.load.offset": "1 kN"}


def contents(path):
    return {each: each.read_bytes() for each in path.rglob("*") if each.is_file()}


def assert_alike(again, outcome, names):
    for name in names:
        assert again[name] == (outcome[name] and approx(outcome[name], rel=1e-5)), name


def assert_the_same(method, outcome, names):
    before = contents(outcome.stored.path)
    again = of_file(method, outcome.stored.path)
    assert again.status == 0, again.err
    assert_alike(again, outcome, names)
    assert "changed" not in again.json["tables"]
    assert contents(outcome.stored.path) == before
    return again


def refusal(method, path, *changes):
    said = of_file(method, path, *changes)
    assert said.status == 2
    return " ".join(said.err.split())


@pytest.mark.parametrize(
    ("settings", "plant"),
    [
        ({"steady_within": "2 %"}, OFFSET),
        ({"motion": "reciprocating", "stroke": "25 mm", "dead_weights": True}, OFFSET),
        ({"wear_from": "depth", "stribeck_speeds": "0.05 m/s, 1 m/s", "stribeck_hold": "2 s"}, OFFSET),
        ({"speed": "0.3 m/s"}, BARE | HAND | BLIND | {"machine.ripple": 10}),
        ({"max_friction": 0.6}, {"contact.coating_life": 6}),
        ({}, {"contact.seizes_after": 8}),
    ],
)
def test_the_friction_of_a_run_is_found_again(settings, plant):
    outcome = pin(settings, plant)
    again = assert_the_same("friction", outcome, FRICTION)
    assert again["friction_coefficient"] == approx(0.45, rel=0.02)
    assert again["peak_friction"] > again["mean_friction"]
    assert set(outcome.result["remarks"]) <= set(again.json["remarks"])


def test_a_pause_and_a_break_are_no_part_of_the_curve():
    def pause(controller):
        controller.clock.loop.person_is_needed = bool  # or the pause would pass in real time
        controller.toggle_pause()
        controller.clock.loop.call_later(8, controller.toggle_pause)

    broken = conduct(job_for("pin-on-disc", QUICK, PAIR | OFFSET, faults=["estop@28"]), prepare=at(10, pause))
    partly = of_file("friction", broken.stored.path)
    assert partly["mean_friction"] == approx(0.45, rel=0.02)
    assert "not complete" in " ".join(partly.json["remarks"])
    with mock.patch("bench.report.run.write_report"):
        resumed = hilbench("resume", broken.stored.path, "--speed", "max", "--json", "--yes")
    again = of_file("friction", broken.stored.path)
    assert_alike(again, resumed, FRICTION)


def test_settings_given_anew_are_used_or_refused():
    outcome = pin({"distance": "20 m"}, OFFSET | {"contact.running_in": 2})
    path = outcome.stored.path
    assert of_file("friction", path, "load=20 N")["friction_coefficient"] == approx(0.225, rel=0.02)
    assert of_file("friction", path, "steady_within=10 %")["running_in_time"] == approx(4 * 0.693, abs=0.7)
    assert "changed" not in of_file("friction", path, "channel=friction", "load_channel=load").json["tables"]
    for change in ("radius=16 mm", "reciprocating=true", "channel=depth", "load_channel=friction"):
        assert change.split("=")[0] in refusal("friction", path, change)
    assert "keep one" in refusal("friction", path, "load=10 N", "load_channel=load")


def test_a_journal_s_torque_is_taken_at_the_run_s_radius_or_at_another():
    plant = {"bearing.coefficient": 2, "sensors.torque.offset": "0.3 N*m", "machine.ripple": 15}
    outcome = simulate("journal-run-in", {"duration": "60 s"}, plant)
    assert_the_same("friction", outcome, ("friction_coefficient", "running_in_time"))
    assert of_file("friction", outcome.stored.path, "radius=10 mm")["friction_coefficient"] == approx(0.03, rel=0.03)


@pytest.mark.parametrize(
    ("protocol", "words"), [("load-ladder", "2 slides"), ("oil-off", "2 slides"), ("pendulum-loop", "analyze loop")]
)
def test_a_run_with_no_one_friction_is_refused(protocol, words):
    assert words in refusal("friction", simulate(protocol, SHORT[protocol]).stored.path)


def test_a_four_ball_run_gives_its_ladder_and_its_wear_run():
    settings = {
        "ladder": "astm",
        "first_load": "600 N",
        "hold": "2 s",
        "wear_duration": "5 s",
        "scar_allowance": "0.2 mm",
    }
    outcome = simulate("four-ball", settings, {"sensors.torque.offset": "0.2 N*m"})
    path, rows = outcome.stored.path, outcome.rows("ladder")
    assert_the_same("four-ball", outcome, outcome.result["results"])
    assert of_file("four-ball", path, "scar_allowance=5 mm")["critical_load"] == rows[-2]["load"]
    assert of_file("four-ball", path, "weld_load=160 kgf")["weld_load"] == approx(1569, abs=1)
    assert "leave them out" in refusal("four-ball", path, "scar=torque")
    assert of_file("friction", path)["mean_friction"] == approx(outcome["wear_friction"])


@pytest.mark.parametrize("dead_weights", [False, True])
def test_the_loop_of_a_run_is_found_again(dead_weights):
    outcome = simulate("pendulum-loop", {"dead_weights": dead_weights}, PENDULUM)
    again = assert_the_same("loop", outcome, outcome.result["results"])
    assert len(again.json["tables"]["cycles"]["rows"]) == 3
    assert of_file("loop", outcome.stored.path, "load=20 kN")["friction_coefficient"] == approx(0.025, rel=0.01)


def test_a_loop_that_the_run_did_not_keep_is_taken_from_its_samples():
    path = simulate("pendulum-loop", SHORT["pendulum-loop"], PENDULUM).stored.path
    (path / "plots.json").write_text(json.dumps([]))
    again = of_file("loop", path)
    assert again["friction_coefficient"] == approx(0.05, rel=0.01)
    assert "from all stored samples" in " ".join(again.json["remarks"])
