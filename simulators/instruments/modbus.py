"""A Modbus server, RTU or TCP."""

import struct

from bench import Emulator, Signal, now

NO_FUNCTION, NO_ADDRESS, BAD_VALUE = 1, 2, 3


class Refusal(Exception):
    """Raised by `get` or `put`, with a Modbus exception code such as `NO_ADDRESS`."""


class ModbusEmulator(Emulator):
    """A subclass implements `get` and `put`, a word or a bit at a time, and may set `unit` and `tcp`.

    The tables are `coil`, `discrete`, `holding` and `input`.
    """

    unit = 1
    tcp = False
    most_registers = 123

    def __init__(self, **inputs: Signal) -> None:
        super().__init__(**inputs)
        self._heard, self._heard_at = b"", 0.0

    def get(self, table: str, address: int) -> int:
        raise Refusal(NO_FUNCTION)

    def put(self, table: str, address: int, value: int) -> None:
        """A single coil is written as its raw word, such as 0xFF00."""
        raise Refusal(NO_FUNCTION)

    def addressed(self) -> None:
        """Called for each whole frame that is meant for this unit."""

    def receive(self, data: bytes) -> None:
        stale = now() - self._heard_at > 0.1  # silence ends a frame
        self._heard, self._heard_at = (b"" if stale else self._heard) + data, now()
        while len(self._heard) >= (size := self._frame_size()):
            frame, self._heard = self._heard[:size], self._heard[size:]
            if self.tcp and size > 7:
                reply = frame[6:7] + self._answer(frame[7:])
                self.send(frame[:4] + len(reply).to_bytes(2) + reply)
            elif crc(frame[:-2]) != frame[-2:]:  # a damaged frame gets no answer
                self._heard = b""
            elif frame[0] == self.unit:
                reply = frame[:1] + self._answer(frame[1:-2])
                self.send(reply + crc(reply))

    def _frame_size(self) -> int:
        if len(self._heard) < 8:
            return 8
        if self.tcp:
            return 6 + int.from_bytes(self._heard[4:6])
        return 9 + self._heard[6] if self._heard[1] in (15, 16) else 8

    def _answer(self, request: bytes) -> bytes:
        self.addressed()
        try:
            return request[:1] + self._carry_out(request[0], request[1:])
        except Refusal as refusal:
            return bytes([request[0] | 0x80, refusal.args[0]])
        except struct.error:
            return bytes([request[0] | 0x80, BAD_VALUE])

    def _carry_out(self, function: int, data: bytes) -> bytes:
        address, count = struct.unpack(">HH", data[:4])
        span = range(address, address + count)
        if function in (3, 4, 16) and not 1 <= count <= self.most_registers:
            raise Refusal(BAD_VALUE)
        if function in (1, 2):
            bits = sum(self.get(("coil", "discrete")[function - 1], at) << at - address for at in span)
            return bytes([size := (count + 7) // 8]) + bits.to_bytes(size, "little")
        if function in (3, 4):
            words = [self.get(("holding", "input")[function - 3], at) for at in span]
            return struct.pack(f">B{count}H", 2 * count, *words)
        if function in (5, 6):
            writes = [(address, count)]
        elif function == 15:
            bits = int.from_bytes(data[5:], "little")
            writes = [(at, 0xFF00 if bits >> at - address & 1 else 0) for at in span]
        elif function == 16:
            writes = list(zip(span, struct.unpack(f">{count}H", data[5:]), strict=True))
        else:
            raise Refusal(NO_FUNCTION)
        self.changing()
        for at, value in writes:
            self.put("coil" if function in (5, 15) else "holding", at, value)
        return data[:4]


def _shifted(value: int) -> int:
    for _ in range(8):
        value = value >> 1 ^ 0xA001 if value & 1 else value >> 1
    return value


_TABLE = [_shifted(byte) for byte in range(256)]


def crc(data: bytes) -> bytes:
    """The two bytes that end an RTU frame."""
    value = 0xFFFF
    for byte in data:
        value = value >> 8 ^ _TABLE[(value ^ byte) & 0xFF]
    return value.to_bytes(2, "little")
