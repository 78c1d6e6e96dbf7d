"""What a sequence's conditions and set-points are worked out from: channels, earlier results and `time`."""

import math
import re
from collections.abc import Mapping

import numpy as np

from bench import Formula, Run, Trip, quantity, setpoint
from protocols.general.sequence_steps import Setpoint, Step

Results = Mapping[str, str | None]
"""The unit of each; None for a yes or no."""

_PLAIN = re.compile(r"[+−-]?[\d.,][\d., ]*(?:[eE][+-]?\d+)? *(?:(?:[^\W\d]|[°%])\S*)?|on|off|")
"""A quantity or a switch's state, which is no attempt at a formula."""


def parse_condition(text: str, channels: Mapping[str, str], results: Results) -> Formula:
    formula = Formula(text, channels, None, {"time": "s", **results})
    if not formula.names:
        raise ValueError("it names no channel")
    return formula


def parse_setpoint(to: Setpoint, unit: str, channels: Mapping[str, str], results: Results) -> float | Formula:
    """A number, unless it depends on something."""
    try:
        return setpoint(to, unit)
    except ValueError:
        if not isinstance(to, str) or _PLAIN.fullmatch(to.strip()):
            raise
    formula = Formula(to, channels, unit, {"time": "s", **results})
    if not formula.names and not math.isfinite(formula({})):
        raise ValueError(f'"{to}" gives no number')
    return formula if formula.names else float(formula({}))


def rate_of(step: Step, unit: str) -> float | None:
    """`at`, in the channel's unit a second."""
    if step.at is None:
        return None
    if (rate := quantity(step.at, f"{unit or 1}/s")) <= 0:
        raise ValueError("at must be above zero, whichever way the target lies")
    return rate


def gain_of(step: Step, actuator_unit: str, unit: str) -> float | None:
    if step.gain is None:
        return None
    below = f"({unit})" if re.search(r"[/*· ]", unit) else unit
    gain = quantity(step.gain, f"{actuator_unit or 1}/{below}" if unit else actuator_unit, bare=not actuator_unit)
    if not gain:
        raise ValueError("gain must not be zero; leave it out, and the regulator finds its own")
    return gain


class Formulas:
    """The values that formulas see. Their clock stands still during a pause or a break."""

    def __init__(self, run: Run, units: Results) -> None:
        self._run, self._units = run, units
        self._conditions: dict[str, Formula] = {}
        self._setpoints: dict[tuple[Setpoint, str], float | Formula] = {}
        self.results: dict[str, float | None] = dict(run.saved.get("results", {}))
        self._stopped_at: float | None = run.saved.get("clock", 0.0)
        self._origin = 0.0

    @property
    def clock(self) -> float:
        return self._run.time - self._origin if self._stopped_at is None else self._stopped_at

    def stop_clock(self) -> None:
        self._stopped_at = self.clock

    def start_clock(self) -> None:
        self._origin, self._stopped_at = self._run.time - self.clock, None

    def condition(self, text: str) -> Formula:
        if text not in self._conditions:
            self._conditions[text] = parse_condition(text, self._run.channels, self._units)
        return self._conditions[text]

    def setpoint(self, to: Setpoint, unit: str) -> float | Formula:
        if (to, unit) not in self._setpoints:
            self._setpoints[to, unit] = parse_setpoint(to, unit, self._run.channels, self._units)
        return self._setpoints[to, unit]

    def is_true(self, text: str, began: float) -> bool:
        """By the latest samples."""
        formula = self.condition(text)
        latest = {name: self._run.latest(name) for name in self.channels_of(formula)}
        return bool(formula({"time": self.clock - began} | self.results_in(formula, text) | latest))

    async def read(self, to: Setpoint, unit: str) -> dict[str, float]:
        """The channels and results that a set-point names, as they are now."""
        if not isinstance(formula := self.setpoint(to, unit), Formula):
            return {}
        return self.results_in(formula, str(to)) | {name: await self._now(name) for name in self.channels_of(formula)}

    def value(self, to: Setpoint, unit: str, values: Mapping[str, float], began: float) -> float:
        if not isinstance(formula := self.setpoint(to, unit), Formula):
            return formula
        if not math.isfinite(value := float(formula({"time": np.float64(self.clock - began), **values}))):
            raise Trip(f'"{to}" gives no number, as when it divides by zero')
        return value

    def channels_of(self, formula: Formula) -> list[str]:
        return [name for name in formula.names if name in self._run.channels]

    def results_in(self, formula: Formula, text: str) -> dict[str, float]:
        values = {}
        for name in formula.names:
            if name in self._units and name not in self._run.channels:
                if (value := self.results.get(name)) is None:
                    why = "was not determined" if name in self.results else "belongs to a step that was not reached"
                    raise Trip(f'"{text}" needs the result {name}, which {why}')
                values[name] = value
        return values

    async def _now(self, channel: str) -> float:
        """The median of three samples if they come quickly, so that no set-point rests on a wild one."""
        samples = [self._run.latest(channel)]
        if self._run.rate(channel) >= 2:
            with self._run.stream(channel) as blocks:
                while len(samples) < 3:
                    samples += (await anext(blocks))[channel].tolist()
        return float(np.median(samples[:3]))
