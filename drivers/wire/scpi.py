"""SCPI: each command goes out with its error query, so that no refusal passes unseen."""

import math
import os
import re
from typing import TypeVar

from bench import Driver, DriverOptions, InstrumentError, NoReply, now

Options = TypeVar("Options", bound=DriverOptions)

_REPLY = re.compile(rb'(?:([ -~]*);)?([+-]?\d+),"([ -~]*)"\r?\n')
OVERLOAD = 9.9e37


class Scpi(Driver[Options]):
    bus = "SCPI"
    repeatable = True
    _tag = os.getpid()  # so that the guardian does not start with the controller's

    async def send(self, command: str) -> list[str]:
        """Carry out commands joined by `;:`, and return the answers to the queries among them."""
        answers, code, message = await self.link.exchange(lambda: self._dialogue(command))
        if code:
            raise InstrumentError(f'refused "{command}": {message} ({code})')
        return answers

    async def numbers(self, query: str) -> list[float]:
        """The answers as numbers, with NaN for SCPI's overload and not-a-number codes."""
        answers = await self.send(query)
        try:
            values = [float(answer) for answer in answers]
        except ValueError:
            raise NoReply(f'the answer to "{query}" is not a number') from None
        return [value if abs(value) < OVERLOAD else math.nan for value in values]

    async def identify_as(self, model: str) -> str:
        """`*IDN?`, which must match the pattern `model`."""
        (identity,) = await self.send("*IDN?")
        if not re.search(model, identity):
            raise InstrumentError(f'it calls itself "{identity}"')
        return identity

    async def _dialogue(self, command: str) -> tuple[list[str], int, str]:
        # After a timeout the old reply may still come. A number that the instrument echoes tells ours from it.
        tag = None
        if not self.link.in_step:
            self._tag += 1
            tag = 100 + self._tag % 150
        marked = f"*ESE {tag};*ESE?;" if tag else ""
        await self.link.write(f"*CLS;{marked}{command};:SYST:ERR?\n".encode())
        deadline = now() + self.options.timeout
        line = await self.link.read_until(b"\n", self.options.timeout)
        if tag:
            while not (ours := re.match(rb"\+?%d;" % tag, line)):
                line = await self.link.read_until(b"\n", deadline - now())
            line = line[ours.end() :]
        if not (reply := _REPLY.fullmatch(line)):
            raise NoReply("the answer was garbled")
        answers, code = reply[1].decode().split(";") if reply[1] else [], int(reply[2])
        if not code and len(answers) != command.count("?"):
            raise NoReply("the answer was garbled")
        return answers, code, reply[3].decode()
