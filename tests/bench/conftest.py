import tomllib

import pytest

from bench import Settings, protocol
from bench.hardware.wiring import Bench
from bench.plans.plan import Plan
from tests.simulating import job_for


@pytest.fixture
def job_of():
    """A job on the mount rig for any async function of a run. `wiring` is added to the bench file."""

    def needs(needs, _):
        for name, unit in needs.channels.items():
            needs.sensor(name, unit)
        for name, unit in needs.actuators.items():
            needs.actuator(name, unit)

    def make(procedure, wiring="", **rest):
        job = job_for(Plan({"protocol": "record"}, "a plan"), **rest)
        job.plan.protocol = protocol(Settings, needs, rig="mount")(lambda run, _: procedure(run))
        job.bench = job.simulation.bench = Bench(tomllib.loads(job.simulation.rig.bench + wiring), "a bench")
        job.__post_init__()
        return job

    return make
