"""WitMotion WT901 accelerometer."""

import struct

import numpy as np

from bench import Array, Emulator, SampleClock, Signal, now

_HERTZ = {1: 0.2, 2: 0.5, 3: 1.0, 4: 2.0, 5: 5.0, 6: 10.0, 7: 20.0, 8: 50.0, 9: 100.0, 11: 200.0}
_KINDS = {0x01: 0x50, 0x02: 0x51, 0x04: 0x52, 0x08: 0x53, 0x10: 0x54}
"""The frame that each bit of the content register turns on."""
UNLOCKED_FOR = 10.0


class Wt901(Emulator):
    """Inputs: `acceleration_x`, `_y` and `_z` in g. It starts to send once it is spoken to; its filter is left out."""

    def __init__(self, packet: float = 0.05, **inputs: Signal) -> None:
        super().__init__(**inputs)
        self.registers = {0x02: 0x1E, 0x03: 6, 0x04: 2, 0x1F: 4}
        self._packet, self._heard, self._locks_at = packet, b"", -1.0
        self._clock = SampleClock(self._measure, drift=-150e-6)

    def receive(self, data: bytes) -> None:
        self._heard += data
        while (start := self._heard.find(b"\xff\xaa")) >= 0 and len(self._heard) >= start + 5:
            register, value = struct.unpack_from("<BH", self._heard, start + 2)
            self._heard = self._heard[start + 5 :]
            self._carry_out(register, value)

    def input_limits(self, port: str) -> tuple[float, float]:
        return -16.0, 16.0

    def _carry_out(self, register: int, value: int) -> None:
        rate = self.registers[0x03]
        if register == 0x27:
            self.send(_frames(0x5F, np.array([[self.registers.get(value + n, 0) for n in range(4)]])).tobytes())
        elif register == 0x69:
            self._locks_at = now() + UNLOCKED_FOR if value == 0xB588 else now()
        elif now() < self._locks_at and register in self.registers:
            self.registers[register] = value
        if self.registers[0x03] not in _HERTZ:
            self._clock.stop()
        elif rate != self.registers[0x03] or not self._clock.running:
            self._clock.start(_HERTZ[self.registers[0x03]], self._packet)

    def _measure(self, times: Array) -> None:
        if self.congested:  # there is no counter, so these are simply gone
            return
        g = np.array([self.read(f"acceleration_{axis}", times) for axis in "xyz"]) + (40 if self.overloaded else 0)
        words = np.vstack([np.clip(np.rint(g * 2048), -32768, 32767), np.full(len(times), 2500)]).T
        kinds = [kind for bit, kind in _KINDS.items() if self.registers[0x02] & bit]
        if kinds:
            frames = [_frames(kind, words if kind == 0x51 else np.zeros_like(words)) for kind in kinds]
            self.send(np.hstack(frames).tobytes())


def _frames(kind: int, words: np.ndarray) -> np.ndarray:
    frames = np.empty((len(words), 11), np.uint8)
    frames[:, :2] = 0x55, kind
    frames[:, 2:10] = np.ascontiguousarray(words, "<i2").view(np.uint8)
    frames[:, 10] = frames[:, :10].sum(axis=1) & 0xFF
    return frames
