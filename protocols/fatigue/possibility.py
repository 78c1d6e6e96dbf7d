"""Reliability from a few measurements of stress and strength, for `hilbench analyze`."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from bench import Findings, InputError, Plot, Recording, Series, Settings, analyzer, convert, only_recording, with_unit
from bench.analysis.possibility import FuzzyValue, failure_possibility
from protocols.columns import named, only, required, without
from protocols.fatigue.typed_rows import cells_of, data_rows, require_cells, typed_table


class PossibilitySettings(Settings):
    stress: str | None = None
    """The column of measured stresses, if its heading does not tell."""
    strength: str | None = None
    """The column of measured strengths. The two need not be of one length."""
    alpha: float = Field(0.2, gt=0, lt=1)
    """The possibility that is given to the smallest and the largest measurement."""


@analyzer(PossibilitySettings)
def possibility(recordings: Sequence[Recording], settings: PossibilitySettings, findings: Findings) -> None:
    """The possibility of failure from a few measurements of stress and strength, after Utkin.

    Each becomes a curve exp(−((x − a)/b)²), with a = (max + min)/2 and b = (max − min)/(2 sqrt(−ln α)). The
    possibility of failure Q is their height where they cross, and reliability lies between 1 − Q and 1.
    """
    table = typed_table(only_recording(recordings), findings)
    strengths = named(table.columns, r"strength|resist|capacity|festigkeit|grenze|прочност|предел|^r$")
    strength = required(table, "strength", only(table, "strength", settings.strength, strengths))
    stresses = without(named(table.columns, r"stress|load|spannung|напряж|нагруз|^[sσ]$"), strength)
    stress = required(table, "stress", only(table, "stress", settings.stress, stresses))
    rows, unit = data_rows(table, [stress, strength], findings), stress.unit or strength.unit
    curves = {}
    for label, column in (("stress", stress), ("strength", strength)):
        if unit and not column.unit:
            findings.remark(f"{column.name} has no unit, and was taken to be in {unit}; --unit COLUMN=UNIT gives one.")
        cells = cells_of(column)
        filled = [row for row in rows if cells[row]]
        require_cells(column, filled, np.isfinite(column.values[filled]), "a number is needed")
        try:
            curves[label] = FuzzyValue.of(convert(column.values[filled], column.unit or unit, unit), settings.alpha)
        except ValueError as error:
            raise InputError(f"{table.source}: for {column.name}, {error}; check that column") from None
    failure, crossing = failure_possibility(curves["stress"], curves["strength"])
    findings.result("possibility", failure)
    findings.result("reliability_from", 1 - failure)
    findings.result("crossing", crossing, unit)
    if crossing is None:
        findings.remark("The middle of the stresses is not below that of the strengths, so failure is wholly possible.")
    reach = [curve.centre + side * 2.5 * curve.width for curve in curves.values() for side in (-1, 1)]
    x = np.linspace(min(reach), max(reach), 400)
    series = [Series(label, x, curve.possibility(x)) for label, curve in curves.items()]
    series += [Series("crossing", [crossing], [failure], "points")] if crossing is not None else []
    findings.plot(Plot("Stress and strength", with_unit("Stress", unit), "Possibility", series))
