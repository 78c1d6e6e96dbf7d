"""The repeatability of a measurement, for `hilbench analyze`."""

import math
from collections.abc import Sequence

import numpy as np
from pydantic import Field, model_validator

from bench import (
    Array,
    Column,
    Findings,
    InputError,
    Percent,
    Plot,
    Recording,
    Series,
    Settings,
    StoredRun,
    analyzer,
    convert,
    find_column,
    with_unit,
)
from bench.analysis import Pooled, keep_peaks, pool
from protocols.plotting import level

MAX_SERIES = 1000
TAPPED = "sound_speed"
"""What a tap-test pools."""
HOW = "give each series a column, or use --set series=COLUMN or --set series_length=COUNT"


class RepeatabilitySettings(Settings):
    channels: list[str] = []
    """The columns of readings, as COLUMN or N:COLUMN for the Nth file. The default is every column of numbers."""
    series: str | None = None
    """For one column of readings: the column that names the series of each. One headed "series" is found."""
    series_length: int | None = Field(None, ge=2)
    """For one column of readings: cut it into series of so many."""
    confidence: Percent = Field(95.0, ge=50, le=99.99)
    """Of the uncertainty, and of both tests."""

    @model_validator(mode="after")
    def _one_way(self) -> "RepeatabilitySettings":
        if self.series and self.series_length:
            raise ValueError("give series or series_length, not both")
        return self


@analyzer(RepeatabilitySettings, again={"tap-test": lambda run: {"channels": [TAPPED]}})
def repeatability(recordings: Sequence[Recording], settings: RepeatabilitySettings, findings: Findings) -> None:
    """How closely repeated readings agree, from several series of them.

    The variances of the series are compared by Cochran's test, and their means by one-way analysis of variance.
    The deviation S is pooled within the series, with n − k degrees of freedom for n readings in k series.
    The uncertainty of the mean is t·S/√n, with Student's t.

    The readings of a tap-test run are the sound speeds of its taps, or their frequency or damping_ratio if
    `channels` says so. Several such runs are one series each.
    """
    runs = [StoredRun.behind(recording, "tap-test") for recording in recordings]
    tables = [
        _taps(run, recording, settings, len(runs) == 1, findings) if run else recording
        for run, recording in zip(runs, recordings, strict=True)
    ]
    unit, series = _series(tables, settings, findings)
    source, fewest = recordings[0].source, 1 if all(runs) else 2  # a tap-test may be planned with one series
    if not fewest <= len(series) <= MAX_SERIES:
        raise InputError(f"{source}: holds {len(series)} series, but 2 to {MAX_SERIES} are needed; {HOW}")
    for name, readings in series.items():
        if len(readings) < 2:
            raise InputError(f"{source}: series {name} has one reading, and a scatter needs two or more; add some")
    pooled = pool(list(series.values()), confidence := settings.confidence / 100)
    findings.result("mean", pooled.mean, unit)
    findings.result("deviation", pooled.deviation, unit)
    findings.result("uncertainty", pooled.uncertainty, unit)
    findings.result("relative_uncertainty", 100 * pooled.uncertainty / (abs(pooled.mean) or math.nan), "%")
    findings.result("count", pooled.count)
    findings.result("degrees_of_freedom", pooled.degrees_of_freedom)
    for name, p in {"variances_alike": pooled.variances_p, "means_alike": pooled.means_p}.items():
        findings.result(name, None if math.isnan(p) else p >= 1 - confidence)
    for name, each in series.items():
        units = {"series": "", "count": "", "mean": unit, "deviation": unit}
        findings.row("series", units, series=name, count=len(each), mean=each.mean(), deviation=each.std(ddof=1))
    for doubt in doubts(pooled, confidence):
        findings.remark(doubt)
    findings.plot(_plot(list(series.values()), pooled, unit))


def doubts(pooled: Pooled, confidence: float) -> list[str]:
    """What speaks against the pooled uncertainty."""
    said = []
    if not pooled.deviation:
        said.append("No series varies, so the uncertainty is that of the resolution, which is not known here.")
    if pooled.variances_p < 1 - confidence:
        said.append(f"One series scatters more than the rest (p = {pooled.variances_p:.2g}), so pooling is not firm.")
    if pooled.means_p < 1 - confidence:
        said.append(f"The means of the series differ (p = {pooled.means_p:.2g}), so the uncertainty is too small.")
    return said


def _taps(
    run: StoredRun, recording: Recording, settings: RepeatabilitySettings, alone: bool, findings: Findings
) -> Recording:
    """A tap-test's table as columns, beside its samples. With no channels named, only what the run pooled."""
    table = run.manifest["tables"].get("taps", {"rows": []})
    if len(rows := table["rows"]) < 2:
        raise InputError(f"{run.path}: has fewer than two taps, and a scatter needs two or more; resume the run")
    if alone and not settings.series_length and rows[-1]["series"] != rows[-2]["series"]:
        findings.remark("The last series was cut short after one tap, which was left out.")
        rows = rows[:-1]
    columns = [
        Column(name, unit, np.array([row[name] for row in rows], float)) for name, unit in table["units"].items()
    ]
    if not settings.channels:
        return Recording(recording.source, [column for column in columns if column.name == TAPPED])
    return Recording(recording.source, columns + recording.columns)


def _series(
    recordings: Sequence[Recording], settings: RepeatabilitySettings, findings: Findings
) -> tuple[str, dict[str, Array]]:
    """The unit, and the readings of each series in it."""
    headed = [each for file in recordings for each in file.columns if each.name.casefold() == "series"]
    labels = find_column(recordings, settings.series, "series") if settings.series else None
    labels = labels or (headed[0] if len(headed) == 1 and not settings.series_length else None)
    columns = [find_column(recordings, name, "channels") for name in dict.fromkeys(settings.channels)]
    for column in [] if columns else [each for file in recordings for each in file.signals if each is not labels]:
        if any(np.array_equal(column.values, first + np.arange(len(column.values))) for first in (0, 1)):
            findings.remark(f"{column.name} only numbers the rows, and was left out.")
        elif np.isfinite(column.values).any():
            columns.append(column)
    if not columns:
        raise InputError(f"{recordings[0].source}: has no column of readings; name them with --set channels=A,B")
    first = columns[0]
    if not (labels or settings.series_length):
        names = [column.name for column in columns]
        names = names if len(set(names)) == len(names) else [f"{n}: {name}" for n, name in enumerate(names, 1)]
        return first.unit, {name: _in_unit_of(first, each) for name, each in zip(names, columns, strict=True)}
    if len(columns) > 1:
        choices = ", ".join(column.name for column in columns[:20])
        raise InputError(f"{first.source}: say which column holds the readings with --set channels=NAME: {choices}")
    return first.unit, _labelled(first, labels) if labels else _cut(first, settings.series_length or 0)


def _in_unit_of(first: Column, column: Column) -> Array:
    try:
        return np.asarray(convert(column.numbers(), column.unit, first.unit))
    except ValueError:
        raise InputError(
            f'{column.source}: {column.name} is in "{column.unit}" and {first.name} in "{first.unit}", so they are '
            "not series of one quantity; name the columns of readings with --set channels=A,B, "
            "or supply a missing unit with --unit COLUMN=UNIT"
        ) from None


def _labelled(column: Column, labels: Column) -> dict[str, Array]:
    readings = column.numbers()
    names = labels.text or [f"{number:.12g}" if math.isfinite(number) else "" for number in labels.values]
    series: dict[str, list[float]] = {}
    spellings: dict[str, str] = {}
    for row, reading in enumerate(readings):
        if row >= len(names) or not names[row].strip():
            raise InputError(f"{labels.source}: {labels.name} names no series in data row {row + 1}; fill it in")
        name = names[row].strip()
        series.setdefault(spellings.setdefault(name.casefold(), name), []).append(reading)
    return {name: np.array(each) for name, each in series.items()}


def _cut(column: Column, length: int) -> dict[str, Array]:
    readings = column.numbers()
    if len(readings) % length:
        raise InputError(f"{column.source}: {len(readings)} readings do not make series of {length}; check both")
    return {str(number): each for number, each in enumerate(readings.reshape(-1, length), 1)}


def _plot(series: Sequence[Array], pooled: Pooled, unit: str) -> Plot:
    places = np.concatenate([number + np.linspace(-0.25, 0.25, len(each)) for number, each in enumerate(series, 1)])
    marks = [
        Series("readings", *keep_peaks(places, np.concatenate(series)), "points"),
        Series("means", np.arange(len(series)) + 1, [each.mean() for each in series], "points"),
        *(level("uncertainty", pooled.mean + side * pooled.uncertainty, 0.5, len(series) + 0.5) for side in (-1, 1)),
    ]
    return Plot("Readings", "Series", with_unit("Reading", unit), marks)
