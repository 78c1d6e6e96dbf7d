"""Reliability from lives, for `hilbench analyze`."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from bench import (
    Array,
    Column,
    Findings,
    InputError,
    Percent,
    Plot,
    Recording,
    Series,
    StoredRun,
    analyzer,
    only_recording,
    with_unit,
)
from bench.analysis import weibull as methods
from protocols.columns import converts, named, only, required, without
from protocols.fatigue.lives import heading_factor, logarithm_base, read_lives
from protocols.fatigue.outcomes import Flags, outcome_column, read_outcomes
from protocols.fatigue.specimens import (
    CYCLES,
    CYCLES_SIGN,
    OutcomeSettings,
    Specimens,
    refuse_a_mark,
    stored_column,
    stored_rows,
)
from protocols.fatigue.typed_rows import cells_of, data_rows, numbers_in, require_cells, typed_table

_TIME = r"time|hour|day|\bage\b|mid|zeit|dauer|stunden|tage|время|час|сут|дн[ие]|середин|ресурс|km|mile|^t$"
_COUNT = r"count|number|frequen|quantity|qty|failures|anzahl|häufig|ausfälle|число|колич|частота|^n ?i?$"
MAX_LIVES = 10**7


class WeibullSettings(OutcomeSettings):
    life: str | None = None
    """The column of lives, or of the middles of their classes, if its heading does not tell."""
    count: str | None = None
    """For grouped lives, the column that says how many fall into each class."""
    survival: Percent = Field(90.0, gt=0, lt=100)
    """The result `life` is the one that this share outlasts."""


@analyzer(WeibullSettings)
def weibull(recordings: Sequence[Recording], settings: WeibullSettings, findings: Findings) -> None:
    """A two-parameter Weibull distribution of lives: survival is exp(−(t/scale)^shape).

    Single lives are fitted by maximum likelihood, with survivors as lives that are longer still. Lives grouped
    into classes are fitted by their mean T and deviation S, and the fit is tested by Pearson's χ². The first
    renewal is where the long-run renewal function, t/T + S²/(2T²) − 0.5, reaches 1.
    """
    source = only_recording(recordings).source
    lives, failed, counts, unit = _lives(recordings[0], settings, findings)
    try:
        if counts is not None and failed.all():
            fit, times, shares = _grouped(lives, counts, findings)
            failures, survivors = int(counts.sum()), 0
        else:
            if counts is not None:
                lives, failed = np.repeat(lives, counts.astype(int)), np.repeat(failed, counts.astype(int))
            fit, (times, shares) = methods.weibull_by_likelihood(lives, failed), methods.median_ranks(lives, failed)
            failures, survivors = int(failed.sum()), int((~failed).sum())
            findings.remark("Fitted by maximum likelihood. The points on the paper are median ranks.")
    except ValueError as error:
        raise InputError(f"{source}: {error}; add more lives, or check the table") from None
    findings.result("shape", fit.shape)
    for name, value in {"scale": fit.scale, "mean": fit.mean, "deviation": fit.deviation}.items():
        findings.result(name, value, unit)
    findings.result("life", fit.life(settings.survival / 100), unit)
    findings.result("first_renewal", fit.first_renewal, unit)
    findings.result("failures", failures)
    findings.result("survivors", survivors)
    findings.remark(f"Life is the one that {settings.survival:g} % outlast.")
    shown, ends = slice(None, None, len(times) // 1000 + 1), times[[0, -1]]
    series = [
        Series("failures", times[shown], -np.log1p(-shares[shown]), "points"),
        Series(f"shape {fit.shape:.3g}", ends, (ends / fit.scale) ** fit.shape, "reference"),
    ]
    findings.plot(Plot("Weibull paper", with_unit("Life", unit), "−ln(survival)", series, True, True))


def _grouped(middles: Array, counts: Array, findings: Findings) -> tuple[methods.Weibull, Array, Array]:
    middles, classes = np.unique(middles, return_inverse=True)
    counts = np.bincount(classes, counts).astype(float)
    fit = methods.weibull_by_moments(middles, counts)
    test = methods.misfit(fit, middles, counts)
    findings.result("chi_square", test.chi_square if test else None)
    findings.result("chi_square_critical", test.critical if test else None)
    findings.remark("Fitted by the mean and deviation of the classes' middles. The last class is open-ended for χ².")
    if test is None:
        findings.remark("There are too few lives or classes to test the fit.")
    elif test.chi_square > test.critical:
        findings.remark(
            f"The lives do not follow this distribution: χ² is {test.chi_square:.0f}, "
            f"against a critical {test.critical:.0f} at the 5 % level."
        )
    shares = np.cumsum(counts)[:-1] / counts.sum()
    inside = (shares > 0) & (shares < 1)
    return fit, methods.class_ends(middles)[inside], shares[inside]


def _lives(
    recording: Recording, settings: WeibullSettings, findings: Findings
) -> tuple[Array, Flags, Array | None, str]:
    if run := StoredRun.behind(recording):
        specimens = Specimens.of_rows(stored := stored_rows(run))
        stored_column(run, "life", settings.life, "cycles")
        stored_column(run, "outcome", settings.outcome, "fractured")
        if len({(row["group"], row["level"]) for row in stored}) > 1:
            findings.remark("The specimens differ in stress or size, so this mixes several distributions.")
        return specimens.cycles, specimens.fractured, None, ""
    table = typed_table(recording, findings)
    life, count = _life_and_count(table, settings)
    rows = data_rows(table, [life], findings)
    counted = bool(named([life], f"{CYCLES}|{CYCLES_SIGN}")) and (
        heading_factor(life) > 1 or bool(named([life], r"cycl|zykl|spiel|цикл"))
    )
    lives, lasted = read_lives(life, rows, counted=counted)
    others = without(table.columns, life, count)
    if outcome := outcome_column(table, others, settings.outcome, settings.runout_mark):
        lasted |= ~read_outcomes(outcome, rows, lives, settings.runout_mark, findings)
    else:
        refuse_a_mark(table, settings)
    roles = {"lives": life, "counts": count, "outcomes": outcome}
    read = [f'{role} from "{each.name}"' for role, each in roles.items() if each]
    findings.remark(f"{table.source}: {len(rows)} rows, with {', '.join(read)}.")
    for column in named(numbers_in(others), "stress|spannung|напряж"):
        if np.ptp(column.values[rows]) > 0:
            findings.remark(f"The specimens differ in {column.name}, so this mixes several distributions.")
    counts = None
    if count:
        counts = count.values[rows]
        fine = (counts >= 0) & (counts % 1 == 0) & (counts.cumsum() <= MAX_LIVES)
        require_cells(count, rows, fine, f"whole numbers are needed, of {MAX_LIVES} in all at most")
    elif len(lives) > 3 and not np.ptp(np.diff(lives)) and any(map(_could_count, numbers_in(others))):
        raise InputError(f"{table.source}: {life.name} is in even classes; name their counts with --set count=COLUMN")
    return lives, ~lasted, counts, "" if counted or logarithm_base(life) else life.unit


def _life_and_count(table: Recording, settings: WeibullSettings) -> tuple[Column, Column | None]:
    given = table.column(settings.count) if settings.count else None
    numeric = [column for column in numbers_in(table.columns) if column is not given and _could_count(column)]
    timed = [column for column in numeric if converts(column.unit, "s")]
    tiers = [named(numeric, CYCLES), named(numeric, _TIME), timed, named(numeric, CYCLES_SIGN), numeric]
    life = required(table, "life", only(table, "life", settings.life, *tiers))
    counts = [column for column in named(numeric, _COUNT) if column is not life and not converts(column.unit, "Hz")]
    counts += [column for column in named(table.columns, _COUNT) if not any(cells_of(column))]
    labels = named(counts, r"specimen|sample|serial|part|unit|probe|образ")
    return life, only(table, "count", settings.count, without(counts, *labels))


def _could_count(column: Column) -> bool:
    """Not flags, and not the rows' own numbers."""
    values = column.values[np.isfinite(column.values)]
    return not np.isin(values, (0, 1)).all() and values.tolist() != list(range(1, len(values) + 1))
