"""Every registered protocol meets every fault that applies to it, at a seeded random moment.

A protocol is run with its default plan, unless a file in short_plans/ gives it quicker settings.
"""

import asyncio
import functools
import random
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from nptdms import TdmsFile

from bench import plugins
from bench.plan import Plan
from bench.simulation.faults import FAULTS
from bench.store.verify import verify
from tests.simulating import conduct, job_for

SHORT = {
    protocol: settings
    for path in (Path(__file__).parent / "short_plans").glob("*.toml")
    for protocol, settings in tomllib.loads(path.read_text()).items()
}
ENDINGS = {
    "unplug": ({"error", "tripped"}, "lost|unplugged|went silent"),
    "silence": ({"tripped", "error"}, "went silent|no answer"),
    "overload": ({"tripped", "error"}, "no valid reading|beyond its|reports fault"),
    "detach": ({"tripped"}, "."),
    "estop": ({"tripped"}, "emergency stop"),
    "disk-full": ({"error"}, "disk is full"),
    "stop": ({"aborted"}, "stopped by the operator"),
    "exception": ({"error"}, "internal error: ZeroDivisionError"),
}
SURVIVABLE = ("garbage", "late-reply")


def plan_of(protocol):
    return Plan({"protocol": protocol, "settings": SHORT.get(protocol, {})}, "a short plan")


def cases():
    for protocol, loaded in plugins.load_all("protocols")[0].items():
        if loaded.rig:
            steered = job_for(plan_of(protocol)).needs.controls
            faults = [fault for fault in [*FAULTS, "stop", "exception"] if fault != "detach" or steered]
            yield from (pytest.param(protocol, fault, id=f"{protocol}-{fault}") for fault in faults)


@functools.cache
def undisturbed(protocol):
    """When the protocol ends, and the moments at which the plant is being driven."""
    job, driven = job_for(plan_of(protocol)), []

    def watch(controller):
        def look(_):
            if controller.session.status == "running" and job.simulation.energised():
                driven.append(controller.live.time)

        controller.session.listeners.append(look)

    outcome = conduct(job, report=True, prepare=watch)
    assert outcome.result["status"] == "completed", outcome.result["reason"]
    assert not job.simulation.energised()
    return outcome.stored.manifest["duration"], driven


def moment(protocol, fault):
    """While the rig is driven, if it ever is, and early enough for a silence to be noticed."""
    duration, driven = undisturbed(protocol)
    last = driven[-1] if driven else duration
    moments = driven or np.linspace(0.3, duration, 100)
    early = [time for time in moments if time < max(last - 4, last / 4)] or moments[:1]
    return random.Random(f"{protocol} {fault}").choice(early)


def fail_at(controller, at):
    """Makes the protocol's own code raise, at the given time."""
    declared = controller.job.plan.protocol

    async def failing(run, settings):
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(declared(run, settings))
            await run.sleep(at - run.time)
            raise ZeroDivisionError

    controller.job.plan.protocol = type(declared)(failing, declared.settings, declared.needs, declared.rig)


def test_every_fault_has_an_expected_ending():
    assert set(FAULTS) <= {*ENDINGS, *SURVIVABLE}


@pytest.mark.parametrize(("protocol", "fault"), list(cases()))
def test_the_rig_stops_and_the_run_opens(protocol, fault):
    at = moment(protocol, fault)
    job = job_for(plan_of(protocol), faults=[f"{fault}@{at:.3f}"] * (fault in FAULTS))

    def prepare(controller):
        if fault == "stop":
            controller.session.listeners.append(lambda _: controller.live.time >= at and controller.stop())
        if fault == "exception":
            fail_at(controller, at)

    outcome = conduct(job, prepare=prepare)
    status, reason = outcome.result["status"], outcome.result["reason"]

    assert job.simulation.energised() == []
    if fault in SURVIVABLE:
        assert status in ("completed", "tripped", "error")
        assert "internal error" not in (reason or "")
    else:
        statuses, pattern = ENDINGS[fault]
        assert status in statuses, reason
        assert re.search(pattern, reason), reason
        assert outcome.result["verdict"] == "none"
    assert outcome.stored.manifest["status"] == status
    assert verify(outcome.stored.path).damaged == {}
    for path in (outcome.stored.path / "samples").iterdir():
        assert TdmsFile.read(path).groups()
