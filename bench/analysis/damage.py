"""What counted cycles do to a part: mean-stress correction, Miner's sum and the fullness of a spectrum."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from bench.analysis.arrays import Array
from bench.analysis.rainflow import Cycles

Correction = Literal["none", "goodman", "gerber", "swt"]
Miner = Literal["elementary", "original", "haibach"]


def equivalent_amplitudes(cycles: Cycles, correction: Correction, ultimate: float | None = None) -> Array:
    """The fully reversed amplitude that does the same damage as amplitude a about mean m, in their unit.

    Goodman: a/(1 − m/Rm). Gerber: a/(1 − (m/Rm)²). Neither gives credit for a compressive mean, and both
    raise ValueError for a mean at or above Rm. Smith-Watson-Topper: sqrt(a (m + a)), and 0 wholly in compression.
    """
    amplitudes = cycles.ranges / 2
    if correction == "none":
        return amplitudes
    if correction == "swt":
        return np.sqrt(amplitudes * np.maximum(cycles.means + amplitudes, 0))
    if ultimate is None:
        raise ValueError(f"the {correction} correction needs the ultimate strength")
    used = np.maximum(cycles.means, 0) / ultimate
    if (used >= 1).any():
        raise ValueError(f"a cycle's mean of {cycles.means.max():g} is not below the ultimate of {ultimate:g}")
    return amplitudes / (1 - used ** (1 if correction == "goodman" else 2))


@dataclass(frozen=True)
class LifeCurve:
    """N = knee_cycles · (a/knee_amplitude)^−k.

    Below the knee the elementary rule keeps k, Haibach's takes 2k − 1, and Miner's original sees no damage.
    """

    k: float
    knee_amplitude: float
    knee_cycles: float
    miner: Miner = "elementary"

    def damage(self, amplitudes: Array, counts: Array) -> float:
        """Miner's sum, Σ n/N."""
        ratio = amplitudes / self.knee_amplitude
        below = {"elementary": self.k, "haibach": 2 * self.k - 1, "original": np.inf}[self.miner]
        with np.errstate(over="ignore"):
            return float(counts @ ratio ** np.where(ratio < 1, below, self.k)) / self.knee_cycles


def fullness(cycles: Cycles, exponent: float) -> float:
    """V = [Σ n (a/a_max)^m / Σ n]^(1/m): 1 for constant amplitude, and less the rarer the large cycles are."""
    shares = (cycles.ranges / cycles.ranges.max()) ** exponent
    return float(np.average(shares, weights=cycles.counts) ** (1 / exponent))
