"""A table of runs as a designed experiment, for `hilbench analyze`."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from bench import (
    SURFACE_METHOD,
    Column,
    Findings,
    InputError,
    Recording,
    Settings,
    analyzer,
    describe_surface,
    only_recording,
)
from bench.analysis.experiments import fit_power_law, fit_quadratic
from protocols.columns import values_in, whole_rows, without

MAX_RUNS = 100_000
ALPHA = 0.05
NUMBERING = r"(run|test|trial|exp(eriment)?|std|point)?[ _]?(no\.?|nr\.?|number|order|id|#|№)?|column \d+"


class ResponseSurfaceSettings(Settings):
    response: str | None = None
    """The column of the result. The default is the last."""
    factors: list[str] = []
    """The columns that were varied. The default is all the others, but for a run number."""
    model: Literal["quadratic", "power-law"] = "quadratic"
    """quadratic or power-law."""
    goal: Literal["max", "min"] = "max"
    """Whether the best point has the highest response (max) or the lowest (min)."""
    alpha: float = Field(ALPHA, gt=0, lt=0.5)
    """The level of the significance and lack-of-fit tests."""


@analyzer(ResponseSurfaceSettings)
def response_surface(recordings: Sequence[Recording], settings: ResponseSurfaceSettings, findings: Findings) -> None:
    """Fit a quadratic or a power law to a table with one row for each run, and find the best point."""
    recording = only_recording(recordings)
    factors, response = _columns(recording, settings)
    columns = [values_in(column, column.unit, findings) for column in [*factors, response]]
    table = whole_rows(recording.source, findings, *columns)
    x, y = table[:-1].T, table[-1]
    if len(y) > MAX_RUNS:
        raise InputError(f"{recording.source}: has more than {MAX_RUNS} rows; a table with one row a run is needed")
    names = [column.name for column in factors]
    try:
        surface = (fit_quadratic if settings.model == "quadratic" else fit_power_law)(x, y, alpha=settings.alpha)
    except ValueError as error:
        raise InputError(f"{recording.source}: with the factors {', '.join(names)}: {error}") from None

    if surface.scatter is None and settings.alpha != ALPHA:
        raise InputError(
            f"--set alpha would have no effect: {recording.source} has no more runs than the model has terms, "
            "so nothing can be tested; leave it out, or repeat some runs"
        )

    factors = [replace(column, values=values) for column, values in zip(factors, x.T, strict=True)]
    response = replace(response, values=y)
    if flat := len(surface.terms) == 1:
        findings.remark("No effect stands out from the scatter, so no point is better than another; repeat some runs.")
    describe_surface(surface, factors, response, flat or settings.goal == "max", findings)


response_surface.__doc__ = f"{response_surface.__doc__}\n\n{SURFACE_METHOD}"


def _columns(recording: Recording, settings: ResponseSurfaceSettings) -> tuple[list[Column], Column]:
    numbers = [column for column in recording.columns if column.text is None and not _numbers_the_runs(column)]
    factors = [recording.column(name) for name in settings.factors]
    spare = without(numbers, *factors)
    if len(numbers) < 2 or not spare:
        raise InputError(f"{recording.source}: a column of numbers is needed for each factor, and one for the response")
    response = recording.column(settings.response) if settings.response else spare[-1]
    if any(response is factor for factor in factors):
        raise InputError(f"--set: {response.name} is both a factor and the response; take it out of factors")
    return factors or without(numbers, response), response


def _numbers_the_runs(column: Column) -> bool:
    counts = np.array_equal(np.sort(column.values), np.arange(len(column.values)) + np.min(column.values))
    return counts and bool(re.fullmatch(NUMBERING, column.name, re.IGNORECASE))
