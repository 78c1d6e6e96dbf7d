"""Runs of the materials tests, evaluated again."""

from pathlib import Path

import pytest
from pytest import approx

from tests.protocols.materials.test_frames import ALUMINIUM, PULL, on_the_frame
from tests.simulating import hilbench, simulate


def again(outcome, *settings, method="tension", options=()):
    return hilbench("analyze", method, outcome.stored.path, "--json", *(f"--set={each}" for each in settings), *options)


def contents(outcome):
    return {path: path.read_bytes() for path in outcome.stored.path.rglob("*") if path.is_file()}


def test_a_tension_run_gives_its_own_results_and_takes_a_corrected_diameter():
    plan = {"modulus_between": "0.02 %, 0.08 %", "measure_neck": True, "plastic_speed": "40 mm/min"}
    run = simulate("tension", plan, {"specimen.reduction_of_area": 51, "sensors.force.offset": 200})
    stored, same = contents(run), again(run)
    assert run["reduction_of_area"] == approx(51, abs=0.1)
    assert (same.json["results"], same.json["tables"]) == (run.result["results"], {})

    diameter = run.events("answer")[0]["value"]
    thinner = again(run, f"diameter={0.9 * diameter}", options=["--out", "again"])
    assert [thinner[name] * 0.81 for name in ("rm", "modulus")] == approx([run["rm"], run["modulus"]], rel=1e-4)
    assert thinner["peak_force"] == approx(run["peak_force"])
    assert {"rm", "modulus"} < {row["result"] for row in thinner.json["tables"]["changed"]["rows"]}
    assert f"in place of {diameter:g} mm" in Path("again/report.html").read_text(encoding="utf-8")
    assert again(run, "gauge_length=50")["total_elongation"] == approx(run["total_elongation"] / 2, rel=1e-3)
    assert again(run, "tare=false")["peak_force"] == approx(run["peak_force"] + 200, abs=2)
    assert "frame_stiffness would have no effect" in again(run, "frame_stiffness=5000").err
    assert contents(run) == stored


def test_a_frames_stiffness_may_be_given_afterwards():
    run = on_the_frame("tension", PULL, ALUMINIUM, ("\nstiffness = .*", ""))
    assert (again(run)["modulus"], again(run, "frame_stiffness=5000")["modulus"]) == (None, approx(69_000, rel=0.03))


def on_the_press():
    return simulate("compression", {"straightness": "0.5 %"}, {"sensors.force.offset": 30})


def of_a_pad():
    return on_the_frame("compression", {"max_force": "400 N"}, {"pad.stiffness": 500, "pad.linear_from": 30})


@pytest.mark.parametrize("conducted", [on_the_press, of_a_pad])
def test_a_compression_run_gives_its_own_results(conducted):
    run = conducted()
    same = again(run, method="compression")
    assert {name: same[name] for name in run.stored.results} == approx(run.stored.results, rel=1e-4)
    assert "changed" not in same.json["tables"]
    assert "analyze compression" in again(run).err


def test_dimensions_give_a_compression_run_its_modulus():
    sized = again(of_a_pad(), "area=1000", "gauge_length=100", method="compression")
    assert sized["modulus"] == approx(500 * 100 / 1000, rel=0.03)
