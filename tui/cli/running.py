"""`demo`, `check`, `run` and `resume`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from tui.cli import options


def demo(
    protocol: Annotated[str, Argument()] = "mount-test",
    speed: options.Speed = None,
    headless: options.Headless = False,
    as_json: options.Json = False,
    lab: Annotated[bool, Option("--lab", help="Several rigs, a broker on loopback and the monitor.")] = False,
) -> None:
    """Watch a test on a simulated rig."""
    if lab:
        from tui.cli.lab_demo import demonstrate_lab

        demonstrate_lab(headless, as_json)
        return
    from bench.jobs import demo_job
    from tui.cli.conducting import Presentation, conduct

    presentation = Presentation(headless, as_json)
    raise Exit(conduct(demo_job(protocol, speed, watched=presentation.dashboard), presentation))


def check(
    plan: options.PlanName,
    bench: options.BenchFile = None,
    sim: options.Sim = False,
    changes: options.Changes = None,
    allow_expired: options.AllowExpired = False,
    as_json: options.Json = False,
    notify: Annotated[bool, Option("--notify", help="Send a trial to each address in HILBENCH_NOTIFY.")] = False,
) -> None:
    """Validate a plan and a bench, connect and identify. Moves nothing."""
    from bench.campaign.runner import Campaign
    from bench.engine.preflight import cautions, preflight
    from bench.engine.prompts import Attendance
    from bench.jobs import new_job
    from bench.safety.notices import Notifier
    from tui.cli.output import say, show, show_json
    from tui.text import table

    job = new_job(plan, bench, sim, changes, attendance=Attendance(person=True), allow_expired=allow_expired)
    if job.plan.file.campaign:
        Campaign.points_of(job)
    identities = preflight(job)
    trials = Notifier.from_environment().try_out(job.bench.name) if notify else {}
    advice = cautions(job)
    for caution in advice:
        say(f"caution: {caution}", "yellow")
    if as_json:
        found = {"protocol": job.plan.name, "bench": job.bench.name, "instruments": identities, "cautions": advice}
        took = {name: failure is None for name, failure in trials.items()}
        show_json(found | {"notified": took} if notify else found)
    else:
        show(table([], identities.items()), f"{job.bench.name} is ready for {job.plan.name}. Nothing was moved.")
        show(*(f"{name} took the trial message." for name, failure in trials.items() if failure is None))
    if failures := [failure for failure in trials.values() if failure]:
        say("\n".join(f"hilbench: {failure}" for failure in failures))
        raise Exit(4)


@options.conducting
def run(
    how: options.Conducting,
    plan: options.PlanName,
    bench: options.BenchFile = None,
    sim: options.Sim = False,
    rig: options.Rig = None,
    changes: options.Changes = None,
    sim_changes: options.SimChanges = None,
    out: options.Out = None,
    seed: options.Seed = None,
) -> None:
    """Run a test on a bench or on the simulator."""
    from bench.jobs import new_job
    from tui.cli.conducting import Presentation, conduct, job_options

    presentation, rest = Presentation(how.headless, how.as_json, how.junit), job_options(how)
    job = new_job(plan, bench, sim, changes, sim_changes, seed, how.speed, how.faults, rig=rig, out=out, **rest)
    raise Exit(conduct(job, presentation))


@options.conducting
def resume(
    how: options.Conducting,
    folder: options.RunFolder,
    bench: Annotated[Path | None, Option("--bench", metavar="FILE", help="If addresses have changed.")] = None,
) -> None:
    """Carry on a run that was cut short, from its last checkpoint."""
    from bench.campaign.runner import Campaign
    from bench.jobs import resumed_job
    from tui.cli.conducting import Presentation, conduct, conduct_campaign, confirm_resume, job_options

    presentation, rest = Presentation(how.headless, how.as_json, how.junit), job_options(how)
    if Campaign.is_in(folder):
        campaign = Campaign.reopen(folder, bench, how.speed, **rest)
        confirm_resume(campaign.model)
        raise Exit(conduct_campaign(campaign, presentation))
    job = resumed_job(folder, bench, how.speed, how.faults, **rest)
    confirm_resume(job)
    raise Exit(conduct(job, presentation))
