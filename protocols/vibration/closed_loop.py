"""A waveform going out and accelerations coming back, matched sample for sample."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from typing import NoReturn

import numpy as np

from bench import Array, Block, Needs, Run, Trip

Source = Callable[[int], Array]
"""Gives the next samples. The first row is the drive in volts; others come back with the response to it."""
BLOCK = 0.1


def declare(needs: Needs, controls: Sequence[str], min_rate: float, reaches: Mapping[str, float]) -> None:
    """The control channels, `response` if the bench has one, and `drive`."""
    for name in controls:
        needs.sensor(name, "g", control=True, min_rate=min_rate, reaches=reaches)
        needs.sensor(name, "g", reaches={setting: -peak for setting, peak in reaches.items()})
    responses = ["response"] if "response" in needs.channels else []
    for name in responses:
        needs.sensor(name, "g", min_rate=min_rate)
    needs.waveform("drive", "V", *controls, *responses)


def fell_off(channel: str, what: str) -> NoReturn:
    raise Trip(f"{channel} {what}: its accelerometer may have fallen off, or the amplifier has stopped")


def silence(count: int) -> Array:
    return np.zeros((1, count))


class Loop:
    """The drive plays without a break from first to last, so one `lag` holds throughout."""

    def __init__(self, run: Run, channels: Sequence[str], blocks: AsyncIterator[Block]) -> None:
        self.channels, self.rate = list(channels), run.rate(channels[0])
        self._drive, self._blocks = run.actuator("drive"), blocks
        self.most_volts = min(self._drive.max, -self._drive.min)
        self.lag = 0
        """Samples from playing something to hearing it."""
        self._source: Source = silence
        self._leaving: Source | None = None
        self._block = round(BLOCK * self.rate)
        self._played = self._read = 0
        self._sent, self._heard = _Queue(), _Queue()

    async def follow(self, source: Source) -> None:
        """Fade over to another source, and skip to the response to its first sample."""
        self._leaving, self._source, self._sent = self._leaving or self._source, source, _Queue()
        skip = self._played + self._block + self.lag - self._read
        while self._heard.count < skip:
            await self._listen()
        if skip > 0:
            self._heard.take(skip)
            self._read += skip

    async def read(self, count: int) -> tuple[Array, Array]:
        """The next samples of the channels, and the rows of the source that caused them."""
        while min(self._heard.count, self._sent.count) < count:
            await self._listen()
        self._read += count
        return self._heard.take(count), self._sent.take(count)

    async def play(self) -> None:
        while True:
            if self._leaving:
                volts = self._leaving(self._block)[0] * np.cos(np.linspace(0, np.pi / 2, self._block)) ** 2
                self._leaving = None
            else:
                self._sent.put(rows := self._source(self._block))
                volts = rows[0]
            self._played += self._block
            await self._drive.play(volts)

    async def _listen(self) -> None:
        block = await anext(self._blocks)
        if block.after_gap and (self._read or self._heard.count):
            raise Trip(f"samples of {self.channels[0]} were lost, so the loop cannot be kept closed")
        self._heard.put(block.values)


@contextlib.asynccontextmanager
async def closed_loop(run: Run, controls: Sequence[str]) -> AsyncIterator[Loop]:
    """The loop's channels are the controls, and then `response` if there is one."""
    channels = [*controls, *(["response"] if "response" in run.channels else [])]
    with run.stream(*channels) as blocks:
        loop = Loop(run, channels, blocks)
        async with asyncio.TaskGroup() as tasks:
            playing = tasks.create_task(loop.play())
            yield loop
            playing.cancel()
    await run.actuator("drive").rest()


class _Queue:
    def __init__(self) -> None:
        self._pieces: list[Array] = []
        self.count = 0

    def put(self, rows: Array) -> None:
        self._pieces.append(rows)
        self.count += rows.shape[1]

    def take(self, count: int) -> Array:
        rows = np.concatenate(self._pieces, axis=1) if len(self._pieces) > 1 else self._pieces[0]
        self._pieces, self.count = [rows[:, count:]], self.count - count
        return rows[:, :count]
