"""Noise with a given spectrum."""

import math

import numpy as np

from bench.analysis.arrays import Array


def multisine(psd: Array, rate: float, random: np.random.Generator) -> Array:
    """One period of sines at random phases, with the given one-sided density at each line from zero to rate/2."""
    count = 2 * (len(psd) - 1)
    lines = np.sqrt(psd * rate * count / 2).astype(complex)
    driven = np.flatnonzero(psd)
    lines[driven] *= np.exp(1j * random.uniform(0, math.tau, len(driven)))
    return np.asarray(np.fft.irfft(lines))


class ShapedNoise:
    """Fresh multisines, overlapped by half under a square-root Hann window, so that the power is steady."""

    def __init__(self, psd: Array, rate: float, random: np.random.Generator) -> None:
        self.psd = psd
        """May be replaced at any time, by one with as many lines."""
        self._rate, self._random = rate, random
        self._hop = len(psd) - 1
        self._window = np.sin(np.pi * (np.arange(2 * self._hop) + 0.5) / (2 * self._hop))
        self._ready, self._overlap = np.empty(0), np.zeros(self._hop)

    def take(self, count: int, limit: float = math.inf) -> Array:
        """The next samples, none of them beyond ±`limit`."""
        reach = self._hop // 4
        while len(self._ready) < count + 2 * reach:
            frame = multisine(self.psd, self._rate, self._random) * self._window
            self._ready = np.concatenate([self._ready, self._overlap + frame[: self._hop]])
            self._overlap = frame[self._hop :]
        self._cancel_peaks(count, reach, limit)
        samples, self._ready = self._ready[:count], self._ready[count:]
        return np.clip(samples, -limit, limit)

    def _cancel_peaks(self, count: int, reach: int, limit: float) -> None:
        """Take each peak off with a pulse that has the noise's own spectrum, its autocorrelation.

        Plain clipping would spread power to where the noise has little, which is where a shaker resonates.
        """
        ahead = self._ready[reach : reach + count]
        if np.abs(ahead).max() <= limit:
            return
        pulse = np.fft.irfft(self.psd)[np.arange(-reach, reach + 1)] * np.hanning(2 * reach + 1)
        for _ in range(200):
            peak = int(np.abs(ahead).argmax())
            if (excess := abs(ahead[peak]) - limit) <= 1e-3 * limit:
                return
            self._ready[peak : peak + len(pulse)] -= math.copysign(excess, ahead[peak]) * pulse / pulse[reach]
