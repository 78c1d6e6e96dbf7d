"""Drivers on scripted links, on the virtual clock."""

import asyncio
import contextlib
import itertools

import numpy as np

from bench import Link, NoReply
from bench.basics.clock import VirtualLoop
from bench.simulation.virtual import MemoryLink


def virtually(work):
    with contextlib.closing(VirtualLoop()) as loop:
        try:
            return loop.run_until_complete(work)
        finally:
            for task in (strays := asyncio.all_tasks(loop)):
                task.cancel()
            loop.run_until_complete(asyncio.wait(strays) if strays else asyncio.sleep(0))
            loop.run_until_complete(loop.shutdown_asyncgens())


class Scripted(Link):
    """Answers each write from a dict. An answer may be (seconds, bytes)."""

    def __init__(self, answers=None):
        super().__init__("scripted")
        self.answers, self.written = answers or {}, []

    async def write(self, data):
        self.written.append(data)
        answer = self.answers(data) if callable(self.answers) else self.answers.get(data, b"")
        delay, answer = answer if isinstance(answer, tuple) else (0.001, answer)
        asyncio.get_running_loop().call_later(delay, self.received, answer)

    def play(self, stream, cuts=()):
        edges = [0, *sorted(cuts), len(stream)]
        for number, (start, end) in enumerate(itertools.pairwise(edges), 1):
            asyncio.get_running_loop().call_later(0.001 * number, self.received, stream[start:end])


def driver_on(link, kind, reads=(), drives=(), **options):
    driver = kind(kind.options_model(**options), reads, drives)
    driver.link = link
    return driver


async def on_emulator(emulator, kind, reads=(), drives=(), **options):
    await (link := MemoryLink("memory", emulator)).open()
    driver = driver_on(link, kind, reads, drives, **options)
    await driver.identify()
    await driver.start()
    return driver


async def batches_of(driver, seconds=5.0):
    """Until the line goes silent, or the time is up."""
    batches = []
    with contextlib.suppress(NoReply, TimeoutError):
        async with asyncio.timeout(seconds):
            async for batch in driver.stream():
                batches.append(batch)
    return batches


def values_of(batches):
    return np.concatenate([batch.values for batch in batches], axis=1)
