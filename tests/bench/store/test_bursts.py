import itertools

import numpy as np
import pytest

from bench import Block
from bench.plans.needs import Bursts
from bench.plans.plan import Plan
from bench.store.bursts import BurstFilter
from bench.store.verify import verify
from tests.simulating import conduct, hilbench, job_for


class Filtered:
    """Ten samples a second, each of which is its own number."""

    def __init__(self, **bursts):
        self.blocks, self.events, self.count = [], [], 0
        self.filter = BurstFilter(Bursts(**bursts), self.blocks.append, lambda *_, **event: self.events.append(event))

    def feed(self, seconds):
        for _ in range(2 * seconds):
            self.filter.add(Block(("x",), self.count + np.arange(5.0)[None], self.count / 10, 10.0, 0.1))
            self.count += 5

    def kept(self):
        return [int(value) for block in self.blocks for value in block["x"]]


def test_bursts_come_at_their_times_and_the_rest_is_summed_up():
    run = Filtered(burst=2, every=100, before_stop=3)
    run.feed(250)
    run.filter.keep(np.inf)
    assert run.kept() == [*range(20), *range(1000, 1020), *range(2000, 2020), *range(2465, 2500)]
    assert [block.start for block in run.blocks if block.after_gap] == [100, 200, 246.5]
    summed = [
        number for event in run.events for number in range(round(10 * event["start"]), round(10 * event["end"]) + 1)
    ]
    assert sorted(summed + run.kept()) == list(range(2500))
    for event in run.events:
        figures = event["statistics"]["x"]
        assert figures["count"] == figures["max"] - figures["min"] + 1
        assert figures["mean"] == pytest.approx(5 * (event["start"] + event["end"]))


def test_what_is_left_out_reaches_the_journal_within_a_minute():
    run = Filtered(burst=1, every=3600, before_stop=5)
    run.feed(600)
    assert run.events[-1]["end"] > 600 - 66
    assert max(event["end"] - event["start"] for event in run.events) < 61


def test_a_marked_moment_keeps_the_seconds_on_both_sides():
    run = Filtered(burst=1, every=1000, before_stop=2)
    run.feed(50)
    run.filter.keep(53)
    run.feed(20)
    assert run.kept() == [*range(10), *range(475, 530)]


def test_bursts_as_long_as_their_period_keep_everything():
    run = Filtered(burst=3, every=3)
    run.feed(20)
    assert (run.kept(), run.events) == (list(range(200)), [])


def recording(settings, **job):
    bursts = {"burst": "1 s", "every": "20 s", "before_stop": "1 s"}
    plan = Plan({"protocol": "rotating-bending", "settings": settings, "recording": bursts}, "a plan")
    return conduct(job_for(plan, **job))


def test_a_run_in_bursts_accounts_for_every_sample():
    run = recording({"stresses": ["150 MPa"], "runout": 6000})
    stored = [block for block in run.stored.blocks() if block.names == ("turns",)]
    left_out = [event for event in run.events("left-out") if "turns" in event["statistics"]]
    spans = sorted([(block.start, block.end) for block in stored] + [(each["start"], each["end"]) for each in left_out])
    assert [later[0] - earlier[1] for earlier, later in itertools.pairwise(spans)] == pytest.approx(
        [1 / 16] * (len(spans) - 1), abs=0.011
    )
    assert run.stored.statistics()["turns"].count == pytest.approx(16 * (spans[-1][1] - spans[0][0]) + 1, abs=1)
    assert sum(map(len, stored)) < run.stored.statistics()["turns"].count / 3
    assert (run.events("gap"), verify(run.stored.path).damaged) == ([], {})
    assert "raw samples were not kept" in hilbench("inspect", run.stored.path).err


def test_the_seconds_before_a_trip_are_kept_however_long_the_stop_takes():
    def slowly(controller):
        controller.job.simulation.emulator("drive").parameters[0x010D] = 1200  # six seconds to run down

    bursts = {"burst": "1 s", "every": "600 s", "before_stop": "2 s"}
    plan = Plan({"protocol": "rotating-bending", "recording": bursts}, "a plan")
    run = conduct(job_for(plan, faults=["estop@20"]), prepare=slowly)
    last = [block for block in run.stored.blocks() if block.names == ("load",)][-1]
    assert last.start < 18.5 < 25 < last.end
