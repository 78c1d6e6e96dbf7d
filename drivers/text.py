import contextlib
import math
import re
from collections.abc import AsyncIterator, Sequence
from typing import Literal

import numpy as np
from pydantic import field_validator

from bench import Batch, Driver, DriverOptions, InstrumentError, NoReply, now

START_UP = 3.0
"""An Arduino restarts when its port is opened."""
MAX_LINE = 4096
_NUMBER = re.compile(r"[+-]? *(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?")


class Options(DriverOptions):
    pattern: list[str] = []
    """A line as it is printed, with {port} for each number, as in "F={force} N"; or a list of such lines. With
    none, a line is bare numbers, and the ports are 1, 2 and so on."""
    decimal: Literal["point", "comma"] = "point"
    """The decimal mark."""
    request: str = ""
    """Sent `rate` times a second, with its line end, to a device that speaks only when asked."""
    other_lines: Literal["gap", "ignore"] = "gap"
    """A line that fits no pattern is taken for a damaged reading, unless the device is known to print others."""

    @field_validator("pattern", mode="before")
    @classmethod
    def _one_or_several(cls, pattern: object) -> object:
        return [pattern] if isinstance(pattern, str) else pattern


class Text(Driver[Options]):
    """Any serial device that prints numbers, such as a force gauge or an Arduino. `rate` is how often it does.

    A word in a number's place, such as OVER, trips the run.
    """

    options_model = Options

    def __init__(self, options: Options, reads: Sequence[str] = (), drives: Sequence[str] = ()) -> None:
        super().__init__(options, reads, drives)
        self._patterns = [_compiled(pattern, "," if options.decimal == "comma" else ".") for pattern in options.pattern]
        ports = [port for pattern in self._patterns for port in pattern.groupindex]
        if len(set(ports)) < len(ports):
            raise ValueError("pattern names a port twice")
        self.inputs = dict.fromkeys(ports or map(str, range(1, 33)))
        self._columns = 0

    async def identify(self) -> str:
        unheard, last = set(self.reads), ""
        async for lines in self._lines(now() + START_UP + self.patience):
            last = lines[-1][:60]
            unheard -= {port for line in lines for port in self._parsed(line)}
            if not unheard:
                return f"a device that prints {' and '.join(self.options.pattern) or 'numbers'}"
        if not last:
            raise NoReply("it printed no whole line")
        raise InstrumentError(
            f"it prints {last!r}, where pattern finds no {', '.join(sorted(unheard))}; write pattern like that line"
        )

    async def stream(self) -> AsyncIterator[Batch]:
        with contextlib.suppress(NoReply):
            await self.link.read(0)  # what was printed before the run
        before, damaged = now(), set[str]()
        async for lines in self._lines(math.inf):
            times = np.linspace(max(before, now() - len(lines) / self.options.rate), now(), len(lines) + 1)[1:]
            before = now()
            for line, time in zip(lines, times, strict=True):
                if not (readings := self._parsed(line)):
                    damaged = set(self.reads if self.options.other_lines == "gap" else ())
                    continue
                batch = Batch.of(readings, fault=f"it printed {line[:60]!r}")
                batch.times, batch.lost = np.array([time]), None if damaged & readings.keys() else 0
                damaged -= readings.keys()
                yield batch

    async def _lines(self, deadline: float) -> AsyncIterator[list[str]]:
        """Whole lines. Unless it was asked for, the first may lack its beginning, and is dropped."""
        rest, whole, asked = b"", bool(self.options.request), -math.inf
        period = 1 / self.options.rate
        while now() < deadline:
            if self.options.request and now() >= asked + period - 1e-6:
                asked = now()
                await self.link.write(self.options.request.encode())
            try:
                data = await self.link.read(asked + period - now() if self.options.request else 0.5)
            except NoReply:
                continue
            *lines, rest = re.split(rb"[\r\n]", rest[-MAX_LINE - 1 :] + data)
            lines, whole = lines[not whole :], whole or bool(lines)
            if texts := [
                text for line in lines if (text := line[: MAX_LINE + 1].decode(errors="replace").strip("\0\2\3\t "))
            ]:
                yield texts

    def _parsed(self, line: str) -> dict[str, float]:
        if len(line) > MAX_LINE:
            return {}
        for pattern in self._patterns:
            if match := pattern.fullmatch(line):
                return {port: self._number(text) for port, text in match.groupdict().items()}
        words = (
            []
            if self._patterns
            else re.split(r"[;\s]+" if self.options.decimal == "comma" else r"[,;\s]+", line.rstrip(",;"))
        )
        if not words or not all(
            _NUMBER.fullmatch(word.replace(",", ".")) or word.lower() in ("nan", "inf", "ovf") for word in words
        ):
            return {}
        self._columns = self._columns or len(words) * (len(words) >= max(map(int, self.reads), default=0))
        return {str(port): self._number(word) for port, word in enumerate(words, 1) if len(words) == self._columns}

    def _number(self, text: str) -> float:
        text = text.replace(",", ".") if self.options.decimal == "comma" else text
        return float(text.replace(" ", "")) if _NUMBER.fullmatch(text) else math.nan


def _compiled(pattern: str, mark: str) -> re.Pattern[str]:
    parts = re.split(r"\{([A-Za-z_]\w*)\}", pattern.strip())
    if len(parts) == 1 or len(set(parts[1::2])) < len(parts[1::2]) or "" in parts[2:-1:2]:
        raise ValueError(
            f'pattern "{pattern}" needs one {{name}} for each number, with text between, as in "F={{force}} N"'
        )
    literals = [r"\s*+".join(map(re.escape, literal.split())) for literal in parts[::2]]
    number_or_word = rf"(?>[+-]? *(?:\d+[{mark}]?\d*|[{mark}]\d+)(?:[eE][+-]?\d+)?|[+-]?[A-Za-z.]+\b|-+)"
    slots = [rf"\s*+(?P<{name}>{number_or_word})\s*+" for name in parts[1::2]]
    return re.compile("".join(literal + slot for literal, slot in zip(literals, [*slots, ""], strict=True)))
