"""From a command's arguments to a checked job, with simulation, telemetry and the report plugged in."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bench.basics.errors import InputError
from bench.basics.plausibility import as_stored
from bench.basics.settings import assignments, overridden
from bench.basics.units import parse_number
from bench.engine.job import Job, new_seed
from bench.engine.prompts import Attendance
from bench.files.runs import StoredRun
from bench.hardware.broker import Broker
from bench.hardware.rewiring import bench_to_resume_on
from bench.hardware.wiring import Bench
from bench.plans.plan import Plan
from bench.plans.prompt import SimulatedOperator
from bench.report.reporter import Reporter
from bench.simulation.faults import Fault
from bench.simulation.injector import Injector
from bench.simulation.operator import served_operator
from bench.simulation.virtual import Simulation
from bench.store.folder import require_writable
from bench.store.verify import verify
from bench.telemetry.publisher import Publisher

Texts = list[str] | None


@dataclass
class PluggedJob(Job):
    simulation: Simulation | None = None
    faults: Sequence[str] = ()
    mqtt: str | None = None
    """A broker's URL, in place of the bench file's."""

    def __post_init__(self) -> None:
        super().__post_init__()
        faults = [Fault.parse(text, self.bench, self.needs) for text in self.faults]
        served = self.bench.file.simulation
        if served and served.disk_full_at is not None and not self.earlier:
            faults.append(Fault("disk-full", served.disk_full_at))
        self.injector = Injector(self.simulation, faults)
        self.plugs = [self.injector, Reporter()]
        if url := self.mqtt or self.bench.file.mqtt.url:
            self.plugs.append(Publisher(Broker.at(url), self.bench, self.plan, simulated=self.simulated))

    def simulated_operator(self) -> SimulatedOperator | None:
        if self.simulation:
            return self.simulation.operate
        served = self.bench.file.simulation
        return served_operator(served.operator) if served else None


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
) -> PluggedJob:
    try:
        plan = Plan.load(plan_name, assignments(changes or [], "--set"))
    except InputError as error:
        dotted = any("." in each.partition("=")[0] for each in changes or []) and "not a known key" in str(error)
        if sim and dotted:
            raise InputError(f"{error}. A plant parameter goes after --sim-set") from None
        raise
    if sim == (bench_file is not None):
        raise InputError("say where to run it: give either --bench FILE or --sim")
    seed = new_seed() if seed is None else seed
    if bench_file:
        bench = Bench.load(bench_file)
        paced = speed and not bench.only_replays
        _refuse_on_a_bench({"--sim-set": sim_changes, "--speed": paced, "--fault": faults, "--rig": rig})
        return PluggedJob(plan, bench, seed=seed, speed=parse_speed(speed or "1"), **rest)
    simulation = Simulation.of(plan, overridden({}, assignments(sim_changes or [], "--sim-set")), seed, rig)
    return PluggedJob(
        plan, simulation.bench, simulation, faults=faults or [], seed=seed, speed=parse_speed(speed or "1"), **rest
    )


def demo_job(protocol: str, speed: str | None, *, watched: bool) -> PluggedJob:
    job = new_job(protocol, None, True, attendance=Attendance(person=watched, demonstration=True))
    assert job.simulation
    job.speed = parse_speed(speed) if speed else job.simulation.rig.demo_speed if watched else math.inf
    return job


@as_stored()
def resumed_job(folder: Path, bench_file: Path | None, speed: str | None, faults: Texts, **rest: Any) -> PluggedJob:
    earlier = StoredRun(folder)
    plan, bench, simulation = continuation(earlier, bench_file)
    if bench.replayed:
        raise InputError(f"{folder}: a replay cannot be resumed; run it again")
    if simulation:
        rest |= {"speed": parse_speed(speed or earlier.manifest["simulation"]["speed"]), "faults": faults or []}
    else:
        _refuse_on_a_bench({"--speed": speed, "--fault": faults})
    return PluggedJob(plan, bench, simulation, seed=earlier.manifest["seed"], earlier=earlier, **rest)


def continuation(earlier: StoredRun, bench_file: Path | None = None) -> tuple[Plan, Bench, Simulation | None]:
    """The plan, bench and simulation with which a run carries on. A bench file may change only connections."""
    manifest, where = earlier.manifest, str(earlier.path)
    if manifest["status"] in ("completed", "running"):
        state = "is complete" if manifest["status"] == "completed" else "is still going"
        raise InputError(f"{where}: this run {state}, so there is nothing to resume")
    if damaged := verify(earlier.path).damaged:
        name, what = next(iter(damaged.items()))
        raise InputError(f"{where}: {name} {what}; restore it from a copy, or start a new run")
    require_writable(earlier.path, "copy the run to a folder of your own")
    plan = Plan(manifest["plan"], where)
    if stored := manifest["simulation"]:
        if bench_file:
            raise InputError(f"{where}: is a --sim run and carries on in the simulator; leave out --bench")
        leg = len(manifest["breaks"]) + 1
        simulation = Simulation(stored["rig"], stored["parameters"], manifest["seed"], leg)
        return plan, simulation.bench, simulation
    return plan, bench_to_resume_on(manifest["bench"], where, bench_file), None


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
