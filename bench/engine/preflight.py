"""Connect and identify. Nothing is configured and nothing moves."""

import math

from bench.engine.job import Job
from bench.engine.live_bench import LiveBench
from bench.safety.notices import Notifier


def preflight(job: Job) -> dict[str, str]:
    """Each instrument's identity. Raises what a run would, before it began."""
    Notifier.from_environment().check()
    check = LiveBench(job.bench, job.simulation, math.inf)
    check.start()
    check.done.wait()
    if check.error:
        raise check.error
    return check.state.identities


def cautions(job: Job) -> list[str]:
    """What is allowed, but worth a second look."""
    bench, found = job.bench, []
    driven = [name for name in job.needs.roles if name in bench.actuators]
    if driven and not bench.file.emergency_stop:
        found.append("the bench file names no emergency-stop input")
    for name in job.needs.controls:
        if bench.channels[name].trip_above is None and bench.channels[name].trip_below is None:
            found.append(f"{name} steers the rig but has no trip")
    return found + [f"the calibration of {name} expired on {due}" for name, due in job.expired.items()]
