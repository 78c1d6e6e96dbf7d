"""From a command's arguments to a checked job."""

import math
import secrets
from pathlib import Path
from typing import Any

from bench.basics.errors import InputError
from bench.basics.plausibility import as_stored
from bench.basics.settings import assignments, overridden
from bench.basics.units import parse_number
from bench.engine.job import Job, continuation
from bench.engine.prompts import Attendance
from bench.files.runs import StoredRun
from bench.hardware.wiring import Bench
from bench.plans.plan import Plan
from bench.simulation.virtual import Simulation

Texts = list[str] | None


def new_job(
    plan_name: str,
    bench_file: Path | None,
    sim: bool,
    changes: Texts = None,
    sim_changes: Texts = None,
    seed: int | None = None,
    speed: str | None = None,
    faults: Texts = None,
    *,
    rig: str | None = None,
    **rest: Any,
) -> Job:
    try:
        plan = Plan.load(plan_name, assignments(changes or [], "--set"))
    except InputError as error:
        dotted = any("." in each.partition("=")[0] for each in changes or []) and "not a known key" in str(error)
        raise InputError(f"{error}{'. A plant parameter goes after --sim-set' * (sim and dotted)}") from None
    if sim == (bench_file is not None):
        raise InputError("say where to run it: give either --bench FILE or --sim")
    seed = secrets.randbelow(2**31) if seed is None else seed
    if bench_file:
        bench = Bench.load(bench_file)
        _refuse_on_a_bench({"--sim-set": sim_changes, "--speed": speed and not bench.only_replays, "--fault": faults})
        _refuse_on_a_bench({"--rig": rig})
        return Job(plan, bench, seed=seed, speed=parse_speed(speed or "1"), **rest)
    simulation = Simulation.of(plan, overridden({}, assignments(sim_changes or [], "--sim-set")), seed, rig)
    return Job(
        plan, simulation.bench, simulation, faults=faults or [], seed=seed, speed=parse_speed(speed or "1"), **rest
    )


def demo_job(protocol: str, speed: str | None, *, watched: bool) -> Job:
    job = new_job(protocol, None, True, attendance=Attendance(person=watched, demonstration=True))
    assert job.simulation
    job.speed = parse_speed(speed) if speed else job.simulation.rig.demo_speed if watched else math.inf
    return job


@as_stored()
def resumed_job(folder: Path, bench_file: Path | None, speed: str | None, faults: Texts, **rest: Any) -> Job:
    earlier = StoredRun(folder)
    plan, bench, simulation = continuation(earlier, bench_file)
    if bench.replayed:
        raise InputError(f"{folder}: a replay cannot be resumed; run it again")
    if simulation:
        rest |= {"speed": parse_speed(speed or earlier.manifest["simulation"]["speed"]), "faults": faults or []}
    else:
        _refuse_on_a_bench({"--speed": speed, "--fault": faults})
    return Job(plan, bench, simulation, seed=earlier.manifest["seed"], earlier=earlier, **rest)


def _refuse_on_a_bench(given: dict[str, Any]) -> None:
    for option, value in given.items():
        if value:
            raise InputError(f"{option} applies to --sim only; leave it out")


def parse_speed(text: str) -> float:
    try:
        speed = math.inf if text.lower() == "max" else parse_number(text.rstrip("x×"))
    except ValueError:
        speed = 0.0
    if speed < 0.01:
        raise InputError(f'--speed is "{text}", but max or a factor of 0.01 or more is needed')
    return speed
