"""A run's channel as a column, whose samples stay on the disk until they are asked for."""

import bisect
import functools
import itertools

import numpy as np

from bench.basics.blocks import Array
from bench.files.recording import Column, Recording
from bench.files.samples import Filled, Samples
from bench.files.seams import follows_a_gap
from bench.files.settling import settle
from bench.files.stretches import Stretch, Timing, breaks_of, times_of, without_empty_cells
from bench.store.reading_back import SampleFiles


class StoredColumn(Column):
    """`values`, `times`, `breaks` and `timing` are worked out on their first use. `samples` never holds them all."""

    _files: SampleFiles
    _given_rate: float | None

    @classmethod
    def of(cls, files: SampleFiles, name: str, unit: str, rate: float | None) -> "StoredColumn":
        """`rate` is the user's."""
        series = files.series[name]
        column = cls(name, unit, np.empty(0), rate or series[0].rate)
        column._files, column._given_rate = files, rate
        for later in ("values", "times", "breaks", *(() if series[0].step else ("rate",))):
            del vars(column)[later]
        return column

    @functools.cached_property
    def values(self) -> Array:  # type: ignore[override]
        return np.asarray(self._cells)

    @functools.cached_property
    def times(self) -> Array:  # type: ignore[override]
        if self._rows:
            return times_of(self._rows)
        return np.concatenate([self._files.stamps(each) for each in self._files.series[self.name]])

    @functools.cached_property
    def rate(self) -> float | None:  # type: ignore[override]
        return self._by_its_stamps.rate

    @functools.cached_property
    def breaks(self) -> tuple[int, ...]:  # type: ignore[override]
        return breaks_of(self.timing, self._filled) if self._rows else self._by_its_stamps.breaks

    @functools.cached_property
    def timing(self) -> Timing:
        if "_files" not in vars(self):  # a copy by dataclasses.replace, which has values of its own
            return super().timing
        return without_empty_cells(self._rows, self._filled) if self._rows else self._by_its_stamps.timing

    @property
    def _filled(self) -> Filled:
        return super()._filled if "values" in vars(self) else self._on_the_disk

    @functools.cached_property
    def _on_the_disk(self) -> Filled:
        return Filled(self._cells)

    @functools.cached_property
    def _cells(self) -> Samples:
        series = self._files.series[self.name]
        firsts = [0, *itertools.accumulate(each.count for each in series)]

        def read(first: int, end: int) -> Array:
            values = np.empty(end - first)
            for place in range(bisect.bisect_right(firsts, first) - 1, bisect.bisect_left(firsts, end)):
                low, high = max(first, firsts[place]), min(end, firsts[place + 1])
                values[low - first : high - first] = self._files.values(
                    series[place], low - firsts[place], high - firsts[place]
                )
            return values

        return Samples(firsts[-1], read)

    @functools.cached_property
    def _rows(self) -> Timing:
        """A stretch for each file, or none if the samples have stamps.

        A file's times are even, and off the run's clock by a little. So they cannot tell how many samples a gap took.
        """
        rows: list[Stretch] = []
        first, series = 0, self._files.series[self.name]
        for at, each in enumerate(series):
            if not each.step or not each.rate:
                return ()
            missing = None if at and follows_a_gap(series[at - 1], each) else 0
            rows.append(Stretch(first, each.count, each.start, self._given_rate or each.rate, each.step, missing))
            first += each.count
        return tuple(rows)

    @functools.cached_property
    def _by_its_stamps(self) -> Column:
        column = Column(self.name, self.unit, self.values, times=self.times)
        settle(Recording(self.source, [column]), self._given_rate)
        series = self._files.series[self.name]
        firsts = itertools.accumulate(each.count for each in series)
        after_gaps = [first for first, each in zip(firsts, series[1:], strict=False) if each.after_gap]
        column.breaks = tuple(sorted({*column.breaks, *after_gaps}))
        return column
