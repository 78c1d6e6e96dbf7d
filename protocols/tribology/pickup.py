"""The friction sensor: its zero, its readings, and what it cannot see."""

import math
from dataclasses import dataclass

import numpy as np

from bench import Array, Block
from protocols.tribology.readings import STRAY, Level, Window

SEIZURE_LASTS = 0.02
"""Seconds above `seizure_friction` that tell a seizure from a spike of noise."""
FULL_RATE = 50.0
"""Readings a second that leave no seizure of that length unread."""
READINGS_A_TURN = 4
"""With fewer, a ripple of once or twice a turn may be aliased."""
RISES_IN = 0.3
FEW_LEVELS = 8
"""A sensor that shows no more different values than this in a whole slide may be too coarse for it."""
DOUBT = 0.02
"""The share of the friction from which an error is worth a remark."""


@dataclass(frozen=True)
class Pickup:
    """How friction is sensed."""

    arm: float | None = None
    """Metres from the `torque` channel to the friction force. With none, `friction` is the force itself."""
    alternating: bool = False
    """The force changes sign, so its magnitude is averaged."""
    may_rest: float = 0.5
    """Seconds for which a sound sensor may show no friction."""
    min_rate: float = 1.0
    """Readings a second that the method needs."""
    reverses_sharply: bool = False
    """The force is taken to jump between its two signs, so readings between them make the mean low."""

    @property
    def channel(self) -> str:
        return "friction" if self.arm is None else "torque"

    def newtons(self, shown: Level) -> Level:
        arm = self.arm or 1.0
        return Level(shown.mean / arm, shown.scatter / arm, shown.count)


class Friction:
    """The friction force through one stretch of sliding, in N. `take` each block, and read the attributes."""

    def __init__(self, pickup: Pickup, zero: Level, rate: float, least: float, limit: float) -> None:
        """Under `least` the sensor has come off, and above `limit` the contact seizes."""
        self._pickup, self._zero, self._rate, self._least, self._limit = pickup, zero, rate, least, limit
        self.force = 0.0
        """The mean of the latest block, positive whichever way the sensor counts."""
        self.peak = 0.0
        self.seized = False
        self._above = 0
        self._before = np.empty(0)
        self._span = max(pickup.may_rest, 4 / rate)
        self._recent, self._sliding = Window(self._span), Window(self._span)
        self._shown, self._blank = abs(zero.mean), 0.0
        self._impulse = self._seconds = 0.0
        self._readings = self._strays = 0
        self._reversing = self._signed = 0.0
        self._levels = {zero.mean}

    def take(self, block: Block, seconds: float, *, sliding: bool) -> None:
        raw = block[self._pickup.channel] / (self._pickup.arm or 1.0)
        force = raw - self._zero.mean
        if len(self._levels) <= FEW_LEVELS:
            self._levels.update(raw.tolist())
        self.peak = float(np.abs(force).max())
        self.seized = self._stays_above(force)
        force = self._without_strays(np.abs(force) if self._pickup.alternating else force)
        mean = float(force.mean())
        self._recent.add(mean, seconds)
        if sliding:
            self._sliding.add(mean, seconds)
            self._time_blank(float(np.abs(raw).max()), seconds)
            self._impulse += mean * seconds
            self._seconds += seconds
            self._readings += len(force)
            if self._pickup.reverses_sharply:
                self._count_reversing(raw - self._zero.mean)
        # The sign is that of the whole stretch: the magnitude of a few readings would count their noise as friction.
        self.force = mean if self._impulse >= 0 else -mean

    @property
    def recent(self) -> float:
        """The mean of the last moments, with the sensor's own sign unless the force alternates."""
        return self._recent.mean

    @property
    def felt(self) -> bool:
        """The force stands out from the noise of the zero."""
        noise = self._zero.scatter / math.sqrt(max(self._recent.seconds * self._rate, 1)) + self._zero.error
        return self._recent.full and self._above_noise(self._recent) > max(self._least, 4 * noise)

    @property
    def risen(self) -> bool:
        """A sensor that smooths has had the time to come up from its zero."""
        return self._readings > 4 and self._seconds > RISES_IN

    @property
    def lost(self) -> bool:
        """A sensor that has come off its arm reads its zero, and one off its cable reads nothing at all."""
        return self._blank >= self._span or (self._sliding.full and self._above_noise(self._sliding) < self._least)

    def doubts(self, rpm: float) -> dict[str, str]:
        """What this stretch showed the sensor to miss, by a word for its kind."""
        if self._seconds < self._span or not self._impulse or self.lost:
            return {}
        name, mean, rate = self._pickup.channel, abs(self._impulse) / self._seconds, self._readings / self._seconds
        found = {}
        if rate < 0.9 * FULL_RATE:
            found["slow"] = (
                f"The {name} sensor gave only {rate:.2g} readings a second. It cannot show a seizure of 20 ms or any "
                f"peak shorter than {2 / rate:.2g} s, and a lasting seizure is seen up to that much late."
            )
        if (a_turn := 60 * rate / rpm) < READINGS_A_TURN:
            found["aliased"] = (
                f"At {rpm:.4g} rpm the {name} sensor gave only {a_turn:.2g} readings a turn. A ripple that comes with "
                "each turn is aliased: it may shift the friction by its own height, or pass for a slow change."
            )
        if (share := self._reversing / self._readings) > DOUBT / 2:
            found["reversals"] = (
                f"{100 * share:.2g} % of the {name} was lost where readings fell in the reversals of the stroke, so "
                "it is low by about that much or more. Use a faster sensor or a slower stroke."
            )
        if (share := self._noise(mean) / mean) > DOUBT:
            found["noise"] = (
                f"The noise of the {name} sensor, {self._zero.scatter:.2g} N, leaves the friction uncertain by about "
                f"{100 * share:.0f} %. Use a finer sensor or a higher load."
            )
        step = min(np.diff(sorted(self._levels)), default=0.0)
        few_levels = len(self._levels) <= FEW_LEVELS and self._readings > 3 * FEW_LEVELS
        if few_levels and step / 2 > DOUBT * mean:
            found["coarse"] = (
                f"The {name} sensor reads in steps of up to {step:.2g} N, which leaves the friction uncertain by "
                f"{100 * step / 2 / mean:.0f} %. Use a finer sensor or a higher load."
            )
        if self._strays:
            found["strays"] = (
                f"Lone readings of {name} far from their neighbours were left out of the means, {self._strays} in "
                "the first slide that had any. Each was a glitch, or a peak too short for the sensor."
            )
        return found

    def _noise(self, mean: float) -> float:
        """Two standard deviations of the mean, and what noise adds to a mean of magnitudes."""
        scatter = self._zero.scatter
        rectified = math.hypot(mean, scatter) - mean if self._pickup.alternating else 0.0
        return 2 * math.hypot(self._zero.error, scatter / math.sqrt(self._readings)) + rectified

    def _above_noise(self, window: Window) -> float:
        return window.mean - self._zero.scatter if self._pickup.alternating else abs(window.mean)

    def _count_reversing(self, force: Array) -> None:
        """A reading under half the usual force counts in full, and one beside a change of sign by what it lacks."""
        joined, self._signed = np.append(self._signed, force), float(force[-1])
        lacking = np.maximum(1 - np.abs(joined) / max(self._recent.mean, self._least), -0.5)
        changes = np.flatnonzero(joined[:-1] * joined[1:] < 0)
        beside = lacking[np.concatenate([changes, changes + 1])]
        self._reversing += float(np.count_nonzero(lacking[1:] > 0.5) + beside[beside <= 0.5].sum())

    def _time_blank(self, shown: float, seconds: float) -> None:
        """A pulled cable drops to nothing at once. A friction that passes the sensor's offset gets there slowly."""
        dropped = self._blank or self._shown > 3 * self._least
        self._blank = self._blank + seconds if dropped and shown < self._least else 0.0
        self._shown = shown

    def _stays_above(self, force: Array) -> bool:
        needed = max(math.ceil(SEIZURE_LASTS * self._rate), 2)
        for above in (np.abs(force) > self._limit).tolist() if self.peak > self._limit else [False]:
            self._above = self._above + 1 if above else 0
            if self._above >= needed:
                return True
        return False

    def _without_strays(self, force: Array) -> Array:
        """One reading late, as a stray is known by the reading after it."""
        joined = np.concatenate([self._before if len(self._before) else force[[0, 0]], force])
        self._before = joined[-2:]
        before, middle, after = joined[:-2], joined[1:-1], joined[2:]
        median = np.clip(middle, np.minimum(before, after), np.maximum(before, after))
        usual = np.maximum(np.abs(median), abs(self._recent.mean))
        stray = np.abs(middle - median) > usual + STRAY * self._zero.scatter + self._least
        self._strays += int(np.count_nonzero(stray))
        return np.where(stray, median, middle)
