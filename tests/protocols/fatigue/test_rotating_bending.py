import dataclasses
import json
import math
import time

import pytest

from bench.files.runs import StoredRun
from bench.hardware.wiring import Bench
from protocols.fatigue.bending_machine import load_for
from protocols.fatigue.rotating_bending import RotatingBendingSettings, next_stress
from tests import processes
from tests.simulating import conduct, hilbench, job_for, simulate

SHORT_LIVES = {"specimen.scatter": 0, "specimen.knee": 6000, "specimen.k": 5}
ONE = {"stresses": ["190 MPa"]}
ITS_LIFE = 6000 * (190 / 160) ** -5


def meddled(at, meddle, settings=ONE):
    """`meddle` gets the controller and the plant, once."""
    job, done = job_for("rotating-bending", settings, SHORT_LIVES), []

    def prepare(controller):
        def look(_):
            if controller.state.time >= at and not done:
                done.append(meddle(controller, job.simulation.rig.beam))

        controller.listeners.append(look)

    return conduct(job, prepare=prepare)


def test_the_bending_formula():
    assert load_for(241.444, 7.5, 100) == pytest.approx(100, abs=2e-4)


@pytest.mark.parametrize(("k", "gain"), [(4, 1.15), (7, 0.85)])
def test_a_series_with_no_scatter_recovers_the_slope(k, gain):
    plant = SHORT_LIVES | {"specimen.k": k, "machine.loader_gain": gain, "specimen.knee": 30_000}
    run = simulate("rotating-bending", {"runout": 30_000, "runouts": 1, "fine_step": "6 %", "arm": "80 mm"}, plant)
    rows = run.rows("specimens")
    assert run["k"] == pytest.approx(k, rel=0.02)
    assert [row["fractured"] for row in rows] == [True] * 5 + [False]
    assert [row["stress"] for row in rows] == pytest.approx([640 / 3 * (1 - 0.06 * n) for n in range(6)], rel=0.005)
    assert hilbench("analyze", "sn", run.stored.path, "--json")["k"] == run["k"]


def test_thicker_specimens_have_a_steeper_curve_that_crosses():
    settings = {"diameters": ["5 mm", "13 mm"], "stresses": ["300 MPa", "270 MPa"]}
    run = simulate("rotating-bending", settings, {"specimen.scatter": 0}, report=True)
    assert [row["k"] for row in run.rows("groups")] == pytest.approx([10, 10 * (5 / 13) ** 0.35], rel=0.04)
    assert run.rows("crossings")[0]["cycles"] == pytest.approx(1e4, rel=0.15)
    assert run["k"] == run.rows("groups")[0]["k"]
    assert "13 mm k = " in (run.stored.path / "report.html").read_text()


def levels(outcomes, **settings):
    settings, rows = RotatingBendingSettings(first_stress=200, step=10, fine_step=5, **settings), []
    for cycles in outcomes:
        rows.append({"level": next_stress(settings, rows), "cycles": cycles, "fractured": cycles < 1e6})
    return [row["level"] for row in rows] + [next_stress(settings, rows)]


def test_the_step_rule():
    assert levels([5e4, 1e5, 3e5, 1e6, 9e5, 1e6]) == [200, 180, 160, 150, 150, 140, None]
    assert levels([1e6, 1e6, 5e5, 2e5, 1e5]) == [200, 220, 240, 260, 280, None]
    assert levels([1e6] * 3, ultimate=250) == [200, 220, 240, None]
    assert levels([10] * 10) == [*range(200, 0, -20), None]
    assert levels([5e4, 1e5], specimens=2) == [200, 180, None]


@pytest.mark.parametrize("settings", [{}, {"loading": "weights"}, {"fracture": "load-drop"}])
def test_rotation_comes_before_the_load_and_the_life_is_counted(settings):
    job, loaded_at = job_for("rotating-bending", ONE | settings, SHORT_LIVES), []

    def prepare(controller):
        def look(block):
            if "load" in block.names:
                loaded_at.extend(block["speed"][block["load"] > 1])

        controller.listeners.append(look)

    run = conduct(job, prepare=prepare)
    (row,) = run.rows("specimens")
    assert (row["fractured"], row["cycles"]) == (True, pytest.approx(ITS_LIFE, rel=0.04))
    assert min(loaded_at) > 5700
    assert row["stress"] == pytest.approx(32 * row["load"] * 100 / (math.pi * row["diameter"] ** 3))
    last = [block for block in run.stored.blocks() if block.names == ("load",)][-1]["load"]
    assert (last > 10).sum() > 16 * 4  # the seconds before the fracture are there
    assert job.simulation.rig.beam.mass == 0


def test_weights_need_no_loader_load_cell_or_thermometer():
    job = job_for("rotating-bending", ONE | {"loading": "weights"}, SHORT_LIVES)
    document = job.bench.resolved()
    del document["channels"]["load"], document["channels"]["temperature"], document["actuators"]["loader"]
    run = conduct(dataclasses.replace(job, bench=Bench(document, "a plain machine")))
    (row,) = run.rows("specimens")
    assert (row["stress"], row["cycles"]) == (pytest.approx(190, rel=0.001), pytest.approx(ITS_LIFE, rel=0.04))
    assert "max_temperature was not watched" in run.result["remarks"][0]


def test_the_count_survives_the_wrap_of_the_counter():
    """The converter's counter wraps at 65536, which its driver undoes. Another may hand the wrap on."""
    job = job_for("rotating-bending", ONE | {"counter_wrap": 1000}, SHORT_LIVES)

    def prepare(controller):
        def wrap(block):
            if "turns" in block.names:
                block["turns"][:] %= 1000

        controller.listeners.append(wrap)

    assert conduct(job, prepare=prepare).rows("specimens")[0]["cycles"] == pytest.approx(ITS_LIFE, rel=0.04)


def test_a_runout_beyond_sixteen_bits_of_counter():
    run = simulate("rotating-bending", {"stresses": ["100 MPa"], "runout": 70_000, "speed": "12000 rpm"})
    true = run.simulation.rig.beam.specimen.cycles
    assert 70_000 <= run.rows("specimens")[0]["cycles"] < true < 70_000 + 900


def changed(**values):
    return lambda _, beam: setattr(beam, "machine", beam.machine.model_copy(update=values))


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (changed(loader_gain=0.8), "load is"),
        (changed(loader_gain=1.1), "load is"),
        (changed(slip=10), "the speed is"),
        (changed(slip=100), "the speed is"),
        (changed(heating=900), "temperature reached"),
    ],
)
def test_trips(change, reason):
    run = meddled(15, change, {"stresses": ["100 MPa"], "runout": 5000})
    assert (run.result["status"], run.simulation.energised()) == ("tripped", [])
    assert reason in run.result["reason"]


def test_a_slow_drift_is_trimmed_until_the_trim_runs_out():
    run = simulate("rotating-bending", {"stresses": ["100 MPa"]}, {"machine.loader_drift": "-900 %/h"})
    assert "load is" in run.result["reason"]
    assert 40 < run.stored.manifest["duration"] < 75  # with no trim it would trip after 20 s


@pytest.mark.parametrize("settings", [{}, {"fracture": "load-drop"}])
def test_a_load_cell_that_falls_off_is_no_fracture(settings):
    run = simulate("rotating-bending", ONE | settings, SHORT_LIVES, faults=["detach@12"])
    assert (run.result["status"], run.result["tables"]) == ("tripped", {})


def test_a_specimen_that_breaks_on_loading_is_left_out():
    run = simulate("rotating-bending", ONE, {"specimen.endurance_limit": "20 MPa"})
    assert (run.result["status"], run["fractures"], run.rows("specimens")[0]["cycles"]) == ("completed", 0, 0)


@pytest.mark.parametrize("loading", ["actuator", "weights"])
def test_a_pause_stops_the_rig_and_keeps_the_count(loading):
    seen = []

    def pause(controller, _):
        controller.toggle_pause()
        controller.clock.loop.call_later(5, lambda: seen.append(controller.job.simulation.energised()))
        controller.clock.loop.call_later(5, controller.toggle_pause)
        controller.clock.loop.person_is_needed = bool

    run = meddled(15, pause, ONE | {"loading": loading})
    assert seen == [[]]
    assert run.rows("specimens")[0]["cycles"] == pytest.approx(ITS_LIFE, rel=0.05)


@pytest.mark.parametrize("loading", ["actuator", "weights"])
def test_resume_keeps_the_finished_specimens_and_the_count(loading):
    settings = {"stresses": ["230 MPa", "190 MPa"], "loading": loading}
    run = simulate("rotating-bending", settings, SHORT_LIVES, faults=["estop@38"])
    assert (run.result["status"], len(run.rows("specimens"))) == ("tripped", 1)
    said = hilbench("resume", run.stored.path, "--json", "--speed", "max")
    assert said.json["tables"]["specimens"]["rows"][1]["cycles"] == pytest.approx(ITS_LIFE - 100, abs=100)
    assert "Specimen 2 was interrupted" in " ".join(said.json["remarks"])


def test_a_staircase_walks_about_the_endurance_limit():
    plant = {"specimen.scatter": 0, "specimen.knee": 600, "specimen.endurance_limit": "143 MPa"}
    settings = {"runout": 700, "specimens": 7, "first_stress": "160 MPa", "step": "10 MPa"}
    run = simulate("staircase", settings, plant)
    assert [row["level"] for row in run.rows("specimens")] == [160, 150, 140, 150, 140, 150, 140]
    assert (run["endurance_limit"], run["deviation"]) == (145, None)
    assert hilbench("analyze", "staircase", run.stored.path, "--json")["endurance_limit"] == 145


@pytest.mark.parametrize(
    ("setting", "complaint"),
    [("diameters=30 mm", "beyond the limit"), ("first_stress=400 MPa", "ultimate"), ("runout=many", "such as 1e7"),
     ("speed=20000 rpm", "beyond the limit"), ("diameters=5 mm, 5 mm", "differ")],
)  # fmt: skip
def test_bad_plans_move_nothing(setting, complaint):
    said = hilbench("run", "rotating-bending", "--sim", "--set", setting)
    assert (said.status, complaint in said.err) == (2, True), said.err


def test_a_killed_series_on_a_served_rig_loses_less_than_two_seconds(serve, tmp_path):
    served, folder = serve("rotating-bending"), tmp_path / "run"
    settings = "--set", "stresses=100 MPa", "--set", "runout=700", "--set", "ramp=0.5 s"
    first = processes.start(
        "run", "rotating-bending", "--bench", served.bench, "--out", folder, "--headless", *settings
    )

    def counts():
        events = StoredRun(folder).events() if (folder / "run.json").exists() else []
        states = [(event["time"], event["state"]["specimen"]) for event in events if event["kind"] == "checkpoint"]
        return [(at, specimen["cycles"]) for at, specimen in states if specimen and specimen["cycles"]]

    try:
        processes.wait_for(lambda: len(counts()) >= 2)
        seen = time.monotonic()
    finally:
        first.kill()
        killed = time.monotonic()
        first.communicate()
    processes.wait_for(lambda: not served.energised())
    (earlier, _), (last, cycles) = counts()[-2:]
    assert last - earlier + killed - seen < 2

    second = processes.start("resume", folder, "--json", "--yes")
    out, err = second.communicate(timeout=120)
    assert second.returncode == 0, err
    result = json.loads(out)
    assert (result["status"], served.energised()) == ("completed", [])
    assert result["tables"]["specimens"]["rows"][0]["cycles"] >= 700
    assert [count for _, count in counts()] == sorted(count for _, count in counts())
    assert f"went on from {cycles:.0f} cycles. Up to 2 s of cycles" in (folder / "report.html").read_text()
