"""hilbench inside the test's own process."""

import contextlib
import io
import json
import math
import sys
from dataclasses import dataclass
from unittest import mock

from bench.basics.settings import overridden
from bench.engine.controller import Controller
from bench.files.runs import StoredRun
from bench.jobs import PluggedJob
from bench.plans.plan import Plan
from bench.simulation.virtual import Simulation
from tui.cli import main


@dataclass
class Outcome:
    result: dict
    stored: StoredRun
    simulation: Simulation

    def __getitem__(self, name):
        return self.result["results"][name]["value"]

    def rows(self, table):
        return self.result["tables"][table]["rows"]

    def events(self, kind):
        return [event for event in self.stored.events() if event["kind"] == kind]


def job_for(protocol, settings=None, plant=None, seed=1, **rest):
    """`protocol` is a name or a Plan. `settings` and `plant` are what --set and --sim-set would give."""
    plan = Plan.load(protocol, _typed(settings)) if isinstance(protocol, str) else protocol
    simulation = Simulation.of(plan, overridden({}, _typed(plant)), seed)
    return PluggedJob(plan, simulation.bench, simulation, seed=seed, **{"speed": math.inf} | rest)


def conduct(job, report=False, prepare=lambda controller: None):
    controller = Controller(job)
    prepare(controller)
    with contextlib.nullcontext() if report else mock.patch("bench.report.run.write_report"):
        result = controller.run()
    assert controller.state.report_failure is None
    return Outcome(result, StoredRun(controller.state.folder), job.simulation)


def simulate(protocol, settings=None, plant=None, report=False, **rest):
    return conduct(job_for(protocol, settings, plant, **rest), report)


@dataclass
class Said:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)

    def __getitem__(self, name):
        return self.json["results"][name]["value"]


def hilbench(*arguments):
    """The command line, with nobody at a terminal."""
    out, err = io.StringIO(), io.StringIO()
    with mock.patch.multiple(sys, argv=["hilbench", *map(str, arguments)], stdin=io.StringIO(), stdout=out, stderr=err):
        try:
            main()
        except SystemExit as leaving:
            return Said(leaving.code, out.getvalue(), err.getvalue())
    raise AssertionError("main returned")


def _typed(changes):
    return [(key, value if isinstance(value, str) else json.dumps(value)) for key, value in (changes or {}).items()]
