import pytest

from bench import InputError
from bench.engine.prompts import Attendance
from bench.plan import Plan
from tests.simulating import conduct, hilbench, job_for

CYCLE = [
    {"set": "coil", "to": "500 mA"},
    {"hold": "1 s"},
    {"measure": "coil_current", "over": "1 s", "name": "on"},
    {"set": "coil", "to": 0},
]


def job(steps, limits=None, **rest):
    return job_for(
        Plan({"protocol": "sequence", "settings": {"steps": steps}, "limits": limits or {}}, "plan.toml"), **rest
    )


def test_a_ramp_a_condition_and_a_limit():
    steps = [
        {"ramp": "coil", "to": "2 A", "over": "4 s"},
        {"set": "crosshead", "to": "30 mm/min"},
        {"wait_until": "displacement > 1 mm and coil_current > 1.9 A", "within": "5 s", "name": "approach"},
        {"measure": "coil_current", "over": "1 s"},
    ]
    outcome = conduct(job(steps, {"coil_current_mean": {"max": "1 A"}}))
    current = outcome.stored.channel("coil_current")
    assert current.values[abs(current.times - 2).argmin()] == pytest.approx(1.0, abs=0.1)
    assert outcome["approach"] == pytest.approx(2.0, abs=0.15)
    assert (outcome["coil_current_mean"], outcome.result["verdict"]) == (pytest.approx(2.0), "fail")


def test_repeats_give_a_row_each_and_survive_a_resume():
    first = conduct(
        job(
            [{"repeat": 2, "steps": [{"repeat": 2, "steps": CYCLE}]}], {"on.mean": {"min": "0.4 A"}}, faults=["estop@5"]
        )
    )
    said = hilbench("resume", first.stored.path, "--json")
    assert [row["mean"] for row in said.json["tables"]["on"]["rows"]] == pytest.approx([0.5] * 4)
    assert said.json["verdict"] == "pass"


def test_a_condition_that_never_comes_true_trips():
    outcome = conduct(job([{"wait_until": "force > 1 kN", "within": "2 s"}]))
    assert outcome.result["reason"] == '"force > 1 kN" did not come true within 2 s'


def test_nobody_makes_up_a_measurement():
    steps = [{"prompt": "Scar?", "name": "scar", "unit": "mm"}]
    assert conduct(job(steps, attendance=Attendance(yes=True))).result["status"] == "aborted"
    assert conduct(job(steps, attendance=Attendance(answers=[("scar", "450 µm")])))["scar"] == 0.45


@pytest.mark.parametrize(
    ("step", "words"),
    [
        ({"set": "coil", "to": "9 A"}, r"steps\[1\].to asks for 9 A, beyond the limit"),
        ({"set": "coil", "to": "9 N"}, "a current such as"),
        ({"set": "coyl", "to": "1 A"}, r"steps\[1\].* no actuator .coyl.; did you mean coil"),
        ({"ramp": "coil", "to": "1 A"}, "also needs over"),
        ({"hold": "1 s", "measure": "force"}, "exactly one of"),
        ({"wait_until": "open('x')", "within": "1 s"}, "understood"),
        ({"wait_until": "force > 10", "within": "1 s"}, r"a plain number where a force \(N\) is needed"),
        ({"wait": "1 s"}, "did you mean wait_until"),
        ({"repeat": 10**9, "steps": CYCLE}, "at most"),
    ],
)
def test_a_wrong_step_is_refused_before_anything_moves(step, words):
    with pytest.raises(InputError, match=words):
        job([step])
