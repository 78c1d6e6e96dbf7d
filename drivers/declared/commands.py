"""Outputs whose commands are spelled out in the bench file."""

import math
import re
from typing import Annotated

import numpy as np
from pydantic import Field, field_validator, model_validator

from bench import Output, Settings

Command = Annotated[str, Field(pattern=r"^[ -~]+$")]
_VALUE = re.compile(r"\{value(?::(\.\d{1,2}[feEg]))?\}")
_SWITCHES_ON = re.compile(r" *:?(OUTP?\S* +(ON|1)\b.*|ON|START|RUN|EN(ABLE)?( +(ON|1))?) *", re.I)
_PLACEHOLDER = re.compile(r'\{(?! *")')  # a brace before a quote opens a JSON object


class Commands(Settings):
    @field_validator("set", "safe", "setup", mode="before", check_fields=False)
    @classmethod
    def _one_or_several(cls, commands: object) -> object:
        return [commands] if isinstance(commands, str) else commands  # their commas and semicolons are their own


class DeclaredOutput(Commands):
    set: list[Command] = Field(min_length=1)
    """With {value}, or {value:.3f}, where the set-point goes."""
    safe: list[Command] = Field(min_length=1)
    """Sent in place of `set` for the actuator's safe value."""
    unit: str = ""

    @model_validator(mode="after")
    def _placeholders(self) -> "DeclaredOutput":
        unfilled = [_VALUE.sub("", command) for command in self.set] + self.safe
        if any(map(_PLACEHOLDER.search, unfilled)):
            raise ValueError("only set takes a placeholder, written {value} or like {value:.3f}")
        if self.unit and not self.takes_a_value:
            raise ValueError(f"set needs {{value}} where the set-point in {self.unit} goes; a switch has no unit")
        return self

    @property
    def takes_a_value(self) -> bool:
        return any(map(_VALUE.search, self.set))

    @property
    def port(self) -> Output:
        return Output(self.unit, -math.inf, math.inf) if self.takes_a_value else Output()

    def setting(self, value: float, *, exponents: bool) -> list[str]:
        """The `set` commands for a value. Without `exponents`, only a format that asks for one gets one."""
        return [_filled(command, value, exponents) for command in self.set]

    def lowering(self, value: float, *, exponents: bool) -> list[str]:
        """The same without what may switch the output on. A command that `safe` has too only selects a channel."""
        commands = []
        for command in self.set:
            parts = command.split(";")
            while parts and not (_VALUE.search(parts[-1]) or parts[-1] in self._safe_parts):
                parts.pop()
            if parts := [part for part in parts if not _SWITCHES_ON.fullmatch(part)]:
                commands.append(_filled(";".join(parts), value, exponents))
        return commands if self.takes_a_value else []

    @property
    def _safe_parts(self) -> list[str]:
        return [part for command in self.safe for part in command.split(";")]


def is_safe(value: float, safe: float) -> bool:
    return math.isclose(value, safe, abs_tol=1e-12)


def _filled(command: str, value: float, exponents: bool) -> str:
    return _VALUE.sub(lambda place: _number(value, place[1] or ".9g", exponents), command)


def _number(value: float, form: str, exponents: bool) -> str:
    text = format(value, f"z{form}")  # z: never a negative zero
    if exponents or not form.endswith("g"):
        return text
    return np.format_float_positional(float(format(float(text), "z.9f")), trim="-")
