import re
from collections.abc import AsyncIterator
from typing import Annotated

import numpy as np
from pydantic import Field, field_validator

from bench import Array, Batch, DriverOptions, Hertz, InstrumentError, NoReply, Unit, now, ticks
from drivers.wire.scpi import OVERLOAD, Scpi

RANGES = (0.1, 1.0, 10.0, 100.0, 1000.0)
COUNT = 1_000_000_000
MEMORY_OVERFLOW = 1 << 14
POLL = 0.1


class Options(DriverOptions):
    rate: Hertz = Field(5000.0, ge=1, le=50000)
    """Samples a second. The interval is rounded to microseconds. There is no filter against aliasing."""
    range: Annotated[float, Unit("V")] = 10.0
    """0.1, 1, 10, 100 or 1000 V. It is fixed, because ranging would spoil the timing."""

    @field_validator("range")
    @classmethod
    def _offered(cls, volts: float) -> float:
        if volts not in RANGES:
            raise ValueError("one of 0.1, 1, 10, 100 and 1000 V is needed")
        return volts


class Ks34465a(Scpi[Options]):
    """Keysight 34465A multimeter as a digitiser of DC volts. High rates need option DIG, or firmware 3 or later.

    It takes 10⁹ samples at most, so it is started again, with a gap, just before that.
    """

    options_model = Options
    counts_losses = True
    inputs = {"voltage": "V"}

    async def identify(self) -> str:
        return await self.identify_as(r",\s*344(65|70)A")

    async def start(self) -> None:
        interval = 1 / self.options.rate
        aperture = min(max(interval / 2, 20e-6), 0.1)
        await self.send("ABOR;*RST")
        await self.send(f'SENS:FUNC "VOLT";:SENS:VOLT:DC:RANG {self.options.range:g}')
        await self.send(f"SENS:VOLT:DC:ZERO:AUTO OFF;:SENS:VOLT:DC:APER {aperture:.6g}")
        await self.send(f"TRIG:SOUR IMM;:TRIG:DEL 0;:SAMP:SOUR TIM;:SAMP:COUN {COUNT}")
        (taken,) = await self.numbers(f"SAMP:TIM {interval:.9g};:SAMP:TIM?")
        if not abs(taken / interval - 1) < 0.01:
            raise InstrumentError(f"samples every {taken:g} s, not every {interval:g} s; set the rate to match")
        self._rate = 1 / taken

    async def stream(self) -> AsyncIterator[Batch]:
        await self.send("INIT")
        renew_at, lost = now() + 0.99 * COUNT / self._rate, False
        async for _ in ticks(POLL):
            try:
                block, condition = await self.send("R?;:STAT:QUES:COND?")
                values = _readings(block)
                # A full memory overwrites its oldest readings, and only this bit tells.
                if int(condition) & MEMORY_OVERFLOW or now() > renew_at:
                    await self.send("ABOR;:INIT")
                    renew_at, lost = now() + 0.99 * COUNT / self._rate, True
                    continue
            except (NoReply, ValueError):  # reading removed them from its memory
                lost = True
                continue
            if len(values):
                fault = "the input is beyond its range" if np.isnan(values).any() else ""
                yield Batch(("voltage",), values[None, :], self._rate, lost=None if lost else 0, fault=fault)
                lost = False

    async def close(self) -> None:
        await self.send("ABOR")


def _readings(block: str) -> Array:
    """`#247` and 47 characters, or `#0` and any number."""
    if not re.match(r"#\d", block):
        raise ValueError("not a block")
    start = 2 + int(block[1])
    if start > 2 and int(block[2:start]) != len(block) - start:
        raise ValueError("the block is not as long as it says")
    values = np.array(block[start:].split(",") if block[start:] else [], dtype=float)
    return np.where(np.abs(values) < OVERLOAD, values, np.nan)
