"""Seeing a job through, with a dashboard or without, and telling how it ended."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bench.basics import wording
from bench.basics.errors import Aborted, InputError
from bench.basics.settings import assignments
from bench.campaign.runner import Campaign
from bench.engine.controller import Controller
from bench.engine.prompts import Attendance
from bench.engine.signals import stop_on_signals
from bench.files.runs import StoredRun
from bench.jobs import PluggedJob
from bench.safety.notices import Notifier
from bench.store.folder import REPORT, require_writable
from tui import text
from tui.cli import start_up
from tui.cli.junit import write_junit
from tui.cli.options import Conducting
from tui.cli.output import console, exit_status, has_terminal, if_anybody_reads, say, show, show_json
from tui.cli.progress import follow
from tui.priority import give_control_priority


@dataclass
class Presentation:
    headless: bool
    as_json: bool
    junit: Path | None = None
    linger: float = 8.0
    """Seconds for which the dashboard stays open after the run, if no key is pressed."""

    def __post_init__(self) -> None:
        self.dashboard = not (self.headless or self.as_json) and has_terminal()
        if self.junit and self.junit.is_dir():
            raise InputError(f"--junit {self.junit}: is a folder; give the path of a file")
        if self.junit:
            require_writable(self.junit, "choose another --junit")


def job_options(how: Conducting) -> dict[str, Any]:
    attendance = Attendance(bool(sys.stdin and sys.stdin.isatty()), how.yes, assignments(how.answers or [], "--answer"))
    return {"attendance": attendance, "mqtt": how.mqtt, "allow_expired": how.allow_expired}


def confirm_resume(job: PluggedJob) -> None:
    attendance = job.attendance
    if job.earlier:
        say(f"{job.earlier.path}: ended as {job.earlier.status}: {job.earlier.manifest['reason']}")
    if attendance.yes or (job.virtual and not attendance.person):
        return
    if not attendance.person:
        raise InputError("resuming sets the rig moving, and nobody is there to confirm it; add --yes")
    say("Is the same specimen in place, the cause put right and everyone clear of the rig? [y/N]")
    if sys.stdin.readline().strip().lower() not in ("y", "yes"):
        raise Aborted("not resumed")


def conduct(job: PluggedJob, presentation: Presentation) -> int:
    """Returns the exit status."""
    if job.plan.file.campaign:
        Notifier.from_environment().check()  # each run does, but the campaign's folder would be there by then
        return conduct_campaign(Campaign.begin(job), presentation)
    with _stoppable(job) as controller_for:
        controller = run_to_its_end(controller_for(job), presentation)
        result = controller.outcome()
        manifest = StoredRun(Path(result["run"])).manifest | result
        return _conclude(result, [manifest], controller.state.report_failure, presentation)


def conduct_campaign(campaign: Campaign, presentation: Presentation) -> int:
    def one(job: PluggedJob, number: int, count: int) -> Controller:
        with if_anybody_reads():
            say(f"Run {number} of {count}", "bold")
        return run_to_its_end(controller_for(job), replace(presentation, linger=0.0))

    start_up.known["run"] = str(campaign.folder)
    with _stoppable(campaign.model) as controller_for:
        result = campaign.conduct(one)
        return _conclude(result, [run.manifest for run in campaign.runs()], None, presentation)


@contextlib.contextmanager
def _stoppable(whole: PluggedJob) -> Iterator[Callable[[PluggedJob], Controller]]:
    """Yields the maker of controllers. A signal stops the present one, and if it falls between two runs, the next."""
    present: Controller | None = None
    asked: str | None = None

    def stop(reason: str) -> None:
        nonlocal asked
        asked = asked or reason
        if present:
            present.abort(reason)

    def controller_for(job: PluggedJob) -> Controller:
        nonlocal present
        present = Controller(job)
        if asked:
            present.abort(asked)
        return present

    with stop_on_signals(stop):
        start_up.known.update(protocol=whole.plan.name, simulated=whole.simulated)
        start_up.end()
        yield controller_for


def _conclude(
    result: dict[str, Any], manifests: list[dict[str, Any]], report_failure: str | None, presentation: Presentation
) -> int:
    with if_anybody_reads():
        _tell(result, manifests, report_failure, presentation.as_json)
    if presentation.junit:
        write_junit(presentation.junit, manifests)
    return exit_status(result)


def run_to_its_end(controller: Controller, presentation: Presentation) -> Controller:
    if presentation.dashboard:
        from tui.dashboard.app import Dashboard

        Dashboard(controller, linger=presentation.linger).show()
        with if_anybody_reads():
            for line in controller.herald.unjournalled:
                say(f"hilbench: {line}")
        return controller
    if controller.job.has_simulated_operator:
        controller.job.attendance.person = False  # the simulated operator answers
    give_control_priority()
    controller.start()
    try:
        follow(controller)
    except BaseException:
        controller.abort("the screen failed")
        controller.wait()
        raise
    return controller


def _tell(result: dict[str, Any], manifests: list[dict[str, Any]], report_failure: str | None, as_json: bool) -> None:
    folder = Path(result["run"])
    if as_json:
        show_json(result)
    else:
        show(*text.findings(result, console().width), "")
    tell = say if as_json else show
    for failure in (failure for manifest in manifests for failure in text.failed_checks(manifest)):
        tell(f"✗ {failure}")
    reason = f": {result['reason']}" if result["reason"] else ""
    tell(wording.marked(wording.outcome(result), result["simulated"]) + reason)
    if result["status"] != "completed":
        tell(f"To carry on: hilbench resume {folder}")
    tell(report_failure or f"Report: {folder / REPORT}")
