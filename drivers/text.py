import asyncio
import contextlib
import math
import re
from collections.abc import AsyncGenerator, AsyncIterator, Sequence
from typing import Literal

import numpy as np
from pydantic import field_validator

from bench import Batch, Driver, DriverOptions, InstrumentError, NoReply, now, ticks
from drivers.declared.commands import Command, DeclaredOutput, is_safe
from drivers.declared.patterns import Layout, compiled
from drivers.wire.console import Console

START_UP = 3.0
"""A sketch may take this long, on any kind of link, to print its first reading."""


class Control(DeclaredOutput):
    acknowledge: Command | None = None
    """The line with which the device answers each command that it takes, such as "OK"."""


class Options(DriverOptions):
    pattern: list[str] = []
    """A line as it is printed, with {port} for each number, as in "F={force} N"; or a list of such lines. With
    none, a line is bare numbers, and the ports are 1, 2 and so on."""
    fault: list[str] = []
    """A line that stands for an overload or an error, as in "{mass} G E" or "OVERLOAD"; or a list of such lines."""
    decimal: Literal["point", "comma"] = "point"
    """The decimal mark of what is printed."""
    request: str = ""
    """Sent `rate` times a second, with its line end, to a device that speaks only when asked."""
    other_lines: Literal["gap", "ignore"] = "gap"
    """A line that fits no pattern is taken for a damaged reading, unless the device is known to print others."""
    outputs: dict[str, Control] = {}
    """By port: set, safe and unit, and perhaps acknowledge."""
    line_end: Literal["\n", "\r\n", "\r", ""] = "\n"
    """Ends each command of an output."""

    @field_validator("pattern", "fault", mode="before")
    @classmethod
    def _one_or_several(cls, pattern: object) -> object:
        return [pattern] if isinstance(pattern, str) else pattern


class Text(Driver[Options]):
    """Any serial device that prints numbers or takes commands, such as a force gauge or an Arduino.

    `rate` is how often it prints. A word in a number's place, such as OVER, trips the run, and so does a `fault` line.
    """

    options_model = Options
    bus = ""
    confirmation = "acknowledged"
    repeatable = True

    def __init__(self, options: Options, reads: Sequence[str] = (), drives: Sequence[str] = ()) -> None:
        super().__init__(options, reads, drives)
        mark = "," if options.decimal == "comma" else "."
        self._layout = Layout(options.pattern, options.fault, mark, reads)
        self.inputs = dict.fromkeys(self._layout.ports)
        self.outputs = {port: control.port for port, control in options.outputs.items()}
        self._acknowledge = {}
        for port, control in options.outputs.items():
            if control.acknowledge:
                self._acknowledge[port] = compiled(f"outputs.{port}.acknowledge", control.acknowledge, mark)
                example = re.sub(r"\{\w+\}", "1", control.acknowledge)
                if any(map(math.isfinite, Layout(options.pattern, [], mark, ()).readings(example).values())):
                    raise ValueError(
                        f'outputs.{port}.acknowledge "{control.acknowledge}" cannot be told from a reading; '
                        'have the device answer with a word, such as "OK"'
                    )
        self._only_listens = bool(options.outputs) and not reads
        self._start_up = START_UP
        self._stopped: set[str] = set()
        self._latest_console: Console | None = None

    async def identify(self) -> str:
        if self._only_listens:
            return "a device that takes commands; it has no readings, so it was not asked"
        unheard, without_a_number, last = set(self.reads), set(self.reads), ""
        wait, self._start_up = self._start_up + self.patience, 0.0
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(wait), contextlib.aclosing(self._lines()) as printed:
                async for _, lines in printed:
                    last = lines[-1][:60]
                    for line in lines:
                        readings = self._layout.readings(line)
                        unheard -= readings.keys()
                        # A word does not end the wait: a banner's "force,position" fits "{force},{position}".
                        without_a_number -= {port for port, value in readings.items() if math.isfinite(value)}
                        if not without_a_number:
                            return self._identity(readings)
        if not last:
            raise NoReply("it printed no whole line")
        if not unheard:
            return f"a device that prints {last!r} in place of a reading"
        raise InstrumentError(
            f"it prints {last!r}, where pattern finds no {', '.join(sorted(unheard))}; write pattern like that line"
        )

    async def stream(self) -> AsyncIterator[Batch]:
        if self._only_listens:
            async for _ in ticks(min(1 / self.options.rate, 0.1)):
                await self._console.catch_up()  # raises if the link is lost
                yield Batch.of({})
        before, damaged = now(), set[str]()
        async with contextlib.aclosing(self._lines()) as printed:
            async for arrival, lines in printed:
                times = np.linspace(max(before, arrival - len(lines) / self.options.rate), arrival, len(lines) + 1)[1:]
                before = arrival
                for line, time in zip(lines, times, strict=True):
                    if not (readings := self._layout.readings(line)):
                        damaged = set(self.reads if self.options.other_lines == "gap" else ())
                        self.last_miss = f"it printed {line[:60]!r}, which fits no pattern"
                        continue
                    self.last_miss = ""
                    for group in self._layout.grouped(readings):
                        batch = Batch.of(group, fault=f"it printed {line[:60]!r}")
                        batch.times, batch.lost = np.array([time]), None if damaged & group.keys() else 0
                        damaged -= group.keys()
                        yield batch

    async def write(self, port: str, value: float) -> None:
        control, acknowledge = self.options.outputs[port], self._acknowledge.get(port)
        self._stopped.discard(port)
        if is_safe(value, self.safe[port]):
            await self._console.stop(self._encoded(control.safe), acknowledge)
            self._stopped.add(port)
        else:
            await self._console.set(self._encoded(control.setting(value, exponents=False)), acknowledge)

    async def lower(self, port: str, value: float) -> None:
        commands = self.options.outputs[port].lowering(value, exponents=False)
        await self._console.set(self._encoded(commands), self._acknowledge.get(port))

    async def holds(self, port: str, value: float) -> bool | None:
        return port in self._stopped if port in self._acknowledge else None

    @property
    def _console(self) -> Console:
        if self._latest_console is None or self._latest_console.link is not self.link:  # a stop may reopen the link
            acknowledgements = list(self._acknowledge.values())
            self._latest_console = Console(self.link, self._layout, acknowledgements, self.options.timeout)
        return self._latest_console

    def _lines(self) -> AsyncGenerator[tuple[float, list[str]], None]:
        return self._console.lines(self.options.request.encode(), 1 / self.options.rate)

    def _encoded(self, commands: Sequence[str]) -> list[bytes]:
        return [f"{command}{self.options.line_end}".encode() for command in commands]

    def _identity(self, readings: dict[str, float]) -> str:
        identity = f"a device that prints {' and '.join(self.options.pattern) or 'numbers'}"
        words = [port for port, value in readings.items() if math.isnan(value) and port not in self.reads]
        if words and not self.options.fault:
            return f"{identity}; the word in {{{words[0]}}} is ignored, so list an overload's line under fault"
        return identity
