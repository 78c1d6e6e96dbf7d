"""What a sound card and a DAQ card have in common: one clock, an output and some inputs."""

import asyncio
import contextlib
import json
from collections.abc import AsyncIterator, Callable, Mapping

import numpy as np

from bench import Array, Emulator, SampleClock, Signal, now

Load = Callable[[Array, float], None]
"""Takes the output's next samples, in volts, and their rate. The inputs are read right after it."""


class Converter(Emulator):
    """A subclass poses as a library, and implements `tick`. Inputs are in volts, and the output drives `load`."""

    transport = "library"
    identity: str
    input_range: float

    def __init__(self, load: Load, **inputs: Signal) -> None:
        super().__init__(**inputs)
        self._load = load
        self.output = np.zeros(1)
        """The latest samples at the output."""
        self._timer = SampleClock(self._blocks_due, drift=20e-6)
        self._held_until = 0.0
        self._client: asyncio.StreamWriter | None = None

    def tick(self) -> None:
        """A block's time has passed."""
        raise NotImplementedError

    def energised(self, port: str) -> bool:
        return bool(self.output.any()) and not self.unplugged_for_good

    def input_limits(self, port: str) -> tuple[float, float]:
        return -self.input_range, self.input_range

    def inject(self, fault: str, random: np.random.Generator) -> None:
        """There are no bytes to garble. `late-reply` holds up the callbacks."""
        if fault == "late-reply":
            self._held_until = now() + self.LATE_BY
        elif fault != "garbage":
            super().inject(fault, random)

    @property
    def held_up(self) -> bool:
        return self.silent or self.dropping or now() < self._held_until

    def run(self, rate: float, block: int) -> None:
        self._timer.start(rate / block, block / rate)

    def halt(self) -> None:
        self._timer.stop()

    def convert(self, output: Array, rate: float, full_scales: Mapping[str, float]) -> Array:
        """Put out a block, and sample the given ports, each scaled to its full scale."""
        self.output = output
        self.gains = {port: full_scale / self.input_range for port, full_scale in full_scales.items()}
        rate *= 1 + self._timer.error
        self._load(output, rate)
        times = now() + np.arange(-len(output), 0) / rate
        shares = np.array([self.read(port, times) for port in full_scales]) / self.input_range
        shares += 3.0 if self.overloaded else 0.0
        return np.asarray(np.clip(shares, -1, 1) * np.array([*full_scales.values()])[:, None])

    @contextlib.asynccontextmanager
    async def served(self) -> AsyncIterator[str]:
        """Blocks of doubles on a loopback port. Only the library's own calls are left out this way."""
        with contextlib.closing(await asyncio.start_server(self._answer, "127.0.0.1", 0)) as server:
            yield f"sim://127.0.0.1:{server.sockets[0].getsockname()[1]}"

    def _blocks_due(self, times: Array) -> None:
        for _ in times:
            if self._timer.running:
                self.tick()

    async def _answer(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        ended = (OSError, ValueError, LookupError, TypeError, EOFError, asyncio.CancelledError)
        with contextlib.closing(writer), contextlib.suppress(*ended):
            request = json.loads(await reader.readline())
            if self.unplugged:
                return
            if request["do"] == "stream":
                await self._stream_to(reader, writer, request["rate"], request["block"], request["full_scales"])
                return
            if request["do"] == "zero":
                self.output, self._client = np.zeros(1), None  # a block that a dead client left must not follow
            writer.write(json.dumps(self.identity).encode() + b"\n")

    async def _stream_to(
        self,
        reader: asyncio.StreamReader,
        writer: asyncio.StreamWriter,
        rate: float,
        block: int,
        full_scales: Mapping[str, float],
    ) -> None:
        """The output keeps its last value if the client vanishes."""
        output, due, self._client = np.zeros(block), now(), writer
        while self._client is writer and not self.unplugged and not reader.at_eof():
            due += block / rate / (1 + self._timer.error)
            await asyncio.sleep(max(due - now(), block / rate / 2))  # our own lateness must not drain the client
            if self._client is writer and not self.held_up:
                writer.write(self.convert(output, rate, full_scales).astype("<f8").tobytes())
                output = np.frombuffer(await reader.readexactly(8 * block), "<f8")
