"""`analyze` on the runs of random-level, mount-test, random-psd and shock."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from bench.hardware.wiring import Bench
from tests.protocols.vibration.shaking import pausing, resumed, stopping
from tests.protocols.vibration.test_band_figures import says
from tests.protocols.vibration.test_recorded_vibration import analyze, column, written
from tests.simulating import conduct, hilbench, job_for

LEVELS = {"levels": ["30 m/s^2", "60 m/s^2"], "hold": "2 s", "band_from": "30 Hz", "resolution": "3 Hz"}
RANDOM = {"band_from": "100 Hz", "band_to": "800 Hz", "resolution": "20 Hz", "start_level": "0 dB", "duration": "6 s"}
PULSES = {"width": "4 ms", "pulses": 2, "direction": "both", "shape": "sawtooth", "q": 5}


def run(protocol, settings, plant=None, acts=(), **rest):
    def prepare(controller):
        controller.listeners.append(lambda _: [act(controller) for act in acts])

    return conduct(job_for(protocol, settings, plant, **rest), prepare=prepare)


def again(method, outcome, *changes):
    """It also checks that the folder stays as it is."""

    def contents():
        return {path: path.read_bytes() for path in outcome.stored.path.rglob("*") if path.is_file()}

    before, said = contents(), analyze(method, outcome.stored.path, *changes)
    assert contents() == before
    return said


def same_rows(said, outcome, table, rel=1e-6):
    return said.json["tables"][table]["rows"] == [pytest.approx(row, rel=rel) for row in outcome.rows(table)]


def without_spans(outcome):
    """As version 0.1.0 journalled it."""
    events = list(outcome.stored.events())
    for event in events:
        event.get("state", {}).pop("level_spans", None)
    (outcome.stored.path / "events.jsonl").write_text("".join(json.dumps(event) + "\n" for event in events))


def test_levels_come_out_the_same_after_a_pause_a_resume_and_a_wild_reading():
    plant = {"sensors.table.offset": 5, "sensors.table.clock": "0.7 %"}
    plant |= {"sensors.table.glitch_at": 170, "sensors.table.glitch": 700}
    outcome = resumed(run("random-level", LEVELS, plant, [pausing(5.2), stopping(12)]))
    assert outcome.events("pause") and len(outcome.rows("levels")) == 2
    said = again("transmissibility", outcome)
    assert same_rows(said, outcome, "levels") and not says(said, "by chance")
    assert said["attenuation"] == pytest.approx(outcome.rows("levels")[-1]["attenuation"])


def test_a_mount_test_that_noted_no_spans_comes_out_the_same():
    press = {"speed": "40 mm/min", "max_force": "400 N", "straightness": "1 %"}
    outcome = run("mount-test", LEVELS | press | {"currents": ["0.5 A"]})
    without_spans(outcome)
    assert same_rows(again("transmissibility", outcome), outcome, "levels")


def test_a_level_with_a_gap_comes_out_the_same():
    outcome = run("random-level", LEVELS, faults=["garbage@5.2"])
    assert outcome.events("gap") and same_rows(again("transmissibility", outcome), outcome, "levels")


def test_a_paused_level_that_noted_no_spans_comes_out_near_and_says_so():
    outcome = run("random-level", LEVELS, acts=[pausing(5.2)])
    without_spans(outcome)
    said = again("transmissibility", outcome)
    assert says(said, "Level 1 differs by chance")
    assert column(said, "levels", "input_rms")[0] == pytest.approx(outcome.rows("levels")[0]["input_rms"], rel=0.01)


def test_another_band_changes_every_level_and_named_channels_give_the_whole_run():
    outcome = run("random-level", LEVELS)
    said, due = (
        again("transmissibility", outcome, "band_to=100"),
        [row["attenuation"] for row in outcome.rows("levels")],
    )
    assert says(said, "band_to = 100 Hz in place of 1000 Hz")
    assert (np.array(column(said, "levels", "attenuation")) < np.array(due) - 3).all()
    named = "input=table", "output=payload"
    assert says(again("transmissibility", outcome, *named), "not the run's")
    assert same_rows(again("transmissibility", outcome, *named, "part=measured"), outcome, "levels")


def test_the_time_at_full_level_after_a_pause_and_a_resume():
    settings = RANDOM | {"controls": ["control_2", "control"]}
    outcome = resumed(run("random-psd", settings, {"sensors.control.offset": 0.3}, [pausing(11), stopping(22)]))
    assert sum(event["text"] == "Full level" for event in outcome.events("step")) == 3
    said = again("psd", outcome)
    for name in ("control_rms", "response_rms", "time_at_level"):
        assert said[name] == pytest.approx(outcome[name], rel=1e-9)
    assert again("psd", outcome, "channel=response", "part=measured")["rms"] == pytest.approx(outcome["response_rms"])
    whole = again("psd", outcome, "channel=control")
    assert whole["rms"] == pytest.approx(outcome.stored.channel("control").values.std()) and says(
        whole, "not the run's"
    )


def test_a_target_from_a_recording_that_has_gone():
    noise = signal.lfilter([1], [1, -0.5], np.random.default_rng(1).normal(size=20_000))
    outcome = run("random-psd", RANDOM | {"profile": written(noise, 4096)})
    before = again("psd", outcome)
    Path("a.csv").unlink()
    assert again("psd", outcome).json["results"] == before.json["results"]
    assert before["rms"] == pytest.approx(outcome["control_rms"])


def test_pulses_come_out_the_same_after_a_resume_and_another_q_is_tabulated():
    outcome = resumed(run("shock", PULSES, {"sensors.control.offset": 0.5}, [stopping(27.5)]))
    said = again("srs", outcome)
    assert outcome.events("resume") and same_rows(said, outcome, "pulses")
    assert {name: said[name] for name in outcome.stored.results} == pytest.approx(outcome.stored.results)
    assert "srs_peak" in column(again("srs", outcome, "q=50"), "changed", "result")
    assert "peak" in column(again("srs", outcome, "channel=control"), "changed", "result")
    assert hilbench("analyze", "srs", outcome.stored.path, "--rate", "5000").status == 2


@pytest.mark.parametrize(
    ("protocol", "settings", "method", "unit", "scale"),
    [
        ("random-psd", RANDOM, "psd", "m/s^2", 9.80665),
        ("shock", PULSES | {"pulses": 1}, "srs", "m/s^2", 9.80665),
        ("random-level", LEVELS, "transmissibility", "g", 1 / 9.80665),
    ],
)
def test_a_bench_in_other_units(protocol, settings, method, unit, scale):
    job = job_for(protocol, settings)
    wiring = job.bench.resolved()
    for name in {"control", "response", "table", "payload"} & set(wiring["channels"]):
        wiring["channels"][name] |= {"unit": unit, "scale": scale * wiring["channels"][name]["scale"]}
    outcome = conduct(type(job)(job.plan, Bench(wiring, "other units"), job.simulation, seed=1, speed=np.inf))
    said = again(method, outcome)
    assert outcome.result["status"] == "completed" and "changed" not in said.json["tables"]
    assert all(same_rows(said, outcome, table) for table in outcome.result["tables"])
    shared = said.json["results"].keys() & outcome.result["results"].keys()
    assert all(said.json["results"][name] == pytest.approx(outcome.result["results"][name]) for name in shared)


def test_a_run_that_measured_nothing_is_evaluated_as_a_whole():
    outcome = run("random-level", LEVELS, acts=[stopping(2)])
    assert says(again("transmissibility", outcome), "before it had measured anything")
    assert again("transmissibility", outcome, "part=measured").status == 2


def test_what_another_band_changes_in_the_levels_is_listed():
    outcome = run("random-level", LEVELS)
    said = again("transmissibility", outcome, "band_to=100")
    changed = {row["result"]: [row["in_the_run"], row["now"]] for row in said.json["tables"]["changed"]["rows"]}
    due = [outcome.rows("levels")[0]["attenuation"], column(said, "levels", "attenuation")[0]]
    assert changed["attenuation of level 1"] == due and "input_rms of level 1" not in changed
