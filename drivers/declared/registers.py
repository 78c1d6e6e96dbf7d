"""A Modbus register map, as a bench file spells it out."""

import itertools
import math
import struct
from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import Field, model_validator

from bench import Settings

CODES = {"int16": ">h", "uint16": ">H", "int32": ">i", "uint32": ">I", "float32": ">f", "float64": ">d"}
WordOrder = Literal["high-first", "low-first"]
Action = Literal["start", "reverse", "stop"]
ACTIONS: tuple[Action, ...] = ("start", "reverse", "stop")
Writes = Annotated[dict[str, float | Annotated[list[float], Field(min_length=1)]], Field(min_length=1)]


class Register(Settings):
    """One value in the PLC: value = scale * raw + offset."""

    address: int = Field(ge=0, le=65535)
    """As on the wire, from 0: what a manual calls 40001 is holding register 0."""
    table: Literal["holding", "input", "coil", "discrete"] = "holding"
    """Holding registers and coils can be driven as well as read."""
    type: Literal["int16", "uint16", "int32", "uint32", "float32", "float64"] = "uint16"
    """Of a holding or input register."""
    word_order: WordOrder | None = None
    """If it differs from the instrument's."""
    bit: int | None = Field(None, ge=0, le=15)
    """Read one bit of a status word; 0 is the lowest."""
    scale: float = 1.0
    offset: float = 0.0
    unit: str | None = None
    """Of the scaled value."""
    invalid: list[float] = []
    """Raw values by which the PLC reports a broken wire or an overflow, such as [32767, -32768]."""
    feedback: str | None = None
    """The register that shows what this output really does. A stop is confirmed by it."""
    tolerance: float = Field(0.0, ge=0)
    """How near the feedback must come."""
    start: Writes | None = None
    """Written after the set-point to set a drive going, as in { control = 1 }. A list is written value by value."""
    reverse: Writes | None = None
    """Written in place of `start` for a negative set-point, of which the register then gets the magnitude."""
    stop: Writes | None = None
    """Written for the safe value and for zero, ahead of the set-point."""

    @model_validator(mode="after")
    def _possible(self) -> "Register":
        if self.scale == 0:
            raise ValueError("scale must not be zero")
        if self.is_bit and (self.type != "uint16" or self.bit is not None):
            raise ValueError(f"a {self.table} is a single bit; leave out type and bit")
        if self.bit is not None and self.size > 1:
            raise ValueError("bit picks from one 16-bit word; leave out type, and give that word's address")
        if self.address + self.size > 65536:
            raise ValueError(f"a {self.type} does not fit at the last address")
        return self

    @model_validator(mode="after")
    def _can_be_stopped(self) -> "Register":
        if (self.start or self.reverse) and not self.stop:
            raise ValueError(
                "what is started must be stopped; add the write that does it, as in stop = { control = 5 }"
            )
        if self.reverse and not self.start:
            raise ValueError("reverse needs start, the write that runs it forward, as in start = { control = 1 }")
        for one, other in itertools.combinations(ACTIONS, 2):
            if self.writes(one) and sorted(self.writes(one)) == sorted(self.writes(other)):
                raise ValueError(f"{one} and {other} write the same; take each one's value from the drive's manual")
        if self.reverse and not self.span[0] <= 0 < self.span[1]:
            raise ValueError("with reverse it takes a magnitude from zero up; check scale and offset")
        return self

    @property
    def is_bit(self) -> bool:
        return self.table in ("coil", "discrete")

    @property
    def size(self) -> int:
        return struct.calcsize(CODES[self.type]) // 2

    @property
    def writable(self) -> bool:
        return self.table in ("holding", "coil") and self.bit is None

    @property
    def span(self) -> list[float]:
        """The least and the greatest value that it can hold."""
        count = 2 if self.is_bit else 65536**self.size
        lowest = -count // 2 if self.type.startswith("int") else 0
        ends = (-1e30, 1e30) if self.type.startswith("float") else (lowest, lowest + count - 1)
        return sorted(self.scale * end + self.offset for end in ends)

    @property
    def addresses(self) -> set[tuple[str, int]]:
        return {(self.table, self.address + word) for word in range(self.size)}

    @property
    def controls(self) -> list[str]:
        """The registers that its start, reverse and stop write to."""
        return list(dict.fromkeys(name for action in ACTIONS for name, _ in self.writes(action)))

    def writes(self, action: Action) -> list[tuple[str, float]]:
        """Each register and value, in the order in which they are written."""
        table = getattr(self, action) or {}
        listed = {name: values if isinstance(values, list) else [values] for name, values in table.items()}
        return [(name, value) for name, values in listed.items() for value in values]

    def value(self, raw: float) -> float:
        return math.nan if raw in self.invalid else self.scale * raw + self.offset

    def raw(self, value: float) -> float:
        raw = (value - self.offset) / self.scale
        return raw if self.type.startswith("float") else round(raw)


def check_map(registers: Mapping[str, Register], heartbeat: str | None, drives: list[str]) -> None:
    """Raises ValueError for a map that cannot work with these ports driven."""
    if heartbeat is not None:
        _named(registers, "heartbeat is", heartbeat)
    for name, register in registers.items():
        if register.feedback is not None:
            feedback = _named(registers, f"registers.{name}.feedback is", register.feedback)
            if feedback.unit != register.unit:
                raise ValueError(f"give registers.{name} and its feedback {register.feedback} the same unit")
            if register.stop and register.feedback in (name, *register.controls):
                raise ValueError(f"registers.{name}.feedback is written to; name the register of the drive's output")
        for action in ACTIONS:
            for control, value in register.writes(action):
                _check_write(registers, f"registers.{name}.{action}", control, value)
        _check_apart(registers, [name, *register.controls] if register.stop else [])
    driven = [port for port in drives if port in registers]
    controls = [control for port in driven for control in registers[port].controls]
    for control in controls:
        if control in driven or controls.count(control) > 1:
            owner = next(port for port in driven if control in registers[port].controls)
            raise ValueError(f"{control} starts and stops {owner}, so no other actuator may write to it; remove one")
    _check_apart(registers, driven + controls + ([heartbeat] if heartbeat else []))


def _named(registers: Mapping[str, Register], key: str, name: str) -> Register:
    if name not in registers:
        raise ValueError(f'{key} "{name}", which is not in the map; choose from: {", ".join(registers)}')
    return registers[name]


def _check_write(registers: Mapping[str, Register], key: str, name: str, value: float) -> None:
    control = _named(registers, f"{key} writes to", name)
    if not control.writable:
        raise ValueError(f"{key} writes to {name}, which can only be read; name a coil or a whole holding register")
    least, greatest = control.span
    written = control.scale * control.raw(value) + control.offset if least <= value <= greatest else math.nan
    if not math.isclose(written, value, abs_tol=1e-9):
        takes = f"{least:g} to {greatest:g} in steps of {abs(control.scale):g}"
        raise ValueError(f"{key} writes {value:g} to {name}, which takes {takes}; check the value and the type")


def _check_apart(registers: Mapping[str, Register], written: list[str]) -> None:
    taken: dict[tuple[str, int], str] = {}
    for port in written:
        if not registers[port].writable:
            raise ValueError(f"registers.{port} can only be read; drive a coil or a whole holding register")
        for place in sorted(registers[port].addresses):
            if other := taken.get(place):
                raise ValueError(f"{other} and {port} would both be written to address {place[1]}; move one")
            taken[place] = port
