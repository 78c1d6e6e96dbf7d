"""Which samples of a long test are kept raw. The rest are summed up in the journal."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from bench.analysis.statistics import Statistics
from bench.basics.blocks import Block, joined
from bench.plans.needs import Bursts

JOURNAL_EVERY = 60.0
"""Seconds that one entry sums up at most. That gives a trend, and a killed run loses no more."""


@dataclass
class _Stream:
    held: deque[Block] = field(default_factory=deque)
    """The last seconds, in case they turn out to matter."""
    leaving: list[Block] = field(default_factory=list)
    left_out: dict[str, Statistics] = field(default_factory=dict)
    span: tuple[float, float] = (math.inf, -math.inf)
    broken: bool = False
    """Samples were left out since the last that were stored."""


class BurstFilter:
    def __init__(self, bursts: Bursts, store: Callable[[Block], None], journal: Callable[..., None]) -> None:
        self._bursts, self._store, self._journal = bursts, store, journal
        self._streams: dict[tuple[str, ...], _Stream] = {}
        self._origin: float | None = None
        self._keep_until = -math.inf

    def add(self, block: Block) -> None:
        if block.names not in self._streams:
            self._streams[block.names] = _Stream()
        stream = self._streams[block.names]
        if self._origin is None:
            self._origin = block.start
        since = max(block.end - self._origin, 0.0) % self._bursts.every
        if since - (block.end - block.start) < self._bursts.burst or block.start < self._keep_until:
            if stream.held and block.start >= self._keep_until:
                stream.leaving += stream.held
                stream.held.clear()
            self._keep(stream, block)
            return
        stream.held.append(block)
        while stream.held and stream.held[0].end < block.end - self._bursts.before_stop:
            stream.leaving.append(stream.held.popleft())
        if stream.leaving and stream.leaving[-1].end - min(stream.span[0], stream.leaving[0].start) >= JOURNAL_EVERY:
            self._journal_left_out(stream)
        elif len(stream.leaving) >= 20:
            self._sum_up(stream)

    def keep(self, until: float) -> None:
        """Store the last seconds, and everything until the given time."""
        self._keep_until = max(self._keep_until, until)
        for stream in self._streams.values():
            while stream.held:
                self._keep(stream, stream.held.popleft())
            self._journal_left_out(stream)

    def _keep(self, stream: _Stream, block: Block) -> None:
        self._journal_left_out(stream)
        self._store(replace(block, after_gap=True) if stream.broken else block)
        stream.broken = False

    def _sum_up(self, stream: _Stream) -> None:
        if stream.leaving:
            block = joined(stream.leaving)
            stream.span = (min(stream.span[0], block.start), stream.leaving[-1].end)
            stream.leaving.clear()
            for name in block.names:
                stream.left_out.setdefault(name, Statistics()).add(block[name])

    def _journal_left_out(self, stream: _Stream) -> None:
        self._sum_up(stream)
        if not stream.left_out:
            return
        start, end = stream.span
        self._journal(
            "left-out",
            f"raw samples of {', '.join(stream.left_out)} from {start:.2f} to {end:.2f} s were not kept",
            start=start,
            end=end,
            statistics={name: statistics.to_json() for name, statistics in stream.left_out.items()},
        )
        stream.left_out, stream.span, stream.broken = {}, (math.inf, -math.inf), True
