import functools
import re
import threading

import pytest
import tomlkit

from bench.files.runs import read_run
from tests.processes import wait_for
from tests.simulating import conduct, hilbench, job_for

QUICK = {"boards": "48 mm", "lift_speed": "2.5 mm/s", "idle_time": "0.5 s", "feeds": "4 m/min", "cant_length": "400 mm"}
ARGUMENTS = [part for key, value in QUICK.items() for part in ("--set", f"{key}={value}")]


def cut(settings=None, plant=None, **rest):
    """On a saw of three blades that is found lowered at its index, which spares the tests some seconds."""
    job = job_for("saw-cut", QUICK | (settings or {}), {"mill.blades": 3} | (plant or {}), **rest)
    job.simulation.rig.restore(job.simulation.rig.snapshot() | {"lifts": [0, 0], "angle": 0})
    outcome = conduct(job)
    assert job.simulation.energised() == []
    return outcome


@functools.cache
def variation(offset, tension="500 N", feed="4 m/min"):
    """With the feed held: slowing it for wander would hide part of what tension and offset do."""
    return cut({"tension": tension, "feeds": feed, "slow_to": "100 %"}, {"blade.offset": offset})["thickness_variation"]


def driven(outcome, actuator):
    return [event["value"] for event in outcome.events("command") if event["actuator"] == actuator]


def test_a_blade_that_does_not_centre_itself_cuts_twice_as_badly():
    assert variation(10) > 2 * variation(52)


def test_more_tension_and_less_feed_each_help():
    assert variation(10, tension="750 N") < 0.8 * variation(10)
    assert variation(10, feed="2.5 m/min") < 0.8 * variation(10)


def test_the_figures_follow_from_the_wood_and_the_kerf():
    plant = {"wood.grain": 0, "wood.knots": 0, "wood.resin": 0, "wood.cutting_energy": 60, "mill.kerf": 1.6}
    outcome = cut({"tolerance": "0.2 mm"}, plant | {"mill.skew": 0})
    assert outcome["energy_per_area"] == pytest.approx(60 * 1.6, rel=0.04)  # J/cm³ × mm = kJ/m²
    assert outcome["mean_thickness"] == pytest.approx(47.8, abs=0.03)
    assert outcome["within_boards"] == pytest.approx(0.01, rel=0.25)  # the gauge's noise
    assert (outcome["best_feed"], outcome.result["verdict"]) == (None, "fail")


def test_resin_jams_the_saw_and_the_feed_stops_before_the_blades():
    outcome = cut({"air": False, "spray": False}, {"wood.resin": 1})
    assert outcome.result["status"] == "tripped"
    assert "the saw is jamming" in outcome.result["reason"]
    assert not any(driven(outcome, "air") + driven(outcome, "spray"))
    stopped = {column.name: column for column in read_run(outcome.stored).columns}
    at_rest = stopped["feed_speed"].times[stopped["feed_speed"].values > 0.1][-1]
    assert at_rest < stopped["speed"].times[stopped["speed"].values > 2000][-1] - 0.2


def test_air_and_spray_get_resinous_wood_through():
    outcome = cut(plant={"wood.resin": 1})
    assert outcome.result["status"] == "completed", outcome.result["reason"]
    assert driven(outcome, "feed") == pytest.approx([4, 2.8, 4, 0])
    assert driven(outcome, "air") == driven(outcome, "spray") == [1, 0]
    assert outcome.rows("loads")[0]["trouble"] == "resin"
    assert 2.8 < outcome.rows("cuts")[0]["feed"] < 3.8


def test_wander_is_slowed_for_and_then_trips():
    outcome = cut({"tension": "250 N"}, {"blade.offset": 0})
    assert outcome.events("note")[0]["text"].startswith("wander after")
    assert outcome.result["status"] == "tripped"
    assert "a blade wandered" in outcome.result["reason"]


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("unplug:nodes", "the broker was lost"),
        ("silence:nodes", "went silent: no fresh reading"),
        ("overload:nodes", "no valid reading"),
        ("detach:nodes", "temperature reached 0|ended after"),
        ("unplug:plc", "STOP NOT CONFIRMED for feed"),
        ("overload:plc", "no valid reading: register"),
    ],
)
def test_a_fault_of_the_network_stops_the_cut(fault, reason):
    outcome = cut(faults=[f"{fault}@10"])
    assert outcome.events("step")[-1]["text"].startswith("Cant 1")
    assert outcome.result["status"] in ("tripped", "error")
    assert re.search(reason, outcome.result["reason"])


def test_a_garbled_and_a_late_message_are_survived():
    outcome = cut(faults=["garbage:nodes@10", "late-reply:nodes@11"])
    assert outcome.result["status"] == "completed", outcome.result["reason"]
    assert outcome.events("gap")
    assert outcome["thickness_variation"] == pytest.approx(variation(52), rel=0.1)


def test_a_resumed_trial_keeps_its_cants_and_names_the_feed_that_holds():
    settings = [*ARGUMENTS, "--set", "cant_length=250 mm", "--set", "feeds=2 m/min, 7 m/min"]
    plant = ["--sim", "--speed", "max", "--sim-set", "mill.blades=4", "--seed", "1"]
    first = hilbench("run", "saw-cut", *settings, *plant, "--json", "--out", "run", "--fault", "estop@26")
    (kept,) = first.json["tables"]["cuts"]["rows"]
    said = hilbench("resume", "run", "--speed", "max", "--json")
    rows = said.json["tables"]["cuts"]["rows"]
    assert (first.status, said.status, rows[0]) == (3, 0, kept)
    assert [row["holds"] for row in rows] == [True, False]
    assert (said["best_feed"], said["thickness_variation"]) == (2, rows[1]["thickness_variation"])
    assert [len(said.json["tables"][table]["rows"]) for table in ("blades", "boards")] == [4, 6]


def patient(served):
    """The served bench file, with time-outs that a busy computer can meet."""
    bench = tomlkit.parse(served.bench.read_text())
    for instrument in bench["instruments"].values():
        instrument["timeout"] = "10 s"
    served.bench.write_text(tomlkit.dumps(bench))
    return served.bench


def test_a_served_saw_cuts_through_mosquitto_and_stops_when_that_is_killed(serve, mosquitto):
    served = serve("saw-cut", "--sim-set", f"broker={mosquitto.url}", "--sim-set", "mill.blades=2")
    settings = [*ARGUMENTS, "--set", "cant_length=200 mm", "--set", "feeds=4 m/min, 1 m/min"]
    ended = threading.Event()

    def kill_the_broker_in_the_second_cut():
        for feeding in (True, False, True):
            wait_for(lambda wanted=feeding: ended.is_set() or ("feed" in served.energised()) == wanted, 200)
        mosquitto.stop()

    (killer := threading.Thread(target=kill_the_broker_in_the_second_cut)).start()
    said = hilbench("run", "saw-cut", *settings, "--bench", patient(served), "--json")
    ended.set()
    killer.join()
    assert (said.status, said.json["status"]) == (3, "tripped")
    assert "the broker was lost" in said.json["reason"]
    assert said["mean_thickness"] == pytest.approx(48, abs=0.5)
    wait_for(lambda: served.energised() == [])


def test_sim_serve_brings_its_own_broker_and_can_lose_it(serve):
    served = serve("saw-blade", "--sim-set", "mill.blades=2", "--fault", "unplug:nodes@5")
    said = hilbench("run", "saw-blade", "--bench", patient(served), "--json")
    assert (said.status, said.json["status"]) == (3, "tripped")
    assert "the broker was lost" in said.json["reason"]
    wait_for(lambda: served.energised() == [])
