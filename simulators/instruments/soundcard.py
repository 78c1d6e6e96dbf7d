"""A sound card, as the sounddevice package shows it."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

from simulators.instruments.converter import Converter

_CHANNELS = 4


class SoundCard(Converter):
    """Inputs `in1` to `in4`, with 1 V at full scale. `out1` drives the load."""

    identity = "Simulated sound card"
    input_range = 1.0
    _stream: "_Stream"

    def query_devices(self, device: str | None = None, kind: str | None = None) -> dict[str, Any]:
        if self.unplugged or (device or "").lower() not in self.identity.lower():
            raise ValueError(f"No input/output device matching {device!r}")
        return {"name": self.identity, "max_input_channels": _CHANNELS, "max_output_channels": 2}

    def Stream(self, **options: Any) -> "_Stream":
        self._stream = _Stream(self, **options)
        return self._stream

    def tick(self) -> None:
        self._stream.tick()


class _Stream:
    def __init__(
        self,
        card: SoundCard,
        samplerate: float,
        blocksize: int,
        device: str,
        channels: tuple[int, int],
        dtype: str,
        latency: float,
        callback: Callable[..., None],
        finished_callback: Callable[[], None],
    ) -> None:
        self._card, self.samplerate, self._block, self._dtype = card, samplerate, blocksize, dtype
        self._ports = {f"in{number + 1}": 1.0 for number in range(channels[0])}
        self._outputs, self._callback, self._finished = channels[1], callback, finished_callback
        self._next, self._missed = np.zeros(blocksize), False

    def start(self) -> None:
        self._card.run(self.samplerate, self._block)

    def abort(self) -> None:
        self._card.halt()
        self._card.output = np.zeros(1)
        self._finished()

    def close(self) -> None:
        self._card.halt()

    def tick(self) -> None:
        if self._card.unplugged:
            self.abort()
            return
        indata = self._card.convert(self._next, self.samplerate, self._ports).T.astype(self._dtype)
        if self._card.held_up:
            self._next, self._missed = np.zeros(self._block), True
            return
        outdata = np.full((self._block, self._outputs), 0.9, self._dtype)  # the real one is not cleared either
        status = SimpleNamespace(
            output_underflow=self._missed, input_overflow=self._missed, input_underflow=False, output_overflow=False
        )
        self._callback(indata, outdata, self._block, None, status)
        self._next, self._missed = np.clip(outdata[:, 0], -1, 1).astype(float), False
