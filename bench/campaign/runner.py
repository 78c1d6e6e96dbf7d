"""A campaign's folder: `campaign.json`, a numbered folder for each run, and a report."""

import datetime
import json
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from bench.basics.durable import json_bytes, replace_file
from bench.basics.errors import Aborted, BenchError, InputError, choose_from
from bench.basics.plausibility import as_stored
from bench.basics.settings import written
from bench.campaign.evaluation import evaluate, number_and_unit
from bench.campaign.response_surface import SURFACE_METHOD
from bench.engine.controller import Controller
from bench.engine.folder_writer import new_folder
from bench.files.runs import StoredRun
from bench.hardware.rewiring import bench_to_resume_on
from bench.jobs import PluggedJob, continuation, parse_speed
from bench.plans.design import Point
from bench.plans.plan import Plan
from bench.simulation.virtual import Simulation
from bench.store import folder as store

FILE = "campaign.json"


class Campaign:
    def __init__(self, folder: Path, model: PluggedJob, points: list[Point], bench_file: Path | None = None) -> None:
        """`model` is the job of the whole plan, from which each run's is made."""
        self.folder, self.model, self._points, self._bench_file = folder, model, points, bench_file

    @staticmethod
    def is_in(folder: Path) -> bool:
        return (folder / FILE).is_file()

    @staticmethod
    def points_of(job: PluggedJob) -> list[Point]:
        """In the order of running. Every one is checked against the bench."""
        design, where = job.plan.file.campaign, job.plan.where
        assert design

        def middle(name: str, *levels: Any) -> Any:
            (low, unit), (high, _) = (
                number_and_unit(_plan_at(job.plan, {name: level}).resolved()["settings"].get(name)) for level in levels
            )
            if low is None or high is None:
                raise InputError(f"{where}: campaign.factors.{name} has no middle; give numbers, or use a grid")
            return written((low + high) / 2, unit)

        points = design.in_order(middle, job.seed)
        for point in points:
            needs = _plan_at(job.plan, point).needs(job.bench)
            job.attendance.check(needs, simulated=job.has_simulated_operator)
            if design.response and design.response not in needs.result_units:
                choices = choose_from(design.response, needs.result_units)
                raise InputError(f"{where}: campaign.response is not a result of {job.plan.name}; {choices}")
        return points

    @classmethod
    def begin(cls, job: PluggedJob) -> "Campaign":
        points = cls.points_of(job)
        folder = new_folder(job, datetime.datetime.now())
        stored = {"format": store.FORMAT, "seed": job.seed, "plan": job.plan.resolved(), "points": points}
        stored |= {"bench": job.bench.resolved(), "simulation": job.stored_simulation()}
        replace_file(folder / FILE, json_bytes(stored, indent=1))
        return cls(folder, job, points)

    @classmethod
    @as_stored()
    def reopen(cls, folder: Path, bench_file: Path | None, speed: str | None, **rest: Any) -> "Campaign":
        where = str(folder / FILE)
        try:
            stored = json.loads((folder / FILE).read_bytes())
            if stored["format"] > store.FORMAT:
                raise store.NewerFormat(f"{where}: has format version {stored['format']}; upgrade hilbench to open it")
            plan = Plan(stored["plan"], where)
            seed, simulated, points = stored["seed"], stored["simulation"], stored["points"]
            bench = bench_to_resume_on(stored["bench"], where, None if simulated else bench_file)
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{where}: is damaged; restore it from a copy") from None
        if simulated:
            rest["simulation"] = Simulation(simulated["rig"], simulated["parameters"], seed)
            rest["speed"] = parse_speed(speed or simulated["speed"])
        return cls(folder, PluggedJob(plan, bench, seed=seed, **rest), points, bench_file)

    def runs(self) -> list[StoredRun]:
        return [StoredRun(path.parent) for path in sorted(self.folder.glob(f"[0-9]*/{store.MANIFEST}"))]

    def conduct(self, run_one: Callable[[PluggedJob, int, int], Controller]) -> dict[str, Any]:
        """Do the runs that are left, as far as the first that does not complete. Returns the result."""
        lock = store.hold(self.folder)
        status, reason, stopped = "completed", None, False
        try:
            for number, point in enumerate(self._points, 1):
                if (job := self._job(number, point)) and stopped:
                    status, reason = "aborted", f"stopped before run {number}"
                elif job:
                    controller = run_one(job, number, len(self._points))
                    result, stopped = controller.outcome(), controller.abort_asked
                    status, reason = result["status"], result["reason"] and f"run {number}: {result['reason']}"
                if status != "completed":
                    break
        except BenchError as error:
            if not self.runs():
                raise
            status, reason = "aborted" if isinstance(error, Aborted) else "error", str(error)
        finally:
            store.release(lock)
        return self.report(status, reason)

    def report(self, status: str, reason: str | None) -> dict[str, Any]:
        from bench.report.page import write_findings

        design, runs, model = self.model.plan.file.campaign, self.runs(), self.model
        assert design
        findings = evaluate(design, runs)
        verdicts = {run.verdict for run in runs} if status == "completed" else set()
        verdict = "fail" if "fail" in verdicts else "pass" if "pass" in verdicts else "none"
        done = sum(run.status == "completed" for run in runs)
        facts = {"Status": f"{status}: {reason}" if reason else status, "Verdict": verdict, "Design": design.design}
        facts |= {"Runs": f"{done} of {len(self._points)}", "Bench": model.bench.name, "Seed": str(model.seed)}
        facts |= {f"Specimen {key}": str(value) for key, value in model.plan.file.specimen.items()}
        title = f"{model.plan.name} campaign"
        method = model.plan.protocol.__doc__ or ""
        if "terms" in findings.tables:
            method += f"\n\n{SURFACE_METHOD}"
        write_findings(self.folder / store.REPORT, title, facts, method, findings, simulated=model.simulated)
        outcome = {"status": status, "verdict": verdict, "reason": reason, **findings.to_json()}
        return {"protocol": model.plan.name, "run": str(self.folder), "simulated": model.simulated, **outcome}

    @as_stored()
    def _job(self, number: int, point: Point) -> PluggedJob | None:
        """None for a run that is complete."""
        model, out = self.model, self.folder / f"{number:04}"
        if (out / store.MANIFEST).exists():
            if (earlier := StoredRun(out)).status == "completed":
                return None
            plan, bench, simulation = continuation(earlier, self._bench_file)
            return replace(
                model,
                plan=plan,
                bench=bench,
                simulation=simulation,
                seed=earlier.manifest["seed"],
                out=None,
                earlier=earlier,
            )
        seed = model.seed + number
        simulation = model.simulation and model.simulation.afresh(seed)
        bench = simulation.bench if simulation else model.bench
        return replace(model, plan=_plan_at(model.plan, point), bench=bench, simulation=simulation, seed=seed, out=out)


def _plan_at(plan: Plan, point: Point) -> Plan:
    document = plan.resolved()
    del document["campaign"]
    return Plan(document | {"settings": plan.file.settings | point}, f"{plan.where}, at a point of its campaign")
