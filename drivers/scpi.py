import math
import re
from collections.abc import Sequence
from typing import Literal

from pydantic import Field, model_validator

from bench import Batch, Driver, DriverOptions, Hertz, InstrumentError, NoReply, Settings, now, quantity
from drivers.declared.commands import Command, Commands, DeclaredOutput, is_safe
from drivers.wire.scpi import OVERLOAD

_ANSWER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?) ?([A-Za-z%]*)")


class Query(Settings):
    query: Command
    """Must be answered by one number."""
    unit: str = ""


class Control(DeclaredOutput):
    safe_query: Command | None = None
    """Reads the safe state back..."""
    safe_answer: str = "0"
    """...by this answer."""

    @model_validator(mode="after")
    def _no_queries(self) -> "Control":
        if any("?" in command for command in self.set + self.safe):
            raise ValueError("set and safe take commands, not queries")
        return self


class Options(DriverOptions, Commands):
    rate: Hertz = Field(5.0, gt=0, le=1000)
    """Readings a second."""
    inputs: dict[str, Query] = {}
    """By port: query and unit."""
    outputs: dict[str, Control] = {}
    """By port: set, safe and unit, and perhaps safe_query and safe_answer."""
    setup: list[Command] = []
    """Sent before a run, once the outputs are safe. They must move nothing."""
    identity: str = ""
    """Text that the answer to *IDN? must contain."""
    check_errors: bool = True
    """Ask SYST:ERR? after each command. Turn it off for an instrument with no error queue."""
    line_end: Literal["\n", "\r\n", "\r"] = "\n"
    """Ends each command."""


class DeclaredScpi(Driver[Options]):
    """Any SCPI instrument, with its queries and commands in the bench file."""

    options_model = Options
    bus = "SCPI"
    repeatable = True
    _identity = ""
    _owed = False  # a reply may still be on its way

    def __init__(self, options: Options, reads: Sequence[str] = (), drives: Sequence[str] = ()) -> None:
        super().__init__(options, reads, drives)
        self.inputs = {port: each.unit or None for port, each in options.inputs.items()}
        self.outputs = {port: each.port for port, each in options.outputs.items()}

    async def identify(self) -> str:
        self._identity = await self.link.exchange(lambda: self._answer("*IDN?"))
        if await self.link.exchange(lambda: self._answer("*IDN?")) != self._identity:
            raise InstrumentError(f'it said "{self._identity[:60]}", which is not its answer to *IDN?')
        if self.options.identity not in self._identity:
            raise InstrumentError(f'it calls itself "{self._identity}"')
        if self.options.check_errors:
            await self._write("*CLS")
        return self._identity

    async def start(self) -> None:
        await self._send(self.options.setup)

    async def poll(self) -> Batch:
        if not self.reads:
            await self.link.exchange(self._get_in_step)
        readings = {port: await self._number(self.options.inputs[port]) for port in self.reads}
        return Batch.of(readings, fault="overload")

    async def write(self, port: str, value: float) -> None:
        control = self.options.outputs[port]
        if is_safe(value, self.safe[port]):
            await self._send(control.safe)
            return
        for command in control.setting(value, exponents=True):
            await self._send([command])  # one at a time: an output must not come on after its level was refused

    async def lower(self, port: str, value: float) -> None:
        await self._send(self.options.outputs[port].lowering(value, exponents=True))

    async def holds(self, port: str, value: float) -> bool | None:
        control = self.options.outputs[port]
        if not (query := control.safe_query):
            return None
        answer = await self.link.exchange(lambda: self._ask(query))
        try:
            return float(answer) == float(control.safe_answer)
        except ValueError:
            return answer.casefold() == control.safe_answer.casefold()

    async def _send(self, commands: Sequence[str]) -> None:
        async def dialogue() -> str:
            for command in commands:
                await self._write(command)
            return await self._ask("SYST:ERR?") if self.options.check_errors else "0"

        self._owed |= not self.link.in_step
        error = await self.link.exchange(dialogue) if commands else "0"
        if not re.match(r'[+-]?0+\b|"?No error', error, re.I):
            raise InstrumentError(f'refused "{"; ".join(commands)}": {error}')

    async def _number(self, asked: Query) -> float:
        try:
            answer = await self.link.exchange(lambda: self._ask(asked.query))
        except NoReply:
            raise NoReply(f'"{asked.query}" got no answer') from None
        try:
            if not (parts := _ANSWER.fullmatch(answer)):
                raise ValueError(answer)
            value = quantity(answer, asked.unit) if parts[2] else float(parts[1])
        except ValueError:
            self._owed = True
            raise NoReply(f'"{asked.query}" was answered with {answer[:40]!r}') from None
        return value if abs(value) < OVERLOAD else math.nan

    async def _ask(self, query: str) -> str:
        if self._owed or not self.link.in_step:
            await self._get_in_step()
        self._owed = True
        await self._write(query)
        while self._is_identity(answer := await self._line(self.options.timeout)):  # a late one
            pass
        self._owed = False
        return answer

    async def _get_in_step(self) -> None:
        """Whatever is late comes before the answer to *IDN?."""
        deadline, answer = now() + self.options.timeout, await self._answer("*IDN?")
        while not self._is_identity(answer):
            answer = await self._line(deadline - now())

    def _is_identity(self, answer: str) -> bool:
        return answer == self._identity if self._identity else answer.count(",") > 2

    async def _answer(self, query: str) -> str:
        await self._write(query)
        return await self._line(self.options.timeout)

    async def _write(self, command: str) -> None:
        await self.link.write(f"{command}{self.options.line_end}".encode())

    async def _line(self, timeout: float) -> str:
        return (await self.link.read_until(self.options.line_end[-1].encode(), timeout)).decode("latin-1").strip()
