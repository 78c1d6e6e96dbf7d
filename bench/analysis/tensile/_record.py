"""From the rows as they were recorded to the curve of the specimen."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bench.analysis.arrays import Array
from bench.analysis.glitches import WILD, noise_of, wild_samples
from bench.analysis.tensile._elastic import PROOF_STRAIN
from bench.analysis.tensile._ending import Ending, find_ending, last_measured
from bench.analysis.tensile._slips import Slip, cut_loops, mend_slips


@dataclass(frozen=True)
class Record:
    """The loading, up to the fracture or to where the machine turned back. Both arrays end there."""

    strain: Array
    """NaN where it was not measured, and in loops and slips."""
    stress: Array
    """NaN where it was wild, and in loops and slips."""
    ending: Ending
    """An "open" record simply stops, at a fracture or not."""
    measured: int
    """The last sample that has a strain."""
    wild: int
    loops: int
    slips: list[Slip]

    @property
    def rows(self) -> NDArray[np.intp]:
        """The samples that have both."""
        return np.flatnonzero(np.isfinite(self.strain) & np.isfinite(self.stress))

    @property
    def gauge_came_off(self) -> bool:
        """Before the end, by more than the few samples that a slower sensor or the fracture's jolt may cost."""
        return len(self.stress) - 1 - self.measured > max(
            len(self.stress) // 200, 2 * np.diff(self.rows[-9:]).max(initial=1)
        )


def tidied(strain: Array, stress: Array) -> Record:
    """Raises ValueError if this is no rising curve."""
    rows = np.flatnonzero(np.isfinite(stress))
    if (count := np.count_nonzero(np.isfinite(strain[rows]))) < 10:
        raise ValueError(f"a curve needs ten points or more, and this has {count}")
    wild = _wild(stress[rows], 0.005 * np.quantile(np.abs(stress[rows]), 0.98), falls_at_end=True)
    wild |= _burst(stress[rows])
    rows = rows[~wild]
    present = rows[np.isfinite(strain[rows])]
    present = _fresh(present, strain, stress)
    wild_strains = present[_wild(strain[present], PROOF_STRAIN / 20)]
    present, peak = np.setdiff1d(present, wild_strains), int(stress[rows].argmax())
    lowest_before = stress[rows[: peak + 1]].min()
    if len(present) < 3 or not stress[rows[peak]] > max(-lowest_before / 2, 0):
        raise ValueError("stress and strain do not both rise")
    bridged = np.interp(rows, present, strain[present], left=np.nan, right=np.nan)

    last, ending = find_ending(bridged, stress[rows])
    measured = last_measured(bridged[: last + 1], stress[rows[: last + 1]])
    with_gauge = np.intersect1d(rows[: measured + 1], present)
    if len(with_gauge) < 5 or not _rises(strain[with_gauge], stress[with_gauge]):
        raise ValueError("stress and strain do not both rise")
    own, loops = cut_loops(strain[with_gauge], stress[with_gauge])
    own, slips = mend_slips(own, stress[with_gauge])

    strains, stresses = np.full((2, rows[last] + 1), np.nan)
    strains[with_gauge], stresses[rows[: last + 1]] = own, stress[rows[: last + 1]]
    stresses[np.interp(np.arange(len(stresses)), with_gauge, np.isnan(own), left=0, right=0) > 0] = np.nan
    left_out = int(wild.sum() + np.count_nonzero(wild_strains < with_gauge[-1]))
    return Record(strains, stresses, ending, int(with_gauge[np.isfinite(own)][-1]), left_out, loops, slips)


def _fresh(rows: NDArray[np.intp], strain: Array, stress: Array) -> NDArray[np.intp]:
    """A slow or coarse gauge repeats its reading for some rows, and only the first of them is up to date."""
    changed = np.diff(strain[rows], prepend=np.nan) != 0
    first, end = (int(np.argmax(stress[rows] > share * stress[rows].max())) for share in (0.05, 0.3))
    repeats = end - first > 6 and 0 < changed[first:end].mean() < 0.7
    return rows[changed] if repeats else rows


def _rises(strain: Array, stress: Array) -> bool:
    """By more than noise, from a third of the highest stress to that."""
    first, peak = max(int(np.argmax(stress > stress.max() / 3)) - 1, 0), int(stress.argmax())
    return bool(strain[peak] - strain[first] > WILD * noise_of(strain[: peak + 1]) and np.ptp(strain))


def _burst(stress: Array) -> NDArray[np.bool_]:
    """Up to seven samples in a row that lie far above the curve, where they would pass for its peak."""
    from scipy.ndimage import median_filter

    above = stress - median_filter(stress, 15, mode="nearest")
    usual_change = median_filter(np.abs(np.diff(stress, prepend=stress[0])), 31, mode="nearest")
    around = np.pad(stress, 8, mode="edge")
    level = np.abs(around[16:] - around[:-16]) < above / 2  # and not a yield point, which is reached from below
    return np.asarray(level & (above > np.maximum(0.02 * np.quantile(np.abs(stress), 0.98), 20 * usual_change)))


def _wild(values: Array, least: float, *, falls_at_end: bool = False) -> NDArray[np.bool_]:
    wild = wild_samples(values, least)
    if len(values) >= 7:
        # On a steep stretch a wild sample hides among its neighbours' steps. Without it they lie on one line.
        steps = np.diff(values)
        across = (steps[1:-2] + steps[2:-1]) / 2
        off, unevenness = steps[1:-2] - across, np.maximum(np.abs(steps[:-3] - across), np.abs(steps[3:] - across))
        wild[2:-2] |= np.abs(off) > np.maximum(max(least, WILD * noise_of(values)), 5 * unevenness)
    if len(values) >= 3:
        wild[:2] &= values[:2] > values[2]  # a coarse record has its whole elastic part there
        wild[-2:] &= (values[-2:] > values[-3]) | (not falls_at_end)  # the fracture
    return wild
