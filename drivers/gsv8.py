import re
import struct
from collections.abc import AsyncIterator

import numpy as np
from pydantic import Field

from bench import Batch, Driver, DriverOptions, Hertz, InstrumentError, now
from drivers.wire.frames import ANY, Frames

STOP, START, SERIAL_NUMBER, READ_RATE, WRITE_RATE = 0x23, 0x24, 0x1F, 0x8A, 0x8B
ERRORS = {
    0x40: "unknown command", 0x41: "not implemented", 0x42: "bad frame", 0x50: "bad parameter",
    0x51: "bad address", 0x52: "bad data", 0x54: "too large", 0x55: "too small", 0x5B: "wrong parameter count",
    0x70: "access denied", 0x91: "transmit buffer full", 0x92: "busy",
}  # fmt: skip


class Options(DriverOptions):
    rate: Hertz = Field(200.0, ge=1, le=48000)
    """Samples a second. A UART at 115200 baud carries 320 frames of eight values."""
    baud: int = Field(115200, gt=0)
    """Speed of the serial port."""


class Gsv8(Driver[Options]):
    """ME-Systeme GSV-8 load cell amplifier. Readings are in the unit that its own user scale gives."""

    options_model = Options
    bus = ""
    inputs = dict.fromkeys("12345678")

    async def identify(self) -> str:
        await self._send(STOP)  # it may have been left streaming, and its reply is lost among the frames
        await self.link.drain(0.1)
        return f"GSV-8 no. {int.from_bytes(await self._request(SERIAL_NUMBER, size=4))}"

    async def start(self) -> None:
        await self._request(WRITE_RATE, struct.pack(">f", self.options.rate))
        (self._rate,) = struct.unpack(">f", await self._request(READ_RATE, size=4))
        if not abs(self._rate / self.options.rate - 1) < 0.05:
            raise InstrumentError(f"samples at {self._rate:g} Hz, not {self.options.rate:g} Hz; set that rate")
        await self._request(START)

    async def stream(self) -> AsyncIterator[Batch]:
        silence = self.options.timeout + 1 / self._rate
        data = await self.link.read_exactly(3, silence)
        count = self._values_in_a_frame(data)
        frames = Frames([(0xFF, 0xAA), (0xFF, data[1]), (0xF0, 0xB0), *[ANY] * 4 * count, (0xFF, 0x85)])
        rows = [int(port) - 1 for port in self.reads]
        while True:
            for run, lost in frames.feed(data):
                with np.errstate(invalid="ignore"):
                    values = run[:, 3:-1].copy().view(">f4").T[rows].astype(float)
                status = run[:, 2]
                values[:, status & 0b11 != 0] = np.nan  # the status does not say which input
                fault = "input overload" if (status & 1).any() else "six-axis error" if (status & 2).any() else ""
                yield Batch(self.reads, values, self._rate, lost=None if lost else 0, fault=fault)
            data = await self.link.read(silence)

    async def close(self) -> None:
        await self._send(STOP)

    def _values_in_a_frame(self, start: bytes) -> int:
        if not re.match(rb"\xaa[\x10-\x1f][\x80-\xff]", start):
            raise InstrumentError(f"sent {start.hex(' ')} in place of a measurement")
        if start[2] >> 4 != 0xB:
            raise InstrumentError("sends raw integers; set its data type to float with the maker's program")
        count = (start[1] & 0x0F) + 1
        if any(int(port) > count for port in self.reads):
            raise InstrumentError(f"sends only {count} channels; enable more with the maker's program")
        return count

    async def _send(self, command: int, payload: bytes = b"") -> None:
        await self.link.write(bytes([0xAA, 0x90 + len(payload), command, *payload, 0x85]))

    async def _request(self, command: int, payload: bytes = b"", size: int = 0) -> bytes:
        """Only while it is not streaming: replies do not name their command."""
        await self._send(command, payload)
        deadline = now() + self.options.timeout
        head = await self.link.read_exactly(3, self.options.timeout)
        rest = await self.link.read_exactly((head[1] & 0x0F) + 1, deadline - now())
        if head[0] != 0xAA or head[1] >> 4 != 5 or rest[-1] != 0x85 or (head[2] <= 1 and len(rest) != size + 1):
            raise InstrumentError(f"answered command 0x{command:02X} with {(head + rest).hex(' ')}")
        if head[2] > 1:
            raise InstrumentError(f"refused command 0x{command:02X}: {ERRORS.get(head[2], hex(head[2]))}")
        return rest[:-1]
