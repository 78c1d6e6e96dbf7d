import contextlib
import itertools
import math
import struct
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from pydantic import Field
from pymodbus.pdu import ModbusPDU
from pymodbus.pdu.bit_message import ReadCoilsRequest, ReadDiscreteInputsRequest, WriteSingleCoilRequest
from pymodbus.pdu.register_message import (
    ReadHoldingRegistersRequest,
    ReadInputRegistersRequest,
    WriteMultipleRegistersRequest,
)

from bench import Batch, InstrumentError, NoReply, Output
from drivers.declared.commands import is_safe
from drivers.declared.registers import CODES, Action, Register, WordOrder, check_map
from drivers.wire.modbus import Modbus, ModbusOptions

READS: dict[str, Callable[..., ModbusPDU]] = {
    "holding": ReadHoldingRegistersRequest,
    "input": ReadInputRegistersRequest,
    "coil": ReadCoilsRequest,
    "discrete": ReadDiscreteInputsRequest,
}


class Options(ModbusOptions):
    registers: dict[str, Register] = Field(min_length=1)
    """The register map, as in power = { table = "input", address = 0, type = "float32", unit = "kW" }.

    Each name is a port. A drive's set-point takes start, reverse and stop, as in stop = { control = 5 }."""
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
    """Any PLC, drive or I/O module, over Modbus RTU or TCP. Its ports are the names in its register map."""

    options_model = Options

    def __init__(self, options: Options, reads: Sequence[str] = (), drives: Sequence[str] = ()) -> None:
        super().__init__(options, reads, drives)
        self._map = registers = options.registers
        self.inputs = {name: each.unit for name, each in registers.items()}
        self.outputs = {name: _output(each) for name, each in registers.items() if each.writable}
        check_map(registers, options.heartbeat, list(drives))
        wanted = [port for port in reads if port in registers]
        feedback = [name for port in drives if port in registers and (name := registers[port].feedback)]
        self._readable = _readable(options, wanted + feedback)
        readable = [name for name, each in registers.items() if each.addresses <= self._readable]
        self._polled = self._requests(wanted or feedback[:1] or readable[:1])
        self._tried = self._requests([*wanted, *feedback, *(port for port in drives if port in readable)])
        self._beats = itertools.count(1)
        self._running: dict[str, Action] = {}
        self._stops = dict.fromkeys(registers, 0)

    async def identify(self) -> str:
        """Modbus has no name to ask for that every device knows, so the map itself is tried."""
        if not self._polled:
            await self.ping()
        for request in self._tried or self._polled:
            try:
                await self._read(request)
            except NoReply:
                raise
            except InstrumentError as error:
                where = f"reading {', '.join(request.ports)} (addresses count from 0, so 40001 is holding register 0)"
                raise InstrumentError(f"{where}, it {error}") from None
        return f"Modbus {self.options.framing.upper()} unit {self.options.unit}"

    async def poll(self) -> Batch:
        if beat := self.options.heartbeat:
            await self._put(beat, next(self._beats) % (2 if self._map[beat].is_bit else 32768))
        elif not self._polled:
            await self.ping()
        raw: dict[str, float] = {}
        for request in self._polled:
            raw |= await self._read(request)
        readings = {port: self._map[port].value(raw[port]) for port in self.reads}
        faults = [f"register {port} holds {raw[port]:g}" for port in self.reads if not math.isfinite(readings[port])]
        return Batch.of(readings, ", ".join(faults))

    async def write(self, port: str, value: float) -> None:
        register = self._map[port]
        if self._means_stop(port, value):
            await self._stop(port, value)
            return
        stops = self._stops[port]
        await self._put(port, _raw_setpoint(register, value))
        action: Action = "reverse" if register.reverse and value < 0 else "start"
        if self._running.get(port) != action:
            self._running.pop(port, None)
            for control, word in register.writes(action):
                if self._stops[port] == stops:  # a stop that came in between has the last word
                    await self._put(control, self._map[control].raw(word))
            if self._stops[port] == stops:
                self._running[port] = action

    async def lower(self, port: str, value: float) -> None:
        if not self._map[port].is_bit:
            await self._put(port, _raw_setpoint(self._map[port], value))

    async def holds(self, port: str, value: float) -> bool | None:
        register = self._map[port]
        if not register.stop:
            (wanted,) = struct.unpack(code := CODES[register.type], struct.pack(code, register.raw(value)))
            if await self._get(port) != wanted:
                return False
        if register.feedback is None:
            return None if register.stop else True  # a drive's set-point does not tell whether it runs
        actual = self._map[register.feedback].value(await self._get(register.feedback))
        if self._means_stop(port, value):
            value = 0.0
        elif register.reverse:  # most drives show their output without its sign
            actual, value = abs(actual), abs(value)
        return abs(actual - value) <= register.tolerance + 1e-9

    def _means_stop(self, port: str, value: float) -> bool:
        """Zero does too: a drive with a lower frequency limit would go on turning."""
        register = self._map[port]
        if not register.stop:
            return False
        return is_safe(value, self.safe.get(port, 0.0)) or _raw_setpoint(register, value) == register.raw(0.0)

    async def _stop(self, port: str, value: float) -> None:
        """Every write is tried, whatever became of the one before."""
        register, failures = self._map[port], []
        self._stops[port] += 1
        self._running.pop(port, None)
        for control, word in register.writes("stop"):
            try:
                await self._put(control, self._map[control].raw(word))
            except InstrumentError as error:
                failures.append(error)
        with contextlib.suppress(InstrumentError):  # a drive may refuse a set-point below its lower limit
            await self._put(port, _raw_setpoint(register, value))
        if failures:
            raise failures[0]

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
                (raw[port],) = struct.unpack(CODES[register.type], struct.pack(f">{len(words)}H", *words))
        return raw

    async def _put(self, port: str, raw: float) -> None:
        register = self._map[port]
        words = struct.unpack(f">{register.size}H", struct.pack(CODES[register.type], raw))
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
        """Neighbours are read together, but never across an address that may not be read: a PLC may refuse it."""
        requests: list[_Request] = []
        for port in sorted(dict.fromkeys(ports), key=lambda port: (self._map[port].table, self._map[port].address)):
            register = self._map[port]
            end = register.address + register.size
            last = requests[-1] if requests and requests[-1].table == register.table else None
            near = last is not None and end - last.address <= self.options.max_read
            if last and near and all((last.table, at) in self._readable for at in range(last.address, end)):
                last.count = max(last.count, end - last.address)
                last.ports.append(port)
            else:
                requests.append(_Request(register.table, register.address, register.size, [port]))
        return requests


def _output(register: Register) -> Output:
    least, greatest = register.span
    return Output(register.unit or "", -greatest if register.reverse else least, greatest)


def _raw_setpoint(register: Register, value: float) -> float:
    return register.raw(abs(value) if register.reverse else value)


def _readable(options: Options, asked_for: Iterable[str]) -> set[tuple[str, int]]:
    """The map's addresses, less those that are only written: a drive's set-point and controls, and the heartbeat."""

    def addresses(names: Iterable[str]) -> set[tuple[str, int]]:
        return {place for name in names for place in options.registers[name].addresses}

    written = [port for name, each in options.registers.items() if each.stop for port in (name, *each.controls)]
    if options.heartbeat:
        written.append(options.heartbeat)
    return (addresses(options.registers) - addresses(written)) | addresses(asked_for)
