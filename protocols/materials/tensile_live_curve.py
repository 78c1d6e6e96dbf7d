"""A tension test's curve while it is being pulled."""

import numpy as np

from bench import Axis, Run
from bench.analysis.tensile import has_yielded
from protocols.materials.curve_findings import curve_plot


class LiveCurve:
    """Tells how far the pull has come, and shows it."""

    def __init__(self, run: Run, axis: Axis, gauge_length: float, max_strain: float) -> None:
        self._run, self._axis, self._gauge_length, self._max_strain = run, axis, gauge_length, max_strain
        self._points: list[tuple[float, float, float]] = []
        self._shown_at, self._yielded = run.time, run.saved.get("yielded", False)

    def yielded(self) -> bool:
        return self.at_its_end() or self._yielded

    def share_of_travel(self, at_rest: float) -> float:
        """What the extension had made of the crosshead's travel at half the highest stress."""
        strains, stresses, travels = np.array(self._points).T
        half = np.argmax(stresses >= stresses.max() / 2)
        extension = strains[half] * self._gauge_length + self._run.saved["origin"] - at_rest
        return float(extension / max(travels[half], 1e-9))

    def at_its_end(self) -> bool:
        run = self._run
        strain = (self._axis.extension - run.saved["origin"]) / self._gauge_length
        self._points.append((strain, self._axis.force / run.saved["area"], self._axis.travel))
        if run.time - self._shown_at >= 0.5:
            self._points = self._points[:: 1 + len(self._points) // 4000]
            strains, stresses, _ = np.array(self._points).T
            self._shown_at, self._yielded = run.time, self._yielded or has_yielded(strains, stresses)
            run.plot(curve_plot(100 * strains, stresses))
            run.checkpoint(yielded=self._yielded)
        return bool(100 * strain >= self._max_strain)
