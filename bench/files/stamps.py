"""Fitting one rate to time stamps, which may be rounded, shared by several rows, and broken by gaps."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bench.basics.blocks import Array
from bench.files.samples import Rows
from bench.files.stretches import GAP, Timing, timing_of

BAND = 0.4
"""Between gaps, the stamps lie in a band of so many steps about an even grid."""
MANY_GAPS = 0.1
"""Beyond this share of the steps, gaps are believed only if they are whole numbers of steps."""
SHORT_GAP = 16
"""Samples. Across a gap up to this length the grid goes on, and helps to tell the rate."""
SLIP_WINDOW = 48


@dataclass
class Fit:
    timing: Timing
    only_rounded: bool
    """The stamps are off the grid, but by no more than their last digit."""
    slip: int | None
    """A row near which a sample seems to be missing, though no step shows it."""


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
        if not (self.seconds > 0).any() or (rounded and (self._count <= 20 or not self.grains.any())):
            return None
        times, step, slack = self._first_guess(rounded)
        seconds, packet = np.diff(times), float(np.median(self.counts)) if in_packets else 1.0
        gaps = self._gaps(seconds, step, np.maximum(GAP * packet * step, 0.995 * slack[1:]))
        heads = np.append(0, np.flatnonzero(gaps) + 1)
        sure = np.ones(len(times), bool)
        sure[heads] = not self.shared  # a first packet may be a part of one
        inner = ~gaps & sure[:-1]
        if not inner.any() or not (step := float(seconds[inner].sum() / self.counts[inner].sum())) > 0:
            return None
        off = np.where(sure, _Line(self.rows, times, sure + 1e-9, heads).off(), np.nan)
        spread = np.fmax.reduceat(off, heads) - np.fmin.reduceat(off, heads)
        allowed = np.maximum(BAND * packet * step, 2.02 * np.maximum.reduceat(slack, heads))
        slip = self._slip(off / step) if rounded else None
        if (spread > allowed + (step / 2 if slip else 0)).any() or self._stands_still(heads, step):
            return None
        jitter = float(np.abs(seconds[inner] / step - self.counts[inner]).max())
        lost = seconds[gaps] / step - self.counts[gaps]
        astray = np.abs(lost - np.rint(lost))
        whole = (jitter < 0.5) & (lost > 0.5) & (astray <= jitter + 0.1)
        doubtful = (seconds[gaps] > 0) & (~whole | self.shared)
        if np.count_nonzero(doubtful) > max(MANY_GAPS * len(gaps), 1.0 * self.shared):
            return None
        missing = np.append(0, np.where(whole, np.rint(lost), np.nan))
        on_the_grid = np.append(False, whole & (lost < SHORT_GAP + 1) & (astray <= 2 * jitter + 1e-6))
        slots = self.rows + np.repeat(np.cumsum(np.where(on_the_grid, missing, 0)), np.diff(heads, append=len(times)))
        errors = np.clip(self.grains, 1e-3 * step, step)
        line = _Line(slots, times, (sure + 1e-9) / errors**2, heads[~on_the_grid])
        exact = _fewest_digits(line, errors, sure) if jitter > 1e-6 else None
        step = exact or (line.step if on_the_grid.any() else step)
        starts = (times - line.off(step) if exact or self.shared else times)[heads]
        starts = starts - starts[0] if exact and self._times[0] == 0 else starts
        rates, steps = np.full(len(heads), float(f"{1 / step:.10g}")), np.full(len(heads), step)
        timing = timing_of(self.rows[heads], self._count, starts, rates, steps, missing)
        return Fit(timing, exact is not None, None if exact else slip)

    def _first_guess(self, rounded: bool) -> tuple[Array, float, Array]:
        """The times, the step, and by how much each time may be off for its rounding."""
        rising = np.flatnonzero(self.seconds > 0)
        rising = rising[:: len(rising) // 100_000 | 1]
        step = float(np.median(self.seconds[rising] / self.counts[rising]))
        if not rounded:
            return self._times, step, np.zeros(len(self._times))
        early = np.where(self.grains > self._fixed, np.maximum(self.grains - step, 0) / 2, 0)
        times = self._times - np.append(0, early[:-1])  # a stamp of few digits appears half its last digit early
        slow_clock = len(self.rows) < 0.9 * self._count and self._count / len(self.rows) % 1 > 0.02
        slack = np.where((self.grains > 1.5 * step) | (slow_clock & (self.grains < step / 2)), 1.5 * step, self.grains)
        seconds = np.diff(times)
        if (plain := (seconds > 0) & (np.abs(seconds - step * self.counts) <= 1.01 * slack[1:])).any():
            step = float(seconds[plain].sum() / self.counts[plain].sum())
        return times, step, slack

    def _slip(self, off: Array) -> int | None:
        """A row at which the stamps move off the grid for good, by about one step. Their rounding hides it."""
        if len(off) < 4 * SLIP_WINDOW:
            return None
        means = np.convolve(np.nan_to_num(off), np.full(SLIP_WINDOW, 1 / SLIP_WINDOW), "valid")
        leaps = means[SLIP_WINDOW:] - means[:-SLIP_WINDOW]
        return int(self.rows[leaps.argmax() + SLIP_WINDOW]) if leaps.max() > 0.75 else None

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


class _Line:
    """Times over their places on the grid, by least squares: one slope, and an offset from each of the `heads` on."""

    def __init__(self, slots: Array | Rows, times: Array, weights: Array, heads: Rows) -> None:
        def about_their_means(values: Array | Rows) -> Array:
            means = np.add.reduceat(weights * values, heads) / np.add.reduceat(weights, heads)
            return np.asarray(values - np.repeat(means, np.diff(heads, append=len(times))))

        self.places, self._moments = about_their_means(slots), about_their_means(times - times[0])
        self.leverage = float((weights * self.places) @ self.places)
        self.step = float((weights * self.places) @ self._moments) / self.leverage

    def off(self, step: float | None = None) -> Array:
        return self._moments - self.places * (step or self.step)


def _fewest_digits(line: _Line, errors: Array, sure: NDArray[np.bool_]) -> float | None:
    """The step of the roundest rate that the stamps allow. None if they are off by more than their rounding."""

    def fits(step: float) -> bool:
        return bool((np.abs(line.off(step)) <= 0.55 * errors + 0.05 * errors.max())[sure].all())

    if not fits(line.step):
        return None
    deviation = max(line.leverage**-0.5, 0.1 * errors.min() / np.ptp(line.places)) / math.sqrt(12)
    steps = (1 / float(f"{1 / line.step:.{digits}g}") for digits in range(1, 11))
    return next((step for step in steps if abs(step - line.step) <= 4 * deviation and fits(step)), line.step)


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
