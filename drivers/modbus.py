import itertools
import math
import struct
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from pydantic import Field, model_validator
from pymodbus.pdu import ModbusPDU
from pymodbus.pdu.bit_message import ReadCoilsRequest, ReadDiscreteInputsRequest, WriteSingleCoilRequest
from pymodbus.pdu.register_message import (
    ReadHoldingRegistersRequest,
    ReadInputRegistersRequest,
    WriteMultipleRegistersRequest,
)

from bench import Batch, InstrumentError, NoReply, Output, Settings
from drivers.dialects.modbus import Modbus, ModbusOptions

CODES = {"int16": "h", "uint16": "H", "int32": "i", "uint32": "I", "float32": "f", "float64": "d"}
READS: dict[str, Callable[..., ModbusPDU]] = {
    "holding": ReadHoldingRegistersRequest,
    "input": ReadInputRegistersRequest,
    "coil": ReadCoilsRequest,
    "discrete": ReadDiscreteInputsRequest,
}
WordOrder = Literal["high-first", "low-first"]


class Register(Settings):
    """One value in the PLC: value = scale * raw + offset."""

    address: int = Field(ge=0, le=65535)
    """As on the wire, from 0: what a manual calls 40001 is holding register 0."""
    table: Literal["holding", "input", "coil", "discrete"] = "holding"
    """Holding registers and coils can be driven as well as read."""
    type: Literal["int16", "uint16", "int32", "uint32", "float32", "float64"] = "uint16"
    """Of a holding or input register."""
    word_order: WordOrder | None = None
    """If it differs from the instrument's."""
    bit: int | None = Field(None, ge=0, le=15)
    """Read one bit of a status word; 0 is the lowest."""
    scale: float = 1.0
    offset: float = 0.0
    unit: str | None = None
    """Of the scaled value."""
    invalid: list[float] = []
    """Raw values by which the PLC reports a broken wire or an overflow, such as [32767, -32768]."""
    feedback: str | None = None
    """The register that shows what this output really does. A stop is confirmed by it."""
    tolerance: float = Field(0.0, ge=0)
    """How near the feedback must come."""

    @model_validator(mode="after")
    def _possible(self) -> "Register":
        if self.scale == 0:
            raise ValueError("scale must not be zero")
        if self.is_bit and (self.type != "uint16" or self.bit is not None):
            raise ValueError(f"a {self.table} is a single bit; leave out type and bit")
        if self.bit is not None and self.size > 1:
            raise ValueError("bit picks from one 16-bit word; leave out type, and give that word's address")
        if self.address + self.size > 65536:
            raise ValueError(f"a {self.type} does not fit at the last address")
        return self

    @property
    def is_bit(self) -> bool:
        return self.table in ("coil", "discrete")

    @property
    def size(self) -> int:
        return struct.calcsize(">" + CODES[self.type]) // 2

    @property
    def writable(self) -> bool:
        return self.table in ("holding", "coil") and self.bit is None

    @property
    def span(self) -> list[float]:
        """The least and the greatest value that it can hold."""
        count = 2 if self.is_bit else 65536**self.size
        lowest = -count // 2 if self.type.startswith("int") else 0
        ends = (-1e30, 1e30) if self.type.startswith("float") else (lowest, lowest + count - 1)
        return sorted(self.scale * end + self.offset for end in ends)


class Options(ModbusOptions):
    registers: dict[str, Register] = Field(min_length=1)
    """The register map, as in power = { table = "input", address = 0, type = "float32", unit = "kW" }.

    Each name is a port."""
    word_order: WordOrder = "high-first"
    """Of values that take more than one register."""
    heartbeat: str | None = None
    """A register or coil that is changed at every poll, so that the PLC's program can stop when it stands still."""
    max_read: int = Field(120, ge=4, le=125)
    """The most registers that the PLC gives in one answer."""


@dataclass
class _Request:
    table: str
    address: int
    count: int
    ports: list[str]


class Plc(Modbus[Options]):
    """Any PLC or I/O module, over Modbus RTU or TCP. Its ports are the names in its register map."""

    options_model = Options

    def __init__(self, options: Options, reads: Sequence[str] = (), drives: Sequence[str] = ()) -> None:
        super().__init__(options, reads, drives)
        self._map = registers = options.registers
        self.inputs = {name: each.unit for name, each in registers.items()}
        self.outputs = {name: Output(each.unit or "", *each.span) for name, each in registers.items() if each.writable}
        self._check_names()
        self._check_outputs([port for port in [*drives, options.heartbeat] if port and port in registers])
        self._polled = self._requests([port for port in reads if port in registers] or list(registers)[:1])
        self._beats = itertools.count(1)

    async def identify(self) -> str:
        """Modbus has no name to ask for that every device knows, so the map itself is tried."""
        feedback = [self._map[port].feedback for port in self.drives]
        for request in self._requests(filter(None, [*self.reads, *self.drives, *feedback, self.options.heartbeat])):
            try:
                await self._read(request)
            except NoReply:
                raise
            except InstrumentError as error:
                where = f"reading {', '.join(request.ports)} (addresses count from 0, so 40001 is holding register 0)"
                raise InstrumentError(f"{where}, it {error}") from None
        await self._read(self._polled[0])
        return f"Modbus {self.options.framing.upper()} unit {self.options.unit}"

    async def poll(self) -> Batch:
        if beat := self.options.heartbeat:
            await self._put(beat, next(self._beats) % (2 if self._map[beat].is_bit else 32768))
        raw: dict[str, float] = {}
        for request in self._polled:
            raw |= await self._read(request)
        readings = {port: self._value(port, raw[port]) for port in self.reads}
        faults = [f"register {port} holds {raw[port]:g}" for port in self.reads if not math.isfinite(readings[port])]
        return Batch.of(readings, ", ".join(faults))

    async def write(self, port: str, value: float) -> None:
        await self._put(port, self._raw(port, value))

    async def holds(self, port: str, value: float) -> bool:
        register = self._map[port]
        (wanted,) = struct.unpack(code := ">" + CODES[register.type], struct.pack(code, self._raw(port, value)))
        if await self._get(port) != wanted:
            return False
        if (feedback := register.feedback) is None:
            return True
        return abs(self._value(feedback, await self._get(feedback)) - value) <= register.tolerance + 1e-9

    def _value(self, port: str, raw: float) -> float:
        register = self._map[port]
        return math.nan if raw in register.invalid else register.scale * raw + register.offset

    def _raw(self, port: str, value: float) -> float:
        register = self._map[port]
        raw = (value - register.offset) / register.scale
        return raw if register.type.startswith("float") else round(raw)

    async def _get(self, port: str) -> float:
        return (await self._read(self._requests([port])[0]))[port]

    async def _read(self, request: _Request) -> dict[str, float]:
        reply = await self.request(READS[request.table](address=request.address, count=request.count))
        raw: dict[str, float] = {}
        for port in request.ports:
            register = self._map[port]
            at = register.address - request.address
            if register.is_bit:
                raw[port] = int(reply.bits[at])
            elif register.bit is not None:
                raw[port] = reply.registers[at] >> register.bit & 1
            else:
                words = self._ordered(register, reply.registers[at : at + register.size])
                (raw[port],) = struct.unpack(">" + CODES[register.type], struct.pack(f">{len(words)}H", *words))
        return raw

    async def _put(self, port: str, raw: float) -> None:
        register = self._map[port]
        words = struct.unpack(f">{register.size}H", struct.pack(">" + CODES[register.type], raw))
        if register.is_bit:
            await self.request(WriteSingleCoilRequest(address=register.address, bits=[bool(raw)]))
        elif register.size == 1:
            await self.write_register(register.address, words[0])
        else:  # in one request, so that the PLC never sees half a number
            ordered = self._ordered(register, words)
            await self.request(WriteMultipleRegistersRequest(address=register.address, registers=ordered))

    def _ordered(self, register: Register, words: Sequence[int]) -> list[int]:
        return list(words[::-1] if (register.word_order or self.options.word_order) == "low-first" else words)

    def _requests(self, ports: Iterable[str]) -> list[_Request]:
        """Neighbours are read together, but never across an address that the map lacks: a PLC may refuse it."""
        mapped = {(each.table, each.address + word) for each in self._map.values() for word in range(each.size)}
        requests: list[_Request] = []
        for port in sorted(dict.fromkeys(ports), key=lambda port: (self._map[port].table, self._map[port].address)):
            register = self._map[port]
            end = register.address + register.size
            last = requests[-1] if requests and requests[-1].table == register.table else None
            near = last is not None and end - last.address <= self.options.max_read
            if last and near and all((last.table, at) in mapped for at in range(last.address, end)):
                last.count = max(last.count, end - last.address)
                last.ports.append(port)
            else:
                requests.append(_Request(register.table, register.address, register.size, [port]))
        return requests

    def _check_names(self) -> None:
        named = {f"registers.{name}.feedback": each.feedback for name, each in self._map.items()}
        for key, name in (named | {"heartbeat": self.options.heartbeat}).items():
            if name is not None and name not in self._map:
                raise ValueError(f'{key} is "{name}", which is not in the map; choose from: {", ".join(self._map)}')
        for name, register in self._map.items():
            if register.feedback and self._map[register.feedback].unit != register.unit:
                raise ValueError(f"give registers.{name} and its feedback {register.feedback} the same unit")

    def _check_outputs(self, written: Sequence[str]) -> None:
        taken: dict[tuple[str, int], str] = {}
        for port in written:
            register = self._map[port]
            if not register.writable:
                raise ValueError(f"registers.{port} can only be read; drive a coil or a whole holding register")
            for at in range(register.address, register.address + register.size):
                if other := taken.get((register.table, at)):
                    raise ValueError(f"{other} and {port} would both be written to address {at}; move one")
                taken[register.table, at] = port
