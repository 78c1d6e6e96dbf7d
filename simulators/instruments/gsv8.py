"""ME-Systeme GSV-8 load cell amplifier."""

import struct

import numpy as np

from bench import Array, Emulator, SampleClock, Signal, now

_OK, _UNKNOWN, _BAD_FRAME, _TOO_LARGE, _TOO_SMALL, _BAD_COUNT = 0x00, 0x40, 0x42, 0x54, 0x55, 0x5B
_PAYLOADS = {0x23: 0, 0x24: 0, 0x3B: 0, 0x0C: 1, 0x8A: 0, 0x8B: 4, 0x1F: 0}


class Gsv8(Emulator):
    """Inputs: `1` to `8`, in the unit of `full_scale`: `Gsv8(5000, **{"1": force})`. `packet` is in seconds."""

    def __init__(self, full_scale: float, packet: float = 0.02, **inputs: Signal) -> None:
        super().__init__(**inputs)
        self._full_scale, self._packet = full_scale, packet
        self._rate, self._zero, self._heard = 10.0, np.zeros(8), b""
        self._clock = SampleClock(self._measure, drift=40e-6)

    def receive(self, data: bytes) -> None:
        self._heard += data
        while (start := self._heard.find(b"\xaa")) >= 0 and len(self._heard) > start + 1:
            end = start + 4 + (self._heard[start + 1] & 0x0F)
            if len(self._heard) < end:
                return
            frame, self._heard = self._heard[start:end], self._heard[end:]
            if frame[1] >> 4 != 9 or frame[-1] != 0x85:
                self._reply(_BAD_FRAME)
            else:
                self._carry_out(frame[2], frame[3:-1])

    def input_limits(self, port: str) -> tuple[float, float]:
        return -self._full_scale, self._full_scale

    def _carry_out(self, command: int, payload: bytes) -> None:
        if _PAYLOADS.get(command) != len(payload):
            self._reply(_BAD_COUNT if command in _PAYLOADS else _UNKNOWN)
        elif command == 0x3B:
            self._measure(np.array([now()]))
        elif command == 0x1F:
            self._reply(_OK, (20260001).to_bytes(4))
        elif command == 0x8A:
            self._reply(_OK, struct.pack(">f", self._rate))
        elif command == 0x8B:
            (rate,) = struct.unpack(">f", payload)
            self._rate = rate if 1 <= rate <= 48000 else self._rate
            self._reply(_OK if self._rate == rate else _TOO_SMALL if rate < 1 else _TOO_LARGE)
        elif command == 0x0C:
            for channel in range(8):
                if payload[0] in (0, channel + 1):
                    self._zero[channel] = self.read(str(channel + 1))[0]
            self._reply(_OK)
        else:
            self._reply(_OK)
        if command == 0x23:
            self._clock.stop()
        elif command == 0x24 or (command == 0x8B and self._clock.running):
            self._clock.start(self._rate, self._packet)

    def _reply(self, error: int, payload: bytes = b"") -> None:
        self.send(bytes([0xAA, 0x50 + len(payload), error, *payload, 0x85]))

    def _measure(self, times: Array) -> None:
        if self.congested:  # there is no counter, so these are simply gone
            return
        values = np.array([self.read(port, times) for port in "12345678"]).T
        values += 2 * self._full_scale if self.overloaded else 0.0
        frames = np.empty((len(times), 36), np.uint8)
        frames[:, [0, 1, 35]] = 0xAA, 0x17, 0x85
        frames[:, 2] = 0xB0 | (np.abs(values) > self._full_scale).any(axis=1)
        clipped = np.clip(values, -self._full_scale, self._full_scale) - self._zero
        frames[:, 3:35] = np.ascontiguousarray(clipped, ">f4").view(np.uint8)
        self.send(frames.tobytes())
