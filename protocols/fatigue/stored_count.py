"""The cycles of a spectrum-fatigue run, evaluated again. Most such runs keep their count, but few of their samples."""

import math
from typing import Any

import numpy as np

from bench import Array, Findings, InputError, Recording, StoredRun, convert
from bench.analysis.rainflow import Cycles
from protocols.fatigue.spectrum import ROOM, WILD, SpectrumSettings
from protocols.fatigue.tally import CHUNK, MATRIX, NEED_THE_ULTIMATE, DamageRule, DamageSettings, Tally
from protocols.sensing.wild import BEFORE, wild_on_flanks

BEHIND, AHEAD = 5.0, 0.25
"""Seconds by which the time of the last sample counted may differ from that of its checkpoint."""
KEEP_ALL = "only a run whose plan has a [recording] with burst equal to every can be counted anew"


def as_run(run: StoredRun) -> dict[str, Any]:
    return {name: run.settings[name] for name in (*DamageSettings.model_fields, "knee_amplitude", "ultimate", "gate")}


class StoredCount:
    """As of the run's last checkpoint, in MPa."""

    def __init__(self, run: StoredRun, recording: Recording) -> None:
        self._recording, self._settings = recording, SpectrumSettings.model_validate(run.settings)
        self.rule = DamageRule(self._settings, self._settings.knee_amplitude, self._settings.ultimate)
        self._plots = {plot.title: plot for plot in run.plots()}
        self._saved: dict[str, Any] = {}
        self._legs: dict[float, tuple[float, float]] = {}
        """From each start or resume: the time of its last checkpoint, and the last stress that was counted by then."""
        start, left_out = 0.0, []
        for event in run.events():
            if event["kind"] == "step":
                start = event["time"]
            elif event["kind"] == "checkpoint":
                self._saved = event["state"]
                if turning := self._saved.get("tally", {}).get("open"):
                    self._legs[start] = event.get("end", event["time"]), turning[0]
            elif event["kind"] == "left-out" and "force" in event["statistics"]:
                left_out.append(event)
        if not self._legs or MATRIX not in self._plots or not (grid := self._plots[MATRIX].grid):
            raise InputError(f"{run.path}: holds no counted cycles; for its raw samples, add --set channel=force")
        self._is_whole = all(each["end"] <= min(self._legs) for each in left_out)
        low, high = np.asarray(grid.x_edges, dtype=float)[[0, -1]]
        self._span = float(low), float(high)
        self.programme_range = float(min((high - low) / (1 + 2 * ROOM), -low / ROOM, high / ROOM))
        self._gate = self.programme_range * self._settings.gate / 100

    def evaluated(self, gate: float, rule: DamageRule, findings: Findings) -> Tally:
        """From the run's own count where that is exact, else from its samples, else from its matrix."""
        same_cycles = math.isclose(gate, self._gate)
        if same_cycles and (factor := _factor(self.rule, rule)) is not None:
            findings.remark("The cycles are those that the run counted from every sample while it ran.")
            return self._own(rule, self._own_damage() * factor)
        if (stress := self._stress()) is not None:
            findings.remark("The cycles were counted anew from the stored force, less its zero, over the area.")
            tally = Tally(*self._span, gate, rule, {})
            tally.add(stress)
            return tally
        if not same_cycles or _correction(rule) != _correction(self.rule):
            setting = "the mean correction and its ultimate" if same_cycles else "gate"
            raise InputError(
                f"{self._recording.source}: kept only a part of its samples, so {setting} cannot be changed; {KEEP_ALL}"
            )
        damage, least, most = self._from_the_matrix(rule)
        findings.remark(
            f"The run kept only a part of its samples, so the damage on this curve is an estimate from the classes of "
            f"its rainflow matrix. It lies between {least:.3g} and {most:.3g}."
        )
        return self._own(rule, damage)

    def _own_damage(self) -> float:
        return float(Tally(*self._span, self._gate, self.rule, self._saved["tally"]).ended().damage)

    def _own(self, rule: DamageRule, damage: float) -> Tally:
        """With the residue counted in, and this damage."""
        tally = Tally(*self._span, self._gate, self.rule, self._saved["tally"])
        residue = tally.ended().matrix
        tally.restore_matrix(self._plots)
        ended = tally.ended()
        closed = Tally(*self._span, self._gate, rule, {"sums": [ended.full, ended.half, ended.largest, damage]})
        closed.matrix = tally.matrix if self._saved["ending"] else tally.matrix + residue  # as the run plots it
        return closed

    def _stress(self) -> Array | None:
        """While the run counted, and without wild readings, as it did. None if samples were left out."""
        force = self._recording.column("force")
        if not self._is_whole or force.times is None:
            return None
        newtons = convert(force.values, force.unit, "N") - self._saved.get("zeros", {}).get("force", 0.0)
        stress, legs = np.asarray(newtons / self._settings.area), []
        for start, (end, last) in self._legs.items():
            first, recent, after = force.times.searchsorted([start, max(start, end - BEHIND), end + AHEAD])
            found = np.flatnonzero(np.abs(stress[recent:after] - last) < 1e-6 * self.programme_range)
            if not len(found):  # a killed run has not journalled what it left out last
                return None
            legs.append(_tamed(stress[first : recent + found[-1] + 1], WILD * self.programme_range / 2))
        return np.concatenate(legs)

    def _from_the_matrix(self, rule: DamageRule) -> tuple[float, float, float]:
        """The damage with its bounds. Cycles are put where in their classes they give the run's own damage."""
        from scipy.optimize import brentq

        own = self._own(self.rule, self._own_damage())
        rows, columns = np.nonzero(own.matrix)
        edges = np.clip(np.append(own.ranges[:-1], np.inf), self._gate, own.largest)
        highest_mean = 0.999 * self._settings.ultimate  # the top class may reach beyond it

        def damage(by: DamageRule, place: float) -> float:
            ranges = edges[rows] + place * np.diff(edges)[rows]
            means = np.minimum(own.means[columns] + place * np.diff(own.means)[columns], highest_mean)
            return by.damage(
                Cycles(np.column_stack([means - ranges / 2, means + ranges / 2, own.matrix[rows, columns]]))
            )

        place = 0.5
        if damage(self.rule, 0) < own.damage < damage(self.rule, 1):
            place = brentq(lambda place: damage(self.rule, place) - own.damage, 0, 1)
        return damage(rule, place), damage(rule, 0), damage(rule, 1)


def _tamed(stress: Array, least: float) -> Array:
    stress, wild = stress[np.isfinite(stress)], []
    for start in range(0, len(stress), CHUNK):
        first = max(start - BEFORE, 0)
        wild.append(wild_on_flanks(stress[first : start + CHUNK + BEFORE], least)[start - first :][:CHUNK])
    return np.asarray(stress[~np.concatenate(wild)])


def _correction(rule: DamageRule) -> tuple[str, float | None]:
    return rule.settings.correction, rule.ultimate if rule.settings.correction in NEED_THE_ULTIMATE else None


def _factor(before: DamageRule, now: DamageRule) -> float | None:
    """By which every cycle's damage changes from one rule to the other, if that is the same for all."""
    old, new = before.settings, now.settings
    moved = before.knee_amplitude / now.knee_amplitude
    if (old.k, old.miner, _correction(before)) != (new.k, new.miner, _correction(now)):
        return None
    if moved != 1 and new.miner != "elementary":
        return None
    with np.errstate(over="ignore"):
        return float(np.power(moved, new.k) * old.knee_cycles / new.knee_cycles)
