"""The stretches that a column of time stamps shows, through its gaps, its rounding and its changes of rate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from bench.basics.blocks import Array
from bench.files.skips import jumps_at, period_of_jumps
from bench.files.stamps import BAND, MANY_GAPS, Fit, Stamps
from bench.files.stretches import Stretch, Timing, in_a_row, one_rate

SHORTEST_PART = 8
"""So many equal steps in a row are a rate of their own, and not so many gaps."""
MOST_PARTS = 1000


@dataclass
class Sampling:
    timing: Timing = ()
    """Empty if the times are uneven."""
    coarse: bool = False
    """The stretches tell the times better than the stamps do."""
    doubt: str = ""

    @property
    def rate(self) -> float | None:
        return one_rate(self.timing)


def sampling(times: Array, signals: Sequence[Array] = (), expected: float | None = None) -> Sampling:
    """The `signals` beside the times, or an `expected` rate, decide where the stamps fit two readings."""
    if len(times) < 2:
        return Sampling()
    steps = np.diff(times)
    if not math.isfinite(scatter := float(np.ptp(steps))):
        return Sampling()
    if len(steps) * scatter < BAND * steps[0] and scatter < 1e-4 * steps[0]:  # too little to add up to an uneven step
        step = float(times[-1] - times[0]) / len(steps)
        return Sampling((Stretch(0, len(times), float(times[0]), float(f"{1 / step:.10g}"), step),))
    stamps = Stamps(times)
    whole = _at_one_rate(stamps, signals, expected)
    lone = np.array([each.length == 1 for each in whole.timing], dtype=int)
    if whole.timing and not (np.convolve(lone, np.ones(SHORTEST_PART - 1, int)) == SHORTEST_PART - 1).any():
        return whole
    for rounded in (False, True):
        if 1 < len(firsts := _changes_of_rate(stamps, rounded)) <= MOST_PARTS:
            spans = [slice(*each) for each in pairwise([*firsts, len(times)])]
            parts = [_at_one_rate(Stamps(times[span]), [each[span] for each in signals], None) for span in spans]
            if all(part.timing for part in parts):
                return Sampling(_with_like_rates_alike(parts), any(part.coarse for part in parts))
    return whole


def _at_one_rate(stamps: Stamps, signals: Sequence[Array], expected: float | None) -> Sampling:
    rounded = stamps.fit(rounded=True)
    if stamps.shared:
        fit = rounded or stamps.fit(rounded=False) or stamps.fit(rounded=False, in_packets=True)
        return _unless_rows_are_dropped(_as_fitted(fit, coarse=True), signals) if fit else Sampling()
    exact = stamps.fit(rounded=False)
    if exact and rounded and len(exact.timing) > len(rounded.timing) + (0 if rounded.only_rounded else 20):
        return _dropped_or_rounded(exact, rounded, signals, expected)
    if exact and (long := _long_steps(exact)).mean() > MANY_GAPS and _signs_of_jumps(signals, long) == {False}:
        return Sampling()  # the ticks of a coarse clock, with no row missing
    return _as_fitted(fit, coarse=fit.only_rounded) if (fit := exact or rounded) else Sampling()


def _unless_rows_are_dropped(found: Sampling, signals: Sequence[Array]) -> Sampling:
    """Stamps that are coarser than the step make regularly dropped rows look like an odd, lower rate."""
    rate = found.timing[0].rate
    if float(f"{rate:.4g}") == rate or not (period := next(filter(None, map(period_of_jumps, signals[:8])), None)):
        return found
    doubt = (
        f"the times give {rate:.7g} Hz, but the signal jumps after every {period} rows; if a row is missing each time, "
        f"the rate is about {rate * (period + 1) / period:.4g} Hz, and only finer time stamps can show it"
    )
    return replace(found, doubt=doubt)


def _as_fitted(fit: Fit, *, coarse: bool) -> Sampling:
    doubt = f"the times slip by a step near data row {fit.slip + 1}, so a row may be missing there" if fit.slip else ""
    return Sampling(fit.timing, coarse, doubt)


def _dropped_or_rounded(exact: Fit, rounded: Fit, signals: Sequence[Array], expected: float | None) -> Sampling:
    """Steps of 1 ms with some of 2 ms are 1 kHz with rows missing, or a lower rate with rounded times."""
    with_gaps, even = Sampling(exact.timing), _as_fitted(rounded, coarse=True)
    high, low = exact.timing[0].rate, rounded.timing[0].rate
    if expected and min(abs(expected / high - 1), abs(expected / low - 1)) < 1e-3:
        return with_gaps if abs(expected - high) <= abs(expected - low) else even
    long = _long_steps(exact)
    signs = _signs_of_jumps(signals, long)
    if signs:
        return with_gaps if True in signs else even
    if long.mean() < 0.02:
        return with_gaps
    as_rounded, as_dropped = f"{low:.7g} Hz with rounded times", f"{high:.7g} Hz with rows missing"
    chosen, taken, other = (
        (even, as_rounded, as_dropped) if long.mean() > MANY_GAPS else (with_gaps, as_dropped, as_rounded)
    )
    doubt = f"the times were taken as {taken}. They would also fit {other}; if that is the rate, give it with --rate"
    return replace(chosen, doubt=doubt)


def _long_steps(fit: Fit) -> np.ndarray:
    long = np.zeros(fit.timing[-1].first + fit.timing[-1].length - 1, bool)
    long[[each.first - 1 for each in fit.timing[1:]]] = True
    return long


def _signs_of_jumps(signals: Sequence[Array], long: np.ndarray) -> set[bool | None]:
    return {jumps_at(signal, long) for signal in signals[:8]} - {None}


def _changes_of_rate(stamps: Stamps, rounded: bool) -> list[int]:
    """The first row of each part. Runs of equal steps show the rates, and whatever lies between them is gaps."""
    steps = stamps.seconds / stamps.counts
    if len(steps) < 2 * SHORTEST_PART:
        return []
    changes, larger = np.abs(np.diff(steps)), np.maximum(np.abs(steps[1:]), np.abs(steps[:-1]))
    jitter = np.median(changes / larger) * 6 * larger
    rounding = np.minimum(stamps.grains[2:], larger) / stamps.counts[1:]
    rounding = np.where(rounded | (rounding < larger / 20), 1.01 * rounding, 0.0)
    edges = np.concatenate([[0], np.flatnonzero(changes > 0.002 * larger + jitter + rounding) + 1, [len(steps)]])
    firsts: list[int] = []
    step = slack = 0.0
    for run in np.flatnonzero(np.diff(edges) >= SHORTEST_PART):
        first, end = edges[run : run + 2]
        own = stamps.seconds[first:end].sum() / stamps.counts[first:end].sum()
        own_slack = 0.002 * own + (jitter + rounding)[first : end - 1].max() / (end - first) if end > first else 0.0
        if abs(own - step) > slack + own_slack:
            firsts.append(int(stamps.rows[first]) if firsts else 0)
        step, slack = own, own_slack
        if len(firsts) > MOST_PARTS:
            break
    return firsts


def _with_like_rates_alike(parts: list[Sampling]) -> Timing:
    """A rate that comes back is the same rate, though rounded stamps tell it a little differently each time."""
    rates: list[float] = []
    timings = {}
    for place in sorted(
        range(len(parts)), key=lambda place: -parts[place].timing[-1].first - parts[place].timing[-1].length
    ):
        own = parts[place].timing[0].rate
        rates.append(next((rate for rate in rates if abs(rate / own - 1) < 1e-3), own))
        timings[place] = tuple(each._replace(rate=rates[-1]) for each in parts[place].timing)
    return in_a_row(timings[place] for place in range(len(parts)))
