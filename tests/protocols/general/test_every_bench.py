"""What holds for all nine small benches."""

import ast
import importlib.util
import re
import tomllib
from pathlib import Path
from unittest import mock

import pytest

from bench.hardware.wiring import Bench
from bench.plans.plan import Plan
from bench.simulation.faults import Fault
from tests.protocols.general.specimens import SPECIMENS, measured
from tests.simulating import conduct, hilbench, job_for, simulate

SHORT = tomllib.loads((Path(__file__).parents[1] / "short_plans" / "general.toml").read_text())
every = pytest.mark.parametrize("protocol", SPECIMENS)
TABLES = {
    "fluid-diode": "trials", "clutch-trip": "trips", "speed-sweep": "speeds", "tap-test": "taps",
    "brake-stop": "stops", "step-response": "steps", "lot-inspection": "parts",
}  # fmt: skip


def assert_same_findings(result, whole):
    assert result["status"] == "completed", result["reason"]
    assert {name: len(table["rows"]) for name, table in result["tables"].items()} == {
        name: len(table["rows"]) for name, table in whole["tables"].items()
    }
    assert result["results"].keys() == whole["results"].keys()
    for name, found in whole["results"].items():
        if isinstance(found["value"], str):
            assert result["results"][name] == found
        elif "uncertainty" not in name:
            assert result["results"][name]["value"] == pytest.approx(found["value"], rel=0.04), name


@every
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_changed_plant_is_recovered(protocol, seed):
    outcome, expected = measured(protocol, seed)
    assert outcome.result["status"] == "completed", outcome.result["reason"]
    for name, (value, tolerance) in expected.items():
        assert outcome[name] == pytest.approx(value, abs=tolerance), name
    assert outcome.stored.plots()


@pytest.mark.parametrize("module", [*SPECIMENS, "spindle", "trials"])
def test_only_the_public_api_is_used(module):
    source = Path(importlib.util.find_spec(f"protocols.general.{module.replace('-', '_')}").origin)
    for node in ast.walk(ast.parse(source.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] == "bench":
            assert node.module in ("bench", "bench.analysis")
            assert {each.name for each in node.names} <= set(importlib.import_module(node.module).__all__)


@every
def test_the_templates_make_a_plan_that_fits_the_bench(protocol):
    assert hilbench("init", protocol, "new").status == 0
    plan = Plan.load("new/plan.toml")
    assert plan.settings == Plan.load(protocol).settings
    assert plan.needs(Bench.load(Path("new/bench.toml"))).controls


@every
def test_a_resumed_run_finds_what_an_unbroken_one_does(protocol):
    plant = {"loading_time": 4} if protocol == "pose-monitor" else {}
    whole = simulate(protocol, SHORT[protocol], plant)
    cut = simulate(protocol, SHORT[protocol], plant, faults=[f"estop@{0.7 * whole.stored.manifest['duration']}"])
    assert cut.result["status"] == "tripped"
    with mock.patch("bench.report.run.write_report"):
        resumed = hilbench("resume", cut.stored.path, "--json").json
    assert_same_findings(resumed, whole.result)
    if table := TABLES.get(protocol):
        assert resumed["tables"][table]["rows"][: len(cut.rows(table))] == cut.rows(table)


@pytest.mark.parametrize("protocol", TABLES)
def test_a_pause_between_trials_stops_the_rig_and_changes_no_result(protocol):
    job, driven = job_for(protocol, SHORT[protocol]), []

    def prepare(controller):
        def operator(_):
            live = controller.state
            if live.phase == "paused" and live.pause_wanted:
                driven.append(job.simulation.energised())
                controller.toggle_pause()
            elif not driven and live.step and not live.pause_wanted:
                controller.toggle_pause()

        controller.listeners.append(operator)

    paused = conduct(job, prepare=prepare)
    assert driven == [[]]
    assert_same_findings(paused.result, simulate(protocol, SHORT[protocol]).result)


@pytest.mark.parametrize(
    ("protocol", "source", "at", "reason"),
    [
        ("pose-monitor", "a5", 2.0, "slack or broken: no place of E"),
        ("fluid-diode", "a0", 0.0, "not filling"),
        ("fluid-diode", "a1", 0.0, "pressure is 0.00 bar with the pump on"),
        ("fluid-diode", "a1", 3.0, "pressure stands still at 0 bar"),
        ("fluid-diode", "a1", 12.0, "pressure fell from .* bar at once"),
        ("runout", "a0", 0.0, "probe's reading does not change"),
        ("runout", "d1", 0.0, "index does not show"),
        ("clutch-trip", "a0", 0.0, "slipped at 0 N·m: check the torque sensor"),
        ("clutch-trip", "a0", 1.7, "torque fell from"),
        ("clutch-trip", "a0", 2.6, "dropped at once"),
        ("clutch-trip", "a1", 0.0, "torque does not rise"),
        ("speed-sweep", "a0", 0.0, "below min_vibration"),
        ("brake-stop", "a1", 0.0, "deceleration reads 0 m/s², but the speed fell"),
        ("brake-stop", "a2", 0.0, "pedal force did not rise"),
        ("brake-stop", "a3", 5.8, "line_pressure stands still at 0 bar"),
        ("brake-stop", "a4", 5.8, "no warmer after the stop"),
        ("step-response", "d1", 0.0, "command signal did not switch on"),
    ],
)
def test_one_dead_sensor_trips_and_gives_no_figure(protocol, source, at, reason):
    job = job_for(protocol, SHORT[protocol])
    job.injector.faults = [Fault("detach", at, sources=(f"daq.{source}",))]
    outcome = conduct(job)
    assert outcome.result["status"] == "tripped"
    assert re.search(reason, outcome.result["reason"]), outcome.result["reason"]
    assert not outcome.result["results"]


def test_a_trial_with_lost_samples_is_made_again():
    outcome = simulate("step-response", SHORT["step-response"], faults=["garbage@1.5"])
    assert outcome.stored.manifest["remarks"] == ["A trial was discarded: samples were lost during it."]
    assert [row["final_pressure"] for row in outcome.rows("steps")] == pytest.approx([6, 6], abs=0.01)


@pytest.mark.parametrize(
    ("protocol", "setting", "message"),
    [
        ("pose-monitor", "k=300 mm, 0 mm, 0 mm", "D, F and K lie on one line"),
        ("pose-monitor", "a=300 mm, 100 mm, 0 mm", "A lies in the plane of D, F and K"),
        ("fluid-diode", "volume=20 L", "beyond the limit channels.tank.trip_above"),
        ("runout", "speed=150 rpm", "beyond the limit actuators.spindle.max"),
        ("clutch-trip", "trips=1", "greater than or equal to 2"),
        ("speed-sweep", "speed_step=1e-9 rpm", "more than 500 steps"),
        ("speed-sweep", "speed_to=5000 rpm", "must not be less than speed_from"),
        ("speed-sweep", "dwell=10 ms", "five turns"),
        ("tap-test", "band_to=20 kHz", "needs response at 50000 Hz"),
        ("tap-test", "band_to=100 Hz", "above band_from"),
        ("brake-stop", "pedal_force=2 kN", "beyond the limit actuators.pedal.max"),
        ("lot-inspection", "min_size=11 mm", "less than max_size"),
        ("lot-inspection", "resolution=0.1 mm", "or finer"),
    ],
)
def test_a_plan_that_cannot_work_is_refused(protocol, setting, message):
    said = hilbench("run", protocol, "--sim", "--set", setting)
    assert said.status == 2
    assert message in " ".join(said.err.split())
    assert not Path("runs").exists()


def test_a_bench_runs_over_real_ports(serve):
    served = serve("step-response")
    said = hilbench("run", "step-response", "--bench", served.bench, "--set", "repeats=1", "--json")
    assert said.status == 0, said.err
    assert said["overshoot"] == pytest.approx(9.48, abs=0.3)  # exp(−πζ/√(1 − ζ²)) for ζ = 0.6
