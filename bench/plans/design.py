"""The `[campaign]` table of a plan."""

import itertools
import math
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from pydantic import Field, model_validator

from bench.analysis import designs
from bench.basics.settings import Settings

MAX_RUNS = 1000
Point = dict[str, Any]


class Design(Settings):
    design: Literal["list", "grid", "factorial", "box-behnken"]
    """Which combinations are run."""
    factors: dict[str, list[Any]] = {}
    """Settings with their levels: any number for a grid, the low and the high one for the other designs."""
    points: list[Point] = []
    """For a list: the settings of each point."""
    repeats: int = Field(1, ge=1, le=MAX_RUNS)
    """How often each point is run."""
    centre_runs: int | None = Field(None, ge=0, le=MAX_RUNS)
    """Runs with every factor halfway. By default 3 for Box-Behnken, and none for a factorial."""
    shuffle: bool = True
    """Run in a random order, drawn from the seed, so that drift is not taken for an effect."""
    response: str | None = None
    """The result to fit. With none, the runs are only tabulated."""
    model: Literal["quadratic", "power-law"] = "quadratic"
    """What is fitted."""
    goal: Literal["min", "max"] = "min"
    """Which end of the response is the best."""

    @model_validator(mode="after")
    def _complete(self) -> "Design":
        wanted, other = ("points", "factors") if self.design == "list" else ("factors", "points")
        if not getattr(self, wanted) or getattr(self, other):
            raise ValueError(f"a {self.design} design takes {wanted}, and no {other}")
        two_levels = self.design in ("factorial", "box-behnken")
        for name, levels in self.factors.items():
            if not levels or (two_levels and (len(levels) != 2 or levels[0] == levels[1])):
                raise ValueError(f"factors.{name} needs {'a low and a high level' if two_levels else 'a level'}")
        if self.centre_runs and not two_levels:
            raise ValueError(f"a {self.design} design takes no centre_runs")
        size = len(self._coded()) if two_levels else len(self.points) or math.prod(map(len, self.factors.values()))
        if size * self.repeats > MAX_RUNS:
            raise ValueError(f"that makes {size * self.repeats} runs, and the limit is {MAX_RUNS}")
        return self

    def in_order(self, middle: Callable[[str, Any, Any], Any], seed: int) -> list[Point]:
        """The settings of each run. `middle` gives the level halfway between a factor's two."""
        if self.design in ("list", "grid"):
            combinations = itertools.product(*self.factors.values())
            points = self.points or [dict(zip(self.factors, levels, strict=True)) for levels in combinations]
        else:
            points = [
                {
                    name: two[int(level > 0)] if level else middle(name, *two)
                    for (name, two), level in zip(self.factors.items(), row, strict=True)
                }
                for row in self._coded()
            ]
        points = points * self.repeats
        return [points[at] for at in np.random.default_rng(seed).permutation(len(points))] if self.shuffle else points

    def _coded(self) -> np.ndarray:
        if self.design == "factorial":
            return designs.factorial(len(self.factors), self.centre_runs or 0)
        return designs.box_behnken(len(self.factors), 3 if self.centre_runs is None else self.centre_runs)
