"""A disk that stops answering ends the run, even one that has nothing to write just then."""

import os
import threading

import pytest

from bench.files.runs import StoredRun
from bench.plans.plan import Plan
from bench.store import recorder, stall
from tests.simulating import conduct, hilbench, job_for


@pytest.fixture
def answering(monkeypatch):
    """While this event is cleared, every sync hangs."""
    event, fsync = threading.Event(), os.fsync
    event.set()
    monkeypatch.setattr(os, "fsync", lambda descriptor: event.wait() and fsync(descriptor))
    monkeypatch.setattr(stall, "PATIENCE", 1.5)
    monkeypatch.setattr(recorder, "SYNC_EVERY", 0.1)
    yield event
    event.set()


def between_bursts(answering, recovers):
    """At 10 s the first burst is long on disk, and nothing is due until the journal's summary at 60 s."""
    steps = [{"set": "crosshead", "to": "0.01 mm/min"}, {"wait_until": "force > 2000 N", "within": "50 s"}]
    bursts = {"burst": "1 s", "every": "600 s", "before_stop": "1 s"}
    plan = Plan({"protocol": "sequence", "settings": {"steps": steps}, "recording": bursts}, "a plan")

    def prepare(controller):
        def hang():
            controller.state.recorder.flush(sync=True)
            answering.clear()
            controller.clock.loop.speed = 1.0
            watch()

        def watch():
            if controller.state.status == "running":
                controller.clock.loop.call_later(0.001, watch)
            elif recovers:
                answering.set()

        controller.clock.loop.call_at(10, hang)

    return conduct(job_for(plan), prepare=prepare)


def test_a_stall_between_bursts_stops_the_rig_within_seconds(answering):
    run = between_bursts(answering, recovers=True)
    assert (run.result["status"], run.simulation.energised()) == ("error", [])
    assert run.result["reason"].startswith("the disk has stalled for 1.5 s")
    assert run.events("safe")[0]["time"] < 16
    assert (run.stored.status, hilbench("verify", run.stored.path).status) == ("error", 0)


def test_a_disk_that_never_answers_does_not_keep_the_result_back(answering):
    run = between_bursts(answering, recovers=False)
    assert (run.result["status"], run.simulation.energised()) == ("error", [])
    assert "the run's end could not be stored" in run.result["reason"]
    assert StoredRun(run.stored.path).status == "interrupted"
