import math
from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from bench import Hertz, InputError, InstrumentError, Output, Unit
from drivers.waveform.driver import WaveformDriver, WaveformOptions, first_line

FLAGS = {
    "output_underflow": "output underrun",
    "input_overflow": "input overrun",
    "input_underflow": "input underrun",
    "output_overflow": "output overrun",
}


class Options(WaveformOptions):
    rate: Hertz = Field(48000.0, ge=1000, le=204800)
    """Samples a second, of the inputs and the output alike."""
    input_range: Annotated[float, Unit("V")] = Field(1.0, gt=0)
    """The peak voltage that reads as full scale. Measure it: no card states it, and its gain knob changes it."""
    output_range: Annotated[float, Unit("V")] = Field(1.0, gt=0)
    """The peak voltage that full scale puts out."""


class SoundCard(WaveformDriver[Options]):
    """A sound card, through sounddevice and PortAudio. The address is its name, or a part that no other has.

    One device serves both directions, so that they share a clock. Expect AC coupling, and no supply for IEPE sensors.
    """

    options_model = Options
    extra = "soundcard"
    inputs = {f"in{number}": "V" for number in range(1, 33)}

    def __init__(self, options: Options, reads: Sequence[str] = (), drives: Sequence[str] = ()) -> None:
        super().__init__(options, reads, drives)
        output = Output("V", -options.output_range, options.output_range, waveform=True)
        self.outputs = {f"out{number}": output for number in range(1, 9)}
        self.block = 2 ** int(math.log2(self.block))  # as cards and sound servers have it
        self._stream: Any = None

    def load(self) -> Any:
        try:
            import sounddevice
        except OSError:
            raise InputError("the soundcard driver needs PortAudio; install it (on Debian: libportaudio2)") from None
        return sounddevice

    def describe(self) -> str:
        try:
            device = self.library.query_devices(self.address)
        except ValueError as error:
            raise InputError(
                f'sound card "{self.address}": {first_line(error)}; `python -m sounddevice` lists the names'
            ) from None
        for kind, count in zip(("input", "output"), self._channels(), strict=True):
            if (present := device[f"max_{kind}_channels"]) < count:
                raise InputError(f'sound card "{self.address}" has {present} {kind}s, not {count}; use a lower port')
        return f"sound card {device['name']}"

    def configure(self) -> float:
        self._rows = [int(port[2:]) - 1 for port in self.reads]
        self._columns = [int(port[3:]) - 1 for port in self.drives]
        self._stream = self.library.Stream(
            samplerate=self.options.rate,
            blocksize=self.block,
            device=self.address,
            channels=self._channels(),
            dtype="float32",
            latency=2 * self.block / self.options.rate,
            callback=self._on_block,
            finished_callback=lambda: self.broke("the sound card was lost"),
        )
        if not math.isclose(self._stream.samplerate, self.options.rate, rel_tol=1e-4):
            raise InstrumentError(f"runs at {self._stream.samplerate:g} Hz; set that rate")
        return 0.0

    def begin(self) -> None:
        self._stream.start()

    def release(self) -> None:
        if self._stream:
            self._stream.abort()
            self._stream.close()

    def full_scale(self, port: str) -> float:
        return self.options.input_range

    def _channels(self) -> tuple[int, int]:
        return max(int(port[2:]) for port in self.reads), max((int(port[3:]) for port in self.drives), default=1)

    def _on_block(self, indata: np.ndarray, outdata: np.ndarray, frames: int, time: Any, status: Any) -> None:
        outdata.fill(0)  # it comes full of garbage
        for flag, words in FLAGS.items():
            if getattr(status, flag):
                self.fail(f"{words}: the sound card lost samples; close other programs, or raise block")
        output = self.exchange(indata.T[self._rows] * self.options.input_range)
        outdata[:, self._columns] = output[:, None] / self.options.output_range
