import math
import re

import numpy as np
from pydantic import Field

from bench import Batch, Driver, DriverOptions, Hertz, InstrumentError, Seconds, now

GRAMS = {"g": 1.0, "mg": 1e-3, "ug": 1e-6, "kg": 1e3, "ct": 0.2, "oz": 28.349523125, "lb": 453.59237}
ERRORS = {"ES": "it does not know the command", "EL": "it cannot do that now"}
WEIGHT = r"S +(?:([SD]) +([-+]?\d+(?:\.\d+)?) +([!-~]+)|([-+I]))"


class Options(DriverOptions):
    rate: Hertz = Field(2.0, gt=0, le=20)
    """Readings a second."""
    settle_within: Seconds = Field(15.0, gt=0, le=600)
    """How long the balance may take to give its first stable reading."""


class Mtsics(Driver[Options]):
    """A balance that speaks Mettler Toledo's MT-SICS. Only stable readings become samples."""

    options_model = Options
    bus = ""
    inputs = {"mass": "g"}

    _first_due = math.inf

    async def identify(self) -> str:
        await self.link.write(b"SI\r\n")  # ends a repeated reading, and unlike @ leaves the tare alone
        await self.link.drain(0.2)
        model, serial = [(await self._ask(query, rf'{query} +A +"(.*)"'))[1] for query in ("I2", "I4")]
        return f"{' '.join(model.split())} no. {serial}"

    async def start(self) -> None:
        self._first_due = now() + self.options.settle_within

    async def poll(self) -> Batch:
        status, value, unit, instead = (await self._ask("SI", WEIGHT)).groups()
        if instead in ("+", "-"):
            return Batch.of({"mass": math.nan}, "overload" if instead == "+" else "underload; is the pan in place?")
        if status != "S":
            if now() > self._first_due:
                raise InstrumentError("does not settle; close its draught shield, and keep it off the machine's table")
            return Batch((), np.empty((0, 0)))  # alive, with nothing to record
        if unit not in GRAMS:
            raise InstrumentError(f'weighs in "{unit}"; set its unit to g')
        self._first_due = math.inf
        return Batch.of({"mass": float(value) * GRAMS[unit]})

    async def _ask(self, command: str, reply: str) -> re.Match[str]:
        async def dialogue() -> re.Match[str]:
            if not self.link.in_step:  # a weight does not name its request, but whatever is late comes before this
                await self._transact("I4", "I4 +A.*")
            return await self._transact(command, reply)

        return await self.link.exchange(dialogue)

    async def _transact(self, command: str, reply: str) -> re.Match[str]:
        """Lines that are no reply, such as those of the print key, are passed over."""
        await self.link.drain(0.0)
        await self.link.write(f"{command}\r\n".encode())
        deadline = now() + self.options.timeout
        while True:
            line = (await self.link.read_until(b"\n", deadline - now())).decode("latin-1").strip()
            if line in ERRORS:
                raise InstrumentError(f'refused "{command}": {ERRORS[line]}')
            if match := re.fullmatch(reply, line):
                return match
