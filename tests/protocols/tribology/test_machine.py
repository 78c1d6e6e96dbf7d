"""What the tribometers share: the stop at a seizure, the sensor checks, weighing, pauses and resumes."""

import json
import tomllib
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from pytest import approx

from bench import now
from bench.hardware.wiring import Bench
from tests.processes import start
from tests.simulating import conduct, hilbench, job_for, simulate

SHORT = tomllib.loads((Path(__file__).parents[1] / "short_plans" / "tribology.toml").read_text())
WELDING = {"first_load": "2370 N", "hold": "2 s", "wear_duration": 0}


def at(seconds, action):
    """A `prepare` that calls `action(controller)` once, at the given time of the run."""

    def prepare(controller):
        waiting = [action]
        controller.listeners.append(
            lambda _: controller.state.time >= seconds and waiting and waiting.pop()(controller)
        )

    return prepare


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    ("protocol", "settings", "plant"),
    [("four-ball", WELDING, {}), ("load-ladder", {"loads": "40 N"}, {"oil": "I-40", "oil.seizure_load": 13.5})],
)
def test_the_drive_is_told_to_stop_within_200_ms_of_a_seizure(protocol, settings, plant, seed):
    job, stops = job_for(protocol, settings, plant, seed), []
    drive, contact = job.simulation.emulator("drive"), job.simulation.rig.contact
    put = drive.put

    def noting(*written):
        put(*written)
        if contact.seized_at and not drive.energised("frequency"):
            stops.append(now() - contact.seized_at)

    drive.put = noting
    assert conduct(job).result["status"] == "completed"
    assert 0.02 < stops[0] < 0.2


def test_a_spike_of_noise_is_no_seizure():
    job = job_for("load-ladder", {"loads": "10 N", "hold": "5 s"})
    inputs = job.simulation.emulator("daq").inputs
    torque = inputs["a0"]

    def spikes(_):
        inputs["a0"] = lambda times: torque(times) + 5 * (np.arange(len(times)) == 3)

    assert conduct(job, prepare=at(4, spikes))["seizure_load"] is None


@pytest.mark.parametrize("volts", [0.0, 0.003], ids=["off its cable", "off its arm"])
@pytest.mark.parametrize("motion", ["rotating", "reciprocating"])
def test_a_friction_sensor_that_alone_comes_off_trips_the_run(motion, volts):
    job = job_for("pin-on-disc", {"motion": motion})
    inputs = job.simulation.emulator("daq").inputs
    random = np.random.default_rng(0)

    def loose(times):
        """Off its arm it keeps its noise. Without any it would trip as frozen."""
        return volts + volts / 5 * random.normal(size=len(times))

    outcome = conduct(job, prepare=at(5, lambda _: inputs.update(a0=loose)))
    assert outcome.result["status"] == "tripped"
    assert "friction shows no friction" in outcome.result["reason"]
    assert outcome.events("trip")[0]["time"] < 6


def test_a_spindle_that_does_not_turn_passes_no_load():
    job = job_for("four-ball")
    job.simulation.emulator("drive").parameters[0x010C] = 60_000  # a ramp of ten minutes
    outcome = conduct(job)
    assert outcome.result["status"] == "tripped"
    assert "check the drive" in outcome.result["reason"]


def test_the_operator_is_never_asked_to_reach_into_a_turning_machine():
    job, speeds = job_for("four-ball", WELDING | {"first_load": "2200 N"}), []
    job.simulation.emulator("drive").parameters[0x010D] = 300  # it takes 3 s to stop
    rig, operate = job.simulation.rig, job.simulation.rig.operate

    def watched(prompt):
        speeds.append(rig.contact.rpm(np.array([now()]))[0])
        return operate(prompt)

    rig.operate = watched
    conduct(job)
    assert len(speeds) == 3
    assert max(speeds) < 15


def test_a_bench_with_no_balance_and_no_loader_asks_the_operator():
    weighed = {"wear_from": "mass", "dead_weights": True, "speed": "1 m/s", "distance": "5 m"}
    job = job_for("pin-on-disc", weighed, {"contact.wear_rate": 1e-3})
    document = tomllib.loads(job.simulation.rig.bench)
    del document["instruments"]["balance"], document["instruments"]["supply"], document["actuators"]["loader"]
    del document["channels"]["mass"], document["channels"]["load"]
    job.simulation.bench = Bench(document, "a plain bench")
    outcome = conduct(type(job)(job.plan, job.simulation.bench, job.simulation, seed=1, speed=job.speed))
    assert [event["key"] for event in outcome.events("prompt")].count("mass") == 2
    assert outcome["wear_rate"] == approx(1e-3, rel=0.1)


def test_an_empty_pan_is_not_a_mass():
    job = job_for("pin-on-disc", {"wear_from": "mass"})
    job.simulation.emulator("balance").place = lambda grams: None
    outcome = conduct(job)
    assert outcome.result["status"] == "tripped"
    assert "where the pin should weigh" in outcome.result["reason"]


def test_a_balance_that_stops_settling_trips_the_run():
    job = job_for("pin-on-disc", {"wear_from": "mass"})
    job.simulation.emulator("balance").settling = 1000
    assert "did not settle" in conduct(job).result["reason"]


def test_an_implausible_scar_is_not_taken():
    said = hilbench("run", "four-ball", "--sim", "--speed", "max", "--json", "--set", "hold=1 s", "--answer", "scar=45")
    assert said.json["status"] == "aborted"
    assert "to 6 mm is expected" in said.json["reason"]


def test_a_pause_stops_the_wear_and_the_count_of_distance():
    job = job_for("pin-on-disc", {"speed": "0.5 m/s", "distance": "5 m"})

    def pause(controller):
        controller.clock.loop.person_is_needed = bool  # or the pause would pass in real time
        controller.toggle_pause()
        controller.clock.loop.call_later(8, controller.toggle_pause)

    outcome = conduct(job, prepare=at(5, pause))
    assert len(outcome.events("pause")) == 2
    assert job.simulation.rig.contact.state["distance"] == approx(5, rel=0.08)
    assert outcome["wear_rate"] == approx(5e-5, rel=0.1)


@pytest.mark.parametrize(
    ("protocol", "settings", "plant", "stop_at", "result"),
    [
        ("pin-on-disc", {"speed": "0.5 m/s", "distance": "10 m", "wear_from": "depth"}, {}, 12, "wear_rate"),
        ("four-ball", WELDING | {"first_load": "2000 N"}, {"oil.critical_load": 2120}, 11, "critical_load"),
        ("load-ladder", {"hold": "12 s", "loads": "5 N, 10 N"}, {}, 20, "scar_area"),
        ("oil-off", {"oiled_duration": "2 s"}, {"oil.dry_time": 15}, 32, "dry_time"),
        ("journal-run-in", {"duration": "10 s"}, {"bearing.coefficient": 2}, 9, "running_in_time"),
        ("abrasive-rolling", SHORT["abrasive-rolling"] | {"distance": "0.6 m"}, {}, 16, "slip"),
        ("scratch", {"speed": "9 mm/s"}, {"groove.decay": 0.3}, 13, "groove_depth"),
        ("pendulum-loop", SHORT["pendulum-loop"], {}, 5, "radius"),
    ],
)
def test_a_resumed_run_finds_what_an_unbroken_one_does(protocol, settings, plant, stop_at, result):
    whole = simulate(protocol, settings, plant)
    broken = simulate(protocol, settings, plant, faults=[f"estop@{stop_at}"])
    assert broken.result["status"] == "tripped"
    with mock.patch("bench.report.run.write_report"):
        resumed = hilbench("resume", broken.stored.path, "--speed", "max", "--json", "--yes")
    assert resumed.status == 0, resumed.err
    assert resumed[result] == approx(whole[result], rel=0.06)
    assert {name: len(table["rows"]) for name, table in resumed.json["tables"].items()} == {
        name: len(table["rows"]) for name, table in whole.result["tables"].items()
    }


def test_a_weld_over_real_ports(serve):
    served = serve("four-ball")
    changes = [part for key, value in (WELDING | {"hold": "10 s"}).items() for part in ("--set", f"{key}={value}")]
    out, err = start("run", "four-ball", "--bench", served.bench, "--json", *changes).communicate(timeout=120)
    assert json.loads(out)["results"]["weld_load"]["value"] == approx(2370, rel=0.01), err
    assert served.energised() == []
