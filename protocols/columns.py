"""Finding the columns of somebody's table, and reading them in the units that a method works in."""

import re
from collections.abc import Sequence

import numpy as np

from bench import Array, Column, Findings, InputError, Recording, Settings, conversion, convert

CAPITALS = {unit.upper(): unit for unit in ("mm", "um", "nm", "kgf", "lbf", "MPa", "GPa")}
"""For a heading typed in capitals."""


class ChannelSettings(Settings):
    channel: str | None = None
    """COLUMN, or N:COLUMN for the Nth file. Not needed if there is only one."""


def values_in(column: Column, unit: str, findings: Findings) -> Array:
    """With NaN for cells that hold no number. A column with no unit is taken to be in this one, with a remark."""
    if not np.isfinite(column.values).any():
        raise InputError(f"{column.source}: {column.name} holds no numbers; choose another column")
    if np.nanmax(np.abs(column.values)) > 1e30:
        raise InputError(f"{column.source}: {column.name} holds a number beyond 1e30; take out the overload marks")
    if unit == column.unit:
        return column.values
    if not column.unit:
        findings.remark(f"{column.name} has no unit, and was taken to be in {unit}.")
        return column.values
    try:
        return np.asarray(convert(column.values, CAPITALS.get(column.unit, column.unit), unit))
    except ValueError:
        wanted = f"one in {unit} or the like" if unit else "a plain number"
        raise InputError(
            f"{column.source}: {column.name} is in {column.unit}, but {wanted} is needed; choose another column"
        ) from None


def whole_rows(source: str, findings: Findings, *columns: Array) -> Array:
    """The columns, without the rows in which one of them has no number."""
    if len({len(column) for column in columns}) > 1:
        raise InputError(f"{source}: the columns differ in length; choose columns that were sampled together")
    table = np.array(columns)
    present = np.isfinite(table)
    whole = present.all(axis=0)
    if not whole.any():
        raise InputError(f"{source}: no row has a number in each of the columns; choose others")
    if len(partial := np.flatnonzero(present.any(axis=0) & ~whole)) > max(2, 0.2 * whole.sum()):
        raise InputError(
            f"{source}: {len(partial)} rows lack a number, the first being data row {partial[0] + 1}; "
            "fill them in or take them out"
        )
    if len(partial):
        findings.remark(
            f"{len(partial)} row(s) lack a number and were left out, the first being data row {partial[0] + 1}."
        )
    return np.asarray(table[:, whole])


def converts(unit: str, target: str) -> bool:
    return conversion(unit, target) is not None


def without(columns: Sequence[Column], *others: Column | None) -> list[Column]:
    """By identity, since two columns may have the same name and values."""
    return [column for column in columns if not any(column is other for other in others)]


def named(columns: Sequence[Column], pattern: str) -> list[Column]:
    return [column for column in columns if re.search(pattern, column.name.replace("_", " "), re.I)]


def only(recording: Recording, setting: str, given: str | None, *candidates: Sequence[Column]) -> Column | None:
    """The column that the user named, or else the single one in the first list of candidates that has any."""
    if given is not None:
        return recording.column(given)
    found = next(filter(None, candidates), [])
    if len(found) > 1:
        numbers = {id(column): number for number, column in enumerate(recording.columns, 1)}
        alike = len({column.name for column in found}) < len(found) and all(id(column) in numbers for column in found)
        names = " and ".join(
            f'"{each.name}"' + (f" (column {numbers[id(each)]})" if alike else "") for each in found[:6]
        )
        raise InputError(f"{recording.source}: {names} could each be the {setting}; choose with --set {setting}=COLUMN")
    return found[0] if found else None


def required(recording: Recording, setting: str, column: Column | None) -> Column:
    if column is None:
        names = ", ".join(each.name for each in recording.columns[:20])
        raise InputError(
            f"{recording.source}: no heading says which column is the {setting}; "
            f"choose with --set {setting}=COLUMN, by name or number, from: {names}"
        )
    return column


def choose(recording: Recording, name: str | None, setting: str, pattern: str) -> Column:
    """The column that a setting names. With no name, the only one that is called something like `pattern`."""
    return required(recording, setting, only(recording, setting, name, named(recording.columns, pattern)))
