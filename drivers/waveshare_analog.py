import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

from pydantic import Field
from pymodbus.pdu.register_message import ReadInputRegistersRequest

from bench import Batch, Hertz, InstrumentError
from drivers.wire.modbus import Modbus, ModbusOptions

MODES = 0x1000
PORTS = [f"ai{number}" for number in range(1, 9)]
LIVE_ZERO = 0.9
"""The share of a range's lower end below which the wire counts as broken: 3.6 mA of 4 mA."""


class Span(NamedTuple):
    mode: int
    low: float
    high: float
    unit: str


Range = Literal["0-5 V", "1-5 V", "0-10 V", "2-10 V", "0-20 mA", "4-20 mA"]
SPANS = {
    "0-5 V": Span(0, 0, 5, "V"), "1-5 V": Span(1, 1, 5, "V"),
    "0-10 V": Span(0, 0, 10, "V"), "2-10 V": Span(1, 2, 10, "V"),
    "0-20 mA": Span(2, 0, 20, "mA"), "4-20 mA": Span(3, 4, 20, "mA"),
}  # fmt: skip


class Options(ModbusOptions):
    rate: Hertz = Field(5.0, gt=0, le=100)
    """Readings a second. A line at 9600 baud carries about 25."""
    range: Range = "4-20 mA"
    """Of the inputs; the jumpers inside must match. The 10 V ranges are the B model's, the 5 V ones the other's."""
    ranges: dict[Literal["ai1", "ai2", "ai3", "ai4", "ai5", "ai6", "ai7", "ai8"], Range] = {}
    """Inputs with another range, as in { ai2 = "0-5 V" }."""
    counts: float = Field(1000.0, gt=0)
    """What a register reads for one volt or one milliampere. Check it against a known signal."""


class WaveshareAnalog(Modbus[Options]):
    """Waveshare Modbus RTU Analog Input 8CH. The ports `ai1` to `ai8` are in V or mA, as their range is.

    A reading at the top of its range, or well below a live zero, is a fault and not a number.
    """

    options_model = Options

    def __init__(self, options: Options, reads: Sequence[str] = (), drives: Sequence[str] = ()) -> None:
        super().__init__(options, reads, drives)
        ranges = dict.fromkeys(PORTS, options.range) | dict(options.ranges.items())
        self._spans = {port: SPANS[name] for port, name in ranges.items()}
        if {5, 10} <= {span.high for span in self._spans.values()}:
            raise ValueError("a module has either the 5 V ranges or the 10 V ones; use those of your model")
        self.inputs = {port: span.unit for port, span in self._spans.items()}

    async def identify(self) -> str:
        if max(await self.read_registers(MODES, len(PORTS))) > 4:
            raise InstrumentError("its registers from 0x1000 do not hold input modes")
        return f"Modbus unit {self.options.unit} with the registers of a Waveshare analogue input module"

    async def start(self) -> None:
        for port in self.reads:
            address, mode = MODES + PORTS.index(port), self._spans[port].mode
            if await self.read_registers(address) != [mode]:
                await self.write_register(address, mode)
                if await self.read_registers(address) != [mode]:
                    raise InstrumentError(f"did not accept the range of {port}; set it with the maker's program")

    async def poll(self) -> Batch:
        registers = (await self.request(ReadInputRegistersRequest(address=0, count=len(PORTS)))).registers
        readings, fault = {}, ""
        for port in self.reads:
            span, value = self._spans[port], registers[PORTS.index(port)] / self.options.counts
            if value >= span.high:
                value, fault = math.nan, f"{port} is beyond its range"
            elif value < LIVE_ZERO * span.low:
                value, fault = math.nan, f"{port} reads {value:g} {span.unit}, so its wire is broken"
            readings[port] = value
        return Batch.of(readings, fault)
