import asyncio
import struct
from collections.abc import AsyncIterator

import numpy as np
from pydantic import Field, model_validator

from bench import Batch, Driver, DriverOptions, Hertz, InstrumentError, NoReply, now

CONTENT, RATE, BANDWIDTH, READ, UNLOCK = 0x02, 0x03, 0x1F, 0x27, 0x69
ACCELERATION, REGISTERS = 0x51, 0x5F
ONLY_ACCELERATION, KEY = 0x02, 0xB588
RATES = {0.2: 1, 0.5: 2, 1: 3, 2: 4, 5: 5, 10: 6, 20: 7, 50: 8, 100: 9, 200: 11}
BANDWIDTHS = (256, 184, 94, 44, 21, 10, 5)
FRAME = 11
PORTS = {"acceleration_x": "g", "acceleration_y": "g", "acceleration_z": "g", "temperature": "degC"}
PER_COUNT = np.array([[16 / 32768]] * 3 + [[0.01]])


class Options(DriverOptions):
    rate: Hertz = Field(50.0, gt=0)
    """Samples a second: 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100 or 200. Above 50 it needs more than 9600 baud."""

    @model_validator(mode="after")
    def _can_be_sent(self) -> "Options":
        if self.rate not in RATES:
            raise ValueError(f"rate must be one of {', '.join(map(str, RATES))} Hz")
        if self.rate * FRAME * 10 > self.baud:
            raise ValueError(
                f"{self.baud} baud carries only {self.baud // (FRAME * 10)} samples a second; "
                "lower the rate, or raise the baud rate here and with the maker's program"
            )
        return self


class Wt901(Driver[Options]):
    """WitMotion WT901 serial accelerometer, ±16 g with gravity included. Too slow to control a shaker.

    Its low-pass filter is set below half the rate, or to 5 Hz at the least. No setting is saved in the sensor.
    """

    options_model = Options
    bus = ""
    inputs = PORTS
    _rest = b""

    async def identify(self) -> str:
        await self._registers(CONTENT)
        return "WitMotion WT901"

    async def start(self) -> None:
        rate = self.options.rate
        bandwidth = next((code for code, hertz in enumerate(BANDWIDTHS) if hertz <= rate / 2), len(BANDWIDTHS) - 1)
        for register, value in ((UNLOCK, KEY), (CONTENT, ONLY_ACCELERATION), (BANDWIDTH, bandwidth)):
            await self._write(register, value)
            await asyncio.sleep(0.1)  # it acknowledges nothing, and misses a command that comes too soon
        await self._write(RATE, RATES[rate])
        await asyncio.sleep(0.1)
        if (await self._registers(CONTENT))[:2] != (ONLY_ACCELERATION, RATES[rate]):
            raise InstrumentError(f"did not take a rate of {rate:g} Hz; check that it is a WT901")

    async def stream(self) -> AsyncIterator[Batch]:
        rows = [list(PORTS).index(port) for port in self.reads]
        run: list[bytes] = []
        lost = False
        while True:
            frames = self._frames(await self.link.read(self.options.timeout + 1 / self.options.rate))
            for number, frame in enumerate(frames, 1):
                if frame and frame[1] == ACCELERATION:
                    run.append(frame[2:10])
                if run and (frame is None or number == len(frames)):
                    yield self._batch(b"".join(run), rows, lost)
                    run, lost = [], False
                lost |= frame is None

    def _batch(self, words: bytes, rows: list[int], lost: bool) -> Batch:
        counts = np.frombuffer(words, "<i2").reshape(-1, 4).T.astype(float)
        values = np.where(np.abs(counts) < 32767, counts * PER_COUNT, np.nan)[rows]
        fault = "the acceleration is beyond ±16 g" if np.isnan(values).any() else ""
        return Batch(self.reads, values, self.options.rate, lost=None if lost else 0, fault=fault)

    def _frames(self, data: bytes) -> list[bytes | None]:
        """The frames whose checksum holds, with None wherever bytes had to be dropped."""
        buffer, at = self._rest + data, 0
        frames: list[bytes | None] = []
        while len(frame := buffer[at : at + FRAME]) == FRAME:
            sound = frame[0] == 0x55 and frame[1] >> 4 == 5 and sum(frame[:-1]) & 0xFF == frame[-1]
            frames.append(frame if sound else None)
            at += FRAME if sound else 1
        self._rest = buffer[at:]
        return frames

    async def _write(self, register: int, value: int) -> None:
        await self.link.write(struct.pack("<BBBH", 0xFF, 0xAA, register, value))

    async def _registers(self, first: int) -> tuple[int, ...]:
        """Four registers. The answer comes in among the measurements."""
        await self._write(READ, first)
        deadline = now() + self.options.timeout
        while now() < deadline:
            for frame in self._frames(await self.link.read(self.options.timeout)):
                if frame and frame[1] == REGISTERS:
                    return struct.unpack("<4H", frame[2:10])
        raise NoReply("it sends data, but does not answer as a WT901")
