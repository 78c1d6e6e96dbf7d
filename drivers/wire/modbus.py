"""Modbus RTU and TCP over any link. pymodbus builds and decodes the frames; its client would repeat writes."""

import asyncio
import math
import struct
from collections.abc import Callable
from typing import Literal, TypeVar

from pydantic import Field
from pymodbus.exceptions import ModbusException
from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU
from pymodbus.pdu.register_message import ReadHoldingRegistersRequest, WriteSingleRegisterRequest

from bench import Driver, DriverOptions, InstrumentError, NoReply, Seconds, now

_CLIENT = DecodePDU(is_server=False)
_FRAMERS = {"rtu": FramerRTU(_CLIENT), "tcp": FramerSocket(_CLIENT)}
_EXCEPTIONS = {
    1: "unknown function", 2: "no such address", 3: "bad value", 4: "it could not be carried out", 6: "busy",
    10: "the gateway has no path to that unit", 11: "that unit does not answer the gateway",
}  # fmt: skip
_PASSING = (6, 11)
"""These refusals are of the moment, and are worth another try."""
_WRITES = (5, 6, 15, 16)
_READ_DISCRETE, _READ_INPUT = 2, 4
QUIET = 0.04
"""Seconds after which a damaged reply is taken to be complete: longer than a USB adapter holds bytes back."""


class ModbusOptions(DriverOptions):
    unit: int = Field(1, ge=1, le=255)
    """The device's Modbus address."""
    framing: Literal["rtu", "tcp"] = "rtu"
    """For Modbus TCP, give the address as socket://HOST:502."""
    timeout: Seconds = Field(0.5, gt=0, le=60)
    """How long a reply may take."""


Options = TypeVar("Options", bound=ModbusOptions)


class Modbus(Driver[Options]):
    bus = "Modbus"
    repeatable = True
    _number = 0
    _pings_by_echo = False
    _answered = True  # on a shared bus the link may be in step again while this device still owes a reply
    _nothing_owed = False

    async def read_registers(self, address: int, count: int = 1) -> list[int]:
        return list((await self.request(ReadHoldingRegistersRequest(address=address, count=count))).registers)

    async def write_register(self, address: int, value: int) -> None:
        await self.request(WriteSingleRegisterRequest(address=address, registers=[value]))

    async def request(self, request: ModbusPDU) -> ModbusPDU:
        """Send once, and wait for the reply that belongs to this request."""
        reply = await self.link.exchange(lambda: self._dialogue(request))
        if reply[0] & 0x80:
            why = _EXCEPTIONS.get(reply[1], f"exception {reply[1]}")
            kind = NoReply if reply[1] in _PASSING else InstrumentError
            raise kind(f"refused function {request.function_code} at 0x{request.address:04X}: {why}")
        try:
            return _CLIENT.decode(reply)
        except ModbusException:
            raise NoReply("the answer was garbled") from None

    async def ping(self) -> None:
        """Prove that the device is there, without touching anything that can be written."""
        await self.link.exchange(self._ping)

    async def _ping(self, unlike: int = 0) -> None:
        """A refusal is as good as an answer. The function is another than `unlike`.

        Some devices keep silent at a function that they lack, so silence makes the next ping try the other kind.
        """
        try:
            if self._pings_by_echo:
                echo = b"\x08\x00\x00" + self._number.to_bytes(2)
                await self._transact(echo, echo, 5)
            elif unlike == _READ_DISCRETE:
                await self._transact(struct.pack(">BHH", _READ_INPUT, 0, 1), bytes([_READ_INPUT, 2]), 4)
            else:
                await self._transact(struct.pack(">BHH", _READ_DISCRETE, 0, 1), bytes([_READ_DISCRETE, 1]), 3)
        except NoReply:
            self._pings_by_echo = not self._pings_by_echo
            raise

    async def _dialogue(self, request: ModbusPDU) -> bytes:
        message = bytes([request.function_code]) + _CLIENT.encode(request)
        self._nothing_owed, self._answered = self.link.in_step and self._answered, False
        if request.function_code in _WRITES:  # its echo identifies it, so a stop need not wait
            reply = await self._transact(message, message[:5], 5)
        else:
            if not self._nothing_owed and self.options.framing == "rtu":
                # A read's reply does not name its request. Whatever is late comes before the answer to a ping.
                await self._ping(unlike=request.function_code)
            size = 2 + (2 * request.count if message[0] in (3, 4) else (request.count + 7) // 8)
            reply = await self._transact(message, bytes([message[0], size - 2]), size)
        self._answered = True
        return reply

    async def _transact(self, message: bytes, begins: bytes, size: int) -> bytes:
        """The reply of `size` bytes that `begins` so, or a refusal. Anything else on the line is passed over."""
        self._number = (self._number + 1) % 65536
        framer = _FRAMERS[self.options.framing]

        def frame(content: bytes) -> bytes:
            return framer.encode(content, self.options.unit, self._number)

        await self.link.write(frame(message))
        deadline, heard = now() + self.options.timeout, b""
        refusal = bytes([message[0] | 0x80])
        while not (reply := _find(heard, begins, size, frame) or _find(heard, refusal, 2, frame)):
            # With no other reply owed, a whole frame's worth of bytes was this one, damaged. Waiting on helps nobody.
            damaged = self._nothing_owed and len(heard) >= len(frame(bytes(size))) and frame(message) not in heard
            try:
                heard = heard[-300:] + await self.link.read(min(deadline - now(), QUIET if damaged else math.inf))
            except NoReply:
                missing = "valid answer" if heard else "answer"
                raise NoReply(f"no {missing} within {self.options.timeout:g} s") from None
        if self.options.framing == "rtu":
            await asyncio.sleep(max(38.5 / self.options.baud, 0.00175))  # 3.5 characters of silence
        return reply


def _find(heard: bytes, begins: bytes, size: int, frame: Callable[[bytes], bytes]) -> bytes | None:
    at = -1
    while (at := heard.find(begins, at + 1)) >= 0:
        content = heard[at : at + size]
        if len(content) == size and frame(content) in heard:
            return content
    return None
