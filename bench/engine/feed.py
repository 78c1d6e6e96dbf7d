"""A protocol's view of the samples: every one of them, in its own units, on one time base."""

import asyncio
from collections import deque
from collections.abc import Mapping

import numpy as np

from bench.basics.blocks import Array, Block, joined
from bench.basics.errors import BenchError

MAX_WAITING_SECONDS = 30.0
MAX_WAITING_BYTES = 200_000_000


class Feed:
    """Blocks of the chosen channels, at the sample times of the first. Use it with `async for`.

    A channel from another instrument is interpolated to those times, but never across one of its gaps:
    a block that overlaps such a gap is left out, and the next one has `after_gap` set.
    """

    def __init__(
        self,
        factors: Mapping[str, tuple[float, float]],
        since: float,
        span: float,
        latest: Mapping[str, Block],
    ) -> None:
        self._names, self._since, self._span = tuple(factors), since, span
        self._scale, self._offset = np.array(list(factors.values())).T[:, :, None]
        self._as_they_come = all(pair == (1.0, 0.0) for pair in factors.values())
        lead = latest[self._names[0]].names
        self._others = {name: (latest[name].times, latest[name][name]) for name in self._names if name not in lead}
        self._waiting: deque[Block] = deque()
        self._ready: deque[Block] = deque()
        self._gap = False
        self._arrival = asyncio.Event()

    def __aiter__(self) -> "Feed":
        return self

    async def __anext__(self) -> Block:
        while not self._has_a_span():
            self._arrival.clear()
            await self._arrival.wait()
        taken = [self._ready.popleft()]
        while self._ready and not self._ready[0].after_gap and taken[-1].end - taken[0].start < self._span:
            taken.append(self._ready.popleft())
        return joined(taken)

    def take(self) -> list[Block]:
        """The blocks that wait, if any, at once."""
        blocks = list(self._ready)
        self._ready.clear()
        return blocks

    def add(self, block: Block) -> None:
        if self._names[0] in block.names and (fresh := block.between(self._since, np.inf)):
            self._waiting.append(fresh)
        for name in self._others.keys() & block.names:
            self._others[name] = self._extended(name, block)
        while self._waiting and all(times[-1] >= self._waiting[0].end for times, _ in self._others.values()):
            self._release(self._waiting.popleft())

    def skip(self) -> None:
        """Forget what waits. For when the protocol is held at a prompt or a pause."""
        self._gap = self._gap or bool(self._ready)
        self._ready.clear()

    def _extended(self, name: str, block: Block) -> tuple[Array, Array]:
        times, values = self._others[name]
        needed_from = self._waiting[0].start if self._waiting else block.start - 5.0
        first = max(int(np.searchsorted(times, needed_from)) - 1, 0)
        hole = ([(times[-1] + block.start) / 2], [np.nan]) if block.after_gap else ([], [])
        return (
            np.concatenate([times[first:], hole[0], block.times]),
            np.concatenate([values[first:], hole[1], block[name]]),
        )

    def _release(self, lead: Block) -> None:
        if lead.names == self._names and self._as_they_come:
            values = lead.values
        elif not self._others:
            values = lead.values[[lead.names.index(name) for name in self._names]]
            values = values if self._as_they_come else values * self._scale + self._offset
        else:
            others = self._others
            rows = [np.interp(lead.times, *others[name]) if name in others else lead[name] for name in self._names]
            values = np.array(rows) * self._scale + self._offset
            if np.isnan(values).any():
                self._gap = True
                return
        self._ready.append(
            Block(self._names, values, lead.start, lead.rate, lead.step, lead.stamps, lead.after_gap or self._gap)
        )
        self._gap = False
        behind = lead.start - self._ready[0].start
        if behind > MAX_WAITING_SECONDS + self._span or len(self._ready) * values.nbytes > MAX_WAITING_BYTES:
            self.skip()
            raise BenchError(f"the protocol fell {behind:.0f} s behind the samples of {', '.join(self._names)}")
        if self._has_a_span():
            self._arrival.set()

    def _has_a_span(self) -> bool:
        return bool(self._ready) and self._ready[-1].end - self._ready[0].start >= self._span
