"""A question for the operator."""

import math
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field

from bench.basics import units

YES_OR_NO = "yes/no"
"""Stands in the place of a unit, for a prompt that asks a question."""
_YES, _NO = {"y", "yes", "true", "1"}, {"n", "no", "false", "0"}
_DONE = {"", "ok", "done"}


@dataclass(frozen=True)
class Prompt:
    """With no `unit` it asks for a confirmation; with one, for a measurement between `min` and `max`.

    The unit "yes/no" makes it a question.
    """

    key: str
    text: str
    unit: str | None = None
    min: float = -math.inf
    max: float = math.inf
    details: Mapping[str, float | str] = field(default_factory=dict)
    """The figures in the text, for a simulated operator to act on."""
    suggestion: float | None = None
    """What a simulated operator read."""

    def parse(self, text: str) -> float:
        """The answer as a number: 1 for yes and 0 for no. Raises ValueError saying what is needed."""
        word = text.strip().lower()
        if self.unit is None and word in _DONE:
            return 1.0
        if not self.unit or self.unit == YES_OR_NO:
            if word in _YES | _NO:
                return self.plausible(float(word in _YES))
            if self.unit is None or (self.unit == YES_OR_NO and word not in ("1.0", "0.0")):
                raise ValueError("yes or no is needed")
        # The prompt shows its unit, so a bare number is not ambiguous here.
        bare = text.strip()[-1:].isdigit() and not any(character.isalpha() for character in text.replace("e", ""))
        return self.plausible(units.parse_number(text) if bare else units.parse_quantity(text, self.unit))

    def written(self, value: float) -> str:
        """The inverse of `parse`."""
        if self.unit is None or self.unit == YES_OR_NO:
            return "yes" if value else "no"
        return units.show(value, self.unit, 8)

    def plausible(self, value: float) -> float:
        if not self.min <= value <= self.max:
            raise ValueError(f"a value from {self.min:g} to {units.show(self.max, self.unit or '')} is expected")
        return value


SimulatedOperator = Callable[[Prompt], Awaitable[float | None]]
