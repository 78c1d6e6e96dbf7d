from collections.abc import Sequence
from typing import Literal

from pydantic import Field

from bench import Batch, DriverOptions, Hertz, InstrumentError, Output
from drivers.wire.scpi import Scpi

SMALLEST = 0.001
"""V RMS. It cannot go much lower, so anything less turns the output off."""


class Options(DriverOptions):
    rate: Hertz = Field(2.0, gt=0, le=50)
    """How often it is asked whether it is still there."""
    function: Literal["noise", "sine"] = "noise"
    """The waveform."""
    frequency: Hertz = Field(2000.0, gt=0)
    """The frequency of the sine, or the bandwidth of the noise."""


class Ks33500(Scpi[Options]):
    """Keysight 33500B generator, channel 1, into a high-impedance input. The amplitude is in volts RMS."""

    options_model = Options

    def __init__(self, options: Options, reads: Sequence[str] = (), drives: Sequence[str] = ()) -> None:
        super().__init__(options, reads, drives)
        self.outputs = {"amplitude": Output("V", 0.0, 2.0 if options.function == "noise" else 7.0)}

    async def identify(self) -> str:
        return await self.identify_as(r",\s*33[56]\d\d")

    async def start(self) -> None:
        shape = "FUNC NOIS;:FUNC:NOIS:BAND" if self.options.function == "noise" else "FUNC SIN;:FREQ"
        await self.send("OUTP 0")
        await self.send("OUTP:LOAD INF")  # at the 50 ohm default an amplifier would get twice the voltage
        await self.send(f"VOLT:OFFS 0;:VOLT:UNIT VPP;:VOLT 0.01;:{shape} {self.options.frequency:.9g}")
        await self.send("VOLT:UNIT VRMS")

    async def poll(self) -> Batch:
        await self.send("OUTP?")
        return Batch.of({})

    async def write(self, port: str, value: float) -> None:
        await self.lower(port, value)
        await self.send(f"OUTP {int(value >= SMALLEST)}")

    async def lower(self, port: str, value: float) -> None:
        if value >= SMALLEST:
            (amplitude,) = await self.numbers(f"VOLT {value:.5g};:VOLT?")
            if not abs(amplitude / value - 1) < 0.01:
                raise InstrumentError(f"set {amplitude:g} V in place of {value:g} V")

    async def holds(self, port: str, value: float) -> bool:
        on, amplitude = await self.numbers("OUTP?;:VOLT?")
        return not on if value < SMALLEST else bool(on) and abs(amplitude / value - 1) < 0.01
