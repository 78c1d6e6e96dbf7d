"""A table of fatigue specimens: from a run, or from a file as somebody typed it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from bench import Array, Column, Findings, InputError, Recording, Settings, StoredRun, convert, with_unit
from protocols.columns import converts, named, only, required, without
from protocols.fatigue.counts import Count
from protocols.fatigue.lives import logarithm_base, read_lives
from protocols.fatigue.outcomes import Flags, outcome_column, read_outcomes
from protocols.fatigue.typed_rows import cells_of, data_rows, numbers_in, require_cells, typed_table

CYCLES = r"cycl|life|lives|zykl|schwingspiel|lastspiel|lastwechsel|lebensdauer|цикл|долговечн|наработк"
CYCLES_SIGN = r"^((lg|log|ln) ?(10)? ?)?\(?((?-i:N)|n(?=\s?f)) ?[fbрp]?\b|^(lg|log|ln)(10)?$|^n$"
_STRESS = r"stress|spannung|напряж|sigma|σ|^((lg|log) ?)?δ?s ?(a|max|amp)?\b"
_AMPLITUDE = r"ampl|амплитуд|ausschlag|^(σ|s|sigma) ?[aа]\b"
_LOAD = r"load|^last|force|kraft|strain|dehnung|level|horizont|stufe|нагрузк|уровень|деформац|moment"
_NOT_THE_LEVEL = r"mean|mittel|средн|ratio|verhältnis|\bmin|ultimate|yield|concentr|^(σ|s|sigma) ?m$"
_GROUPS = r"group|series|batch|material|diameter|gruppe|reihe|werkstoff|durchmesser|групп|сери|материал|диаметр|^d$"


class OutcomeSettings(Settings):
    outcome: str | None = None
    """The column that says which specimens broke. It is found by its heading or its words."""
    runout_mark: str | None = None
    """What that column says for a run-out, if it is no usual word. Anything else is then a fracture."""


class TableSettings(OutcomeSettings):
    stress: str | None = None
    """The column of stresses, by name or number, if its heading does not tell."""
    cycles: str | None = None
    """The column of lives, likewise."""
    runout: Count | None = None
    """Specimens that lasted so many cycles are run-outs, whatever became of them later."""


@dataclass(frozen=True)
class Specimens:
    stress: Array
    cycles: Array
    """NaN in a staircase that does not give them."""
    fractured: Flags
    group: Sequence[str]
    unit: str = "MPa"

    @classmethod
    def of_rows(cls, rows: Sequence[Mapping[str, Any]], stress: str = "stress") -> "Specimens":
        """From a run's table. A specimen that broke before it had its load says nothing about fatigue."""
        rows = [row for row in rows if row["cycles"]]
        stresses, cycles = (np.array([row[key] for row in rows], dtype=float) for key in (stress, "cycles"))
        fractured = np.array([row["fractured"] for row in rows], dtype=bool)
        return cls(stresses, cycles, fractured, [f"{row['group']:g} mm" for row in rows])

    @property
    def stress_label(self) -> str:
        return with_unit("Stress" if self.unit in ("MPa", "") else "Level", self.unit)

    def fractures(self) -> tuple[Array, Array]:
        return self.stress[self.fractured], self.cycles[self.fractured]

    def stopped_at(self, runout: float) -> "Specimens":
        """As if no test had gone on beyond so many cycles."""
        fractured = self.fractured & (self.cycles < runout)
        return replace(self, cycles=np.minimum(self.cycles, runout), fractured=fractured)

    def groups(self) -> dict[str, "Specimens"]:
        members: dict[str, list[int]] = {}
        for row, name in enumerate(self.group):
            members.setdefault(name, []).append(row)
        return {
            name: Specimens(self.stress[rows], self.cycles[rows], self.fractured[rows], [name] * len(rows), self.unit)
            for name, rows in members.items()
        }


def stored_rows(run: StoredRun) -> list[dict[str, Any]]:
    tables = run.manifest["tables"]
    if "specimens" not in tables:
        raise InputError(f"{run.path}: has no finished specimens; give a rotating-bending or staircase run")
    return list(tables["specimens"]["rows"])


def stored_column(run: StoredRun, setting: str, given: str | None, *choices: str) -> str:
    """The column of a run's specimens that a setting names, or else the first of those that it may name."""
    if (name := (given or choices[0]).strip().casefold()) not in choices:
        raise InputError(
            f'--set {setting} is "{given}", but for the run {run.path} it can only be {" or ".join(choices)}; '
            "change it, or leave it out"
        )
    return name


def is_as_run(recordings: Sequence[Recording], settings: Settings, protocol: str) -> bool:
    """One run of this protocol, with no settings given. If it is too thin for a result, that is what it found."""
    return len(recordings) == 1 and not settings.model_fields_set and bool(StoredRun.behind(recordings[0], protocol))


def read_specimens(
    recordings: Sequence[Recording],
    settings: TableSettings,
    findings: Findings,
    *,
    group: str | None = None,
    staircase: bool = False,
) -> Specimens:
    """Runs are grouped by diameter. Each file is a group, unless a column of them is named."""
    parts, names = [], list[str]()
    stems = [Path(recording.source).stem for recording in recordings]
    runs = [StoredRun.behind(recording) for recording in recordings]
    for recording, stem, run in zip(recordings, stems, runs, strict=True):
        if run:  # beside a table, the settings that name columns are meant for that
            key = _stress_of_a_run(run, settings, group, staircase) if all(runs) else None
            parts.append(_stored(run, key or ("level" if staircase else "stress"), settings.runout))
        else:
            parts.append(_typed(typed_table(recording, findings), settings, findings, group, staircase))
        names += [name or (stem if stems.count(stem) == 1 else recording.source) for name in parts[-1].group]
    if len(units := {part.unit for part in parts}) > 1:
        shown = " and ".join(f'"{unit}"' for unit in sorted(units))
        raise InputError(f"the tables give their stresses in {shown}; supply a missing unit with --unit COLUMN=UNIT")
    stress, cycles = np.concatenate([part.stress for part in parts]), np.concatenate([part.cycles for part in parts])
    return Specimens(stress, cycles, np.concatenate([part.fractured for part in parts]), names, parts[0].unit)


def _stress_of_a_run(run: StoredRun, settings: TableSettings, by: str | None, staircase: bool) -> str:
    """Only here is there a choice, between the measured and the planned one. The other columns can be confirmed."""
    stored_column(run, "cycles", settings.cycles, "cycles")
    stored_column(run, "outcome", settings.outcome, "fractured")
    stored_column(run, "group", by, "group", "diameter")
    return stored_column(run, "stress", settings.stress, *(("level", "stress") if staircase else ("stress", "level")))


def _stored(run: StoredRun, stress: str, runout: int | None) -> Specimens:
    specimens, own = Specimens.of_rows(stored_rows(run), stress), run.settings.get("runout")
    if runout is None or runout == own:
        return specimens
    if own and runout > own:
        raise InputError(
            f"--set runout is {runout}, but the run {run.path} stopped its specimens at {own} cycles; "
            "give a lower count, or leave it out"
        )
    return specimens.stopped_at(runout)


def _typed(table: Recording, settings: TableSettings, findings: Findings, by: str | None, staircase: bool) -> Specimens:
    stress, cycles = _level_and_life(table, settings, staircase)
    used = [stress, cycles] if cycles else [stress]
    rows = data_rows(table, used[:1] if staircase else used, findings)
    group = table.column(by) if by else None
    others = without(table.columns, *used, group)
    outcome = outcome_column(table, others, settings.outcome, settings.runout_mark)
    if cycles and not (staircase and outcome and not all(cells_of(cycles)[row] for row in rows)):
        lives, lasted = read_lives(cycles, rows, counted=True)
    else:
        lives, lasted = None, np.zeros(len(rows), bool)

    if not outcome:
        refuse_a_mark(table, settings)
    if settings.runout and lives is None:
        raise InputError(
            f"--set runout needs the life of each specimen, which {table.source} does not give; "
            "leave it out, or name their column with --set cycles=COLUMN"
        )

    if outcome:
        fractured = read_outcomes(outcome, rows, lives, settings.runout_mark, findings)
        require_cells(outcome, rows, ~(lasted & fractured), "its life is marked as a run-out; mend one")
    elif lives is None:
        required(table, "outcome", outcome)
    else:
        fractured = ~lasted
        if not (lasted.any() or settings.runout):
            _without_outcomes(table, lives, findings)
    if settings.runout and lives is not None:
        if not (lives >= settings.runout).any():
            findings.remark(f"{table.source}: no specimen lasted {settings.runout} cycles, so runout marks none.")
        elif outcome and (fractured & (lives >= settings.runout)).any():
            lives = np.minimum(lives, settings.runout)  # a later fracture says nothing about outlasting its own life
        fractured &= lives < settings.runout

    roles = {"stress": stress, "cycles": cycles, "outcomes": outcome}
    read = [f'{role} from "{each.heading or each.name}"' for role, each in roles.items() if each]
    findings.remark(f"{table.source}: {len(rows)} specimens, with {', '.join(read)}.")
    for column in () if group or staircase else named(others, _GROUPS):
        if 1 < len({cells_of(column)[row] for row in rows}) <= len(rows) / 3:
            findings.remark(f'The specimens differ in {column.name}; --set "group={column.name}" compares the groups.')
    levels, unit = _levels(stress, rows)
    names = _names(group, rows) if group else [""] * len(rows)
    return Specimens(levels, np.full(len(rows), np.nan) if lives is None else lives, fractured, names, unit)


def refuse_a_mark(table: Recording, settings: OutcomeSettings) -> None:
    """For a table in which no outcome column was found."""
    if settings.runout_mark is not None:
        raise InputError(
            f'--set runout_mark is "{settings.runout_mark}", but no column of {table.source} was found to hold '
            "outcomes; name it with --set outcome=COLUMN, or leave the mark out"
        )


def _level_and_life(table: Recording, settings: TableSettings, staircase: bool) -> tuple[Column, Column | None]:
    given = table.column(settings.stress) if settings.stress else None
    numeric = without(numbers_in(table.columns), given)
    counts = [column for column in numeric if not converts(column.unit, "MPa") and not converts(column.unit, "Hz")]
    in_cycles = [column for column in counts if column.unit.casefold() in ("cycles", "циклы", "циклов", "zyklen")]
    cycles = only(
        table, "cycles", settings.cycles, *_plain_first(named(counts, CYCLES), named(counts, CYCLES_SIGN), in_cycles)
    )
    if cycles and converts(cycles.unit, "s"):
        raise InputError(f"{table.source}: {cycles.name} is in {cycles.unit}; give the lives in cycles")
    numeric = without(numeric, cycles, *named(numeric, _NOT_THE_LEVEL))
    by_name, by_unit = named(numeric, _STRESS), [column for column in numeric if converts(column.unit, "MPa")]
    tiers = [named(by_name, _AMPLITUDE), named(by_unit, _AMPLITUDE), by_name, by_unit, named(numeric, _AMPLITUDE)]
    stress = only(table, "stress", settings.stress, *_plain_first(*tiers, named(numeric, _LOAD)))
    if not any(column.heading for column in table.columns) and not (stress or cycles):
        stress, cycles = _by_size(numeric, staircase)
    return required(table, "stress", stress), cycles if staircase else required(table, "cycles", cycles)


def _plain_first(*tiers: list[Column]) -> list[list[Column]]:
    """A table often has lg N beside N."""
    return [*([column for column in tier if not logarithm_base(column)] for tier in tiers), *tiers]


def _by_size(numeric: list[Column], staircase: bool) -> tuple[Column | None, Column | None]:
    """With no headings, only two columns of plainly different size can be told apart."""
    sized = [column for column in numeric if np.nanmax(column.values, initial=0) > 1]
    sized.sort(key=lambda column: np.nanmax(column.values))
    if len(sized) == 2 and np.nanmax(sized[0].values) < 5000 and np.nanmax(sized[1].values) > 50_000:
        return sized[0], sized[1]
    return sized[0] if staircase and len(sized) == 1 else None, None


def _levels(column: Column, rows: list[int]) -> tuple[Array, str]:
    values, unit = column.values[rows], column.unit
    if base := logarithm_base(column):
        values = base ** np.minimum(values, 300)
    require_cells(column, rows, (values > 0) & (values < 1e15), "a number above zero is needed in each specimen's row")
    return (convert(values, unit, "MPa"), "MPa") if converts(unit, "MPa") else (values, unit)


def _names(column: Column, rows: list[int]) -> list[str]:
    cells = cells_of(column)
    require_cells(column, rows, [bool(cells[row]) for row in rows], "each specimen needs its group")
    values = column.values
    return [cells[row] if np.isnan(values[row]) else f"{values[row]:g} {column.unit}".strip() for row in rows]


def _without_outcomes(table: Recording, lives: Array, findings: Findings) -> None:
    longest = lives.max()
    if (alike := int((lives >= 0.999 * longest).sum())) > 1 and longest >= 1e5:
        raise InputError(
            f"{table.source}: has no outcome column, but {alike} specimens ended at {longest:.0f} cycles, as run-outs "
            f"do; add --set runout={lives[lives >= 0.999 * longest].min():.0f}, or a higher count if they broke"
        )
    findings.remark(
        f"{table.source}: has no outcome column, so every specimen was taken as a fracture; "
        "--set runout=CYCLES marks run-outs."
    )
