"""What a run or an analysis found: results, tables, plots and remarks."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bench.plans.plots import Plot

Value = float | int | bool | str | None


@dataclass
class Findings:
    """A value that could not be determined is None. NaN and infinity are stored as None too."""

    results: dict[str, dict[str, Any]] = field(default_factory=dict)
    tables: dict[str, dict[str, Any]] = field(default_factory=dict)
    plots: dict[str, Plot] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)

    def result(self, name: str, value: Value, unit: str = "") -> None:
        self.results[name] = {"value": _plain(value), "unit": unit}

    def row(self, table: str, units: Mapping[str, str], /, **values: Value) -> None:
        """Add a row to a table whose columns have the given units."""
        rows = self.tables.setdefault(table, {"units": dict(units), "rows": []})["rows"]
        rows.append({name: _plain(value) for name, value in values.items()})

    def plot(self, plot: Plot) -> None:
        self.plots = self.plots | {plot.title: plot}  # a new dict: other threads read the old one

    def remark(self, text: str) -> None:
        """A sentence that a reader of the results must know, such as the method behind a figure."""
        if text not in self.remarks:
            self.remarks.append(text)

    def to_json(self, rows: slice = slice(None)) -> dict[str, Any]:
        """`rows` chooses a part of each table, for those who ask often."""
        tables = {name: table | {"rows": table["rows"][rows]} for name, table in dict(self.tables).items()}
        return {"results": dict(self.results), "tables": tables, "remarks": list(self.remarks)}


def _plain(value: Any) -> Value:
    plain: Value = value.item() if isinstance(value, np.generic | np.ndarray) else value
    if not isinstance(plain, float | int | str | None):
        raise TypeError(f"a result is a number, a truth value or text, not {type(value).__name__}")
    return None if isinstance(plain, float) and not math.isfinite(plain) else plain
