"""Plots as data. The dashboard and the report each draw them in their own way."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from bench.analysis.curves import keep_peaks

Style = Literal["line", "reference", "limit", "points", "arrows", "bars"]


@dataclass(frozen=True)
class Series:
    """`reference` is a fit or a target, `limit` the edge of a band, `arrows` points that went on further."""

    label: str
    x: ArrayLike
    y: ArrayLike
    style: Style = "line"


@dataclass(frozen=True)
class Grid:
    """A matrix drawn as colours: `values[row][column]`, between the edges along y and x."""

    label: str
    x_edges: ArrayLike
    y_edges: ArrayLike
    values: ArrayLike


@dataclass(frozen=True)
class Plot:
    """A later plot with the same title replaces the earlier one. Do not change its arrays afterwards."""

    title: str
    x_label: str
    y_label: str
    series: Sequence[Series] = ()
    log_x: bool = False
    log_y: bool = False
    grid: Grid | None = None

    def to_json(self) -> dict[str, Any]:
        document = asdict(self)
        document["series"] = [each | _numbers(each, "x", "y") for each in document["series"]]
        if grid := document["grid"]:
            grid |= _numbers(grid, "x_edges", "y_edges", "values")
        return document

    @classmethod
    def from_json(cls, document: dict[str, Any]) -> "Plot":
        fields: dict[str, Any] = dict(document, series=[Series(**each) for each in document["series"]])
        fields["grid"] = document["grid"] and Grid(**document["grid"])
        return cls(**fields)

    def thinned(self, points: int) -> "Plot":
        """With about so many points in each line, peaks kept."""
        return replace(self, series=[self._thinned(each, points) for each in self.series])

    def _thinned(self, series: Series, points: int) -> Series:
        x, y = self.drawable(series)
        if series.style in ("points", "arrows"):
            return replace(series, x=x[-10 * points :], y=y[-10 * points :])
        low = points // 2 if self.log_x and len(x) > points else 0  # a log axis spreads the first lines wide
        rest = keep_peaks(x[low:], y[low:], points - low)
        return replace(series, x=np.append(x[:low], rest[0]), y=np.append(y[:low], rest[1]))

    def drawable(self, series: Series) -> tuple[np.ndarray, np.ndarray]:
        """x and y as floats, with NaN for each point that these axes cannot show."""
        x, y = np.array(series.x, dtype=float), np.array(series.y, dtype=float)
        shown = np.isfinite(x) & np.isfinite(y) & (not self.log_x or x > 0) & (not self.log_y or y > 0)
        x[~shown] = y[~shown] = np.nan
        return x, y


def _numbers(document: dict[str, Any], *keys: str) -> dict[str, Any]:
    return {key: _rounded(np.asarray(document[key], dtype=float).tolist()) for key in keys}


def _rounded(value: Any) -> Any:
    if isinstance(value, list):
        return [_rounded(item) for item in value]
    return float(f"{value:.7g}") if math.isfinite(value) else None
