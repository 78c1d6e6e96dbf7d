import math
import re
from collections import deque
from collections.abc import AsyncIterator, Sequence
from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from bench import Array, Batch, Driver, DriverOptions, Hertz, InstrumentError, NoReply, Seconds, Unit, now

CLOCK = 60_000_000
VOLTS = (10, 5, 2, 1, 0.5, 0.2)
HERTZ = (50000, 20000, 10000, 5000, 2000, 1000, 500, 200, 100, 50, 20, 10)
DIGITAL, FREQUENCY, COUNTER = 8, 9, 10
SPARE_BITS = 0x80FC
"""Of the digital word. The stream has no framing, but these change only if bytes are lost or added."""
VALID = {"a": (-32763, 32763), "f": (-32768, 32766)}
"""The words of analogue and frequency inputs that are not at the end of their range."""
OVERFLOW = re.compile(rb"s(t(o(p( (0(1[\r\0]{0,2})?)?)?)?)?)?\Z")

Volts = Annotated[float, Unit("V")]


class Options(DriverOptions):
    rate: Hertz = Field(1000.0, ge=2, le=160_000)
    """Scans a second."""
    range: Volts = 10.0
    """Of the analogue inputs: 10, 5, 2, 1, 0.5 or 0.2 V."""
    ranges: dict[Literal["a0", "a1", "a2", "a3", "a4", "a5", "a6", "a7"], Volts] = {}
    """Inputs with another range, as in { a1 = "2 V" }."""
    frequency_range: Hertz = 1000.0
    """Of the frequency input: 10 Hz to 50 kHz in steps of 1, 2, 5."""
    packet: Seconds = Field(0.02, gt=0, le=0.5)
    """The longest that samples should wait in the unit, as far as its packets of 16 to 2048 bytes allow."""
    check_alignment: bool = True
    """Find lost or stray bytes by the unused bits of the digital word. Turn it off if your unit changes them."""


class Di4108(Driver[Options]):
    """DATAQ DI-4108 in CDC mode: eight analogue inputs, seven digital ones, a counter and a frequency input."""

    options_model = Options
    bus = ""
    inputs = {
        **{f"a{number}": "V" for number in range(8)},
        **{f"d{number}": "" for number in range(7)},
        "counter": "",
        "frequency": "Hz",
    }

    def __init__(self, options: Options, reads: Sequence[str] = (), drives: Sequence[str] = ()) -> None:
        super().__init__(options, reads, drives)
        self._ranges = {port: options.range for port in reads if port[0] == "a"} | dict(options.ranges.items())
        if not {options.range, *self._ranges.values()} <= set(VOLTS):
            raise ValueError(f"a range must be one of {', '.join(map(str, VOLTS))} V")
        if options.frequency_range not in HERTZ:
            raise ValueError(f"frequency_range must be one of {', '.join(map(str, HERTZ))} Hz")
        self._scanned = [port for port in reads if port in self.inputs and port[0] != "d"]
        self._scan_bytes = 2 * (len(self._scanned) + 1)
        if options.rate * len(self._scanned) > 160_000:
            raise ValueError(f"rate is too high for {len(self._scanned)} inputs; it takes 160 kHz in all")
        self._divisors = _divisors(options.rate)
        self._rate = CLOCK / math.prod(self._divisors)
        self._packet = min(max(int(math.log2(options.packet * self._rate * self._scan_bytes / 16)), 0), 7)
        self._silence = options.timeout + (16 << self._packet) / self._scan_bytes / self._rate
        self._count: int | None = None
        self._columns = np.array([self._scanned.index(port) if port in self._scanned else -1 for port in reads], int)
        gains = {port: span / 32768 for port, span in self._ranges.items()} | {
            "frequency": options.frequency_range / 65535
        }
        self._gains = np.array([gains.get(port, 0.0) for port in reads]).reshape(-1, 1)
        valid = [VALID.get(port[:1], (-32768, 32767)) for port in reads]
        self._lowest, self._highest = np.array(valid, np.int16).reshape(-1, 2).T[:, :, None]

    @property
    def patience(self) -> float:
        return self._silence + self.options.timeout

    async def identify(self) -> str:
        await self._stop()
        maker, model, firmware, serial = [await self._command(f"info {item}") for item in (0, 1, 2, 6)]
        if (maker, model) != ("DATAQ", "4108"):
            raise InstrumentError(f'it calls itself "{maker} {model}"')
        return f"DATAQ DI-4108 no. {serial}, firmware 0x{firmware}"

    async def start(self) -> None:
        scan = [f"slist {place} {word}" for place, word in enumerate([*map(self._word, self._scanned), DIGITAL])]
        rate = [f"srate {self._divisors[0]}", f"dec {self._divisors[1]}", "deca 1"]
        for command in ["encode 0", f"ps {self._packet}", *scan, "filter * 1", *rate, "reset 1"]:
            await self._command(command)

    async def stream(self) -> AsyncIterator[Batch]:
        restarts: deque[float] = deque(maxlen=4)
        while len(restarts) < 4 or restarts[-1] - restarts[0] > 10:
            await self.link.write(b"start\r")
            lost = None if restarts else 0
            async for scans in self._scans():
                yield self._batch(scans, lost)
                lost = 0
            restarts.append(now())
            await self._stop()  # nothing else realigns the stream
        raise InstrumentError("keeps overflowing or losing bytes; lower its rate, and check the cable")

    async def close(self) -> None:
        await self.link.write(b"stop\r")

    async def _scans(self) -> AsyncIterator[NDArray[np.int16]]:
        """One row for each scan, until the unit overflows or the stream slips."""
        buffer, spare = b"", None
        while True:
            try:
                buffer += await self.link.read(self._silence)
            except NoReply:
                if b"stop 01" in buffer:
                    return
                raise
            marker = OVERFLOW.search(buffer, max(len(buffer) - 9, 0))  # held back, so it is never scaled
            whole = (marker.start() if marker else len(buffer)) // self._scan_bytes * self._scan_bytes
            scans = np.frombuffer(buffer[:whole], "<i2").reshape(-1, self._scan_bytes // 2)
            buffer = buffer[whole:]
            if len(scans):
                bits = scans[:, -1].view("<u2") & SPARE_BITS
                spare = bits[0] if spare is None else spare
                if self.options.check_alignment and (bits != spare).any():
                    return
                yield scans

    def _batch(self, scans: NDArray[np.int16], lost: int | None) -> Batch:
        words = scans.T[self._columns]
        values = words * self._gains
        for row, port in enumerate(self.reads):
            if port[0] == "d":
                values[row] = words[row] >> 8 + int(port[1]) & 1
            elif port == "counter":
                values[row] = self._unwrapped(words[row])
            elif port == "frequency":
                values[row] += 32768 * self._gains[row, 0]
        beyond = (words > self._highest) | (words < self._lowest)
        fault = "the input is beyond its range" if beyond.any() else ""
        if fault:
            values[beyond] = np.nan
        return Batch(self.reads, values, self._rate, lost=lost, fault=fault)

    def _unwrapped(self, words: NDArray[np.int16]) -> Array:
        if self._count is None:
            self._count = int(words[0]) + 32768
        steps = words.astype(np.int64)
        steps[1:] -= words[:-1]
        steps[0] += 32768 - self._count
        counts: Array = (steps & 0xFFFF).cumsum(dtype=float) + self._count
        self._count = int(counts[-1])
        return counts

    def _word(self, port: str) -> int:
        if port == "frequency":
            return HERTZ.index(int(self.options.frequency_range)) + 1 << 8 | FREQUENCY
        return COUNTER if port == "counter" else VOLTS.index(self._ranges[port]) << 8 | int(port[1])

    async def _stop(self) -> None:
        await self.link.write(b"stop\r")
        await self.link.drain(0.1)

    async def _command(self, text: str) -> str:
        """The unit repeats the command, and puts any answer after it."""
        await self.link.write(f"{text}\r".encode())
        echo = (await self.link.read_until(b"\r", self.options.timeout)).decode("latin-1").strip("\0\r\n ")
        if not echo.startswith(text):
            raise InstrumentError(f'answered "{text}" with {echo[:40]!r}')
        return echo[len(text) :].strip()


def _divisors(rate: float) -> tuple[int, int]:
    """`srate` and `dec` for the nearest rate, with as much decimation, and so filtering, as eight inputs allow."""
    pairs = [(round(CLOCK / rate / dec), dec) for dec in range(512, 0, -1)]
    possible = [(srate, dec) for srate, dec in pairs if srate <= 65535 and (srate >= 3000 or dec == 1)]
    return min(possible, key=lambda pair: abs(CLOCK / math.prod(pair) - rate))
