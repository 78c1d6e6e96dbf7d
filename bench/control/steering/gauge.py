"""One quantity of an axis as its control loop sees it: a value for each tick, free of wild readings."""

from collections import deque

import numpy as np

from bench.analysis.glitches import WILD, noise_of, wild_samples
from bench.basics.blocks import Array


class Gauge:
    def __init__(self, channel: str, times: Array, at_rest: Array) -> None:
        """`at_rest` are samples from a rig that stands still."""
        self.channel = channel
        self.value, self.time = float(np.median(at_rest)), float(times[-1])
        self.first = self.value
        self.noise = max(noise_of(at_rest), _wander(times, at_rest))
        """The standard deviation of a sample."""
        self._last = deque(zip(at_rest[-3:].tolist(), times[-3:].tolist(), strict=True), maxlen=3)
        self._rate = 0.0
        self._recent: deque[float] = deque(maxlen=32)

    def take(self, times: Array, samples: Array) -> None:
        """The median of three samples or more cannot be wild. With fewer, the newest serves unless it is a surprise."""
        values = samples.tolist()
        self._last.extend(zip(values[-3:], times[-3:].tolist(), strict=True))
        if len(values) >= 3:
            ordered, middle = sorted(values), len(values) // 2
            value, time = (ordered[middle] + ordered[-middle - 1]) / 2, float(times[0] + times[-1]) / 2
        else:
            value, time = self._last[-1]
            expected = self._rate * (time - self.time)
            if abs(value - self.value - expected) > WILD * self.noise + abs(expected):
                value, time = sorted(self._last)[1]
        if time > self.time:
            self._rate, self.value, self.time = (value - self.value) / (time - self.time), value, time

    @property
    def newest(self) -> float:
        """The latest sample, which may be wild."""
        return float(self._last[-1][0])

    def listen(self) -> None:
        """Call it at each tick in which the value should be steady: a running motor may add to the noise."""
        self._recent.append(self.value)
        if len(self._recent) == self._recent.maxlen:
            self.noise = max(self.noise, noise_of(np.array(self._recent)))
            self._recent.clear()


def _wander(times: Array, samples: Array) -> float:
    """The deviation from a straight line. A filter hides noise from one sample to the next, but not from this."""
    tame = ~wild_samples(samples)
    since, values = times[tame] - times[0], samples[tame]
    if len(values) < 8 or not np.ptp(since):
        return 0.0
    return float(1.48 * np.median(np.abs(values - np.polyval(np.polyfit(since, values, 1), since))))
