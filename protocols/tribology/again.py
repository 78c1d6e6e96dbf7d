"""The friction, or the loop, of a stored run, with the settings that the user gives anew."""

from dataclasses import replace
from typing import Any

import numpy as np

from bench import Array, Findings, InputError, Recording, StoredRun, convert
from protocols.tribology import stored
from protocols.tribology.friction_curve import FrictionCurve
from protocols.tribology.journal_run_in import JournalSettings
from protocols.tribology.logs import BOTH_LOADS, FrictionSettings, LoadSettings, LoopSettings, loop_of_log
from protocols.tribology.pendulum_loop import LIVE_POINTS, READINGS_A_CYCLE, PendulumSettings
from protocols.tribology.sliding import Slide


def friction_as_run(run: StoredRun) -> dict[str, Any]:
    pickup, (_, slide) = stored.plan_of(run).pickup, _only_slide(run)
    measured = stored.measured_load(run)
    return {
        "channel": pickup.channel,
        "radius": pickup.arm and 1000 * pickup.arm,
        "load": None if measured else round(slide.load, 6),
        "load_channel": "load" if measured else None,
        "reciprocating": pickup.alternating,
        "steady_within": run.settings.get("steady_within"),
    }


def friction_of_run(
    run: StoredRun, recording: Recording, settings: FrictionSettings, findings: Findings
) -> tuple[FrictionCurve, float]:
    """The curve, and the peak."""
    plan, (name, slide) = stored.plan_of(run), _only_slide(run)
    pickup = plan.pickup
    load_channel = "load" if stored.measured_load(run) else None
    as_it_was = {
        "channel": recording.column(settings.channel or pickup.channel).name == pickup.channel,
        "load_channel": not settings.load_channel or recording.column(settings.load_channel).name == load_channel,
        "reciprocating": settings.reciprocating == pickup.alternating,
    }
    if changed := [key for key, same in as_it_was.items() if not same]:
        raise InputError(
            f"--set: {changed[0]} is not as {run.path} had it, and a run is evaluated from its own zeroed curve; "
            "leave it out, or export the run and analyze that file"
        )
    scale = _reloading(run, settings, slide.load, findings)
    if pickup.arm and settings.radius:
        scale *= 1000 * pickup.arm / settings.radius

    stored.repeat_remarks(run, findings)
    if run.manifest["protocol"] == "four-ball":
        findings.remark("This is the friction of the wear run. That at each load is in the run's table.")
    if slide.peak is None:
        findings.remark("The run kept no peak of single readings, so peak_friction is that of its averaged curve.")
    curve = FrictionCurve.of(slide, name, run.settings.get("max_friction"))
    if isinstance(plan, JournalSettings):
        curve = replace(curve, turn=60 / plan.stage.rpm)
    return curve.scaled(scale), scale * (slide.peak or max(slide.curve))


def _only_slide(run: StoredRun) -> tuple[str, Slide]:
    slides, protocol = stored.slides(run), run.manifest["protocol"]
    if len(slides) == 1:
        return next(iter(slides.items()))
    if protocol == "pendulum-loop":
        problem = "is a pendulum's, whose force is not friction alone; use `hilbench analyze loop`"
    elif slides:
        problem = f"has {len(slides)} slides ({', '.join(slides)}) and so no one friction; its report has each of them"
    elif protocol == "four-ball":
        problem = "has no wear run; its report has the friction at each load"
    else:
        problem = "has no curve of friction, as it ended too early or has lost its plots.json; resume or restore it"
    raise InputError(f"{run.path}: {problem}")


def loop_as_run(run: StoredRun) -> dict[str, Any]:
    load = {"load_channel": "load"} if stored.measured_load(run) else {"load": run.settings["load"]}
    return {"force": "friction", "displacement": "displacement"} | load


def loop_of_run(run: StoredRun, recording: Recording, settings: LoopSettings, findings: Findings) -> Array:
    plan, measured, given = stored.plan_of(run), stored.measured_load(run), settings.model_fields_set
    assert isinstance(plan, PendulumSettings)
    stored.repeat_remarks(run, findings)
    zero, weight = stored.load_levels(run, plan.load) if measured else (0.0, plan.load)
    own = {"force": "friction", "displacement": "displacement", "load_channel": "load" if measured else None}
    as_it_was = all(not (name := getattr(settings, key)) or recording.column(name).name == own[key] for key in own)
    curve = stored.curves(run, "Loop").get("measured", np.empty((2, 0)))
    # A run that did not finish has only its live plot, and one of release 0.1.0 kept no more than that.
    thinned = LIVE_POINTS / 2 <= curve.shape[1] <= LIVE_POINTS and curve.shape[1] < READINGS_A_CYCLE * plan.cycles
    if as_it_was and run.results and curve.size and not thinned:
        return np.array([curve[0], curve[1] * _reloading(run, settings, weight, findings)])

    findings.remark("The loop was taken from all stored samples, with any cycles while starting or before a break.")
    tared = [
        replace(each, values=each.values - convert(zero, "N", each.unit)) if measured and each.name == "load" else each
        for each in recording.columns
    ]
    replaced = {"load", "load_channel"} - given if given & {"load", "load_channel"} else set()
    return loop_of_log(replace(recording, columns=tared), settings.model_copy(update=dict.fromkeys(replaced)), findings)


def _reloading(run: StoredRun, settings: LoadSettings, load: float, findings: Findings) -> float:
    """The factor for a curve that was divided by `load`, now that the user has given another."""
    if settings.load is None or "load" not in settings.model_fields_set:
        return 1.0
    if "load_channel" in settings.model_fields_set and settings.load_channel:
        raise InputError(BOTH_LOADS)
    if stored.measured_load(run):
        findings.remark(
            f"The measured load, {load:.5g} N on average, was scaled to {settings.load:g} N. What it varied by "
            "is still divided out."
        )
    return load / settings.load
