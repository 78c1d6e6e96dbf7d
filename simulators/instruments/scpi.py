"""A SCPI parser: long and short forms, any case, optional nodes, and the error queue."""

import re
from collections.abc import Callable, Mapping
from typing import ClassVar

from bench import Signal
from simulators.instruments.lines import LineEmulator

Handler = Callable[[list[str]], str | None]


class ScpiError(Exception):
    """Raised by a handler, with a code and a message for the error queue."""


class ScpiEmulator(LineEmulator):
    """A subclass gives `identity`, `reset` and `commands`. A handler takes the arguments, and returns any answer."""

    transport = "visa"
    identity: ClassVar[str]

    def __init__(self, **inputs: Signal) -> None:
        super().__init__(**inputs)
        self._errors: list[str] = []
        self._event_mask = 0
        common: dict[str, Handler] = {
            "*IDN?": lambda _: self.identity,
            "*RST": lambda _: self.reset(),
            "*CLS": lambda _: self._errors.clear(),
            "*OPC?": lambda _: "1",
            "*ESE": lambda arguments: setattr(self, "_event_mask", int(number(arguments, 0, 255))),
            "*ESE?": lambda _: f"{self._event_mask:+d}",
            "SYSTem:ERRor[:NEXT]?": lambda _: self._errors.pop(0) if self._errors else '+0,"No error"',
        }
        self._handlers = [(_pattern(header), each) for header, each in {**common, **self.commands()}.items()]
        self.reset()

    def commands(self) -> Mapping[str, Handler]:
        """By header as a manual writes it, such as `[SOURce[1]:]VOLTage?`."""
        raise NotImplementedError

    def reset(self) -> None:
        raise NotImplementedError

    def command(self, line: str) -> None:
        answers, path = [], ""
        for unit in filter(None, map(str.strip, line.split(";"))):
            header, _, rest = unit.partition(" ")
            if not header.startswith("*"):  # with no leading colon a header continues the path before it
                header = header[1:] if header.startswith(":") else path + header
                path = "".join(header.rpartition(":")[:2])
            handler = next((each for pattern, each in self._handlers if pattern.fullmatch(header)), None)
            try:
                if handler is None:
                    raise ScpiError(-113, "Undefined header")
                if "?" not in header and header not in ("*CLS", "*ESE"):
                    self.changing()
                answers.append(handler([each.strip() for each in rest.split(",") if each.strip()]))
            except ScpiError as error:
                self._queue(*error.args)
        if reply := ";".join(filter(None, answers)):
            self.send(reply.encode("latin-1") + b"\n")

    def _queue(self, code: int, message: str) -> None:
        if len(self._errors) < 20:
            self._errors.append(f'{code},"{message}"')
        else:
            self._errors[-1] = '-350,"Queue overflow"'


def number(arguments: list[str], low: float, high: float) -> float:
    word = choice(arguments, "MINimum", "MAXimum", otherwise="")
    try:
        value = {"MIN": low, "MAX": high}[word] if word else float(arguments[0])
    except ValueError:
        raise ScpiError(-104, "Data type error") from None
    if not low <= value <= high:
        raise ScpiError(-222, "Data out of range")
    return value


def choice(arguments: list[str], *words: str, otherwise: str | None = None) -> str:
    """The short form of the first argument."""
    if not arguments:
        raise ScpiError(-109, "Missing parameter")
    for word in words:
        if _pattern(word).fullmatch(arguments[0].strip("\"'")):
            return re.sub("[a-z]", "", word)
    if otherwise is None:
        raise ScpiError(-224, "Illegal parameter value")
    return otherwise


def switch(arguments: list[str]) -> bool:
    return choice(arguments, "0", "1", "OFF", "ON") in ("1", "ON")


def real(value: float) -> str:
    return f"{value:+.8E}"


def _pattern(header: str) -> re.Pattern[str]:
    pattern = re.sub(r"[*?]", r"\\\g<0>", header)
    pattern = re.sub("[a-z]+", r"[\g<0>]", pattern)
    return re.compile(pattern.replace("[", "(?:").replace("]", ")?"), re.IGNORECASE)
