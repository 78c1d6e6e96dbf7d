"""Which columns of another machine's export are the load and the stretch of the specimen."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from bench import Array, Column, InputError, Recording, convert
from bench.analysis.glitches import noise_of
from protocols.columns import converts, named, only, without

NOT_MEASURED = (
    r"soll|set.?point|command|demand|target|consigne|задан|уставк|error|true|wahre|vraie?\b|истин|transvers|quer"
    r"|lateral|radial|volum|circumf|width|breite|largeur|попереч|plasti|пластич|peak|maxim|\bmax\b|\bmin\b"
    r"|modul|temp[eé]rat"
)
LOAD = r"force|load|kraft|last\b|charge|effort|нагруз|сил[аы]|усили|stress|spannung|contrainte|напряж|^[fpσ]$"
STRAIN = r"strain|dehnung|stauchung|d[ée]form|allongement|elongation|деформ|удлинен|dms|ε|^eps|^e$|^ext\b"
GAUGE = (
    r"extensom|\bext\.? ?\d|\bgau?ge|jauge|laser|lvdt|video|vidéo|clip|\bdic\b|\bdms\b|\bstrain ?\d|standardweg\b"
    r"|feindehn|standard travel|fine strain|course standard|dehn\w*(aufnehmer|messer)|тензометр|датчик деформ"
    r"|деформ\w* датчик"
)
CROSSHEAD = (
    r"cross.?head|travers|stroke|position|grip|piston|actuator|kolben|zylinder|maschinen|\bhub\b|^weg\b|nominal|nominell"
    r"|[ée]cartement|einspann|v[ée]rin|\((extension|displacement|verfahrweg|d[ée]placement)\)|travel|displacement"
    r"|d[ée]placement|course\b|траверс|перемещ|\bход\b|положен|захват"
)
MICROSTRAIN = re.compile(r"([µμu]|micro)[- ]?(ε|e|strain)", re.I)
RATIOS = {"strain": "m/m", "ε": "m/m", "‰": "mm/m"}
WEIGHTS = {"lb": "lbf", "lbs": "lbf", "kg": "kgf", "кг": "kgf", "тс": "tf"}
"""In which a load is often headed."""
AGREE = 0.01
"""Columns that differ by less than this share of their range say the same."""


class Source(IntEnum):
    """What a heading says of where a strain comes from. The lowest is the best."""

    GAUGE = 0
    UNTOLD = 1
    CROSSHEAD = 2


@dataclass(frozen=True)
class Stretch:
    column: Column
    source: Source
    origin: Source
    """The crosshead, whatever the heading says, if its travel is the same curve."""
    has_a_length: bool
    """It is one, or was worked out from one."""

    @property
    def is_length(self) -> bool:
        return converts(self.column.unit, "mm")


def load_column(recording: Recording, given: str | None, *, force_first: bool) -> Column:
    """A force, or a stress. With a cross-section from the user the force comes first."""
    signals = _measured(recording)
    forces, stresses = ([each for each in signals if converts(each.unit, unit)] for unit in ("N", "MPa"))
    tiers = [named(forces, LOAD), forces] if force_first else []
    tiers += [named(stresses, LOAD), named(forces, LOAD), stresses, forces]
    column = only(recording, "load", given, *(_distinct(tier, "MPa", "N") for tier in tiers))
    column = column and _in_plain_units(column)
    if column is None or not (converts(column.unit, "MPa") or converts(column.unit, "N")):
        raise _no_unit(recording, column or next(iter(named(signals, LOAD)), None), "load", "stress or force", "kN")
    return column


def force_beside(recording: Recording, stress: Column) -> Column | None:
    """The force from which a column of stress was worked out."""
    forces = (each for each in _measured(recording) if converts(each.unit, "N"))
    return next((each for each in forces if _proportional(each.values, stress.values)), None)


def stretch_column(recording: Recording, given: str | None, *, length_first: bool) -> Stretch:
    """The gauge's before an unnamed one, and that before the crosshead's.

    Machines export one sensor both as a length and as a strain. The strain is taken, unless `length_first`.
    """
    signals = _measured(recording)
    lengths = [each for each in signals if converts(each.unit, "mm")]
    column = (
        _in_plain_units(recording.column(given)) if given else _likeliest(recording, signals, lengths, length_first)
    )
    if column is None:
        unitless = named([each for each in signals if not each.unit], f"{CROSSHEAD}|exten")
        raise _no_unit(recording, next(iter(unitless), None), "stretch", "strain or extension", "mm")
    if not (converts(column.unit, "mm") or converts(column.unit, "%")):
        raise _no_unit(recording, column, "stretch", "strain or extension", "mm")
    if not column.unit and (np.nanmax(np.abs(column.values), initial=0) > 1 or not named([column], STRAIN)):
        raise InputError(
            f'{recording.source}: {column.name} has no unit; add --unit "{column.name}=%", or mm/mm or mm as it is'
        )
    source, twins = _source(column, lengths), _twins(column, lengths)
    origin = Source.CROSSHEAD if any(_source(twin, []) == Source.CROSSHEAD for twin in twins) else source
    return Stretch(column, source, origin, converts(column.unit, "mm") or bool(twins))


def _likeliest(recording: Recording, signals: list[Column], lengths: list[Column], length_first: bool) -> Column | None:
    ratios = [each for each in signals if not each.unit or converts(each.unit, "%")]
    strains = named(ratios, f"{STRAIN}|{GAUGE}")
    candidates = strains + lengths or [each for each in ratios if each.unit]
    candidates = [each for each in candidates if _moves(each)] or candidates
    sources = [_source(each, lengths) for each in candidates]
    best = [each for each, source in zip(candidates, sources, strict=True) if source == min(sources)]
    if not length_first and Source.GAUGE not in sources:  # a strain is the specimen's sooner than a length is
        best = without(best, *lengths) or best
    found = only(recording, "stretch", None, _distinct(_preferring(best, length_first), "mm", "%"))
    if found is None or converts(found.unit, "mm") == length_first:
        return found
    return next(iter(_twins(found, lengths if length_first else strains)), found)


def _twins(column: Column, others: Sequence[Column]) -> list[Column]:
    """Those that hold the same sensor's readings, on whatever scale."""
    return [other for other in others if _proportional(other.values, column.values)]


def _measured(recording: Recording) -> list[Column]:
    return [_in_plain_units(each) for each in without(recording.signals, *named(recording.signals, NOT_MEASURED))]


def _in_plain_units(column: Column) -> Column:
    if MICROSTRAIN.fullmatch(column.unit):
        return replace(column, unit="um/m")
    unit = (RATIOS | (WEIGHTS if named([column], LOAD) else {})).get(column.unit.lower())
    return replace(column, unit=unit) if unit else column


def _source(column: Column, lengths: Sequence[Column]) -> Source:
    """A column whose heading does not tell has the source of the length that it was worked out from."""
    for each in [column, *_twins(column, lengths)]:
        if named([each], GAUGE) and not named([each], r"\((extension|displacement)\)"):
            return Source.GAUGE
        if named([each], CROSSHEAD):
            return Source.CROSSHEAD
    return Source.UNTOLD


def _moves(column: Column) -> bool:
    """A gauge that was not plugged in gives nothing, or noise."""
    values = column.values[np.isfinite(column.values)]
    return len(values) > 0 and bool(np.ptp(values) > 12 * noise_of(values[: max(len(values) // 10, 12)]))


def _preferring(columns: Sequence[Column], lengths: bool) -> list[Column]:
    """The lengths or the strains first, and of the other kind only those that say something else."""
    first = [each for each in columns if converts(each.unit, "mm") == lengths]
    others = without(columns, *first)
    return first + [each for each in others if not any(_proportional(each.values, one.values) for one in first)]


def _distinct(columns: Sequence[Column], *units: str) -> list[Column]:
    """Of those that agree but for their zero and sign, the first."""
    kept: list[tuple[Column, str, Array]] = []
    for column in columns:
        unit = next((unit for unit in units if converts(column.unit, unit)), column.unit)
        values = convert(column.values, column.unit, unit)
        if not any(unit == its_unit and _proportional(values, other, same=True) for _, its_unit, other in kept):
            kept.append((column, unit, values))
    return [column for column, _, _ in kept]


def _proportional(first: Array, second: Array, *, same: bool = False) -> bool:
    """Also in the first part of the test, where a crosshead differs most from a gauge."""
    if len(first) != len(second) or np.count_nonzero(both := np.isfinite(first) & np.isfinite(second)) < 3:
        return False
    x, y = first[both] - first[both][0], second[both] - second[both][0]
    if not x.any() or not y.any():
        return False
    scale = float(x @ y / (x @ x))
    allowed = AGREE * np.maximum.accumulate(np.abs(y)) + 2e-4 * np.ptp(y)
    return bool(np.quantile(np.abs(y - scale * x) - allowed, 0.99) <= 0) and (not same or abs(abs(scale) - 1) < AGREE)


def _no_unit(recording: Recording, column: Column | None, setting: str, what: str, unit: str) -> InputError:
    if column is None:
        names = ", ".join(each.name for each in recording.columns[:20])
        remedy = (
            f"choose it with --set {setting}=COLUMN, and give a missing unit with --unit COLUMN=UNIT, from: {names}"
        )
    elif column.unit:
        remedy = f"{column.name} is in {column.unit}: choose another with --set {setting}=COLUMN"
    else:
        remedy = f'{column.name} has none: add --unit "{column.name}={unit}" or the like'
    return InputError(f"{recording.source}: needs a column of {what} with its unit; {remedy}")
