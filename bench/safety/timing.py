"""Maps an instrument's own sample clock to the run's clock."""

import math

WINDOW = 2.0
MAX_DRIFT = 0.02
MAX_LAG = 0.5


class StreamClock:
    """Transport only ever delays samples, so the smallest lag in a window is the error of the mapping.

    A small error is drift, and is worked off by adjusting the step, so that time never jumps back. A large
    one means that samples went missing with nobody noticing, and becomes a gap.
    """

    def __init__(self, rate: float) -> None:
        self.rate = rate
        self._step = 1 / rate
        self._next: float | None = None
        self._window_end = math.inf
        self._least_lag = math.inf

    def place(self, count: int, arrival: float, lost: int | None) -> tuple[float, float, float | None]:
        """The start and step of `count` samples, and where the gap before them began, if there is one."""
        by_arrival = arrival - count * self._step
        if self._next is None:
            self._begin_window(arrival)
            self._next, lost = by_arrival, 0
        start, missing = self._next, lost != 0
        if lost is None or (lost and start + lost * self._step > by_arrival + MAX_LAG):
            start = max(start, by_arrival)
        else:
            start += lost * self._step
        self._least_lag = min(self._least_lag, by_arrival - start)
        if arrival >= self._window_end:
            if self._least_lag > MAX_LAG:
                start, missing = start + self._least_lag, True
            else:
                self._step = (1 + max(-MAX_DRIFT, min(self._least_lag / (2 * WINDOW), MAX_DRIFT))) / self.rate
            self._begin_window(arrival)
        gap_from = self._next if missing else None
        self._next = start + count * self._step
        return start, self._step, gap_from

    def _begin_window(self, arrival: float) -> None:
        self._window_end, self._least_lag = arrival + WINDOW, math.inf
