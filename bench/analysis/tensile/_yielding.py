"""The yield point and the plateau of a steel that has them."""

from dataclasses import dataclass

import numpy as np

from bench.analysis.arrays import Array
from bench.analysis.glitches import noise_of

CELL = 1e-4
"""The curve is looked at in equal steps of strain, so that a pause or a change of speed does not show."""
FURTHEST = 0.2
"""Strain after the onset within which a plateau ends."""
LATEST = 0.015
"""Permanent strain by which an upper yield point has come. A later maximum is Rm, or a polymer's."""
SHORTEST = 0.003
"""Of a plateau."""
REAL_FALL = 0.003
"""The least, as a share of the stress."""
HARDENS = 0.02
"""The least rise after a plateau, as a share of the stress."""


@dataclass(frozen=True)
class Plateau:
    """Its places are strains."""

    start: float
    fallen: float | None
    """By here the stress has fallen from the upper yield point. None if there is no fall."""
    lowest: float
    lowest_at: float
    end: float | None
    """None if no hardening follows."""


def find_plateau(strain: Array, stress: Array, measured: float) -> Plateau | None:
    """From the onset of yielding on, with a strain that never goes back. Beyond `measured` that is only a guess."""
    levels, noise = _in_cells(strain, stress)
    if len(levels) * CELL < SHORTEST:
        return None
    peak = _upper_yield(levels, noise)
    start = _flattens(levels) if peak is None else peak
    end = _hardening(levels, start, noise, peaked=peak is not None)
    if end is None and (peak is None or not (_stays_flat(levels[peak:]) or _hardens_late(levels[peak:]))):
        return None
    # The pause in which a gauge is taken off lets the stress fall too, but not as early as a sharp yield point does.
    seen = int((measured - strain[0]) / CELL)
    if seen < (end or 0 if peak is None else peak + SHORTEST / CELL) and (peak is None or peak > 10):
        return None
    until = start + len(levels[start : start + 100]) if end is None else int(end)
    if seen > start + SHORTEST / CELL:
        until = min(until, seen)  # taking the gauge off may have disturbed the force
    lowest = start + _lowest_after_swing(levels[start:until])
    fallen = None if peak is None else peak + int(np.argmax(levels[peak:until] < (levels[peak] + levels[lowest]) / 2))

    def place(cell: float) -> float:
        return float(strain[0] + CELL * max(cell - 0.5, 0))

    return Plateau(place(start), fallen and place(fallen + 1), float(levels[lowest]), place(lowest), end and place(end))


def _in_cells(strain: Array, stress: Array) -> tuple[Array, float]:
    """The first sample less its noise, and then the mean in each cell, smoothed as noise asks. Also their noise."""
    from scipy.ndimage import median_filter, uniform_filter1d

    cells = ((strain - strain[0]) / CELL).astype(int)
    within = cells < FURTHEST / CELL
    cells, strain, stress = cells[within], strain[within], stress[within]
    counts = np.bincount(cells)
    filled = counts > 0
    places, means = (np.bincount(cells, each)[filled] / counts[filled] for each in (strain, stress))
    levels = median_filter(
        np.interp(strain[0] + CELL * (np.arange(len(counts)) + 0.5), places, means), 5, mode="nearest"
    )
    rows_a_cell = np.count_nonzero(cells < 200) / min(len(counts), 200)
    noise = noise_of(stress[cells < 500])
    width = int(np.clip((noise / (0.0005 * stress[0])) ** 2 / rows_a_cell, 1, 15))
    left = noise / np.sqrt(max(width * rows_a_cell, 1))
    return np.append(stress[0] - 2.5 * noise, uniform_filter1d(levels, width, mode="nearest")), float(left)


def _upper_yield(levels: Array, noise: float) -> int | None:
    """The highest before the first real fall, if it is not passed again for the length of a plateau."""
    highest = np.maximum.accumulate(levels)
    for fall in np.flatnonzero(highest - levels > np.maximum(REAL_FALL * highest, 6 * noise)):
        peak = int(levels[:fall].argmax())
        if peak * CELL > LATEST:
            break
        if levels[peak : peak + int(SHORTEST / CELL)].max() <= 1.005 * levels[peak]:
            return peak
    return None


def _flattens(levels: Array) -> int:
    """Where a curve with no fall arrives at the level that it has a little later."""
    level = np.median(levels[20:40])
    return int(np.argmax(levels >= 0.995 * level))


def _stays_flat(levels: Array) -> bool:
    """A quick fall and then a level, and neither the growing decline after Rm nor a polymer's slow one."""
    if len(levels) < 60:
        return False
    early, late = (np.median(part) for part in np.array_split(levels[20:200], 2))
    return bool(abs(early - late) < 0.15 * (levels[0] - late) + 0.001 * late and levels[0] > (1 + REAL_FALL) * late)


def _hardens_late(levels: Array) -> bool:
    """Where the rise begins may be hidden, by the pause in which the gauge is taken off or by a change of speed."""
    return bool(
        levels[:60].max() <= 1.005 * levels[0]
        and levels.max() > 1.1 * levels[0]
        and levels[:60].min() > 0.9 * levels[0]
    )


def _hardening(levels: Array, start: int, noise: float, *, peaked: bool) -> float | None:
    """Where the level of the plateau's last trough meets a parabola through the beginning of the rise."""
    after = levels[start:]
    level = np.median(after[10:50]) if len(after) > 10 else after[0]
    down = int(np.argmax(after <= 1.015 * level))
    rise = after[down:].max() - level
    if rise < (HARDENS if peaked else 2.5 * HARDENS) * level:
        return None
    last = down + int(np.argmax(after[down:] >= level + min(0.05 * level, 0.8 * rise)))
    leaves = int(np.flatnonzero(after[: last + 1] <= 1.015 * level)[-1])
    settled = np.median(after[leaves // 2 : leaves + 1])
    if after[min(100, leaves)] - settled > (after[0] - settled) / 2 > 0.02 * level:
        return None  # a polymer softens slowly
    first, last = leaves // 4, max(last, leaves + 4)
    x, y = np.arange(first, min(last + 1, len(after))), after[first : last + 1]

    def fit(knee: float) -> tuple[float, Array]:
        beyond = np.maximum(x - knee, 0)
        terms = np.column_stack([np.ones(len(x)), x, beyond, beyond**2])
        factors = np.linalg.lstsq(terms, y)[0]
        if factors[3] > 0:  # a rise that grows steeper would begin with any ripple of the plateau
            factors = np.append(np.linalg.lstsq(terms[:, :3], y)[0], 0.0)
        return float(np.sum((terms @ factors - y) ** 2)), np.asarray(factors, dtype=float)

    if len(x) < 8:
        return None
    knees, step = np.linspace(first + 2, x[-1] - 2, 40, retstep=True)
    knee = min(knees, key=lambda each: fit(each)[0])
    knee = min(np.linspace(knee - step, knee + step, 21), key=lambda each: fit(each)[0])
    offset, slope, kink, curving = fit(knee)[1]
    steeper = kink + curving * (x[-1] - knee)
    flat = slope * knee < (0.03 if peaked else 0.01) * level and steeper > 2 * max(slope, 0)
    if not flat or knee * CELL < SHORTEST:
        return None
    trough = after[max(int(knee) - 30, first) : int(knee) + 1].min() + 2 * noise
    return start + float(knee - np.clip((offset + slope * knee - trough) / max(kink, steeper), 0, 30))


def _lowest_after_swing(levels: Array) -> int:
    """The first swing is over once the stress is back among the later ones."""
    settled = max(int(0.4 * len(levels)), 1)
    trough = int(levels[:settled].argmin())
    over = trough + int(np.argmax(levels[trough:] >= levels[settled:].min(initial=np.inf)))
    return over + int(levels[over:].argmin())
