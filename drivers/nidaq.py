import contextlib
import math
import re
from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from bench import InstrumentError, Output, Seconds, Unit
from drivers.waveform.driver import LEAD, WaveformDriver, WaveformOptions, first_line

PORTS = [f"ai{number}" for number in range(32)]
ERRORS = {
    -200279: "input overrun",
    -200290: "output underrun",
    -200621: "output underrun",
    -200018: "output underrun",
}


class Options(WaveformOptions):
    iepe: dict[str, Annotated[float, Unit("mV/g"), Field(gt=0)]] = {}
    """The sensitivity of each IEPE accelerometer, such as { ai0 = "100 mV/g" }. These inputs read g, others volts."""
    excitation: Annotated[float, Unit("mA")] = Field(2.0, gt=0, le=20)
    """The current for IEPE sensors."""
    settling: Seconds = Field(2.0, ge=0, le=60)
    """How long IEPE sensors get to settle once the current is on."""
    input_range: Annotated[float, Unit("V")] = Field(5.0, gt=0)
    """The peak voltage that the inputs take."""
    output_range: Annotated[float, Unit("V")] = Field(10.0, gt=0)
    """The peak voltage that the output gives."""
    output_device: str | None = None
    """The module with the output, if it is not the one with the inputs. Both must share a chassis and its timebase."""


class NiDaq(WaveformDriver[Options]):
    """An NI-DAQmx device with IEPE inputs and an analog output. The address is its name, such as Dev1 or cDAQ1Mod1.

    The output starts on the inputs' trigger and never repeats old samples.
    """

    options_model = Options
    extra = "nidaq"

    def __init__(self, options: Options, reads: Sequence[str] = (), drives: Sequence[str] = ()) -> None:
        super().__init__(options, reads, drives)
        if unknown := options.iepe.keys() - PORTS:
            raise ValueError(f"iepe names {min(unknown)}, but the inputs are ai0 to ai31")
        self.inputs = {port: "g" if port in options.iepe else "V" for port in PORTS}
        output = Output("V", -options.output_range, options.output_range, waveform=True)
        self.outputs = {f"ao{number}": output for number in range(4)}
        self._tasks: list[Any] = []

    def load(self) -> Any:
        import nidaqmx.stream_readers
        import nidaqmx.stream_writers
        import nidaqmx.system

        return nidaqmx

    def describe(self) -> str:
        devices = map(self.library.system.Device, dict.fromkeys([self.address, self._output_device]))
        return " with ".join(f"{device.product_type} no. {device.serial_num:X}" for device in devices)

    def configure(self) -> float:
        ni = self.library
        self._tasks.append(inputs := ni.Task())
        for port in self.reads:
            self._add_input(inputs, port)
        self._set_clock(inputs, 64 * self.block)
        self._reader = ni.stream_readers.AnalogMultiChannelReader(inputs.in_stream)
        inputs.register_every_n_samples_acquired_into_buffer_event(self.block, self._on_block)
        for port in self.drives:
            self._tasks.append(output := ni.Task())
            self._add_output(output, port)
            self._set_clock(output, 2 * LEAD * self.block)
            output.out_stream.regen_mode = ni.constants.RegenerationMode.DONT_ALLOW_REGENERATION
            output.out_stream.output_buf_size = 2 * LEAD * self.block  # or the first write would set it
            chassis = re.sub(r"Mod\d+$", "", self.address)
            output.triggers.start_trigger.cfg_dig_edge_start_trig(f"/{chassis}/ai/StartTrigger")
            self._writer = ni.stream_writers.AnalogMultiChannelWriter(output.out_stream, auto_start=False)
            self._writer.write_many_sample(np.zeros((1, LEAD * self.block)))
        inputs.control(ni.constants.TaskMode.TASK_COMMIT)  # turns the IEPE current on
        return self.options.settling if self.options.iepe.keys() & self.reads else 0.0

    def begin(self) -> None:
        for task in reversed(self._tasks):  # the output first: it waits for the inputs' trigger
            task.register_done_event(self._on_done)
            task.start()

    def release(self) -> None:
        while self._tasks:
            with contextlib.suppress(self.library.DaqError):  # a task that failed says so once more
                self._tasks.pop().close()

    def zero(self, port: str) -> None:
        with self.library.Task() as task:  # an output whose task has ended holds its last value
            self._add_output(task, port)
            task.write(0.0, auto_start=True)

    def full_scale(self, port: str) -> float:
        return self.options.input_range * 1000 / self.options.iepe.get(port, 1000)

    @property
    def _output_device(self) -> str:
        return self.options.output_device or self.address

    def _add_input(self, task: Any, port: str) -> None:
        name, limit, constants = f"{self.address}/{port}", self.full_scale(port), self.library.constants
        if port not in self.options.iepe:
            task.ai_channels.add_ai_voltage_chan(name, min_val=-limit, max_val=limit)
            return
        task.ai_channels.add_ai_accel_chan(
            name,
            min_val=-limit,
            max_val=limit,
            units=constants.AccelUnits.G,
            sensitivity=self.options.iepe[port],
            sensitivity_units=constants.AccelSensitivityUnits.MILLIVOLTS_PER_G,
            current_excit_source=constants.ExcitationSource.INTERNAL,
            current_excit_val=self.options.excitation / 1000,
        )

    def _add_output(self, task: Any, port: str) -> None:
        limit = self.options.output_range
        task.ao_channels.add_ao_voltage_chan(f"{self._output_device}/{port}", min_val=-limit, max_val=limit)

    def _set_clock(self, task: Any, buffer: int) -> None:
        continuous = self.library.constants.AcquisitionType.CONTINUOUS
        task.timing.cfg_samp_clk_timing(self.options.rate, sample_mode=continuous, samps_per_chan=buffer)
        if not math.isclose(rate := task.timing.samp_clk_rate, self.options.rate, rel_tol=1e-7):
            raise InstrumentError(
                f"makes {rate:.10g} Hz of {self.options.rate:.10g} Hz; set a rate that inputs and output both offer"
            )

    def _on_block(self, task: Any, kind: int, count: int, data: Any) -> int:
        try:
            inputs = np.empty((len(self.reads), self.block))
            self._reader.read_many_sample(inputs, self.block, timeout=self.options.timeout)
            output = self.exchange(inputs)
            if self.drives:
                self._writer.write_many_sample(output[None, :], timeout=self.options.timeout)
        except Exception as error:  # it would never leave the library's thread
            self.broke(ERRORS.get(getattr(error, "error_code", 0), first_line(error)))
        return 0

    def _on_done(self, task: Any, status: int, data: Any) -> int:
        self.broke(f"{ERRORS.get(status, 'the device was lost or stopped')} (NI-DAQmx status {status})")
        return 0
