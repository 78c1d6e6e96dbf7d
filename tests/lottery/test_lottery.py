"""A few draws, and the proof that the judge can fail. `make lottery` runs hundreds."""

import shlex

import pytest

from tests.lottery.__main__ import main
from tests.lottery.draw import Draw, Near
from tests.lottery.judge import Judgement, judge
from tests.lottery.running import plain, run
from tests.lottery.tickets import drawn, families, play, protocols, shortfalls, tickets
from tests.simulating import hilbench


def test_a_draw_of_each_family_and_a_general_one():
    firsts = [next(iter(family.DRAWS)) for family in families() if hasattr(family, "DRAWS")]
    judgements = [play(protocol, 1) for protocol in [*firsts, "brake-stop", "spectrum-fatigue", "shock"]]
    assert {each.command or each.protocol: each.failures for each in judgements if each.failures} == {}
    assert list(shortfalls(judgements)) == []


def test_each_family_names_protocols_that_exist_and_are_not_taken():
    named = [name for family in families() for name in getattr(family, "DRAWS", {})]
    assert sorted(named) == sorted(set(named) & set(protocols()))


def test_every_protocol_gets_tickets_and_more_draws_begin_with_the_same():
    few, many = tickets(protocols(), 100), tickets(protocols(), 300)
    assert {name for name, _ in few} == set(protocols())
    assert (many[:100], len(set(many))) == (few, 300)


def test_the_printed_command_repeats_a_draw():
    draw = drawn("step-response", 4)
    said = hilbench(*shlex.split(judge("step-response", 4, draw).command)[1:], "--json", "--yes")
    assert said.json["results"] == run("step-response", draw, draw.seed or 4).result["results"]


def test_the_table_and_the_exit_status(capsys, monkeypatch):
    assert main(["lot-*", "--draws", "3", "--jobs", "1"]) == 0
    monkeypatch.setattr("tests.lottery.tickets.drawn", lambda *_: gauging({"sensors.gauge.offset": "0.1 mm"}))
    assert main(["lot-*", "--repeat", "2"]) == 1
    assert capsys.readouterr().out.splitlines()[-1].split() == ["all", "1", "1", "0", "0", "0", "0", "2", "0"]


def gauging(vices):
    truths = {"parts.size": [Near(10, margin=0.01), Near(11, margin=0.01)]}
    return Draw({"parts": 2}, {"sizes": ["10 mm", "11 mm"]} | vices, truths=truths)


def filling(plant):
    return Draw({"repeats": 1, "hold": "0.8 s"}, plant)


def test_a_planted_wrong_number_is_found():
    assert judge("lot-inspection", 1, gauging({})).failures == []
    assert len(judge("lot-inspection", 1, gauging({"sensors.gauge.offset": "0.1 mm"})).wrong_numbers) == 2


def test_a_row_too_many_and_a_misspelt_truth_are_found():
    draw = gauging({})
    draw.truths = {"parts.size": [Near(10, margin=0.01)], "sise": Near(10)}
    judgement = judge("lot-inspection", 1, draw)
    assert (len(judgement.wrong_numbers), len(judgement.other_faults)) == (1, 1)


@pytest.mark.parametrize(
    ("remark", "usual", "results", "excused"),
    [
        ("The gauge is off by 0.1 mm.", [], "parts.*", True),
        ("The gauge is off by 0.1 mm.", [], "mean", False),
        ("The gauge is off by 0.1 mm.", ["The gauge is off by 0 mm."], "parts.*", False),
        ("The room was cold.", [], "parts.*", False),
    ],
)
def test_only_a_remark_on_the_cause_excuses(remark, usual, results, excused, monkeypatch):
    def remarking(*arguments):
        ran = run(*arguments)
        ran.result["remarks"].append(remark)
        return ran

    monkeypatch.setattr("tests.lottery.judge.run", remarking)
    monkeypatch.setitem(plain("lot-inspection").result, "remarks", usual)
    draw = gauging({"sensors.gauge.offset": "0.1 mm"})
    draw.excuse("gauge is off", results)
    assert (judge("lot-inspection", 1, draw).failures == []) == excused


def test_an_overload_that_the_sensor_hides_is_found():
    hidden = judge("step-response", 1, filling({"supply": "19 bar", "sensors.pressure.offset": "-12 bar"}))
    assert hidden.overloads[0].startswith("overload: pressure truly reached")
    assert judge("step-response", 1, filling({})).overloads == []


def test_a_draw_s_own_limits_are_held():
    draw = gauging({})
    draw.limits = lambda rig: {"size": (max(rig.parameters.sizes), 10.5), "count": (2, 2)}
    assert judge("lot-inspection", 1, draw).overloads == ["overload: size reached 11, and bears 10.5"]


@pytest.mark.parametrize(
    ("vices", "ending", "words"),
    [
        ({"sensors.pressure.offset": "17 bar"}, "tripped", "pressure reached"),
        ({"sensors.pressure.rate": "1 Hz"}, "refused", "daq.rate"),
    ],
)
def test_an_early_end_must_name_what_was_drawn(vices, ending, words):
    draw = filling(vices)
    draw.excuse("the valve sticks")
    unexplained = judge("step-response", 1, draw)
    assert (unexplained.ending, len(unexplained.other_faults)) == (ending, 1)
    draw.excuse(words)
    assert judge("step-response", 1, draw).failures == []


def test_a_rig_left_running_is_found(monkeypatch):
    monkeypatch.setattr("bench.simulation.virtual.Simulation.energised", lambda _: ["valve"])
    assert judge("step-response", 1, filling({})).other_faults == ["still driven at the end: valve"]


def test_refusing_everything_or_giving_only_nulls_is_no_answer():
    good = [Judgement("a", number, ending="completed", right=1) for number in range(9)]
    refused = [Judgement("b", number, ending="refused") for number in range(9)]
    empty = [Judgement("b", number, ending="completed") for number in range(3)]
    assert list(shortfalls(good)) == []
    assert list(shortfalls(good + empty)) == ["no draw of b completed with a right result"]
    assert next(shortfalls(good + refused)) == "only 9 of 18 draws completed"
