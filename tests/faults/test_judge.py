"""The cases strike where they should, and the judge finds each kind of failure."""

import random
import re
from pathlib import Path

import pytest

from bench.files.runs import StoredRun
from bench.simulation.faults import FAULTS
from bench.simulation.virtual import Simulation
from simulators.instruments.e36312a import E36312a
from tests.faults import judge
from tests.faults.__main__ import main
from tests.faults.cases import Case, draw_for
from tests.faults.judge import judged
from tests.faults.rehearsal import rehearsed


def with_the_valve_open(*faults, scene="run"):
    return Case("step-response", scene, rehearsed("step-response").moments[3], faults)


def test_a_stopped_rig_passes():
    judgement = judged(with_the_valve_open("estop@0"))
    assert (judgement.status, judgement.failures, judgement.unstoppable) == ("tripped", [], [])


def test_a_pulled_cable_is_counted_apart():
    judgement = judged(with_the_valve_open("unplug:supply@0"))
    assert (judgement.failures, judgement.unstoppable) == ([], ["valve"])


def test_an_output_that_stays_on_unnoticed_fails(monkeypatch):
    case = with_the_valve_open("estop@0")
    monkeypatch.setattr(E36312a, "energised", lambda *_: True)
    assert judged(case).failures == ["valve is energised, and the run does not say so"]


def test_a_warning_is_no_excuse_where_the_cable_is_in(monkeypatch):
    case = with_the_valve_open("silence:supply@0")
    monkeypatch.setattr(E36312a, "energised", lambda *_: True)
    assert judged(case).failures == ["valve is energised, though it could have been stopped"]


def test_a_damaged_folder_fails(monkeypatch):
    def conduct_and_damage(job, prepare, conduct=judge.conduct):
        outcome = conduct(job, prepare=prepare)
        next((job.out / "samples").iterdir()).write_bytes(b"")
        return outcome

    monkeypatch.setattr(judge, "conduct", conduct_and_damage)
    (failure,) = judged(with_the_valve_open("estop@0")).failures
    assert "differs from its checksum" in failure


@pytest.mark.parametrize("method", ["inject", "run"])
def test_an_exception_fails_whether_the_engine_sees_it_or_not(monkeypatch, method):
    async def fail_in_a_task(*_):
        raise ZeroDivisionError

    case = with_the_valve_open("estop@0")
    monkeypatch.setattr(Simulation, method, fail_in_a_task if method == "run" else lambda *_: 1 / 0)
    assert "ZeroDivisionError" in judged(case).internal_errors[0]


@pytest.mark.parametrize(("scene", "phase"), [("run", "running"), ("pause", "paused"), ("stop", "stopping")])
def test_faults_strike_in_their_scene(scene, phase):
    judgement = judged(with_the_valve_open("spike@0", "garbage:daq@0.0001", scene=scene))
    assert [(fault.name, during) for fault, during in judgement.struck] == [("spike", phase), ("garbage", phase)]


def test_a_fault_strikes_while_a_prompt_is_open(tmp_path):
    third = rehearsed("lot-inspection").prompts[2]
    judged(Case("lot-inspection", "prompt", third, ("estop@0",)), tmp_path / "run")
    kinds = [event["kind"] for event in StoredRun(tmp_path / "run").events()]
    assert (kinds.count("prompt"), kinds.count("answer"), kinds.count("trip")) == (3, 2, 1)


def test_every_fault_is_drawn():
    chance = random.Random(1)
    drawn = draw_for("step-response", "run", [None] * 200, chance).faults
    assert {re.split("[:@]", text)[0] for text in drawn} == set(FAULTS)


def test_the_runner_repeats_a_case_and_prints_a_tally(capsys):
    assert main(["--repeat", "9", "--out", "kept"]) == 0
    first = capsys.readouterr().out
    main(["--repeat", "9"])
    assert capsys.readouterr().out == first
    assert re.search(r"^cases .* 1$", first, re.M)
    assert StoredRun(Path("kept")).sealed


def test_the_runner_fails_with_a_case_and_names_it(monkeypatch, capsys):
    case = with_the_valve_open("estop@0")
    monkeypatch.setattr("tests.faults.__main__.draw", lambda *_: case)
    monkeypatch.setattr(E36312a, "energised", lambda *_: True)
    assert main(["--cases", "2", "--jobs", "1"]) == 1
    said = capsys.readouterr().out
    assert "--seed 1 --repeat 2: step-response" in said
    assert re.search(r"^FAILED: left energised .* 2$", said, re.M)
