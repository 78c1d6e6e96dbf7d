"""The engine by itself, with nothing plugged in but what a test gives it."""

import math

from bench.engine.controller import Controller
from bench.engine.job import Job
from bench.plans.plan import Plan
from bench.simulation.virtual import Simulation


class Stopper:
    def __init__(self, simulation):
        self.seen, self._simulation = [], simulation

    def begin(self, state, abort):
        self._look(state)
        state.clock.loop.call_later(2, self._look, state)
        state.clock.loop.call_later(2.1, abort, "the plug asked for it")

    def end(self, state):
        self._look(state)

    def _look(self, state):
        self.seen.append((state.folder.is_dir(), self._simulation.energised(), state.result and state.result["reason"]))


def test_a_plug_begins_before_anything_moves_and_ends_once_the_rig_is_safe():
    steps = [{"set": "coil", "to": "0.5 A"}, {"hold": "10 s"}]
    plan, simulation = Plan({"protocol": "sequence", "settings": {"steps": steps}}, "plan"), Simulation("mount", {}, 1)
    job = Job(plan, simulation.bench, simulation, speed=math.inf)
    job.plugs.append(plug := Stopper(simulation))
    (controller := Controller(job)).run()
    assert plug.seen == [(True, [], None), (True, ["coil"], None), (True, [], "the plug asked for it")]
    assert not (controller.state.folder / "report.html").exists()
