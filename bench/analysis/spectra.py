"""Welch's spectra, a block at a time."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bench.analysis.arrays import Array

if TYPE_CHECKING:
    from bench.analysis.many_spectra import PairedSums


class Spectra:
    """One-sided auto-spectra of several channels, and their cross-spectra with the first.

    Welch's method: Hann window, 50 % overlap, each segment's mean removed. However the samples are
    split into blocks the result is the same, and memory does not grow.
    """

    def __init__(self, rate: float, segment: int, channels: int = 1) -> None:
        self.rate, self.segment = rate, segment
        self.frequencies: Array = np.fft.rfftfreq(segment, 1 / rate).astype(float)
        self.averages = 0
        self._window = 0.5 - 0.5 * np.cos(2 * np.pi * np.arange(segment) / segment)
        self._tail = np.empty((channels, 0))
        self._sums = _sums_for(self._window, channels)

    def add(self, samples: ArrayLike, *, after_gap: bool = False) -> None:
        """One row for each channel. No segment is laid across a gap."""
        block = np.atleast_2d(np.asarray(samples, dtype=float))
        if len(block) != len(self._tail):
            raise ValueError(f"{len(self._tail)} rows of samples are needed, not {len(block)}")
        if not np.isfinite(block).all():
            raise ValueError("a spectrum cannot be taken of samples that are not numbers")
        data = block if after_gap or not self._tail.size else np.concatenate([self._tail, block], axis=1)
        hop = self.segment - self.segment // 2
        count = max((data.shape[1] - self.segment) // hop + 1, 0)
        if count:
            self._sums.add(data, count)
            self.averages += count
        self._tail = data[:, count * hop :].copy()

    @property
    def degrees_of_freedom(self) -> float:
        """Of each line, for Gaussian noise: 2K/(1 + (K − 1)/(18K)) after K segments in a row."""
        return 36 * self.averages**2 / (19 * self.averages - 1) if self.averages else 0.0

    def psd(self, channel: int = 0) -> Array:
        """Power spectral density in unit²/Hz. Its area is the variance."""
        weight = np.full(len(self.frequencies), 2.0)
        weight[0] = 1.0
        weight[-1] = 2.0 if self.segment % 2 else 1.0
        return _ratio(self._sums.auto(channel) * weight, self.averages * self.rate * np.sum(self._window**2))

    def h1(self, channel: int = 1) -> NDArray[np.complex128]:
        """The transfer function from the first channel: H1 = Gxy/Gxx."""
        auto = self._sums.auto(0)
        cross = self._sums.cross(channel) if channel else auto
        return _ratio(cross.real, auto) + 1j * _ratio(cross.imag, auto)

    def coherence(self, channel: int = 1) -> Array:
        """|Gxy|²/(Gxx Gyy) with the first channel."""
        return _ratio(np.abs(self.h1(channel)) ** 2 * self._sums.auto(0), self._sums.auto(channel))


class _Sums:
    """Over the segments: each channel's squared transform, and its product with the first channel's."""

    def __init__(self, window: Array, channels: int) -> None:
        self._window = window
        self._auto = np.zeros((channels, len(window) // 2 + 1))
        self._cross = np.zeros((channels - 1, len(window) // 2 + 1), dtype=complex)

    def add(self, data: Array, count: int) -> None:
        segment = len(self._window)
        frames = np.lib.stride_tricks.sliding_window_view(data, segment, axis=1)[:, :: segment - segment // 2]
        batch = max(1, 65536 // (segment * len(data)))  # what fits in the processor's cache
        for first in range(0, count, batch):
            some = frames[:, first : first + batch]
            windowed = some - some.mean(axis=2, keepdims=True)
            windowed *= self._window
            lines = np.fft.rfft(windowed)
            self._auto += (lines.real**2 + lines.imag**2).sum(axis=1)
            self._cross += (lines[1:] * lines[0].conj()).sum(axis=1)

    def auto(self, channel: int) -> Array:
        return np.asarray(self._auto[channel])

    def cross(self, channel: int) -> NDArray[np.complex128]:
        return np.asarray(self._cross[channel - 1])


def _sums_for(window: Array, channels: int) -> "_Sums | PairedSums":
    """A few channels do not repay the loading of the compiled code."""
    if channels < 4 or len(window).bit_count() > 1 or not 64 <= len(window) <= 65536:
        return _Sums(window, channels)
    from bench.analysis.many_spectra import PairedSums

    return PairedSums(window, channels)


def new_peaks(reference: Array, response: Array, prominence: float = 10.0, width: int = 41) -> list[int]:
    """The lines at which `response` has a peak that `reference` lacks.

    A peak is a local maximum at least `prominence` dB above the median of the `width` lines around it.
    It is new unless the reference, within two lines, rises above its own median by half as many dB.
    """
    excess, known = _above_median(response, width), _above_median(reference, width)
    return [
        int(line)
        for line in np.flatnonzero(excess >= prominence)
        if response[line] == response[max(line - 2, 0) : line + 3].max()
        and not (known[max(line - 2, 0) : line + 3] >= prominence / 2).any()
    ]


def decibels(gain: ArrayLike) -> Array:
    """20 lg |gain|."""
    with np.errstate(divide="ignore"):
        return np.asarray(20 * np.log10(np.abs(gain)), dtype=float)


def _above_median(psd: Array, width: int) -> Array:
    around = np.lib.stride_tricks.sliding_window_view(np.pad(psd, width // 2, mode="edge"), width)
    return decibels(_ratio(psd, np.median(around, axis=1))) / 2


def _ratio(top: Array, bottom: Array | float) -> Array:
    """NaN where there is nothing to divide by."""
    quotient: Array = np.divide(top, bottom, out=np.full(top.shape, np.nan), where=np.asarray(bottom) > 0)
    return quotient
