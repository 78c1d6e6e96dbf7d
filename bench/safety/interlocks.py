"""Holding set-points and samples against the bench file's interlocks."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from bench.basics import units
from bench.basics.blocks import Array, Block
from bench.hardware.interlocks import Rule
from bench.safety.standing import Standing


class Interlocks:
    """Each check returns words for the first breach, if there is one."""

    def __init__(
        self, rules: Sequence[Rule], standings: Mapping[str, Standing], reading: Callable[[str], float]
    ) -> None:
        self._rules, self._standings, self._reading = rules, standings, reading

    def broken_if(self, actuator: str, value: float) -> str | None:
        """With the latest readings, if this were set."""
        return self._check(self._rules, {actuator: value}, {}) if self._rules else None

    def broken_by(self, block: Block) -> str | None:
        """By any of its samples."""
        if not (rules := [rule for rule in self._rules if {rule.watched, rule.minus} & {*block.names}]):
            return None
        return self._check(rules, {}, dict(zip(block.names, block.values, strict=True)))

    def _check(self, rules: Iterable[Rule], changed: dict[str, float], fresh: Mapping[str, Array]) -> str | None:
        setpoints = {name: standing.asked for name, standing in self._standings.items()} | changed
        driven = {name for name, value in setpoints.items() if value != self._standings[name].actuator.safe}
        for rule in rules:
            if not driven.isdisjoint(rule.actuators):
                latest = {name: self._reading(name) for name in (rule.watched, rule.minus) if name}
                if words := breach(rule, {**latest, **setpoints, **fresh}, driven):
                    return words
        return None


def breach(rule: Rule, values: Mapping[str, float | Array], driven: set[str]) -> str | None:
    """`values` holds set-points and readings, or blocks of them."""
    if driven.isdisjoint(rule.actuators):
        return None
    minus = values.get(rule.minus, math.nan) if rule.minus else 0.0
    samples = np.atleast_1d(values.get(rule.watched, math.nan) - minus)
    # A set-point exactly at a bound may have come through a unit conversion.
    inside = (samples >= rule.low - 1e-9 * abs(rule.low)) & (samples <= rule.high + 1e-9 * abs(rule.high))
    if inside[first := inside.argmin()]:
        return None
    value = float(samples[first])
    guarded = next(name for name in rule.actuators if name in driven)
    what = f"{rule.watched} minus {rule.minus}" if rule.minus else rule.watched
    if math.isnan(value):
        return f'interlock "{rule.name}": {guarded} needs a valid reading of {what}'
    side, bound = ("least", rule.low) if value < rule.low else ("most", rule.high)
    return (
        f'interlock "{rule.name}": {guarded} needs {what} to be at {side} '
        f"{units.show(bound, rule.unit)}, not {units.show(value, rule.unit)}"
    )
