"""A channel that a file holds in parts, each with a header of its own."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bench.basics import units
from bench.basics.blocks import Array, rate_of
from bench.files.recording import Column, set_timing
from bench.files.samples import Filled
from bench.files.stretches import Stretch, times_of

JITTER = 0.7
"""Steps by which a part's start may be off, with no sample missing."""


@dataclass
class Part:
    values: Array
    unit: str = ""
    step: float | None = None
    start: float | None = None
    """None if it simply follows the part before, or the file tells no time."""
    times: Array | None = None
    """In place of a step and a start."""
    step_within: float = 0.0
    """How far the rounding in the header may have moved the step."""


def columns_of(name: str, parts: Sequence[Part], warnings: list[str]) -> list[Column]:
    """One column in the first part's unit. Parts in a unit of another kind are another channel."""
    channels: dict[str, list[Part]] = {}
    for part in [part for part in parts if len(part.values)] or parts[:1]:
        like = (
            unit
            for unit in channels
            if not part.unit or unit == part.unit or (unit and units.conversion(part.unit, unit))
        )
        channels.setdefault(next(like, part.unit), []).append(part)
    if len(channels) > 1:
        found = " and ".join(unit or "no unit" for unit in channels)
        warnings.append(f"{name} has parts in {found}, which were read as channels of their own")
    return [_column(name, unit, its, warnings) for unit, its in channels.items()]


def _column(name: str, unit: str, parts: list[Part], warnings: list[str]) -> Column:
    if others := sorted({part.unit for part in parts} - {unit, ""}):
        warnings.append(f"{name} has parts in {', '.join(others)}, which were converted to {unit}")
    pieces = [
        np.asarray(units.convert(each.values, each.unit, unit)) if each.unit in others else each.values
        for each in parts
    ]
    column = Column(name, unit, pieces[0] if len(pieces) == 1 else np.concatenate(pieces), heading=name)
    if any(part.times is not None for part in parts):
        column.times = np.concatenate([_times(part) for part in parts])
    elif all(part.step for part in parts) and len(column.values):
        rows = _stretches(parts)
        column.times = times_of(rows) if len(rows) > 1 or parts[0].start is not None else None
        set_timing(column, rows, Filled.of(column.values))
    return column


def _times(part: Part) -> Array:
    if part.times is not None:
        return part.times
    return (part.start or 0.0) + (part.step or math.nan) * np.arange(len(part.values))


def _stretches(parts: list[Part]) -> tuple[Stretch, ...]:
    """A part that begins where the one before ended, and at its rate, is no new stretch."""
    stretches: list[Stretch] = []
    first, end, slack = 0, 0.0, 0.0
    for part in parts:
        step, length = part.step or math.nan, len(part.values)
        start = end if part.start is None else part.start
        late = (start - end) / step
        if not stretches:
            stretches.append(Stretch(0, length, start, rate_of(step), step))
        elif not math.isclose(step, (last := stretches[-1]).step, rel_tol=1e-7):
            stretches.append(Stretch(first, length, start, rate_of(step), step, None))
        elif min(abs(late), abs((start - last.start) / step - last.length)) < JITTER + slack / step:
            stretches[-1] = last._replace(length=last.length + length)
        else:
            known = late > 0 and abs(late - round(late)) < 0.1 and slack < step / 2
            stretches.append(Stretch(first, length, start, last.rate, last.step, round(late) if known else None))
        first, end, slack = first + length, start + length * step, length * part.step_within
    return tuple(stretches)
