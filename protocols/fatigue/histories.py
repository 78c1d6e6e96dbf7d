"""Rainflow counts and Markov matrices of recorded loads, for `hilbench analyze`."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
from pydantic import Field, model_validator

from bench import (
    Column,
    Findings,
    Grid,
    InputError,
    Plot,
    Recording,
    Series,
    StoredRun,
    analyzer,
    convert,
    find_column,
    with_unit,
)
from bench.analysis.damage import equivalent_amplitudes, fullness
from bench.analysis.markov import irregularity
from bench.analysis.rainflow import Cycles, count_cycles
from protocols.columns import ChannelSettings
from protocols.fatigue.loads import LEAST_TURNING_POINTS, matrix_of, samples_of
from protocols.fatigue.stored_count import StoredCount, as_run
from protocols.fatigue.tally import NEED_THE_ULTIMATE, DamageRule, DamageSettings, Tally
from protocols.pieces import statistics_of

MOST_TURNING_POINTS = 2_000_000


class HistorySettings(ChannelSettings, DamageSettings):
    knee_amplitude: str | None = None
    """Of the S-N curve, in the channel's unit or with its own. Without it there is no damage sum."""
    ultimate: str | None = None
    """Likewise, for the mean correction."""

    @model_validator(mode="after")
    def _correction_is_possible(self) -> "HistorySettings":
        if self.correction in NEED_THE_ULTIMATE and self.ultimate is None:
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


@analyzer(RainflowSettings, again={"spectrum-fatigue": as_run})
def rainflow(recordings: Sequence[Recording], settings: RainflowSettings, findings: Findings) -> None:
    """Rainflow count of one channel, by the three-point method with the residue as half cycles.

    Counts, ranges and damage come from the cycles as they are. Only the matrix and the table are in classes.

    A spectrum-fatigue run is evaluated as it was while it ran: in MPa, with its own gate and curve. With a channel
    named, that channel's stored samples are counted like a file's.
    """
    run = StoredRun.behind(recordings[0], "spectrum-fatigue") if len(recordings) == 1 else None
    try:
        if run and settings.channel is None:
            column = Column("stress", "MPa", np.empty(0), source=recordings[0].source)
            count = StoredCount(run, recordings[0])
            gate = _amount("gate", settings.gate, column, count.programme_range) or 0
            tally = count.evaluated(gate, _rule(settings, column) or count.rule, findings)
        else:
            column = find_column(recordings, settings.channel)
            tally = _counted(column, _as_for_a_file(settings, findings) if run else settings, findings)
        tally.report(findings, column.unit)
    except ValueError as error:
        raise InputError(f"{column.source}: {error}; check the ultimate and its unit") from None
    counts = tally.ended().matrix.sum(axis=1)
    units = {"above": column.unit, "up_to": column.unit, "cycles": ""}
    for row in np.flatnonzero(counts)[::-1]:
        findings.row("ranges", units, above=tally.ranges[row], up_to=tally.ranges[row + 1], cycles=counts[row])
    if counts.any():
        exceeded = Series(column.name, counts[::-1].cumsum(), tally.ranges[:0:-1])
        label = with_unit("Range", column.unit)
        findings.plot(Plot("Load spectrum", "Cycles in this class or above", label, [exceeded], True))


def _counted(column: Column, settings: RainflowSettings, findings: Findings) -> Tally:
    _refuse_without_a_curve(settings, DamageSettings.model_fields)
    samples, rule = samples_of(column, findings), _rule(settings, column)
    statistics = statistics_of([samples])
    low, high = statistics.min, statistics.max
    tally = Tally(
        low, high if high > low else low + 1, _amount("gate", settings.gate, column, high - low) or 0, rule, {}
    )
    for piece in samples.pieces():
        tally.add(piece)
    if rule is None:
        findings.remark("For a damage sum, give the S-N curve: knee_amplitude, knee_cycles and k.")
    return tally


def _as_for_a_file(settings: RainflowSettings, findings: Findings) -> RainflowSettings:
    """Only what the user gave, since the run's own gate and curve are for stresses."""
    findings.remark(
        "The stored samples of the channel were counted as they are, without the run's zero, gate and curve. "
        "For the run's own count, leave out channel."
    )
    given = {name: getattr(settings, name) for name in settings.model_fields_set}
    if given.get("correction") in NEED_THE_ULTIMATE and "ultimate" not in given:
        raise InputError(f"--set: the {given['correction']} correction needs the ultimate; add it")
    plain = RainflowSettings(**given)
    _refuse_without_a_curve(plain, DamageSettings.model_fields, ", or leave out channel")
    if plain.ultimate and plain.correction not in NEED_THE_ULTIMATE:
        raise InputError("--set: ultimate would have no effect; leave it out, or set correction to goodman or gerber")
    return plain


def _refuse_without_a_curve(settings: HistorySettings, names: Iterable[str], or_else: str = "") -> None:
    if settings.knee_amplitude is None:
        for name in names:
            if getattr(settings, name) != type(settings).model_fields[name].default:
                raise InputError(f"--set: {name} would have no effect with no curve; add knee_amplitude{or_else}")


@analyzer(MarkovSettings)
def markov(recordings: Sequence[Recording], settings: MarkovSettings, findings: Findings) -> None:
    """The Markov matrix of a recorded load, and how well a sequence drawn from it agrees with the record.

    The record is cut into classes and closed into a loop. Irregularity is mean crossings over extrema. Fullness
    is [Σ n (a/a_max)^k / Σ n]^(1/k) over the rainflow cycles. The life ratio is that of the drawn sequence to the
    record's, in cycles, on a curve of slope k; both are taken at the middles of the classes.
    """
    _refuse_without_a_curve(settings, ["knee_cycles", "miner", "critical_damage"])
    column = find_column(recordings, settings.channel)
    matrix = matrix_of(column, np.asarray(samples_of(column, findings)), settings.classes)
    length = settings.length or min(len(matrix.points), MOST_TURNING_POINTS)
    drawn = matrix.draw(length - length % 2, np.random.default_rng(settings.seed))
    rule, ultimate = _rule(settings, column), _ultimate(settings, column)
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


def _exceedances(label: str, cycles: Cycles, weight: float) -> Series:
    ranges, classes = np.unique(cycles.ranges.astype(np.float32), return_inverse=True)
    return Series(label, np.bincount(classes, cycles.counts)[::-1].cumsum() * weight, ranges[::-1])


def _rule(settings: HistorySettings, column: Column) -> DamageRule | None:
    knee = _amount("knee_amplitude", settings.knee_amplitude, column)
    return DamageRule(settings, knee, _ultimate(settings, column)) if knee else None


def _ultimate(settings: HistorySettings, column: Column) -> float | None:
    return _amount("ultimate", settings.ultimate, column) if settings.correction in NEED_THE_ULTIMATE else None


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
    remedy = "" if column.unit else f'; or give the channel its unit with --unit "{column.name}=UNIT"'
    raise InputError(f'--set {setting} is "{text}", but a number above zero {how} is needed{remedy}')
