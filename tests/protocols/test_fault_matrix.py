"""Every registered protocol meets every fault that applies to it, at a seeded random moment.

Each also meets one drawn case of `python -m tests.faults`: two faults, in its run, a pause, a prompt or the stop.
"""

import asyncio
import random
import re

import pytest
from nptdms import TdmsFile

from bench.simulation.faults import FAULTS
from bench.store.verify import verify
from tests.faults.cases import draw_for, scenes_of
from tests.faults.judge import judged
from tests.faults.rehearsal import plan_of, protocols, rehearsed
from tests.simulating import conduct, job_for

ENDINGS = {
    "unplug": ({"error", "tripped"}, "lost|unplugged|went silent"),
    "silence": ({"tripped", "error"}, "went silent|no answer"),
    "overload": ({"tripped", "error"}, "no valid reading|beyond its|reports fault"),
    "detach": ({"tripped"}, "."),
    "freeze": ({"tripped"}, "as if frozen|check the load cell"),
    "estop": ({"tripped"}, "emergency stop"),
    "disk-full": ({"error"}, "disk is full"),
    "stop": ({"aborted"}, "stopped by the operator"),
    "exception": ({"error"}, "internal error: ZeroDivisionError"),
}
SURVIVABLE = ("garbage", "late-reply")
DRAWN = ("spike", "drop", "wrong-rate", "replug")
"""A run may outlive these, which takes long, so here each protocol meets one of them, in its drawn case."""


def cases():
    for protocol in protocols():
        needs = job_for(plan_of(protocol)).needs
        drives = any(role in needs.actuators for role in needs.roles)
        left_out = {*DRAWN, *([] if needs.controls else ["detach"]), *([] if drives else ["freeze"])}
        faults = [fault for fault in [*FAULTS, "stop", "exception"] if fault not in left_out]
        yield from (pytest.param(protocol, fault, id=f"{protocol}-{fault}") for fault in faults)


def moment(protocol, fault):
    """While the rig is driven, if it ever is, and early enough for a silence to be noticed."""
    moments = rehearsed(protocol).moments
    early = [time for time in moments if time < max(moments[-1] - 4, moments[-1] / 4)] or moments[:1]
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
    assert set(FAULTS) <= {*ENDINGS, *SURVIVABLE, *DRAWN}


@pytest.mark.parametrize(("protocol", "fault"), list(cases()))
def test_the_rig_stops_and_the_run_opens(protocol, fault):
    at = moment(protocol, fault)
    job = job_for(plan_of(protocol), faults=[f"{fault}@{at:.3f}"] * (fault in FAULTS))

    def prepare(controller):
        if fault == "stop":
            controller.listeners.append(lambda _: controller.state.time >= at and controller.abort())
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


@pytest.mark.parametrize("protocol", protocols())
def test_the_rig_stops_in_a_drawn_case(protocol):
    """The protocols take turns at the faults, and at those scenes that they have."""
    place, scenes = protocols().index(protocol), scenes_of(protocol)
    scene, fault = scenes[place // len(DRAWN) % len(scenes)], DRAWN[place % len(DRAWN)]
    case = draw_for(protocol, scene, [fault, None], random.Random(protocol))
    judgement = judged(case)
    assert judgement.failures == [], f"{case}: {judgement.reason}"
    assert judgement.struck
