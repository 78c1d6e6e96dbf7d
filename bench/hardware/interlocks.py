"""Rules of the bench file about what may move when. They bind every protocol."""

import fnmatch
import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from bench.basics import units
from bench.basics.errors import InputError, choose_from
from bench.basics.settings import setpoint
from bench.hardware.benchfile import BenchFile, Condition, Interlock


@dataclass(frozen=True)
class Rule:
    """While any of `actuators` is driven, `watched` (less `minus`) stays between `low` and `high`."""

    name: str
    actuators: tuple[str, ...]
    watched: str
    minus: str | None
    unit: str
    low: float
    high: float


def rules_of(file: BenchFile, where: str) -> list[Rule]:
    rules: list[Rule] = []
    for interlock in file.interlocks:
        try:
            rules += _rules(interlock, file)
        except ValueError as error:
            raise InputError(f'{where}: interlock "{interlock.name}": {error}') from None
    return rules


def _rules(interlock: Interlock, file: BenchFile) -> Iterator[Rule]:
    unit_of = {name: channel.unit for name, channel in file.channels.items()}
    unit_of |= {name: actuator.unit for name, actuator in file.actuators.items()}
    guarded = tuple(name for each in interlock.actuators for name in _matching(each, file.actuators, "actuator"))
    for pattern, condition in interlock.requires.items():
        for watched in _matching(pattern, unit_of, "channel or actuator"):
            unit, minus = unit_of[watched], condition.minus
            if minus is not None and minus not in unit_of:
                raise ValueError(f"there is no channel or actuator {minus}; {choose_from(minus, unit_of)}")
            if minus and unit_of[minus] != unit:
                raise ValueError(f"give {watched} and {minus} the same unit")
            yield Rule(interlock.name, guarded, watched, minus, unit, *_bounds(watched, condition, unit))


def _matching(pattern: str, names: Collection[str], kind: str) -> list[str]:
    """`tension*` stands for every name that begins so, and a blade added later is guarded with the rest."""
    if not (found := [name for name in names if fnmatch.fnmatchcase(name, pattern)]):
        raise ValueError(f"there is no {kind} {pattern}; {choose_from(pattern, names)}")
    return found


def _bounds(watched: str, condition: Condition, unit: str) -> tuple[float, float]:
    def bound(written: str | float | None, default: float) -> float:
        if written is None:
            return default
        try:
            value = setpoint(written, unit)
        except ValueError as error:
            raise ValueError(f'requires.{watched} has "{written}", but {error}') from None
        # As a difference, "5 K" is 5 °C and not -268 °C.
        own_unit = str(written).lstrip("+-−0123456789., ")
        factors = units.conversion(own_unit, unit) if condition.minus and own_unit else None
        return value - factors[1] if factors else value

    if condition.min is None and condition.max is None:
        raise ValueError(f"requires.{watched} needs a min, a max or both")
    low, high = bound(condition.min, -math.inf), bound(condition.max, math.inf)
    if low > high:
        raise ValueError(f"requires.{watched} has its min above its max; swap them")
    return low, high
