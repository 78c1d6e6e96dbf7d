"""Running statistics of a signal, in constant memory."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


@dataclass
class Statistics:
    """Count, extremes and central moments, merged block by block (Pébay's update). NaN is not counted."""

    count: int = 0
    min: float = math.nan
    max: float = math.nan
    mean: float = math.nan
    _m2: float = 0.0
    _m3: float = 0.0
    _m4: float = 0.0

    def add(self, samples: ArrayLike) -> None:
        values = np.asarray(samples, dtype=float)
        if not math.isfinite(total := float(values.sum())):
            values = values[np.isfinite(values)]
            total = float(values.sum())
        if values.size:
            mean = total / values.size
            deviation = values - mean
            square = deviation * deviation
            moments = float(square.sum()), float((square * deviation).sum()), float((square * square).sum())
            self.merge(Statistics(values.size, float(values.min()), float(values.max()), mean, *moments))

    def merge(self, other: "Statistics") -> None:
        if not other.count:
            return
        if not self.count:
            vars(self).update(vars(other))
            return
        self.count += other.count
        b = other.count / self.count
        a, n, d = 1 - b, self.count, other.mean - self.mean
        self._m4 += other._m4 + d**4 * n * a * b * (a * a - a * b + b * b)
        self._m4 += 6 * d * d * (a * a * other._m2 + b * b * self._m2) + 4 * d * (a * other._m3 - b * self._m3)
        self._m3 += other._m3 + d**3 * n * a * b * (a - b) + 3 * d * (a * other._m2 - b * self._m2)
        self._m2 += other._m2 + d * d * n * a * b
        self.mean += d * b
        self.min, self.max = min(self.min, other.min), max(self.max, other.max)

    @property
    def deviation(self) -> float:
        """RMS about the mean: sqrt(Σ(x − mean)²/n)."""
        return math.sqrt(self._m2 / self.count) if self.count else math.nan

    @property
    def rms(self) -> float:
        """sqrt(Σx²/n), which includes the mean."""
        return math.hypot(self.mean, self.deviation)

    @property
    def kurtosis(self) -> float:
        """m₄/m₂²: 3 for Gaussian noise, 1.5 for a sine."""
        return self.count * self._m4 / self._m2**2 if self._m2 else math.nan

    @property
    def crest_factor(self) -> float:
        """The largest distance from the mean, over the RMS about the mean."""
        return max(self.max - self.mean, self.mean - self.min) / self.deviation if self._m2 else math.nan

    def to_json(self) -> dict[str, Any]:
        figures = {"min": self.min, "max": self.max, "mean": self.mean, "rms": self.rms}
        return {"count": self.count} | {name: value if self.count else None for name, value in figures.items()}

    @classmethod
    def from_json(cls, summary: Mapping[str, Any]) -> "Statistics":
        """The inverse of `to_json`, which does not keep the kurtosis."""
        if not (count := summary["count"]):
            return cls()
        m2 = count * max(summary["rms"] ** 2 - summary["mean"] ** 2, 0.0)
        return cls(count, summary["min"], summary["max"], summary["mean"], m2, math.nan, math.nan)
