"""Recorded friction and loops, for `hilbench analyze`."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from bench import (
    Array,
    Column,
    Findings,
    InputError,
    Millimetres,
    Newtons,
    Percent,
    Recording,
    Settings,
    analyzer,
    only_recording,
)
from protocols.columns import choose, named, values_in, whole_rows
from protocols.tribology.pendulum_loop import evaluate_loop
from protocols.tribology.sliding import friction_plot
from protocols.tribology.steadiness import SCATTERED, steady_level

COEFFICIENT = r"coef|\bcof\b|^(mu|µ|μ)$|reib(ungs)?(wert|zahl|koef)|коэф"
NORMAL_LOAD = r"^(normal|vertical)\b|^(load|weight|fz|fn|нагрузка)$"
OPEN = 0.01
"""Under this share of the usual load, the contact is open."""


class LoadSettings(Settings):
    load: Newtons | None = Field(None, gt=0)
    """The normal load, if it is constant..."""
    load_channel: str | None = None
    """...or its column. Not needed if it is called load."""


class FrictionSettings(LoadSettings):
    channel: str | None = None
    """The friction coefficient, or a friction force or torque. Not needed if its name tells."""
    radius: Millimetres | None = Field(None, gt=0)
    """At which the friction acts, if the channel is a torque; 4.49 mm for four balls."""
    reciprocating: bool = False
    """Average the magnitude, since the signed friction cancels."""
    steady_within: Percent = Field(5.0, gt=0, le=50)
    """Friction is steady while it stays this close to its final level."""


class LoopSettings(LoadSettings):
    force: str | None = None
    """The column of the horizontal force. Not needed if its name tells."""
    displacement: str | None = None
    """The column of the displacement. Not needed if its name tells."""


@analyzer(FrictionSettings)
def friction(recordings: Sequence[Recording], settings: FrictionSettings, findings: Findings) -> None:
    """Mean and steady friction, and the running-in time, of a tribometer's log.

    The mean friction is the plain mean of the coefficient. A force or torque is first divided by the load,
    leaving out the samples under half the usual load. The steady coefficient is the mean after running-in, which
    ends where the curve comes to stay near the median of its second half.
    """
    recording = only_recording(recordings)
    if settings.channel is None and len(recording.signals) == 1:
        column = recording.signals[0]
    else:
        pattern = COEFFICIENT if named(recording.columns, COEFFICIENT) else "friction|torque"
        column = choose(recording, settings.channel, "channel", pattern)
    if column.unit in ("", "-", "1", "%") and not (settings.load or settings.load_channel):
        coefficient = values_in(column, column.unit, findings) / (100 if column.unit == "%" else 1)
    else:
        force, load = _force(column, settings, findings), _load(recording, column, settings, findings)
        if len(idle := force[(load <= OPEN * _usual(load)) & np.isfinite(force)]):
            force = force - np.median(idle)
            findings.remark(f"The {np.median(idle):.3g} N shown with the contact open were taken as the zero.")
        coefficient = _over_load(force, load)
    times = column.times if column.times is not None or not column.rate else np.arange(len(coefficient)) / column.rate
    present = np.flatnonzero(np.isfinite(coefficient))
    if not len(present):
        raise InputError(f"{recording.source}: {column.name} has no number where there is a load; choose another")
    coefficient = np.abs(coefficient[present]) if settings.reciprocating else coefficient[present]
    along = present + 1.0 if times is None else times[present] - np.nanmin(times[present])
    if abs(coefficient.mean()) < 0.5 * np.abs(coefficient).mean():
        findings.remark("The friction changes sign. If the motion was reciprocating, add --set reciprocating=true.")
    if abs(coefficient.mean()) > 3:
        findings.remark(f"{column.name} is too large for a coefficient. If it is a force, add --set load=VALUE.")

    try:
        steady, scattered = steady_level(along, coefficient, settings.steady_within / 100)
        if scattered:
            findings.remark(SCATTERED)
    except ValueError as error:
        steady = None
        findings.remark(f"No steady friction was determined: {error}.")
    if steady and times is None:
        findings.remark("The file tells no times, so there is no running-in time; give the rate with --rate HZ.")
    findings.result("mean_friction", coefficient.mean())
    findings.result("friction_coefficient", steady.mean if steady else None)
    findings.result("running_in_time", steady.start if steady and times is not None else None, "s")
    findings.result("peak_friction", np.abs(coefficient).max())
    findings.plot(friction_plot(along, coefficient, steady, column.name, "Data row" if times is None else "Time (s)"))


@analyzer(LoopSettings)
def loop(recordings: Sequence[Recording], settings: LoopSettings, findings: Findings) -> None:
    """Friction, radius, period and damping of a friction pendulum, from its force-displacement loop.

    With F = fW·sign(v) + Wx/R, the loop's area 4fWD gives the friction f and its slope the radius R of the dish.
    The effective period is 2π sqrt(D/(g(f + D/R))), and the damping ratio (2/π) f/(f + D/R). The results are the
    means of the whole cycles.
    """
    recording = only_recording(recordings)
    travel = choose(recording, settings.displacement, "displacement", r"^(disp|travel|position|stroke|weg|перемещ|x$)")
    force = choose(recording, settings.force, "force", r"^(force|friction|horizontal f|shear|kraft|сила|fx?$)")
    ratio = _over_load(values_in(force, "N", findings), _load(recording, force, settings, findings))
    x = _beside(force, travel, values_in(travel, "mm", findings))
    loaded = np.isfinite(ratio) | ~np.isfinite(force.values)
    try:
        x, ratio = whole_rows(recording.source, findings, x[loaded], ratio[loaded])
        evaluate_loop(x, ratio, findings)
    except ValueError as error:
        raise InputError(f"{recording.source}: {error}") from None


def _force(column: Column, settings: FrictionSettings, findings: Findings) -> Array:
    if settings.radius:
        return values_in(column, "N*mm", findings) / settings.radius
    try:
        return values_in(column, "N", findings)
    except InputError as error:
        raise InputError(f"{error}, or for a torque add --set radius=VALUE") from None


def _load(recording: Recording, force: Column, settings: LoadSettings, findings: Findings) -> Array:
    """In N, for each sample of `force`."""
    if settings.load and settings.load_channel:
        raise InputError("--set: load and load_channel are both given; keep one")
    if settings.load:
        return np.full(len(force.values), settings.load)
    if not settings.load_channel and len(named(recording.columns, NORMAL_LOAD)) != 1:
        raise InputError(
            f'{recording.source}: {force.name} has to be divided by the normal load; add --set load="10 N" '
            "or --set load_channel=NAME"
        )
    column = choose(recording, settings.load_channel, "load_channel", NORMAL_LOAD)
    load = np.abs(_beside(force, column, values_in(column, "N", findings)))
    if not np.nanmax(load, initial=0) > 0:
        raise InputError(f"{recording.source}: {column.name} shows no load; choose another load_channel")
    return np.asarray(load)


def _usual(load: Array) -> float:
    return float(np.median(load[load > 0.05 * np.nanmax(load)]))


def _over_load(force: Array, load: Array) -> Array:
    """NaN where the load is coming on or going off."""
    return force / np.where(load > _usual(load) / 2, load, np.nan)


def _beside(lead: Column, other: Column, values: Array) -> Array:
    """The values of `other` at the samples of `lead`."""
    if lead.times is not None and other.times is not None and not np.array_equal(lead.times, other.times, True):
        return np.asarray(np.interp(lead.times, other.times, values))
    if len(values) != len(lead.values):
        raise InputError(
            f"{lead.source}: {lead.name} and {other.name} differ in length; choose columns sampled together"
        )
    return values
