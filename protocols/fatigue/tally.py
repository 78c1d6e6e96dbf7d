"""Counted cycles, summed up in bounded memory. The same for a live force and for a file."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field

from bench import Array, Findings, Grid, Plot, Settings, with_unit
from bench.analysis.damage import Correction, LifeCurve, Miner, equivalent_amplitudes
from bench.analysis.rainflow import Cycles, Rainflow
from protocols.fatigue.counts import Count

MATRIX = "Rainflow matrix"
CLASSES = 32
CHUNK = 100_000
NEED_THE_ULTIMATE = ("goodman", "gerber")


class DamageSettings(Settings):
    k: float = Field(10.0, ge=1, le=50)
    """The slope of the S-N curve."""
    knee_cycles: Count = 1_000_000
    """The life at the knee of that curve."""
    miner: Miner = "elementary"
    """Below the knee, elementary keeps the slope, haibach takes 2k − 1, and original sees no damage."""
    correction: Correction = "none"
    """For the mean: none, goodman, gerber or swt. Goodman and Gerber need the ultimate."""
    critical_damage: float = Field(1.0, gt=0)
    """The damage sum at which failure is expected. The corrected linear rule takes 0.25."""


@dataclass(frozen=True)
class DamageRule:
    settings: DamageSettings
    knee_amplitude: float
    ultimate: float | None

    def damage(self, cycles: Cycles) -> float:
        settings = self.settings
        curve = LifeCurve(settings.k, self.knee_amplitude, settings.knee_cycles, settings.miner)
        return curve.damage(equivalent_amplitudes(cycles, settings.correction, self.ultimate), cycles.counts)

    def described(self, unit: str) -> str:
        settings, knee = self.settings, f"{self.knee_amplitude:g} {unit}".strip()
        return (
            f"Damage is Miner's sum ({settings.miner} rule; mean correction: {settings.correction}) on a curve with "
            f"k = {settings.k:g} and its knee at an amplitude of {knee} and {settings.knee_cycles} cycles. "
            f"Failure is expected at {settings.critical_damage:g}."
        )


class Tally:
    def __init__(self, low: float, high: float, gate: float, rule: DamageRule | None, saved: Mapping[str, Any]) -> None:
        """The matrix spans `low` to `high`; cycles beyond go to its edge. `saved` is an earlier `state()`, or empty."""
        self._counter, self._rule = Rainflow(gate, saved.get("open", ())), rule
        self.full, self.half, self.largest, self.damage = saved.get("sums", (0, 0, 0.0, 0.0))
        self.means, self.ranges = np.linspace(low, high, CLASSES + 1), np.linspace(0, high - low, CLASSES + 1)
        self.matrix = np.zeros((CLASSES, CLASSES))

    def add(self, samples: Array) -> None:
        for start in range(0, len(samples), CHUNK):
            self._sum_up(self._counter.add(samples[start : start + CHUNK]))

    def state(self) -> dict[str, Any]:
        """All but the matrix, which its plot keeps."""
        return {"open": self._counter.state(), "sums": [self.full, self.half, self.largest, self.damage]}

    def ended(self) -> "Tally":
        """As it would be if the samples ended here."""
        ended = copy.copy(self)
        ended._sum_up(self._counter.residue())
        return ended

    def report(self, findings: Findings, unit: str) -> None:
        ended = self.ended()
        findings.result("full_cycles", ended.full)
        findings.result("half_cycles", ended.half)
        findings.result("largest_range", ended.largest, unit)
        if self._rule:
            findings.result("damage", ended.damage)
            findings.result("life_used", 100 * ended.damage / self._rule.settings.critical_damage, "%")
            findings.remark(self._rule.described(unit))
        findings.plot(ended.plot(unit))

    def plot(self, unit: str) -> Plot:
        """On a logarithmic scale, or the few large cycles that do the damage would not show."""
        logarithms = np.log10(np.where(self.matrix > 0, self.matrix, np.nan))
        grid = Grid("lg cycles", self.means, self.ranges, logarithms)
        return Plot(MATRIX, with_unit("Mean", unit), with_unit("Range", unit), grid=grid)

    def restore_matrix(self, plots: Mapping[str, Plot]) -> None:
        if MATRIX in plots and (grid := plots[MATRIX].grid):
            self.matrix = np.rint(2 * np.nan_to_num(10 ** np.array(grid.values, dtype=float))) / 2

    def _sum_up(self, cycles: Cycles) -> None:
        if not len(cycles):
            return
        ranges, counts = cycles.ranges, cycles.counts
        full = int(np.count_nonzero(counts == 1))
        self.full, self.half = self.full + full, self.half + len(counts) - full
        self.largest = max(self.largest, float(ranges.max()))
        self.damage += self._rule.damage(cycles) if self._rule else 0.0
        cells = self.ranges[1:-1].searchsorted(ranges) * CLASSES + self.means[1:-1].searchsorted(cycles.means)
        self.matrix = self.matrix + np.bincount(cells, counts, CLASSES**2).reshape(CLASSES, CLASSES)
