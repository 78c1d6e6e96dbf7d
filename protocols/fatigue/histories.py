"""Rainflow counts and Markov matrices of recorded loads, for `hilbench analyze`."""

import re
from collections.abc import Sequence

import numpy as np
from pydantic import Field, model_validator

from bench import (
    Array,
    Column,
    Findings,
    Grid,
    InputError,
    Plot,
    Recording,
    Series,
    analyzer,
    convert,
    find_column,
    with_unit,
)
from bench.analysis.damage import equivalent_amplitudes, fullness
from bench.analysis.markov import MarkovMatrix, irregularity
from bench.analysis.rainflow import Cycles, count_cycles
from protocols.columns import ChannelSettings
from protocols.fatigue.tally import DamageRule, DamageSettings, Tally

CHUNK = 100_000
LEAST_TURNING_POINTS = 20
MOST_TURNING_POINTS = 2_000_000


class HistorySettings(ChannelSettings, DamageSettings):
    knee_amplitude: str | None = None
    """Of the S-N curve, in the channel's unit or with its own. Without it there is no damage sum."""
    ultimate: str | None = None
    """Likewise, for the mean correction."""

    @model_validator(mode="after")
    def _correction_is_possible(self) -> "HistorySettings":
        if self.correction in ("goodman", "gerber") and self.ultimate is None:
            raise ValueError(f"the {self.correction} correction needs the ultimate; add it")
        return self


class RainflowSettings(HistorySettings):
    gate: str | None = None
    """Cycles with a smaller range are left out. In the channel's unit, with its own, or in % of the largest."""


class MarkovSettings(HistorySettings):
    k: float = Field(7.0, ge=1, le=50)
    """The slope of the S-N curve, and the exponent of the fullness."""
    critical_damage: float = Field(0.25, gt=0)
    """The damage sum at which failure is expected: 0.25 by the corrected linear rule, and 1 by Miner's."""
    classes: int = Field(32, ge=4, le=256)
    """Into which the record's span is cut."""
    length: int | None = Field(None, ge=LEAST_TURNING_POINTS, le=MOST_TURNING_POINTS)
    """Turning points to draw. If not given, as many as the record has."""
    seed: int = Field(0, ge=0)
    """The same seed draws the same sequence."""


@analyzer(RainflowSettings)
def rainflow(recordings: Sequence[Recording], settings: RainflowSettings, findings: Findings) -> None:
    """Rainflow count of one channel, by the three-point method with the residue as half cycles.

    Counts, ranges and damage come from the cycles as they are. Only the matrix and the table are in classes.
    """
    column = find_column(recordings, settings.channel)
    samples, rule = samples_of(column, findings), _rule(settings, column)
    low, high = float(samples.min()), float(samples.max())
    gate = _amount("gate", settings.gate, column, high - low) or 0
    tally = Tally(low, high if high > low else low + 1, gate, rule, {})
    try:
        for start in range(0, len(samples), CHUNK):
            tally.add(samples[start : start + CHUNK])
        tally.report(findings, column.unit)
    except ValueError as error:
        raise InputError(f"{column.source}: {error}; check the ultimate and its unit") from None
    if rule is None:
        findings.remark("For a damage sum, give the S-N curve: knee_amplitude, knee_cycles and k.")
    counts = tally.ended().matrix.sum(axis=1)
    units = {"above": column.unit, "up_to": column.unit, "cycles": ""}
    for row in np.flatnonzero(counts)[::-1]:
        findings.row("ranges", units, above=tally.ranges[row], up_to=tally.ranges[row + 1], cycles=counts[row])
    if counts.any():
        exceeded = Series(column.name, counts[::-1].cumsum(), tally.ranges[:0:-1])
        label = with_unit("Range", column.unit)
        findings.plot(Plot("Load spectrum", "Cycles in this class or above", label, [exceeded], True))


@analyzer(MarkovSettings)
def markov(recordings: Sequence[Recording], settings: MarkovSettings, findings: Findings) -> None:
    """The Markov matrix of a recorded load, and how well a sequence drawn from it agrees with the record.

    The record is cut into classes and closed into a loop. Irregularity is mean crossings over extrema. Fullness
    is [Σ n (a/a_max)^k / Σ n]^(1/k) over the rainflow cycles. The life ratio is that of the drawn sequence to the
    record's, in cycles, on a curve of slope k; both are taken at the middles of the classes.
    """
    column = find_column(recordings, settings.channel)
    matrix = matrix_of(column, samples_of(column, findings), settings.classes)
    length = settings.length or min(len(matrix.points), MOST_TURNING_POINTS)
    drawn = matrix.draw(length - length % 2, np.random.default_rng(settings.seed))
    rule, ultimate = _rule(settings, column), _amount("ultimate", settings.ultimate, column)
    findings.result("turning_points", len(matrix.points))
    severities, spectra = [], []
    for prefix, label, points in (("", "record", matrix.points), ("drawn_", "drawn", drawn)):
        cycles = count_cycles(np.append(points, points[0]))
        findings.result(f"{prefix}irregularity", irregularity(points))
        findings.result(f"{prefix}fullness", fullness(cycles, settings.k))
        try:
            amplitudes = equivalent_amplitudes(cycles, settings.correction, ultimate) / np.ptp(matrix.edges)
        except ValueError as error:
            raise InputError(f"{column.source}: {error}; check the ultimate and its unit") from None
        total = float(cycles.counts.sum())
        severities.append((rule.damage(cycles) if rule else float(cycles.counts @ amplitudes**settings.k)) / total)
        if rule:
            findings.result(f"{prefix}life", settings.critical_damage / severities[-1] if severities[-1] else None)
        spectra.append(_exceedances(label, cycles, len(matrix.points) / len(points)))
    findings.result("life_ratio", severities[0] / severities[1] if severities[1] else None)
    findings.result("seed", settings.seed)
    if not severities[1] / 2 <= severities[0] <= 2 * severities[1]:
        findings.remark(
            "The two lives differ by more than a factor of two. A matrix holds no slow drift and no single events, "
            "so follow the record itself, or draw a longer sequence."
        )
    if rule:
        findings.remark(f"{rule.described(column.unit)} Lives are in cycles.")
    grid = Grid("lg transitions", matrix.edges, matrix.edges, np.log10(np.where(matrix.counts, matrix.counts, np.nan)))
    findings.plot(Plot("Markov matrix", with_unit("To", column.unit), with_unit("From", column.unit), grid=grid))
    findings.plot(Plot("Load spectra", "Cycles of this range or more", with_unit("Range", column.unit), spectra, True))
    start = Series("drawn", np.arange(len(drawn[:200])), drawn[:200])
    findings.plot(Plot("Start of the drawn sequence", "Turning point", with_unit(column.name, column.unit), [start]))


def samples_of(column: Column, findings: Findings) -> Array:
    """The numbers in order. Counting needs no rate."""
    present = np.flatnonzero(np.isfinite(column.values))
    if len(present) < 2:
        raise InputError(f"{column.source}: {column.name} holds fewer than two numbers; choose another channel")
    if gaps := len({*column.breaks, *present[1:][np.diff(present) > 1].tolist()}):
        findings.remark(f"{column.name} has {gaps} gap(s). It was joined across them, so their cycles are missing.")
    return column.values[present]


def matrix_of(column: Column, samples: Array, classes: int) -> MarkovMatrix:
    matrix = MarkovMatrix.of(samples, classes) if np.ptp(samples) else None
    if matrix is None or len(matrix.points) < LEAST_TURNING_POINTS:
        raise InputError(
            f"{column.source}: {column.name} has {len(matrix.points) if matrix else 0} turning points in {classes} "
            f"classes, but a Markov matrix needs {LEAST_TURNING_POINTS} or more; use a longer record"
        )
    return matrix


def _exceedances(label: str, cycles: Cycles, weight: float) -> Series:
    ranges, classes = np.unique(cycles.ranges.astype(np.float32), return_inverse=True)
    return Series(label, np.bincount(classes, cycles.counts)[::-1].cumsum() * weight, ranges[::-1])


def _rule(settings: HistorySettings, column: Column) -> DamageRule | None:
    knee = _amount("knee_amplitude", settings.knee_amplitude, column)
    return DamageRule(settings, knee, _amount("ultimate", settings.ultimate, column)) if knee else None


def _amount(setting: str, text: str | None, column: Column, whole: float | None = None) -> float | None:
    """In the channel's unit, which is not known until the file is read. A percentage is of `whole`."""
    if text is None:
        return None
    parts = re.fullmatch(r"\s*(?![1-9]\d{0,2},\d{3}\b)(\d*[.,]?\d+(?:[eE][+-]?\d\d?)?)\s*([^\d.,].{0,40})?", text)
    try:
        if parts and ((value := float(parts[1].replace(",", "."))) or whole is not None):
            if parts[2] == "%" and whole is not None and column.unit != "%":
                return whole * value / 100
            unit = parts[2] or column.unit
            return float(convert(value, unit, column.unit) - convert(0, unit, column.unit))
    except ValueError:
        pass
    how = f'in {column.unit} or with a like unit, such as "2.5 {column.unit}",' if column.unit else "with no unit"
    raise InputError(f'--set {setting} is "{text}", but a number above zero {how} is needed')
