"""The sums behind Welch's spectra of many channels, in one compiled pass. Loading this takes about half a second.

Two successive segments of a channel go through one complex transform, as its real and imaginary parts. Summed
over both, a product of spectra is (P(k) + conj P(−k))/2, where P is the same product of the complex transforms. So
the lines are neither separated nor put in order until the sums are read. Everything is in double precision.
"""

import numba
import numpy as np
from numpy.typing import NDArray

from bench.analysis.arrays import Array


class PairedSums:
    """For segments whose length is a power of two."""

    def __init__(self, window: Array, channels: int) -> None:
        size, stages = len(window), len(window).bit_length() - 1
        turns = np.array([np.arange(size // 2) >> stage << stage for stage in range(stages)]) / size
        self._window, self._cos, self._sin = window, np.cos(2 * np.pi * turns), -np.sin(2 * np.pi * turns)
        self._sums = np.zeros((channels, 3, size))
        self._work = np.empty((6, size + 24))  # rows a power of two apart would evict each other from the cache
        place = sum((np.arange(size) >> bit & 1) << stages - 1 - bit for bit in range(stages))
        lines = np.arange(size // 2 + 1)
        self._positive, self._negative = np.take(place, lines), np.take(place, -lines)

    def add(self, data: Array, count: int) -> None:
        """The first `count` half-overlapping segments of each row."""
        _accumulate(np.ascontiguousarray(data), count, self._window, self._cos, self._sin, self._work, self._sums)

    def auto(self, channel: int) -> Array:
        power = self._sums[channel, 0]
        return np.asarray((power[self._positive] + power[self._negative]) / 2)

    def cross(self, channel: int) -> NDArray[np.complex128]:
        product = self._sums[channel, 1] + 1j * self._sums[channel, 2]
        return np.asarray((product[self._positive] + product[self._negative].conj()) / 2)


@numba.njit(cache=True, nogil=True, fastmath=True)
def _windowed(samples: Array, window: Array, out: Array) -> None:
    total = 0.0
    for n in range(len(window)):
        total += samples[n]
    for n in range(len(window)):
        out[n] = (samples[n] - total / len(window)) * window[n]


@numba.njit(cache=True, nogil=True, fastmath=True)
def _stage(real: Array, imag: Array, cos: Array, sin: Array, new_real: Array, new_imag: Array) -> None:
    """One of Pease's constant-geometry stages. They are all this one long loop, which the compiler vectorises."""
    far_real, far_imag = real[len(cos) :], imag[len(cos) :]
    for n in range(len(cos)):
        a, b, c, d, x, y = real[n], imag[n], far_real[n], far_imag[n], cos[n], sin[n]
        new_real[2 * n], new_real[2 * n + 1] = a + c, (a - c) * x - (b - d) * y
        new_imag[2 * n], new_imag[2 * n + 1] = b + d, (a - c) * y + (b - d) * x


@numba.njit(cache=True, nogil=True, fastmath=True)
def _add_products(real: Array, imag: Array, first_real: Array, first_imag: Array, sums: Array) -> None:
    power, cross_real, cross_imag = sums[0], sums[1], sums[2]
    for n in range(len(power)):
        a, b, c, d = real[n], imag[n], first_real[n], first_imag[n]
        power[n] += a * a + b * b
        cross_real[n] += a * c + b * d
        cross_imag[n] += b * c - a * d


@numba.njit(cache=True, nogil=True)
def _accumulate(data: Array, count: int, window: Array, cos: Array, sin: Array, work: Array, sums: Array) -> None:
    hop = len(window) // 2
    for segment in range(0, count, 2):
        for channel in range(len(data)):
            real, imag, spare_real, spare_imag = work[0], work[1], work[2], work[3]
            _windowed(data[channel, segment * hop :], window, real)
            if segment + 1 < count:
                _windowed(data[channel, (segment + 1) * hop :], window, imag)
            else:
                imag[:] = 0.0
            for stage in range(len(cos)):
                _stage(real, imag, cos[stage], sin[stage], spare_real, spare_imag)
                real, imag, spare_real, spare_imag = spare_real, spare_imag, real, imag
            if channel == 0:
                for n in range(len(window)):
                    work[4, n], work[5, n] = real[n], imag[n]
            _add_products(real, imag, work[4], work[5], sums[channel])
