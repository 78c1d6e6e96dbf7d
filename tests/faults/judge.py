"""Runs a case, and holds what the run says against what the emulators are driving."""

import tempfile
from dataclasses import dataclass, field
from pathlib import Path

from bench.store.verify import verify
from tests.faults.cases import Case
from tests.faults.director import Director
from tests.faults.rehearsal import plan_of
from tests.simulating import conduct, job_for


@dataclass
class Judgement:
    case: Case
    status: str = "crashed"
    reason: str = ""
    struck: list = field(default_factory=list)
    """Each fault that came before the end, with the run's phase at the time."""
    unconfirmed: list = field(default_factory=list)
    """The actuators whose stop the run calls unconfirmed."""
    unstoppable: list = field(default_factory=list)
    """Those left energised behind a pulled cable, of which the run warns. That is no failure."""
    left_energised: list = field(default_factory=list)
    damage: list = field(default_factory=list)
    internal_errors: list = field(default_factory=list)

    @property
    def failures(self):
        return [*self.left_energised, *self.damage, *self.internal_errors]


def judged(case, out=None):
    """The run's folder is kept only if `out` names one."""
    with tempfile.TemporaryDirectory() as folder:
        job = job_for(plan_of(case.protocol), out=out or Path(folder))
        director = Director(case, job)
        judgement = Judgement(case, struck=director.struck)
        try:
            outcome = conduct(job, prepare=director.prepare)
        except Exception as error:
            judgement.internal_errors.append(f"the controller raised {error!r}")
        else:
            _read_run(judgement, outcome)
    judgement.internal_errors += [f"nothing caught {error}" for error in director.escaped]
    _look_at_rig(judgement, job)
    return judgement


def _read_run(judgement, outcome):
    judgement.status, judgement.reason = outcome.result["status"], outcome.result["reason"] or ""
    if "STOP NOT CONFIRMED" in judgement.reason:
        judgement.unconfirmed = outcome.stored.manifest["unconfirmed"]
    found = verify(outcome.stored.path)
    judgement.damage += [f"{name} {what}" for name, what in found.damaged.items()]
    judgement.damage += [f"{name} was never sealed" for name in found.unchecked]
    said = dict.fromkeys([judgement.reason, *(event["text"] for event in outcome.events("error"))])
    judgement.internal_errors += [text for text in said if "internal error" in text]


def _look_at_rig(judgement, job):
    """Only a pulled cable makes a stop impossible: a silent or garbled instrument still hears its commands."""
    pulled = {fault.instrument for fault, _ in judgement.struck if fault.name == "unplug"}
    for name in job.simulation.energised():
        if name not in judgement.unconfirmed:
            judgement.left_energised.append(f"{name} is energised, and the run does not say so")
        elif job.bench.actuators[name].instrument in pulled:
            judgement.unstoppable.append(name)
        else:
            judgement.left_energised.append(f"{name} is energised, though it could have been stopped")
