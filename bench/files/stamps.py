"""Fitting one rate to time stamps, which may be rounded, shared by several rows, and broken by gaps."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bench.basics.blocks import Array
from bench.files.stretches import Timing, timing_of

GAP, BAND = 0.6, 0.4
"""In steps: a stamp that is so much late follows a gap, and the others lie in a band so wide about an even grid."""
MANY_GAPS = 0.1
"""Beyond this share of the steps, gaps are believed only if they are whole numbers of steps."""
SHORT_GAP = 16
"""Samples. Across a gap up to this length the grid goes on, and helps to tell the rate."""


@dataclass
class Fit:
    timing: Timing
    only_rounded: bool
    """The stamps are off the grid, but by no more than their last digit."""


class Stamps:
    """Only the `rows` at which the stamp changes tell the time."""

    def __init__(self, times: Array) -> None:
        self._count = len(times)
        self.rows = np.append(0, np.flatnonzero(np.diff(times)) + 1)
        self.shared = len(self.rows) < len(times)
        self._times = times[self.rows]
        self.counts, self.seconds = np.diff(self.rows), np.diff(self._times)
        self._fixed = _last_decimal(self.seconds)
        self.grains = np.maximum(_last_digits(self._times, self._fixed), self._fixed)
        """To what each stamp is rounded."""

    def fit(self, *, rounded: bool, in_packets: bool = False) -> Fit | None:
        """`rounded` allows for the stamps' last digit, and `in_packets` for the jitter of whole packets."""
        rising = np.flatnonzero(self.seconds > 0)
        if not len(rising) or (rounded and (self._count <= 20 or not self.grains.any())):
            return None
        rising = rising[:: len(rising) // 100_000 | 1]
        step = float(np.median(self.seconds[rising] / self.counts[rising]))
        times = self._times
        if rounded:  # a stamp of few digits appears half its last digit early
            times = (
                times - np.append(0, np.where(self.grains > self._fixed, np.maximum(self.grains - step, 0), 0)[:-1]) / 2
            )
        seconds = np.diff(times)
        slack = np.where(self.grains > 1.5 * step, 1.5 * step, self.grains) * rounded
        if rounded and (plain := (seconds > 0) & (np.abs(seconds - step * self.counts) <= 1.01 * slack[1:])).any():
            step = float(seconds[plain].sum() / self.counts[plain].sum())
        packet = float(np.median(self.counts)) if in_packets else 1.0
        gaps = self._gaps(seconds, step, np.maximum(GAP * packet * step, 0.995 * slack[1:]))
        heads = np.append(0, np.flatnonzero(gaps) + 1)
        sure = np.ones(len(times), bool)
        sure[heads] = not self.shared  # a first packet may be a part of one
        inner = ~gaps & sure[:-1]
        if not inner.any() or not (step := float(seconds[inner].sum() / self.counts[inner].sum())) > 0:
            return None
        off = times - times[0] - step * self.rows
        spread = np.fmax.reduceat(np.where(sure, off, np.nan), heads) - np.fmin.reduceat(
            np.where(sure, off, np.nan), heads
        )
        if (spread > np.maximum(BAND * packet * step, 2.02 * np.maximum.reduceat(slack, heads))).any():
            return None
        if self._stands_still(heads, step):
            return None
        jitter = float(np.abs(seconds[inner] / step - self.counts[inner]).max())
        lost = seconds[gaps] / step - self.counts[gaps]
        whole = (jitter < 0.5) & (lost > 0.5) & (np.abs(lost - np.rint(lost)) <= jitter + 0.1)
        if np.count_nonzero(~whole & (seconds[gaps] > 0)) > max(MANY_GAPS * len(gaps), 1.0 * self.shared):
            return None
        missing = np.append(0, np.where(whole, np.rint(lost), np.nan))
        on_the_grid = np.append(
            False, whole & (lost < SHORT_GAP + 1) & (np.abs(lost - np.rint(lost)) <= 2 * jitter + 1e-6)
        )
        return self._fitted(times, heads, sure, step, missing, on_the_grid, jitter)

    def _gaps(self, seconds: Array, step: float, allowed: Array) -> NDArray[np.bool_]:
        late = seconds - step * self.counts
        gaps = late > allowed
        if self.shared:
            around = np.pad(late, 1)
            made_up = np.minimum(around[:-2], around[2:]) < -np.maximum(late - allowed, allowed / 2)
            gaps &= ~made_up  # a late packet with an early one beside it has lost nothing
            a_part = late < step * (self.counts.max() - self.counts + 1)  # of a packet, at the start or after a gap
            gaps &= ~(a_part & (np.median(self.counts) > 1) & np.append(True, (gaps | (seconds < 0))[:-1]))
        return gaps | (seconds < 0)

    def _stands_still(self, heads: np.ndarray, step: float) -> bool:
        """Whether the first or last stamp of a stretch is shared by more rows than a stamp can hold."""
        sizes = np.diff(self.rows, append=self._count)
        outer = np.union1d(heads, np.append(heads[1:], len(sizes)) - 1)
        most = np.maximum(np.delete(sizes, outer).max(initial=1), self.grains[outer] / step)
        return bool((sizes[outer] > 1.5 * most + 1).any())

    def _fitted(
        self,
        times: Array,
        heads: np.ndarray,
        sure: np.ndarray,
        step: float,
        missing: Array,
        on_the_grid: np.ndarray,
        jitter: float,
    ) -> Fit:
        """Rounded stamps give their rate by least squares, and then with the fewest digits that fit them."""
        sizes = np.diff(heads, append=len(times))
        slots = self.rows + np.repeat(np.cumsum(np.where(on_the_grid, missing, 0.0)), sizes)
        grids = heads[~on_the_grid]
        errors = np.clip(self.grains, 1e-3 * step, step)
        weights = np.where(sure, errors**-2, 1e-9 * step**-2)

        def about_their_means(values: Array) -> Array:
            means = np.add.reduceat(weights * values, grids) / np.add.reduceat(weights, grids)
            return np.asarray(values - np.repeat(means, np.diff(grids, append=len(times))))

        places, moments = about_their_means(slots), about_their_means(times - times[0])

        def only_rounded(rate: float) -> bool:
            return bool((np.abs(moments - places / rate) <= 0.55 * errors + 0.05 * errors.max())[sure].all())

        best = float((weights * places) @ places / ((weights * places) @ moments))
        if rounding := jitter > 1e-6 and only_rounded(best):
            doubt = (
                4 * best**2 * max(((weights * places) @ places) ** -0.5, 0.1 * errors.min() / np.ptp(places)) / 12**0.5
            )
            short = (float(f"{best:.{digits}g}") for digits in range(1, 11))
            step = 1 / next((rate for rate in short if abs(rate - best) <= doubt and only_rounded(rate)), best)
        elif on_the_grid.any():
            step = 1 / best
        starts = (times - (moments - places * step))[heads] if rounding or self.shared else times[heads]
        if self._times[0] == 0 and rounding:
            starts = starts - starts[0]
        each = np.ones(len(heads))
        timing = timing_of(
            self.rows[heads], self._count, starts, float(f"{1 / step:.10g}") * each, step * each, missing
        )
        return Fit(timing, rounding)


def _last_decimal(steps: Array) -> float:
    """In seconds, of stamps that have a fixed number of decimals in seconds, minutes, hours or days."""
    some = steps[:: len(steps) // 5000 | 1]
    grains = sorted((unit / 10**power for unit in (1, 60, 3600, 86400) for power in range(10)), reverse=True)
    largest = np.abs(some).max(initial=0)
    fitting = (grain for grain in grains if grain < 2 * largest and _are_multiples(some, grain, 1e-3))
    return next(fitting, 0.0)


def _last_digits(times: Array, fixed: float) -> Array:
    """Of stamps that have a fixed number of significant digits, or were once single-precision numbers."""
    some = np.abs(times[:: len(times) // 5000 | 1])
    some = some[some > 0]
    decades = 10 ** np.floor(np.log10(some) + 1e-12)
    for digits in range(3, 9):
        if _are_multiples(some / decades, 10.0 ** (1 - digits), 1e-5):
            return np.asarray(10 ** (np.floor(np.log10(np.abs(times) + 1e-300) + 1e-12) + 1 - digits))
    if some.max(initial=0) < 1e9 and (np.abs(some - some.astype(np.float32)) <= fixed / 2).all():
        return np.spacing(np.abs(times).astype(np.float32)).astype(float)
    return np.zeros(len(times))


def _are_multiples(values: Array, grain: float, within: float) -> bool:
    return bool((np.abs(values / grain - np.rint(values / grain)) < within).all())
