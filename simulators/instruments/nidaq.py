"""An NI sound and vibration card, as the nidaqmx package shows it. A rig needs only `NiDaq`."""

from collections.abc import Callable
from enum import Enum
from types import SimpleNamespace
from typing import Any

import numpy as np

from bench import Array, Signal
from simulators.instruments.converter import Converter, Load

_OVERWRITTEN, _RAN_DRY, _BAD_VALUE, _RESERVED, _GONE = -200279, -200290, -200077, -50103, -201003
CONSTANTS = {
    "AccelUnits": "G",
    "AccelSensitivityUnits": "MILLIVOLTS_PER_G",
    "AcquisitionType": "CONTINUOUS FINITE",
    "ExcitationSource": "INTERNAL NONE",
    "RegenerationMode": "DONT_ALLOW_REGENERATION ALLOW_REGENERATION",
    "TaskMode": "TASK_COMMIT",
}


class DaqError(Exception):
    """nidaqmx's error."""

    def __init__(self, message: str, error_code: int) -> None:
        super().__init__(f"{message}\nStatus Code: {error_code}")
        self.error_code = error_code


class NiDaq(Converter):
    """`Dev1`, with inputs `ai0` to `ai3` of ±5 V at 51200/n Hz. `ao0` drives the load, and holds its last value."""

    identity = "Simulated DAQ card"
    input_range = 5.0
    DaqError = DaqError
    constants = SimpleNamespace(**{name: Enum(name, members) for name, members in CONSTANTS.items()})

    def __init__(self, load: Load, **inputs: Signal) -> None:
        super().__init__(load, **inputs)
        self.system = SimpleNamespace(Device=self._device)
        self.stream_readers = SimpleNamespace(AnalogMultiChannelReader=Reader)
        self.stream_writers = SimpleNamespace(AnalogMultiChannelWriter=Writer)
        self.sampling: Task | None = None
        self.playing: Task | None = None

    def Task(self) -> "Task":
        self.require("Dev1")
        return Task(self)

    def require(self, name: str) -> None:
        if self.unplugged or name.partition("/")[0] != "Dev1":
            raise DaqError(f"The device {name} is not there, or was unplugged.", _GONE)

    def tick(self) -> None:
        sampling, playing = self.sampling, self.playing
        assert sampling
        if self.unplugged:
            self.halt()
            sampling.end(_GONE)
            return
        output = np.full(sampling.block, self.output[-1])
        if playing and not playing.error:
            if playing.samples.shape[1] >= sampling.block:
                output = playing.take(sampling.block)[0]
            else:
                playing.end(_RAN_DRY)
        sampling.put(self.convert(output, sampling.timing.samp_clk_rate, sampling.ai_channels.full_scales))
        if self.dropping or sampling.samples.shape[1] > sampling.timing.size:
            self.halt()
            sampling.end(_OVERWRITTEN)
        if not self.held_up:
            for _ in range(sampling.samples.shape[1] // sampling.block):
                sampling.on_block(0, 1, sampling.block, None)

    def _device(self, name: str) -> SimpleNamespace:
        self.require(name)
        return SimpleNamespace(product_type=self.identity, serial_num=0x2026005)


class Channels:
    """A task's inputs or outputs."""

    def __init__(self, card: NiDaq) -> None:
        self._card = card
        self.full_scales: dict[str, float] = {}

    def add_ai_voltage_chan(self, physical_channel: str, *, min_val: float, max_val: float) -> None:
        self._add(physical_channel, max_val, 1.0)

    def add_ai_accel_chan(
        self,
        physical_channel: str,
        *,
        min_val: float,
        max_val: float,
        units: Enum,
        sensitivity: float,
        sensitivity_units: Enum,
        current_excit_source: Enum,
        current_excit_val: float,
    ) -> None:
        if current_excit_source.name != "INTERNAL" or not 0.002 <= current_excit_val <= 0.004:
            raise DaqError("The excitation must be internal, and 2 to 4 mA.", _BAD_VALUE)
        self._add(physical_channel, max_val, sensitivity / 1000)

    def add_ao_voltage_chan(self, physical_channel: str, *, min_val: float, max_val: float) -> None:
        self._add(physical_channel, max_val / 2, 1.0)  # it gives twice what an input takes

    def _add(self, name: str, limit: float, volts_per_unit: float) -> None:
        self._card.require(name)
        if limit * volts_per_unit > self._card.input_range * 1.0001:
            raise DaqError(f"The range of {name} is more than the device has.", _BAD_VALUE)
        self.full_scales[name.partition("/")[2]] = self._card.input_range / volts_per_unit


class Timing:
    """A task's clock."""

    samp_clk_rate, size = 0.0, 0

    def cfg_samp_clk_timing(self, rate: float, *, sample_mode: Enum, samps_per_chan: int) -> None:
        self.samp_clk_rate, self.size = 51200 / min(max(int(51200 / rate + 1e-6), 1), 31), samps_per_chan


class StartTrigger:
    """What a task waits for."""

    source = ""

    def cfg_dig_edge_start_trig(self, trigger_source: str) -> None:
        self.source = trigger_source


class Task:
    """nidaqmx's task."""

    def __init__(self, card: NiDaq) -> None:
        self._card = card
        self.ai_channels, self.ao_channels, self.timing = Channels(card), Channels(card), Timing()
        self.triggers = SimpleNamespace(start_trigger=StartTrigger())
        self.in_stream = self.out_stream = SimpleNamespace(task=self, regen_mode=None, output_buf_size=0)
        self.samples = np.empty((0, 0))
        self.error = 0
        self._on_done: Callable[..., int] = lambda *_: 0

    def __enter__(self) -> "Task":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def register_every_n_samples_acquired_into_buffer_event(
        self, sample_interval: int, callback_method: Callable[..., int]
    ) -> None:
        self.block, self.on_block = sample_interval, callback_method

    def register_done_event(self, callback_method: Callable[..., int]) -> None:
        self._on_done = callback_method

    def control(self, action: Enum) -> None:
        self._card.require("Dev1")

    def start(self) -> None:
        card = self._card
        if self.ai_channels.full_scales:
            card.sampling = self
            card.run(self.timing.samp_clk_rate, self.block)
        elif self.out_stream.regen_mode is not card.constants.RegenerationMode.DONT_ALLOW_REGENERATION:
            raise DaqError("Regeneration is not simulated.", _BAD_VALUE)
        elif self.triggers.start_trigger.source == "/Dev1/ai/StartTrigger" and not card.sampling:
            card.playing = self  # otherwise it waits for ever

    def write(self, data: float, auto_start: bool) -> None:
        if self._card.playing:
            raise DaqError("The specified resource is reserved.", _RESERVED)
        self._card.output = np.array([data])

    def close(self) -> None:
        if self._card.sampling is self:
            self._card.halt()
            self._card.sampling = None
        if self._card.playing is self:
            self._card.playing, self._card.output = None, self._card.output[-1:]

    def put(self, samples: Array) -> None:
        self.samples = np.concatenate([self.samples, samples], axis=1) if self.samples.size else samples

    def take(self, count: int) -> Array:
        head, self.samples = self.samples[:, :count], self.samples[:, count:]
        return head

    def end(self, error: int) -> None:
        self.error = error
        if not self._card.silent:
            self._on_done(0, error, None)

    def require_running(self) -> None:
        if self.error:
            raise DaqError("The task has stopped.", self.error)


class Reader:
    """Of a task's input stream."""

    def __init__(self, task_in_stream: Any) -> None:
        self._task: Task = task_in_stream.task

    def read_many_sample(self, data: Array, number_of_samples_per_channel: int, timeout: float) -> None:
        self._task.require_running()
        data[:] = self._task.take(number_of_samples_per_channel)


class Writer:
    """Of a task's output stream."""

    def __init__(self, task_out_stream: Any, auto_start: bool) -> None:
        self._task: Task = task_out_stream.task

    def write_many_sample(self, data: Array, timeout: float = 10.0) -> None:
        self._task.require_running()
        self._task.put(data)
