"""Converters that play and sample on one clock, and call back from a thread of their own for each block."""

import asyncio
import contextlib
from collections import deque
from collections.abc import AsyncIterator, Callable, Sequence
from typing import Any, ClassVar, TypeVar

import numpy as np
from pydantic import Field, model_validator

from bench import Array, Batch, Driver, DriverOptions, Hertz, InputError, InstrumentError, Seconds, now
from drivers.waveform.playback import Playback
from drivers.waveform.served_converter import SCHEME, ServedConverter

MAX_BACKLOG = 10.0
"""Seconds of input that may wait for the engine."""
LEAD = 3
"""Blocks that a converter holds ahead of its output."""


class WaveformOptions(DriverOptions):
    rate: Hertz = Field(10240.0, ge=1000, le=204800)
    """Samples a second, of the inputs and the output alike."""
    block: Seconds = Field(0.05, ge=0.005, le=0.2)
    """How much the converter hands over at a time."""
    buffer: Seconds = Field(0.4, gt=0, le=2)
    """How long the controller may be held up before the output runs dry. It also delays the control loop."""

    @model_validator(mode="after")
    def _buffer_holds_blocks(self) -> "WaveformOptions":
        if self.buffer < 3 * self.block:
            raise ValueError("buffer must be three times block or more")
        return self


Options = TypeVar("Options", bound=WaveformOptions)
T = TypeVar("T")


class WaveformDriver(Driver[Options]):
    """A subclass wraps one library. Its methods may block, and its callback calls `exchange`."""

    uses_link = False
    counts_losses = True
    confirmation = "its converter puts out zero"
    extra: ClassVar[str]

    def __init__(self, options: Options, reads: Sequence[str] = (), drives: Sequence[str] = ()) -> None:
        super().__init__(options, reads, drives)
        if len(drives) > 1:
            raise ValueError("it plays one waveform at a time; keep one of its actuators")
        if not reads:
            raise ValueError("its inputs pace its output; add a channel on one of them")
        self.block = round(options.block * options.rate)
        self._playback = Playback(options.rate, options.buffer)
        self._heard: deque[Array] = deque()
        self._failure = ""
        self._open = self._broken = False
        self._served: ServedConverter | None = None
        self._exchanged, self._arrived = asyncio.Event(), asyncio.Event()

    def load(self) -> Any:
        """Import the library."""
        raise NotImplementedError

    def describe(self) -> str:
        raise NotImplementedError

    def configure(self) -> float:
        """Get ready to stream. Returns the seconds that the sensors then need to settle."""
        raise NotImplementedError

    def begin(self) -> None:
        raise NotImplementedError

    def release(self) -> None:
        """Stop streaming at once, and let go of the device."""
        raise NotImplementedError

    def zero(self, port: str) -> None:
        """Bring an output to zero while nothing streams, whatever an earlier process has left on it."""

    def full_scale(self, port: str) -> float:
        """The reading at which an input clips."""
        raise NotImplementedError

    @property
    def library(self) -> Any:
        try:
            return self.stand_in or self.load()
        except ImportError:
            raise InputError(
                f"the {self.extra} driver needs an extra; in hilbench's folder run: pip install '.[{self.extra}]'"
            ) from None

    def exchange(self, inputs: Array) -> Array:
        """Take a block of inputs, a row for each of `reads`, and give as many samples for the output."""
        if len(self._heard) * self.options.block > MAX_BACKLOG:
            self.fail("input overrun: the samples were not collected in time")
        if not self._failure:
            self._heard.append(inputs)
        output = self._playback.take(inputs.shape[1])
        if self._playback.ran_dry:
            self.fail("output underrun: the waveform did not come in time; close other programs, or raise buffer")
        self._wake()
        return output

    def broke(self, why: str) -> None:
        """The converter has stopped, so its output can no longer be faded."""
        self._broken = True
        self.fail(why)

    def fail(self, why: str) -> None:
        """Fade the output, and end the test."""
        self._failure = self._failure or why
        self._playback.stop()
        self._wake()

    async def identify(self) -> str:
        return await self._call(lambda: self._device.describe())

    async def start(self) -> None:
        self._loop, self._open = asyncio.get_running_loop(), True
        await asyncio.sleep(await self._call(self._device.configure))
        await self._call(self._device.begin)

    async def stream(self) -> AsyncIterator[Batch]:
        limits = 0.999 * np.array([[self.full_scale(port)] for port in self.reads])
        while True:
            await self._arrived.wait()
            self._arrived.clear()
            if blocks := [self._heard.popleft() for _ in range(len(self._heard))]:
                values = np.concatenate(blocks, axis=1, dtype=float)
                values[clipped := np.abs(values) >= limits] = np.nan
                yield Batch(self.reads, values, self.options.rate, fault="input overload" if clipped.any() else "")
            if self._failure:
                raise InstrumentError(self._failure)

    async def play(self, port: str, samples: Array, ramp: float) -> None:
        self._playback.put(samples, ramp)
        while self._playback.full and not self._failure:
            self._exchanged.clear()
            await self._exchanged.wait()
        if self._failure:
            raise InstrumentError(self._failure)

    async def write(self, port: str, value: float) -> None:
        if value:
            raise InstrumentError(f"{port} plays waveforms, and can be set to nothing but zero")
        self._playback.stop()
        ahead = (LEAD + 1) * self.block
        deadline = now() + self._playback.fade_time + ahead / self.options.rate + 0.5
        while self._open and not self._broken and self._playback.silent_for < ahead and now() < deadline:
            await asyncio.sleep(0.01)
        if not self._open or self._broken or self._playback.silent_for < ahead:  # nothing is playing our zeros
            await self.close()
            await self._call(lambda: self._device.zero(port))

    async def cut(self, port: str, value: float) -> None:
        self._playback.cut()
        await self.write(port, value)

    async def holds(self, port: str, value: float) -> bool:
        """`write` has either seen the converter take its zeros, or has set them itself."""
        return not self._open or self._playback.silent_for > 0

    async def close(self) -> None:
        if self._open:
            self._open = False
            self.fail("the converter stalled")
            with contextlib.suppress(InstrumentError):
                await self._call(self._device.release)

    @property
    def _device(self) -> "WaveformDriver[Options] | ServedConverter":
        if self.address.startswith(SCHEME) and not self._served:
            scales = {port: self.full_scale(port) for port in self.reads}
            self._served = ServedConverter(
                self.address, self.options.timeout, self.options.rate, self.block, scales, self.exchange, self.broke
            )
        return self._served or self

    async def _call(self, work: Callable[[], T]) -> T:
        try:
            return work() if self.stand_in else await asyncio.to_thread(work)  # virtual time waits for no thread
        except (InputError, InstrumentError):
            raise
        except Exception as error:  # each library has its own kinds
            raise InstrumentError(first_line(error)) from None

    def _wake(self) -> None:
        for event in (self._exchanged, self._arrived):
            if self.stand_in:
                event.set()
            else:
                with contextlib.suppress(RuntimeError):  # the loop has closed
                    self._loop.call_soon_threadsafe(event.set)


def first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0] or type(error).__name__
