"""What a draw is, and how a family of protocols brings its own.

Every module in `draws/` is found by itself. It names its protocols, and may ask for a greater share of the draws:

    def spring(dice):
        stiffness, offset = dice.log(1, 1000), dice.uniform(-20, 20)
        draw = Draw({"max_force": "200 N"}, {"spring.stiffness": f"{stiffness} N/mm"}, rig="spring")
        draw.truths = {"stiffness": Near(stiffness, 0.02)}
        draw.limits = lambda rig: {"force": (rig.spring.peak_force, 220)}
        draw.plant["sensors.force.offset"] = f"{offset} N"  # excuses nothing: a protocol can tare
        if dice.chance(0.3):
            draw.plant["sensors.force.rate"] = "5 Hz"
            draw.excuse(r"force .* 5 Hz", "stiffness")
        return draw

    DRAWS = {"spring": spring}
    SHARES = {"spring": 3}  # optional; 1 otherwise

A protocol that no module names gets the draw in `general.py`.
"""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass, field


class Dice(random.Random):
    """Its numbers have four digits, so that a command line can repeat them exactly."""

    def uniform(self, low, high):
        return float(f"{super().uniform(low, high):.4g}")

    def log(self, low, high):
        """Each decade is as likely as the next."""
        return float(f"{low * (high / low) ** self.random():.4g}")

    def chance(self, probability):
        return self.random() < probability


@dataclass(frozen=True)
class Near:
    """A true number. A result is right within `share` of it, plus `margin`."""

    value: float
    share: float = 0.0
    margin: float = 0.0

    def admits(self, found):
        return abs(found - self.value) <= self.share * abs(self.value) + self.margin

    def __str__(self):
        return f"{self.value:.5g} ± {self.share * abs(self.value) + self.margin:.2g}"


def between(low, high):
    return Near((low + high) / 2, margin=math.fabs(high - low) / 2)


@dataclass
class Draw:
    settings: dict = field(default_factory=dict)
    """What --set would give, on top of the default plan."""
    plant: dict = field(default_factory=dict)
    """What --sim-set would give, the `sensors.CHANNEL.VICE` among it."""
    rig: str | None = None
    """In place of the protocol's own."""
    truths: dict | Callable = field(default_factory=dict)
    """By result or "table.column", or a function of the rig after the run that gives them.

    A truth is a `Near`, a word or truth value to equal, or None where any value would be made up. For a column it is
    one for all rows, or a list with one for each.
    """
    limits: Callable | None = None
    """A function of the rig after the run: {name: (what the plant reached, what it can bear)}.

    Without one, each sensor's true signal is held against the trips of the bench.
    """
    watch: Callable | None = None
    """Called with the rig before the run, to note what the plant does not keep."""
    seed: int | None = None
    """Of the plant. Without one it is the number of the draw."""
    excuses: list = field(default_factory=list)

    def excuse(self, words, *results):
        """For a vice or hardship that was really drawn: a regular expression for the words that name it.

        A trip or a refusal must match one of these. A remark or trip that matches excuses `results`, in which `*` is
        a wildcard. A remark that the protocol also makes on its plain rig excuses nothing.
        """
        self.excuses.append((words, results))
