"""The friction, or the loop, among the columns of somebody's log."""

from dataclasses import replace

import numpy as np
from pydantic import Field
from scipy import ndimage

from bench import Array, Column, Findings, InputError, Millimetres, Newtons, Percent, Recording, Settings, counted
from protocols.columns import choose, named, values_in, whole_rows, without
from protocols.tribology.friction_curve import FrictionCurve
from protocols.tribology.pendulum_loop import without_wild
from protocols.tribology.step_clock import durations, elapsed, oldest_first, restarts

COEFFICIENT = r"coef|\bcof\b|^(mu|µ|μ)$|reib(ungs)?(wert|zahl|koef)|коэф"
FORCE = "friction|torque"
RATIOS = {"": 1.0, "-": 1.0, "1": 1.0, "m/m": 1.0, "%": 0.01}
NORMAL_LOAD = r"^(normal|vertical)\b|^(load|weight|fz|fn|нагрузка)$"
BOTH_LOADS = "--set: load and load_channel are both given; keep one"
OPEN = 0.01
"""Under this share of the usual load, the contact is open."""
FAINT = 0.05
"""Under this share, the zeros of the sensors weigh too much for a coefficient."""
BRIEF = 0.01
"""A load of under half the usual one is coming on or going off, if it lasts less than this share of the rows."""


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


def friction_of_log(recording: Recording, settings: FrictionSettings, findings: Findings) -> FrictionCurve:
    recording = oldest_first(recording, findings)
    column, coefficient, load = _coefficient(recording, settings, findings)
    present = np.flatnonzero(np.isfinite(coefficient))
    if not len(present):
        raise InputError(f"{recording.source}: {column.name} has no number where there is a load; choose another")
    coefficient = coefficient[present]
    if settings.reciprocating:
        if coefficient.min() >= 0:
            findings.remark(f"{column.name} is never negative, so it was a magnitude already.")
        coefficient = np.abs(coefficient)
    times = elapsed(recording, column, findings)
    weights = None if times is None else durations(times)[present]
    mean, by_row = float(np.average(coefficient, weights=weights)), float(coefficient.mean())
    size = np.average(np.abs(coefficient), weights=weights)
    if abs(mean) < 0.5 * size:
        findings.remark("The friction changes sign. If the motion was reciprocating, add --set reciprocating=true.")
    if abs(mean - by_row) > 0.01 * size:
        findings.remark(f"The rows are unevenly spaced. The mean friction is over time; by row it is {by_row:.3g}.")
    if abs(mean) > 3 and load is None:
        findings.remark(f"{column.name} is too large for a coefficient. If it is a force, add --set load=VALUE.")
    elif abs(mean) > 3:
        findings.remark(f"{column.name} over the load is too large for a coefficient; check the units of both.")
    if times is None:
        return FrictionCurve(present.astype(float) + 1, coefficient, mean, column.name, "Data row", timed=False)
    first = present[0] if load is None else min(present[0], _first_contact(load))
    if load is not None and present[0]:
        findings.remark(f"Times count from data row {first + 1}, where the load begins.")
    return FrictionCurve(times[present] - times[first], coefficient, mean, column.name, "Time (s)")


def loop_of_log(recording: Recording, settings: LoopSettings, findings: Findings) -> Array:
    """The displacement, and the force over the weight."""
    travel = choose(recording, settings.displacement, "displacement", r"^(disp|travel|position|stroke|weg|перемещ|x$)")
    force = choose(recording, settings.force, "force", r"^(force|friction|horizontal f|shear|kraft|сила|fx?$)")
    ratio = _over_load(values_in(force, "N", findings), _load(recording, force, settings, findings), findings)
    x = _beside(force, travel, values_in(travel, "mm", findings))
    loaded = np.isfinite(ratio) | ~np.isfinite(force.values)
    return without_wild(whole_rows(recording.source, findings, x[loaded], ratio[loaded]), findings)


def _coefficient(
    recording: Recording, settings: FrictionSettings, findings: Findings
) -> tuple[Column, Array, Array | None]:
    """The column, the coefficient in each row, and the load by which it was divided, if it was."""
    divided = bool(settings.load or settings.load_channel or settings.radius)
    coefficients = named(recording.columns, COEFFICIENT)
    forces = without(named(recording.columns, FORCE), *coefficients)
    if settings.channel is None and len(recording.signals) == 1:
        column = recording.signals[0]
    elif settings.channel is None and divided and coefficients and forces:
        column = choose(replace(recording, columns=forces), None, "channel", FORCE)
    else:
        column = choose(recording, settings.channel, "channel", COEFFICIENT if coefficients else FORCE)

    called_a_coefficient = bool(named([column], COEFFICIENT))
    if column.unit in RATIOS and divided and (called_a_coefficient or column.unit == "%"):
        raise InputError(
            f"{recording.source}: {column.name} is a coefficient already; leave out load, load_channel and radius, "
            "or choose a force with --set channel=COLUMN"
        )
    bare = not (column.unit or called_a_coefficient)
    called_a_force, loaded = named([column], "force|torque|kraft|сила"), named(recording.columns, NORMAL_LOAD)
    if column.unit in RATIOS and not divided and not (bare and called_a_force and loaded):
        if bare and (called_a_force or loaded):
            findings.remark(
                f"{column.name} has no unit, and was taken as a coefficient. If it is a force, add "
                f'--unit "{column.name}=N" or the like.'
            )
        return column, values_in(column, column.unit, findings) * RATIOS[column.unit], None
    force, load = _force(column, settings, findings), _load(recording, column, settings, findings)
    return column, _over_load(_zeroed(force, load, findings), load, findings), load


def _force(column: Column, settings: FrictionSettings, findings: Findings) -> Array:
    if settings.radius:
        return values_in(column, "N*mm", findings) / settings.radius
    if not column.unit and named([column], "torque"):
        raise InputError(
            f'{column.source}: {column.name} needs its unit and radius; add --unit "{column.name}=N*m" or the like, '
            "and --set radius=VALUE"
        )
    try:
        return values_in(column, "N", findings)
    except InputError as error:
        raise InputError(f"{error}, or for a torque add --set radius=VALUE") from None


def _load(recording: Recording, force: Column, settings: LoadSettings, findings: Findings) -> Array:
    """In N, for each sample of `force`."""
    if settings.load and settings.load_channel:
        raise InputError(BOTH_LOADS)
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


def _zeroed(force: Array, load: Array, findings: Findings) -> Array:
    """By what the force shows while the contact is open, if it ever is."""
    if not len(idle := force[(load <= OPEN * _usual(load)) & np.isfinite(force)]):
        return force
    findings.remark(f"The {np.median(idle):.3g} N shown with the contact open were taken as the zero.")
    return np.asarray(force - np.median(idle))


def _first_contact(load: Array) -> int:
    """The row that leaves the most rows with an open contact before it, and the fewest with a load."""
    return int(np.argmin(np.append(0, np.cumsum(np.where(load > OPEN * _usual(load), 1, -1)))))


def _over_load(force: Array, load: Array, findings: Findings) -> Array:
    """NaN where the load is off, coming on or going off. A light load that lasts is a load."""
    usual = _usual(load)
    light = (load > FAINT * usual) & (load <= usual / 2)
    stretches, _ = ndimage.label(light)
    lasting = np.bincount(stretches)[stretches] >= max(BRIEF * len(load), 3)
    loaded = (load > usual / 2) | (light & lasting)
    if count := int(np.sum(~loaded & np.isfinite(load))):
        findings.remark(
            f"The friction leaves out {counted(count, 'row')} in which the load is under {FAINT * usual:.3g} N, or "
            f"only briefly under {usual / 2:.3g} N."
        )
    return force / np.where(loaded, load, np.nan)


def _beside(lead: Column, other: Column, values: Array) -> Array:
    """The values of `other` at the samples of `lead`."""
    if lead.times is not None and other.times is not None and not np.array_equal(lead.times, other.times, True):
        by_steps = len(restarts(lead.times)) or len(restarts(other.times))  # then only the row tells the moment
        if not by_steps:
            return np.asarray(np.interp(lead.times, other.times, values))
    if len(values) != len(lead.values):
        raise InputError(
            f"{lead.source}: {lead.name} and {other.name} differ in length; choose columns sampled together"
        )
    return values
