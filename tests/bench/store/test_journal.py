"""A journal stays small, and still accounts for everything."""

import contextlib
import json
import random
from pathlib import Path

import pytest

from bench.store import journal, thinning
from bench.store.journal import JournalWriter
from bench.store.verify import verify
from tests.simulating import hilbench, simulate


@pytest.fixture
def soon(monkeypatch):
    """Thinning begins after a few events."""
    monkeypatch.setattr(thinning, "KEPT_WHOLE", {"command": 5, "checkpoint": 3, "step": 2})


@pytest.fixture
def writer():
    with contextlib.closing(JournalWriter(Path())) as opened:
        yield opened


def command(time, value, actuator="demand"):
    return {"time": time, "kind": "command", "text": f"{actuator} = {value}", "actuator": actuator, "value": value}


def checkpoint(time, cycles):
    return {"time": time, "kind": "checkpoint", "text": "cycles", "state": {"cycles": cycles}, "rows": {}}


def stored(kind=None):
    return [event for event in journal.read(Path()) if kind in (None, event["kind"])]


def test_an_hour_of_set_points_takes_a_line_a_minute_and_none_is_uncounted(writer):
    for second in range(3600):
        writer.write([command(second + tenth / 10, (-1) ** tenth * second) for tenth in range(10)])
    writer.write([{"time": 3600.0, "kind": "end", "text": "completed"}])
    whole, sums = stored("command")[:10_000], stored("command")[10_000:]
    assert whole[-1] == command(999.9, -999)
    assert len(sums) == 44  # 2,600 s
    assert sum(each["count"] for each in sums) == 26_000
    assert (sums[0]["start"], sums[0]["end"], sums[0]["min"], sums[0]["max"]) == (1000, 1059.9, -1059, 1059)
    assert sums[0]["text"] == "demand = -1059 (the last of 600 since 1000.00 s)"


@pytest.mark.parametrize("kind", ["trip", "prompt", "answer", "safe", "note", "gap", "retry", "a plug-in's own"])
def test_other_events_are_all_kept_and_follow_the_set_points_before_them(soon, writer, kind):
    others = [{"time": second + 0.9, "kind": kind, "text": "the same each time"} for second in range(50)]
    for second, other in enumerate(others):
        writer.write([*(command(second + tenth / 10, 10 * second + tenth) for tenth in range(9)), other])
    events = stored()
    assert stored(kind) == others
    assert [events[at - 1]["value"] for at, each in enumerate(events) if each in others] == list(range(8, 500, 10))


def test_a_rare_actuator_is_not_thinned_with_a_busy_one(soon, writer):
    writer.write([*(command(time, time) for time in range(20)), command(20, 1, "pump")])
    assert command(20, 1, "pump") in stored()


def test_repeated_steps_are_summed_up_each_by_its_name(soon, writer):
    names = ["Load", "Hold", "Unload"] * 40 + ["Load", "Inspect"]
    writer.write([{"time": float(time), "kind": "step", "text": name} for time, name in enumerate(names)])
    assert [(each.get("step", each["text"]), each.get("count")) for each in stored()] == [
        *[(name, None) for name in names[:6]],
        *[("Hold", 38), ("Unload", 38), ("Load", 39), ("Inspect", None)],
    ]


@pytest.mark.parametrize("seed", range(5))
def test_a_kill_loses_nothing_that_was_synced_and_counts_nothing_twice(soon, writer, seed):
    chance, synced = random.Random(seed), 0
    for count in range(1, chance.randrange(100, 200)):
        writer.write([command(20.0 * count, count), checkpoint(20.0 * count, count)])
        if chance.random() < 0.2:
            writer.sync()
            synced = count
        for kind, last in [
            ("command", lambda each: each["value"]),
            ("checkpoint", lambda each: each["state"]["cycles"]),
        ]:
            events = stored(kind)
            assert synced <= sum(each.get("count", 1) for each in events) == last(events[-1]) <= count
    before = stored()
    assert [each["time"] for each in before] == sorted(each["time"] for each in before)
    journal.mend(Path())
    assert [json.loads(line) for line in Path("events.jsonl").read_text().splitlines()] == stored() == before


def test_a_thinned_run_resumes_as_one_with_a_whole_journal_does(monkeypatch):
    def resumed():
        run = simulate("spectrum-fatigue", {"amplitude": "100 MPa", "cycles": 70}, faults=["estop@12"])
        said = hilbench("resume", run.stored.path, "--json", "--speed", "max")
        assert (said.status, said["cycles"], verify(run.stored.path).damaged) == (0, 70, {})
        commands = run.events("command")
        return said.json["results"], sum(each.get("count", 1) for each in commands), len(commands)

    results, count, lines = resumed()
    monkeypatch.setattr(thinning, "KEPT_WHOLE", {"command": 5, "checkpoint": 3, "step": 2})
    assert count == lines > 140
    assert resumed() == (results, count, pytest.approx(15, abs=5))
