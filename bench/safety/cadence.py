"""When the ports that come together are heard from, and how much of them is missing."""

import math
from collections import deque
from collections.abc import Sequence
from statistics import median

from bench.safety.timing import MAX_LAG, StreamClock

FIRST_WAIT = 10.0
"""Seconds that are allowed on top while the rhythm of a set of ports is not known."""
KNOWN = 3
"""Intervals from which it is."""
LEAST_GAP = 0.08
"""Seconds by which a reading that the computer times may be late."""


class Cadence:
    """Times are the run's."""

    def __init__(
        self,
        instrument: str,
        ports: Sequence[str],
        channels: Sequence[str],
        time: float,
        period: float,
        declared: float | None,
    ) -> None:
        """`period` is the driver's idea of the time between two readings, and `declared` the bench file's rate."""
        self.instrument, self.ports, self.channels = instrument, ports, channels
        self.clock: StreamClock | None = None
        """For samples on the instrument's own clock."""
        self.heard_at = self.excused_at = time
        self.sporadic = False
        """No reading is due: its instrument says so when it has none, or the bench file allows it long silences."""
        self.count = 0
        self.in_gaps = 0.0
        """Seconds."""
        self._intervals: deque[float] = deque(maxlen=32)
        self._last: float | None = None
        self._period, self._usual, self._batches = period, math.inf, 0
        self._declared, self._rhythms = declared, (math.inf, 0.0)

    @property
    def due_rate(self) -> float | None:
        """None if nobody has promised one."""
        return self.clock.rate if self.clock else self._declared

    def hear(self, first: float, last: float, arrival: float) -> bool:
        """Whether readings are missing before these, by the times of their first and last."""
        previous, self._last, self.heard_at = self._last, last, arrival
        if previous is None:
            return False
        late = first - previous > self._limit
        self._intervals.append(first - previous)
        self._batches += 1
        if self._batches >= KNOWN and (self._batches <= 32 or self._batches % 16 == 0):
            self._usual = sorted(self._intervals)[math.ceil(0.9 * len(self._intervals)) - 1]
            if self._batches >= 32:
                self._rhythms = min(self._rhythms[0], self._usual), max(self._rhythms[1], self._usual)
        return late and not self.sporadic

    def miss(self, seconds: float) -> None:
        """A gap of this length, from the last sample before it to the first after it."""
        before = list(self._intervals)[:-1]
        own = 0.0 if self.clock else median(before) if before else self._period
        self.in_gaps += max(seconds - own, 0.0)

    def slowed(self) -> tuple[float, float] | None:
        """The highest and the lowest rate that it has kept up, if they are far apart."""
        quickest, slowest = self._rhythms
        return (1 / quickest, 1 / slowest) if quickest > 0 and slowest > 3 * quickest + LEAST_GAP else None

    def patience(self, least: float) -> float:
        """A kind of line that comes seldom is given the time that it has been seen to take."""
        if len(self._intervals) < KNOWN:
            least += FIRST_WAIT
        return max(least, 3 * max(self._intervals, default=0.0))

    def overdue(self, time: float) -> float:
        """Seconds of a gap that has not ended."""
        silence, on_their_way = time - self.heard_at, MAX_LAG if self.clock else 0.0
        return silence - self._usual if silence > self._limit + on_their_way and not self.sporadic else 0.0

    def slack(self) -> float:
        """Seconds of samples that may be on their way at any moment."""
        return 0.1 + 2 * (self._usual if self.clock and math.isfinite(self._usual) else 0.0)

    def rate(self) -> float | None:
        """Of readings that come one by one, lately."""
        if self.clock or self.sporadic or len(self._intervals) < 8:
            return None
        usual = [each for each in self._intervals if each <= self._limit]
        return len(usual) / sum(usual) * self.count / (self._batches + 1) if sum(usual) > 0 else None

    @property
    def _limit(self) -> float:
        return max(1.75 * self._usual, self._usual + LEAST_GAP)
