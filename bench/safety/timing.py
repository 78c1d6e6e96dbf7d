"""Holds an instrument's own sample clock against the computer's, and places its samples on the run's clock."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

WINDOW = 0.5
SERIES = 120
"""Windows from which one estimate of the clock's error is made."""
CATCH_UP = 4.0
"""Seconds over which a lag is worked off, by no more than MAX_DRIFT unless it is beyond MAX_LAG."""
MAX_DRIFT = 0.02
MAX_LAG = 0.5
NOTABLE = 0.001
"""Ten times the error of a poor crystal."""
JITTER = 0.003
"""Seconds by which even the promptest packets of two windows may differ in their delay."""
WRONG = 0.15
"""A rate that is further off than this is not a poor clock, but a wrong setting."""
LEAST_HOLE = 0.05
STAYS_LATE = 0.25
"""Seconds within which samples that were only held up on their way have caught up."""
LONGEST_WAIT = 2.0


class Place(NamedTuple):
    start: float
    step: float
    gap_from: float | None
    """Where the gap before these samples began, if there is one."""


class StreamClock:
    """Transport only ever delays samples, so the smallest lag in a window is the error of the mapping.

    Drift is worked off by adjusting the step, so that time never jumps back. A packet that is suddenly late was
    either held up, and then the next ones catch up, or it follows a hole. It is not placed until that is known.
    """

    def __init__(self, rate: float, *, counts_losses: bool = False) -> None:
        self.rate = rate
        self.wrong_rate: float | None = None
        """The rate at which the samples really come, once it is sure that it is not the declared one."""
        self._least_hole = MAX_LAG if counts_losses else LEAST_HOLE
        self._step = 1 / rate
        self._next: float | None = None
        self._lag = 0.0
        self._late: list[tuple[int, float]] = []
        self._late_by = self._late_since = math.inf
        self._drift, self._pace = _Drift(), _Pace(rate)
        self._window_end = self._least_lag = math.inf

    def place(self, count: int, arrival: float, lost: int | None) -> list[Place]:
        """The places of the packets that were waiting for one, and of this one; or none, if it must wait too."""
        self.wrong_rate = self._pace.add(count + (lost or 0), arrival) or self.wrong_rate
        if self._next is None:
            self._next, self._window_end = arrival - count * self._step, arrival + WINDOW
            return [self._put(count, arrival)]
        if lost != 0:
            return [*self.flush(), self._after_a_loss(count, arrival, lost)]
        self._late.append((count, arrival))
        lag = arrival - self._next - sum(each for each, _ in self._late) * self._step
        jump = lag - max(self._lag, 0.0)
        if jump <= self._least_hole + 0.8 * WRONG * count * self._step:
            return self.flush()
        catching_up, held_up_again = jump < self._late_by - 0.01, jump > self._late_by + self._least_hole
        if catching_up or (held_up_again and arrival < self._late[0][1] + LONGEST_WAIT):
            self._late_by, self._late_since = jump, arrival
        if arrival < self._late_since + STAYS_LATE:
            return []
        return self.flush(hole=min(jump, self._late_by))

    def flush(self, hole: float = 0.0) -> list[Place]:
        """Place the packets that wait."""
        late, self._late, self._late_by = self._late, [], math.inf
        places: list[Place] = []
        for count, arrival in late:
            places.append(self._put(count, arrival, hole if hole and not places else None))
        return places

    def error(self) -> float:
        """The share by which the instrument's clock runs fast; 0 if that may be chance."""
        return self._drift.largest()

    def _after_a_loss(self, count: int, arrival: float, lost: int | None) -> Place:
        assert self._next is not None
        by_arrival = arrival - count * self._step - self._next
        if lost is None or lost * self._step > by_arrival + MAX_LAG:
            return self._put(count, arrival, max(by_arrival, 0.0))
        return self._put(count, arrival, lost * self._step, lost)

    def _put(self, count: int, arrival: float, gap: float | None = None, lost: int | None = None) -> Place:
        assert self._next is not None
        place = Place(self._next + (gap or 0.0), self._step, None if gap is None else self._next)
        self._next = place.start + count * self._step
        self._lag = arrival - self._next
        self._least_lag = min(self._least_lag, self._lag)
        if gap is not None and lost is None:
            self._drift.begin_anew()
        self._drift.add(count / self.rate, (lost or 0) / self.rate, arrival)
        if arrival >= self._window_end:
            most = MAX_DRIFT if abs(self._least_lag) < MAX_LAG else WRONG
            correction = max(-most, min(self._least_lag / CATCH_UP, most))
            self._step = (1 + correction) / (1 + self._drift.end_window()) / self.rate
            self._window_end, self._least_lag = arrival + WINDOW, math.inf
        return place


class _Pace:
    """Tells a wrong rate from a hiccup: it is wrong the same way in window after window."""

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._began: float | None = None
        self._count = 0
        self._behind = 0.0
        self._wrong: list[tuple[int, float]] = []

    def add(self, count: int, arrival: float) -> float | None:
        if self._began is None:
            self._began = arrival
            return None
        self._count += count
        if (seconds := arrival - self._began) < WINDOW:
            return None
        ahead = self._count / self._rate - seconds
        off = abs(ahead) > WRONG * seconds
        if not off or (self._wrong and ahead * self._ahead() < 0):
            self._wrong.clear()
        if off:
            self._wrong = [*self._wrong[-7:], (self._count, seconds)]
        self._began, self._count = arrival, 0
        self._behind = max(0.98 * self._behind - ahead, 0.0)
        if len(self._wrong) < 3 or abs(self._ahead()) < MAX_LAG:
            return None
        if ahead > 0 and self._behind:  # a backlog that drains comes fast for a while
            self._wrong.clear()
            return None
        return sum(count for count, _ in self._wrong[1:]) / sum(seconds for _, seconds in self._wrong[1:])

    def _ahead(self) -> float:
        return sum(count / self._rate - seconds for count, seconds in self._wrong)


class _Drift:
    """The least delay of each window, counted from the declared rate."""

    def __init__(self) -> None:
        self._delays: list[tuple[float, float]] = []
        self._packets = (math.inf, 0.0)
        self._counted, self._least = 0.0, (math.inf, 0.0)
        self._latest = self._largest = 0.0
        self._longest = 0

    def add(self, seconds: float, lost: float, arrival: float) -> None:
        if self._counted:  # the first may be a backlog
            self._packets = min(self._packets[0], seconds), max(self._packets[1], seconds)
        self._counted += seconds + lost
        self._least = min(self._least, (arrival - self._counted, arrival))

    def end_window(self) -> float:
        """The latest estimate."""
        self._delays.append(self._least[::-1])
        self._least = (math.inf, 0.0)
        if len(self._delays) in (4, 8, 16, 32):
            self._latest = self._estimate() or self._latest
        if len(self._delays) >= SERIES:
            self._latest = self._estimate()
            self.begin_anew()
        return self._latest

    def begin_anew(self) -> None:
        self._largest, self._longest = self.largest(), max(self._longest, len(self._delays))
        self._delays, self._least = [], (math.inf, 0.0)

    def largest(self) -> float:
        """Of the series that are long enough to count."""
        if len(self._delays) < max(4, min(self._longest, SERIES / 10)):
            return self._largest
        return max(self._largest, self._estimate(), key=abs)

    def _estimate(self) -> float:
        shortest, longest = self._packets
        return clock_error(self._delays, buffered=longest if shortest < longest else 0.0)


def clock_error(noted: Sequence[tuple[float, float]], buffered: float = 0.0) -> float:
    """The share by which a clock runs fast, from its samples' delay at several times; 0 if that may be chance.

    Uneven packets leave samples waiting in the instrument: that may add `buffered` seconds, and is no slow clock.
    """
    times, delays = np.array(noted).T
    slope, intercept = np.polyfit(times - times[0], delays, 1)
    scatter = float(np.std(delays - slope * (times - times[0]) - intercept))
    chance = 7 * scatter * math.sqrt(12 / len(times))  # seven standard errors of the whole change
    certain = abs(slope) * np.ptp(times) > max(JITTER, chance, buffered if slope > 0 else 0.0)
    return -float(slope) if certain and abs(slope) > NOTABLE else 0.0
