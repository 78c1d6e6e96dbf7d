"""Which part of a stored run an analysis takes, and finding that part among the samples."""

import bisect
import math
from collections.abc import Sequence
from typing import Literal, TypeVar, cast

import numpy as np

from bench import Column, Findings, InputError, Recording, Samples, Settings, StoredRun
from protocols.pieces import pieces_of
from protocols.quantities import in_g


class PartSettings(Settings):
    part: Literal["measured", "all"] | None = None
    """Of a run: what it measured, with its settings, or all its samples, as if it were a file. The default is
    measured, unless a channel is named."""


S = TypeVar("S", bound=PartSettings)


def choose_part(
    recordings: Sequence[Recording], settings: S, findings: Findings, protocols: Sequence[str], results: str
) -> tuple[StoredRun | None, bool, S]:
    """The run, if it is one of these protocols; whether its measured part is taken; and the settings that then hold.

    `results` is a result or table that a run has once it has measured something.
    """
    run = StoredRun.behind(recordings[0], *protocols) if len(recordings) == 1 else None
    has_measured = run is not None and results in {**run.manifest["results"], **run.manifest["tables"]}
    if settings.part == "measured" and not has_measured:
        raise InputError(
            f"{recordings[0].source}: part=measured needs a single run of {' or '.join(protocols)} that has come as "
            "far as a measurement; leave it out"
        )
    if run is None:
        return None, False, settings
    given = settings.model_fields_set
    if has_measured and (settings.part == "measured" or not (settings.part or given & {"channel", "input", "output"})):
        return run, True, settings
    findings.remark(
        "All the run's samples were evaluated together, the rise to the level too, and without its own settings. "
        + (
            "These figures are therefore not the run's, even where they bear the same name; part=measured gives those."
            if has_measured
            else "It ended before it had measured anything."
        )
    )
    as_given = type(settings).model_construct(given, **{name: getattr(settings, name) for name in given})
    return run, False, cast("S", as_given)


def lead_column(run: StoredRun, recording: Recording, name: str) -> tuple[Column, float]:
    """The channel by which the run steered, with its rate."""
    column, rate = recording.column(name), run.rate(name)
    if rate is None or column.rate is None or not column.timing:
        raise InputError(f"{recording.source}: has no samples of {name}; restore the run from a copy")
    if not math.isclose(column.rate, rate, rel_tol=1e-6):
        raise InputError(f"{recording.source}: was measured at {rate:.7g} Hz; leave out --rate, or set part=all")
    return column, rate


def before(column: Column, time: float) -> int:
    """How many of its samples were taken before this time."""
    stretch = column.timing[max(bisect.bisect_right(column.timing, time, key=lambda each: each.start) - 1, 0)]
    return stretch.first + min(max(math.ceil((time - stretch.start) / stretch.step), 0), stretch.length)


def beside(lead: Column, column: Column, g: float = 1.0) -> Samples:
    """An acceleration's samples, one for each of the lead's, in a unit of which a g has `g`."""
    scale = in_g(column.unit)
    if scale is None or column.rate != lead.rate:
        raise InputError(
            f"{column.source}: {column.name} is no acceleration that was sampled with {lead.name}; "
            "choose another channel, or set part=all"
        )
    samples, factor = column.samples, scale * g
    if [each[:2] for each in column.timing] != [each[:2] for each in lead.timing]:  # one has lost readings of its own
        if len(column.values) != len(lead.values):
            raise InputError(
                f"{column.source}: {column.name} was not sampled with {lead.name}; "
                "choose another channel, or set part=all"
            )
        samples = Samples.of(column.values[np.isfinite(lead.values)])
    return samples.mapped(lambda values: values * factor)


def cut(source: str, samples: Samples, spans: Sequence[slice]) -> list[Samples]:
    stretches = [samples[span] for span in spans]
    if (
        not stretches
        or not all(map(len, stretches))
        or not all(np.isfinite(each).all() for each in pieces_of(stretches))
    ):
        raise InputError(f"{source}: samples of the measured part are missing; set part=all for those that there are")
    return stretches


def locate(samples: Samples, lead: Column, between: tuple[float, float], count: int, squares: float) -> slice:
    """The `count` samples that start `between` two times and whose sum of squares is nearest to this one.

    Times alone do not tell to the sample where a run measured: those that it stores are off by up to 10 ms.
    """
    first, last = (before(lead, each) for each in between)
    if first + count > len(samples):  # the last samples did not reach the disk
        return slice(first, len(samples))
    coming = np.asarray(samples[first + count : last + count])
    going = np.asarray(samples[first : first + len(coming)])
    sums = sum(piece @ piece for piece in samples[first : first + count].pieces()) + np.cumsum(
        np.append(0, coming**2 - going**2)
    )
    start = first + int(np.abs(sums - squares).argmin())
    return slice(start, start + count)
