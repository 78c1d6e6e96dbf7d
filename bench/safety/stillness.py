"""Telling a frozen sensor from one that has nothing new to say, by what it did before it stood still."""

import math
from collections import deque
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from bench.basics.blocks import Array

KEPT = 128
"""The samples before a standstill that are looked at."""
FEWEST = 16
"""Equal samples in a row that are never a fault."""
CHANCE = 1e-12
"""How unlikely a standstill must be, for the noise that was seen."""
FAR = 0.5
"""Millimetres of travel under load that no backlash explains."""
FINE = 5000
"""A reading of this many steps cannot stay the same while a specimen is being deformed."""


@dataclass(frozen=True)
class Habit:
    """What a stretch of samples shows of its sensor."""

    changes: Array
    """The differences that are not zero."""
    repeats: int
    longest_hold: int

    @classmethod
    def of(cls, samples: Collection[float]) -> "Habit":
        steps = np.diff(np.array(samples))
        at = np.flatnonzero(np.nan_to_num(steps))
        holds = np.diff(np.concatenate([[-1], at, [len(steps)]]))
        return cls(steps[at], len(steps) - len(at), int(holds.max()))

    @property
    def step(self) -> float:
        return float(np.abs(self.changes).min())

    def is_noisy(self, steps: float = 1.5) -> bool:
        """It turns back often, and by more than the flicker of a last digit. A switch or a counter never does."""
        if len(self.changes) < 8:
            return False
        turns = self.changes[1:][self.changes[1:] * self.changes[:-1] < 0]
        wide = turns[np.abs(turns) >= steps * self.step]
        return len(turns) >= len(self.changes) / 3 and len(wide) >= 2

    def too_many(self) -> int:
        """Equal samples in a row that such a sensor does not give."""
        repeating = (self.repeats + 2) / (self.repeats + len(self.changes) + 3)
        return max(FEWEST, 6 * self.longest_hold, math.ceil(math.log(CHANCE) / math.log(repeating)))


class Stillness:
    def __init__(self) -> None:
        self.value = math.nan
        self.repeats = 0
        """Samples in a row that were the same as the one before."""
        self.since = 0.0
        self.has_changed = False
        self._first: list[float] = []
        self._resting = True
        self._recent: deque[float] = deque(maxlen=KEPT)
        self._since_easing = 0
        self._longest_hold = 0
        self._limits: tuple[float, float] | None = None

    def see(self, samples: Array, time: float) -> None:
        """`time` is that of the last of them."""
        fresh: list[float] = samples[-KEPT:].tolist()
        last = fresh[-1]
        if last == self.value == fresh[0] and (samples == last).all():
            self.repeats += len(samples)
            return
        repeats = 0
        while len(fresh) > 1 and fresh[-2] == last:
            repeats += 1
            fresh.pop()
        if self.repeats:
            fresh[:0] = [self.value] * min(self.repeats, KEPT)
            self._longest_hold = max(self._longest_hold, self.repeats + 1)
        self._recent += fresh
        self._since_easing += len(fresh)
        self.has_changed = self.has_changed or len(self._recent) > 1
        if not self._first or (self._resting and len(self._first) < KEPT):
            self._first += fresh
        self.value, self.repeats, self.since, self._limits = last, repeats, time, None

    def end_rest(self) -> None:
        """The rig is driven for the first time. Noise from here on may be the machine's, and end with it."""
        self._resting = False

    def ease(self) -> None:
        """The drive has been changed, so that the reading may rightly come to rest."""
        self._since_easing, self._limits = 0, None

    def lost_its_noise(self) -> bool:
        """It was noisy on a rig at rest, and has never stood as long as this."""
        return self.repeats >= FEWEST and self.repeats >= self._limit(0)

    def stopped_dead(self) -> bool:
        """It was plainly noisy up to its last change, under the same drive."""
        return self.repeats >= FEWEST and self.repeats >= self._limit(1)

    def stopped_rising(self, direction: int, pressing: int, *, stalled: bool) -> bool:
        """For the force of an axis that moves in `direction`. `pressing` is the sign of compression, if known.

        It must have grown steadily under this drive, unless its `Rise` has `stalled`.
        """
        if self.repeats < FEWEST or direction * (self.value - self._first[0]) <= 0:
            return False
        if not (stalled or _rose(self._under_this_drive(), direction, self.repeats)):
            return False
        in_compression = pressing == direction  # in tension a specimen may just yield
        return in_compression or _resolves([*self._first[:8], *self._recent], abs(self.value) / FINE)

    def has_faded(self) -> bool:
        """It came down to its value by degrees, from far off, as an unloaded sensor that shows nothing negative."""
        return len(self._recent) > 1 and abs(self._recent[-2] - self.value) < abs(self._first[0] - self.value) / 10

    def _limit(self, which: int) -> float:
        if self._limits is None:
            self._limits = self._own_limit(), self._noisy_limit()
        return self._limits[which]

    def _own_limit(self) -> float:
        if not self._first or not (habit := Habit.of(self._first)).is_noisy():
            return math.inf
        if self._longest_hold >= habit.too_many():
            return math.inf
        return max(habit.too_many(), Habit.of(self._recent).too_many(), 3 * self._longest_hold)

    def _noisy_limit(self) -> float:
        samples = self._under_this_drive()
        if len(samples) < FEWEST or not (end := Habit.of(samples[-FEWEST:])).is_noisy(2.5) or end.repeats > FEWEST / 4:
            return math.inf
        habit = Habit.of(samples)
        return habit.too_many() if np.median(np.abs(end.changes)) >= 1.5 * habit.step else math.inf

    def _under_this_drive(self) -> list[float]:
        return list(self._recent)[-self._since_easing :] if self._since_easing else []


class Rise:
    """A force against the travel of its axis in mm, which holds at any speed."""

    def __init__(self) -> None:
        self._direction = 0
        self._highs: deque[float] = deque(maxlen=4)
        """The travel at which it last rose beyond all before."""
        self._highest = self._value = self._changed_at = math.nan

    def see(self, value: float, travel: float, direction: int) -> None:
        if value != self._value:
            self._value, self._changed_at = value, travel
        if direction not in (0, self._direction):
            self._direction, self._highest, self._changed_at = direction, value, travel
            self._highs.clear()
        elif direction * (value - self._highest) > 0:
            self._highest = value
            self._highs.append(travel)

    def has_stalled(self, travel: float) -> bool:
        if len(self._highs) < 4:
            return False
        return self._direction * (travel - self._changed_at) > max(FAR, 3 * abs(self._highs[-1] - self._highs[0]))


def _rose(samples: Sequence[float], direction: int, repeats: int) -> bool:
    """Whether their last eight changes all went in `direction`, at a pace that makes `repeats` too many."""
    steps = np.diff(samples)
    at = np.flatnonzero(steps)[-8:]
    if len(at) < 8 or not (direction * steps[at] > 0).all():
        return False
    return repeats >= Habit.of(samples[at[0] :]).too_many()


def _resolves(samples: Sequence[float], step: float) -> bool:
    """Whether the samples lie on no grid that is coarser than `step`, by Euclid's algorithm."""
    grid = 0.0
    for sample in samples:
        rest = abs(sample - samples[-1])
        while rest > step / 100:
            grid, rest = rest, abs(math.remainder(grid, rest))
    return grid <= step
