"""The samples that wait for a converter. The engine fills the queue, and the converter's own thread empties it."""

import threading

import numpy as np

from bench import Array

SHORTEST_FADE = 0.02


class Playback:
    """The last `ramp` seconds in the queue are a reserve, so there is always something left to fade out.

    Playing begins once the queue is full. It ends in a fade, whether it is stopped or its supply dries up.
    """

    def __init__(self, rate: float, buffer: float) -> None:
        self._rate, self._buffer = rate, round(buffer * rate)
        self._lock = threading.Lock()
        self._queue = np.empty(0)
        self._reserve = 0
        self._playing = self._fading = False
        self.ran_dry = False
        self.silent_for = 2**62
        """Samples taken since the end of the last waveform."""

    @property
    def full(self) -> bool:
        return len(self._queue) >= self._buffer + self._reserve

    @property
    def fade_time(self) -> float:
        return self._reserve / self._rate

    def put(self, samples: Array, ramp: float) -> None:
        with self._lock:
            if self._fading or self.ran_dry:
                return
            self._reserve = round(max(ramp, SHORTEST_FADE) * self._rate)
            self._queue = np.concatenate([self._queue, samples])
            if self.full:
                self._playing, self.silent_for = True, 0

    def take(self, count: int) -> Array:
        samples = np.zeros(count)
        with self._lock:
            if not self._playing:
                self.silent_for += count
                return samples
            if not self._fading and len(self._queue) - count < self._reserve:
                self.ran_dry = True
                self._fade()
            head, self._queue = self._queue[:count], self._queue[count:]
            samples[: len(head)] = head
            self._playing = len(self._queue) > 0
            self._fading &= self._playing
        return samples

    def stop(self) -> None:
        with self._lock:
            if not self._playing:
                self._queue = self._queue[:0]
            elif not self._fading:
                self._fade()

    def cut(self) -> None:
        """End it as quickly as a shaker bears, even in the middle of a fade."""
        with self._lock:
            self._reserve = min(round(SHORTEST_FADE * self._rate), len(self._queue))
            if self._playing:
                self._fade()

    def _fade(self) -> None:
        self._fading = True
        self._queue = self._queue[: self._reserve] * np.cos(np.linspace(0, np.pi / 2, self._reserve)) ** 2
