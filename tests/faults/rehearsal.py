"""Each protocol's run without faults, which tells when a fault will find something to spoil.

A protocol is run with its default plan, unless a file in tests/protocols/short_plans/ gives it quicker settings.
"""

import functools
import tempfile
import tomllib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bench.basics import plugins
from bench.plans.plan import Plan
from tests.simulating import conduct, job_for

SHORT = {
    protocol: settings
    for path in (Path(__file__).parents[1] / "protocols" / "short_plans").glob("*.toml")
    for protocol, settings in tomllib.loads(path.read_text()).items()
}


@dataclass(frozen=True)
class Rehearsal:
    """Times are on the run's clock."""

    duration: float
    moments: list[float]
    """At which the rig is driven. If it never is, they are spread over the run."""
    pausable: list[float]
    """Those of them in a step that can be paused."""
    prompts: list[float]


def protocols():
    return [name for name, protocol in plugins.load_all("protocols")[0].items() if protocol.rig]


def plan_of(protocol):
    return Plan({"protocol": protocol, "settings": SHORT.get(protocol, {})}, "a short plan")


@functools.cache
def rehearsed(protocol):
    driven, pausable = [], []

    def watch(controller):
        def look(_):
            live = controller.state
            if controller.state.status == "running" and job.simulation.energised():
                driven.append(live.time)
                if live.step and live.step.pausable:
                    pausable.append(live.time)

        controller.listeners.append(look)

    with tempfile.TemporaryDirectory() as folder:
        job = job_for(plan_of(protocol), out=Path(folder))
        outcome = conduct(job, report=True, prepare=watch)
        prompts = [event["time"] for event in outcome.events("prompt")]
    assert outcome.result["status"] == "completed", outcome.result["reason"]
    assert not job.simulation.energised()
    duration = outcome.stored.manifest["duration"]
    return Rehearsal(duration, driven or np.linspace(0.3, duration, 100).tolist(), pausable, prompts)
