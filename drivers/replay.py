import itertools
from collections.abc import AsyncIterator, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import Field

from bench import Aborted, Array, Batch, Column, Driver, DriverOptions, Hertz, Recording, now, read_recording, ticks

PACKET = 0.02
GRACE = 2.0
"""Seconds after the last sample in which a protocol may still end by itself."""


class Options(DriverOptions):
    sampled_at: Hertz | None = Field(None, gt=0)
    """The sampling rate, if the file does not tell it."""
    decimal: Literal["comma", "point"] | None = None
    """For a file in which 1,250 can be read two ways."""
    repeat: bool = False
    """Start again at the end. Otherwise the end aborts the run."""


@dataclass
class _Track:
    """Ports that were sampled together."""

    ports: tuple[str, ...]
    rate: float | None
    times: Array
    values: Array
    breaks: np.ndarray

    def between(self, start: float, end: float, origin: float, lap: int) -> Iterator[Batch]:
        first, last = np.searchsorted(self.times, [start, end], "right")
        cuts = [first, *self.breaks[(self.breaks > first) & (self.breaks < last)], last]
        for a, b in itertools.pairwise(cuts if last > first else []):
            lost = None if a in self.breaks or (lap and not a) else 0
            yield Batch(self.ports, self.values[:, a:b], self.rate, origin + self.times[a:b], lost)


class Replay(Driver[Options]):
    """Plays a recording or a run as an instrument. The address is its path, and the ports are its channels.

    On a bench of nothing but replays, `--speed` sets how fast.
    """

    options_model = Options
    uses_link = exclusive = False
    replays = counts_losses = True

    @cached_property
    def _recording(self) -> Recording:
        return read_recording(Path(self.address), self.options.sampled_at, decimal=self.options.decimal, warn=False)

    @cached_property
    def inputs(self) -> Mapping[str, str | None]:  # type: ignore[override]
        return {port: self._column(port).unit or None for port in self.reads}

    def rate(self, port: str) -> float:
        times = _times(self._column(port))
        return self._column(port).rate or float(len(times) / (np.ptp(times) or 1.0))

    async def identify(self) -> str:
        identity = f"replay of {Path(self.address).name}"
        if self._recording.simulated:
            identity += " (a simulated run)"
        return f"{identity} (a damaged run)" if self._recording.damage else identity

    async def stream(self) -> AsyncIterator[Batch]:
        tracks = self._tracks()
        length = max((track.times[-1] for track in tracks), default=np.inf)
        for lap in itertools.count():
            origin, played = now(), -1.0
            async for moment in ticks(PACKET):
                yield Batch((), np.empty((0, 0)))  # a gap in the file is not a silent instrument
                for track in tracks:
                    for batch in track.between(played, moment - origin, origin, lap):
                        yield batch
                if played >= length and self.options.repeat:
                    break
                if (played := moment - origin) > length + GRACE:
                    raise Aborted(f"{self.address} ended after {length:.4g} s; shorten the test, or set repeat = true")

    def _column(self, port: str) -> Column:
        column = self._recording.column(port)
        if column.rate or column.times is None or not np.isfinite(column.values).any():
            column.stretches()  # for its refusals
        return column

    def _tracks(self) -> list[_Track]:
        tracks: list[_Track] = []
        for port in self.reads:
            column = self._column(port)
            present = np.flatnonzero(np.isfinite(column.values + _times(column)))
            times, values = _times(column)[present], column.values[None, present]
            steps = np.diff(times)
            times = times[0] + np.append(0.0, np.cumsum(np.where(steps < 0, PACKET, steps)))  # a clock that restarts
            same = [track for track in tracks if track.rate == column.rate and np.array_equal(track.times, times)]
            if same:
                same[0].ports, same[0].values = (*same[0].ports, port), np.vstack([same[0].values, values])
            else:
                tracks.append(_Track((port,), column.rate, times, values, np.searchsorted(present, column.breaks)))
        start = min((track.times[0] for track in tracks), default=0.0)
        for track in tracks:
            track.times = track.times - start
        return tracks


def _times(column: Column) -> Array:
    return np.arange(len(column.values)) / (column.rate or 1.0) if column.times is None else column.times
