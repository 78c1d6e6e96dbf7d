"""The one model of time: a channel is a list of stretches, each with its own start and rate."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from bench.basics.blocks import Array
from bench.files.samples import Filled, Rows

GAP = 0.6
"""A sample that is so many steps late follows a gap."""


class Stretch(NamedTuple):
    """Evenly spaced samples."""

    first: int
    """So many of the channel's samples come before it."""
    length: int
    start: float
    """Seconds on the file's clock."""
    rate: float
    step: float
    """Seconds between samples on that clock, which `--rate` does not change."""
    missing: int | None = 0
    """Samples between the stretch before and this one. None if that is not known, or the rate changes."""

    @property
    def end(self) -> float:
        """The time of the last sample."""
        return self.start + self.step * (self.length - 1)

    def follows_a_gap(self, before: "Stretch") -> bool:
        """Or a clock that starts anew. A mere change of rate is none."""
        adjoins = 0 <= self.start - before.end <= (1 + GAP) * max(before.step, self.step)
        return self.missing != 0 and (self.rate == before.rate or not adjoins)


Timing = tuple[Stretch, ...]


def timing_of(firsts: Rows, count: int, starts: Array, rates: Array, steps: Array, missing: Array) -> Timing:
    """From arrays, in which an unknown number of missing samples is NaN."""
    lengths = np.diff(firsts, append=count)
    known = [None if math.isnan(each) else int(each) for each in missing.tolist()]
    return tuple(map(Stretch, *(each.tolist() for each in (firsts, lengths, starts, rates, steps)), [0, *known[1:]]))


def in_a_row(timings: Iterable[Timing]) -> Timing:
    """Parts of a channel, with breaks of unknown length between them."""
    whole: list[Stretch] = []
    for timing in filter(None, timings):
        before = whole[-1].first + whole[-1].length if whole else 0
        whole.append(timing[0]._replace(first=before, missing=None if whole else 0))
        whole += [each._replace(first=before + each.first) for each in timing[1:]]
    return tuple(whole)


def without_empty_cells(timing: Timing, filled: Filled) -> Timing:
    """From the stretches of all the rows to those of the numbers among them."""
    if not timing or not filled.count:
        return ()
    if filled.count == timing[-1].first + timing[-1].length:
        return timing
    begins, _, starts, rates, steps, missing = np.array(timing, dtype=float).T
    firsts = np.unique(filled.places(np.append(filled.firsts, begins).astype(int)))
    firsts = firsts[firsts < filled.count]
    rows, before = filled.rows(firsts), filled.rows(np.maximum(firsts - 1, 0))
    own, earlier = (np.searchsorted(begins, each, "right") - 1 for each in (rows, before))
    lost, unknown = np.nancumsum(missing), np.cumsum(np.isnan(missing))
    between = np.where(unknown[own] == unknown[earlier], rows - before - 1 + lost[own] - lost[earlier], np.nan)
    starts = starts[own] + (rows - begins[own]) * steps[own]
    return timing_of(firsts, filled.count, starts, rates[own], steps[own], between)


def breaks_of(timing: Timing, filled: Filled) -> tuple[int, ...]:
    """The rows that follow a gap or a change of rate."""
    return tuple(filled.rows(np.array([each.first for each in timing if each.missing != 0], int)).tolist())


def times_of(timing: Sequence[Stretch]) -> Array:
    firsts, lengths, starts, _, steps, _ = np.array(timing, dtype=float).reshape(-1, 6).T
    repeats = lengths.astype(int)
    times: Array = np.arange(lengths.sum()) - np.repeat(firsts, repeats)
    times *= np.repeat(steps, repeats)
    times += np.repeat(starts, repeats)
    return times


def one_rate(timing: Timing) -> float | None:
    rates = {each.rate for each in timing}
    return rates.pop() if len(rates) == 1 else None
