import math
import re
from unittest import mock

import numpy as np
import pytest

from bench import InputError
from bench.engine.prompts import Attendance
from bench.engine.run import Run
from bench.hardware.wiring import Bench
from bench.plans.plan import Plan
from protocols.general.sequence_cycles import Cycle, CycleReport, Tally
from protocols.general.sequence_formulas import gain_of, rate_of
from protocols.general.sequence_steps import Step
from simulators.plants.mount import MountOnShaker
from simulators.rigs.mount import MountRig
from tests.simulating import conduct, hilbench, job_for

CYCLE = [
    {"set": "coil", "to": "500 mA"},
    {"hold": "1 s"},
    {"measure": "coil_current", "over": "1 s", "name": "on"},
    {"set": "coil", "to": 0},
]
FORCE = {"regulate": "force", "with": "crosshead", "to": "300 N", "at": "100 N/s"}
CURRENT = {"regulate": "coil_current", "with": "coil", "to": "1 A"}
LOOPS = {"cycle": "force", "with": "crosshead", "between": ["200 N", "300 N"], "count": 4, "frequency": "0.1 Hz"}
WAVES = {"cycle": "coil_current", "with": "coil", "between": ["0.5 A", "1.5 A"], "count": 2, "frequency": "0.05 Hz"}


@pytest.fixture(autouse=True)
def no_shaker(monkeypatch):
    """No test here uses it, and it takes most of the simulator's time."""
    monkeypatch.setattr(MountOnShaker, "advance", lambda _, times: dict.fromkeys(["table", "payload"], 0 * times))
    slower = MountRig.bench.replace('"10 kHz"', '"200 Hz"\npacket = "0.2 s"').replace('"200 Hz"\n\n', '"50 Hz"\n\n')
    monkeypatch.setattr(MountRig, "bench", slower)


def job(steps, limits=None, **rest):
    return job_for(
        Plan({"protocol": "sequence", "settings": {"steps": steps}, "limits": limits or {}}, "plan.toml"), **rest
    )


def completed(steps, **rest):
    prepare, report = rest.pop("prepare", lambda _: None), rest.pop("report", False)
    outcome = conduct(job(steps, **rest), report, prepare)
    assert outcome.result["status"] == "completed", outcome.result["reason"]
    return outcome


def measure(channel, name, over="1 s"):
    return {"measure": channel, "over": over, "name": name}


def commands(outcome, actuator):
    return np.array(
        [(each["time"], each["value"]) for each in outcome.events("command") if each["actuator"] == actuator]
    )


def breaking(how, step, after):
    """Pauses for 10 s, or stops the run, so many seconds into a step."""

    def prepare(controller):
        live, since = controller.state, []

        def look(_):
            if live.phase == "paused" and live.time > since[0] + 10 and live.pause_wanted:
                assert not controller.job.simulation.energised()
                live.pause_wanted = False
            elif not since and live.step and live.step.name.startswith(step) and live.time > live.step.started + after:
                since.append(live.time)
                controller.toggle_pause() if how == "pause" else controller.abort()

        controller.listeners.append(look)

    return prepare


@pytest.fixture
def quick_pauses(monkeypatch):
    """The virtual clock otherwise slows to real time during a pause."""
    monkeypatch.setattr("bench.basics.clock.VirtualLoop._wall_delay", lambda *_: 0.0)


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


def test_a_force_is_held_through_later_steps_and_a_tare_does_not_move_it():
    steps = [FORCE, {"prompt": "Look."}, measure("force", "held"), {"tare": "force"}, {"hold": "3 s"}]
    steps += [measure("force", "net"), FORCE | {"to": "0.1 kN"}, measure("force", "more")]
    outcome = completed(steps)
    assert outcome["held_mean"] == pytest.approx(300, rel=0.01)
    assert (outcome["net_mean"], outcome["more_mean"]) == pytest.approx((0, 100), abs=3)
    assert outcome.stored.channel("force").values.max() == pytest.approx(400, rel=0.02)


def test_the_plain_regulator_holds_until_the_actuator_is_set():
    steps = [CURRENT | {"name": "rise"}, {"hold": "5 s"}, measure("coil_current", "held")]
    steps += [{"ramp": "coil", "to": "2 A", "over": "2 s"}, {"hold": "5 s"}, measure("coil_current", "set")]
    outcome = completed(steps)
    assert (outcome["held_mean"], outcome["set_mean"]) == pytest.approx((1, 2), rel=0.01)
    ramp = commands(outcome, "coil")
    assert ramp[ramp[:, 0] > outcome["rise"], 1].min() > 0.95


def test_a_target_that_is_not_reached_in_time_trips_or_is_steered_on():
    slow = FORCE | {"at": "20 N/s", "within": "3 s", "name": "loading"}
    assert re.fullmatch(r"force is .* N, and did not reach 300 N within 3 s", conduct(job([slow])).result["reason"])
    outcome = completed(
        [
            slow | {"otherwise": "continue"},
            {"wait_until": "force > 298 N", "within": "60 s"},
            {"hold": "3 s"},
            measure("force", "late"),
        ]
    )
    assert (outcome["loading"], outcome["late_mean"]) == (None, pytest.approx(300, rel=0.01))


def test_time_runs_on_in_a_set_point_until_the_next_one():
    steps = [{"hold": "2 s"}, {"set": "coil", "to": "1 A + 0.5 A * sin(2 * pi * time / 4 s)"}, {"hold": "6 s"}]
    steps += [{"ramp": "coil", "to": "0.1 A/s * time", "over": "3 s"}, {"hold": "3 s"}]
    times, values = commands(completed(steps), "coil").T
    times -= times[0]
    assert values[times < 6] == pytest.approx(1 + 0.5 * np.sin(math.tau * times[times < 6] / 4), abs=0.01)
    assert (times[-1], values[-1]) == (pytest.approx(9, abs=0.2), pytest.approx(0.3, abs=0.005))


def test_channels_and_results_are_read_when_the_step_begins():
    steps = [{"set": "coil", "to": "0.4 A"}, {"hold": "1 s"}, measure("coil_current", "first")]
    steps += [{"set": "coil", "to": "coil_current + 2 * first_mean"}, {"hold": "3 s"}, measure("coil_current", "then")]
    assert completed(steps)["then_mean"] == pytest.approx(1.2, rel=0.01)


@pytest.mark.parametrize(("answer", "current"), [("yes", 1.0), ("no", 0.5)])
def test_a_question_chooses_a_branch(answer, current):
    steps = [
        {"prompt": "Cracked?", "name": "cracked", "unit": "yes/no"},
        {
            "if": "cracked",
            "steps": [{"set": "coil", "to": "1 A"}, measure("force", "only_then")],
            "else": [{"set": "coil", "to": "0.5 A"}],
        },
    ]
    outcome = completed(steps, attendance=Attendance(answers=[("cracked", answer)]))
    assert outcome["cracked"] is (answer == "yes")
    assert commands(outcome, "coil")[:, 1].tolist() == [current]
    assert (outcome["only_then_mean"] is None) == (answer == "no")


@pytest.mark.parametrize(("until", "passes"), [("on_mean > 0.7 A", 3), ("time > 8 s", 4), ("force > 1 kN", 6)])
def test_until_is_tested_after_each_pass(until, passes):
    inner = [{"set": "coil", "to": "coil_current + 0.3 A"}, {"hold": "0.8 s"}, measure("coil_current", "on")]
    outcome = completed([{"hold": "5 s"}, {"repeat": 6, "until": until, "steps": inner}])
    assert [row["mean"] for row in outcome.rows("on")] == pytest.approx(0.3 * np.arange(1, passes + 1), abs=0.02)


@pytest.mark.parametrize(
    ("first", "why"),
    [
        ({"wait_until": "force > 1 kN", "within": "1 s", "otherwise": "continue", "name": "x"}, "was not determined"),
        (
            {"if": "force > 1 kN", "steps": [{"wait_until": "time > 1 s", "within": "2 s", "name": "x"}]},
            "belongs to a step that was not reached",
        ),
    ],
)
def test_a_missing_result_trips(first, why):
    outcome = conduct(job([first, {"set": "coil", "to": "x * 1 A/s"}]))
    assert outcome.result["reason"] == f'"x * 1 A/s" needs the result x, which {why}'
    assert (outcome["x"], outcome.events("command")) == (None, [])


def test_a_cycle_reports_its_loops_and_the_report_shows_the_steps_as_written():
    look = {"if": "loop_count == 4", "steps": [{"prompt": "<b>Look</b>"}], "else": [{"hold": "5 min"}]}
    outcome = completed([LOOPS, look, measure("force", "after")], report=True)
    rows = outcome.rows("loop_cycles")
    assert [row["cycle"] for row in rows] == [1, 2, 3, 4]
    assert [(row["lowest"], row["highest"]) for row in rows] == [pytest.approx((200, 300), abs=5)] * 4
    assert abs(outcome["loop_area"]) < 0.03 * 100**2 / 151.5  # the mount is a spring of 151.5 N/mm
    assert (outcome["loop_frequency"], outcome["after_mean"]) == pytest.approx((0.1, 200), rel=0.02)
    (plot,) = outcome.stored.plots()
    assert [series.label for series in plot.series] == ["cycle 1", "cycle 4"]
    assert np.polyfit(plot.series[1].x, plot.series[1].y, 1)[0] == pytest.approx(151.5, rel=0.02)
    page = " ".join(re.sub("<[^>]*>", "", (outcome.stored.path / "report.html").read_text()).split())
    assert "cycle force with crosshead between 200 N, 300 N count 4 frequency 0.1 Hz" in page
    assert "if loop_count == 4 prompt &lt;b&gt;Look&lt;/b&gt; else hold 5 min" in page


def test_a_frequency_that_is_not_kept_is_remarked_on():
    outcome = completed([LOOPS | {"frequency": "2 Hz", "until": "time > 1 s and loop_count == 3"}])
    assert (outcome["loop_count"], outcome["loop_frequency"] < 0.5) == (3, True)
    assert "could not keep 2 Hz" in " ".join(outcome.result["remarks"])


@pytest.mark.parametrize("shape", ["sine", "triangle"])
def test_the_plain_regulator_cycles(shape):
    outcome = completed([WAVES | {"shape": shape}, measure("coil_current", "after")])
    current = outcome.stored.channel("coil_current").values
    assert outcome["loop_highest"] == pytest.approx(current.max(), abs=0.01)
    assert (outcome["loop_lowest"], outcome["loop_highest"]) == pytest.approx((0.5, 1.5), abs=0.05)
    assert (outcome["loop_count"], outcome["after_mean"]) == (2, pytest.approx(0.5, abs=0.02))
    assert "loop_area" not in outcome.result["results"]


def reported(cycles):
    run = mock.Mock(channels={"force": "N"}, plots={})
    report = CycleReport(run, Step.model_validate(LOOPS), "loop", Tally(200, 300, 0.0), set())
    for cycle in cycles:
        report.add(cycle)
    report.close()
    return run


def test_a_long_count_is_thinned():
    listed = [call.kwargs["cycle"] for call in reported([Cycle(200, 300, 10.0)] * 1234).row.mock_calls]
    assert listed == [*range(1, 101), *range(110, 1001, 10), 1100, 1200, 1234]


@pytest.mark.parametrize(
    ("cycle", "words"),
    [
        (Cycle(200, 300, 10.0, area=100.0, backlash_area=4.0), []),
        (
            Cycle(200, 300, 10.0, area=100.0, backlash_area=6.0),
            ["takes about 6 mJ off the area, so the specimen's own is near 106 mJ"],
        ),
        (Cycle(200, 290, 10.0), ["missed 200 N or 300 N"]),
    ],
)
def test_what_spoils_a_loop_is_remarked_on(cycle, words):
    remarks = [call.args[0] for call in reported([cycle]).remark.mock_calls]
    assert all(each in remark for each, remark in zip(words, remarks, strict=True))


NESTED = [
    {"set": "coil", "to": "0.2 A + 0.01 A/s * time"},
    FORCE,
    {"tare": "force"},
    measure("coil_current", "start"),
    {
        "repeat": 50,
        "until": "time > 12 s",
        "steps": [
            {"if": "start_mean > 5 A", "steps": [{"hold": "100 s"}], "else": [{"hold": "4 s"}, measure("force", "net")]}
        ],
    },
    measure("coil_current", "end"),
    LOOPS | {"between": ["50 N", "100 N"], "count": 3, "frequency": "0.2 Hz"},
    {"set": "coil", "to": "start_mean"},
]


@pytest.mark.parametrize(("step", "after"), [("Hold", 2.5), ("Measure force", 0.5), ("Cycle", 14)])
@pytest.mark.parametrize("how", ["pause", "resume"])
def test_a_break_changes_nothing(how, step, after, quick_pauses):
    outcome = conduct(job(NESTED), prepare=breaking(how, step, after))
    if how == "pause":
        result = outcome.result
        assert len(outcome.events("pause")) == 2
    else:
        assert outcome.result["status"] == "aborted"
        result = hilbench("resume", outcome.stored.path, "--json").json
    assert result["status"] == "completed", result["reason"]
    found, tables = {name: each["value"] for name, each in result["results"].items()}, result["tables"]
    assert [row["mean"] for row in tables["net"]["rows"]] == pytest.approx([0] * 3, abs=4)
    assert [row["cycle"] for row in tables["loop_cycles"]["rows"]] == [1, 2, 3]
    assert found["loop_highest"] == pytest.approx(100, abs=5)
    assert found["end_mean"] - found["start_mean"] == pytest.approx(0.01 * (1 + 3 * 5), abs=0.006)


@pytest.mark.parametrize(
    ("unit", "at", "gain", "expected"),
    [
        ("degC", "3 °C/min", "4 %/K", (0.05, 4)),
        ("degF", "1 K/s", "9 %/°C", (1.8, 5)),
        ("rpm", "1 Hz/s", "0.1 %/rpm", (60, 0.1)),
        ("L/min", "2 L/min/s", "1 %/(L/s)", (2, 1 / 60)),
    ],
)
def test_rates_and_gains_take_units(unit, at, gain, expected):
    step = Step.model_validate(CURRENT | {"at": at, "gain": gain})
    assert (rate_of(step, unit), gain_of(step, "%", unit)) == pytest.approx(expected)


def test_a_checkpoint_of_the_first_release_resumes(monkeypatch):
    steps = [{"repeat": 3, "steps": CYCLE}]
    with monkeypatch.context() as patch:
        store = Run.checkpoint
        old = {"done": 5, "held": 0.5, "setpoints": {"coil": [0.5, 0.0]}}
        patch.setattr(Run, "checkpoint", lambda run, **_: store(run, **old))
        first = conduct(job(steps, faults=["estop@2.5"]))
    said = hilbench("resume", first.stored.path, "--json")
    assert [row["mean"] for row in said.json["tables"]["on"]["rows"]] == pytest.approx([0.5] * 3, abs=0.01)


def test_a_force_that_belongs_to_no_axis_is_refused():
    document = job([FORCE]).bench.resolved()
    document["channels"]["load"] = document["channels"].pop("force")
    plan = Plan({"protocol": "sequence", "settings": {"steps": [FORCE | {"regulate": "load"}]}}, "plan.toml")
    with pytest.raises(InputError, match=r'\[axes.crosshead\] with force = "load"'):
        plan.needs(Bench(document | {"axes": {}}, "bench.toml"))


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
        ({"set": "coil", "to": "on"}, "a current such as"),
        ({"tare": "froce"}, "did you mean force"),
        ({"set": "coil", "to": "3 * 1 A"}, "asks for 3 A, beyond the limit"),
        ({"set": "coil", "to": "2 * force"}, r"steps\[1\].to: the units do not match"),
        ({"set": "coil", "to": "later_mean"}, "no channel or earlier result later_mean"),
        (FORCE | {"to": "3 kN"}, "beyond the limit channels.force.trip_above"),
        (FORCE | {"at": "5 mm/s"}, r"steps\[1\].at: .*N/s"),
        (FORCE | {"gain": "1 mm/min/N"}, r"go in the bench's \[axes.crosshead\]"),
        (FORCE | {"otherwise": "continue"}, "needs within"),
        (CURRENT | {"gain": "2 N"}, r"steps\[1\].gain: "),
        (LOOPS | {"between": ["1 N", "3 kN"]}, r"between\[2\] asks for 3000 N"),
        (LOOPS | {"between": ["1 kN", "1000 N"]}, "two different values"),
        (LOOPS | {"between": ["1 N", "time * 1 N/s"]}, "cannot depend on time"),
        (WAVES | {"frequency": "50 Hz"}, "needs coil_current at 500 Hz"),
        ({"if": "force > 1 N", "steps": CYCLE, "else": [{"set": "coil", "to": "9 A"}]}, r"else\[1\].to asks for"),
        ({"if": "force", "steps": CYCLE}, r"steps\[1\].if: a comparison"),
        ({"repeat": 2, "until": "off_mean > 1 A", "steps": CYCLE}, r"until: .*did you mean on_mean"),
    ],
)
def test_a_wrong_step_is_refused_before_anything_moves(step, words):
    with pytest.raises(InputError, match=words):
        job([step])
