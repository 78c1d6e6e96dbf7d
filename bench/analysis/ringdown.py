"""A tap's free decay: its frequency alone, or its frequency and damping."""

import math
from dataclasses import dataclass

import numpy as np

from bench.analysis.arrays import Array


@dataclass(frozen=True)
class Ringdown:
    frequency: float
    """Undamped, in Hz."""
    damping_ratio: float
    frequencies: Array
    spectrum: Array
    """Amplitudes of the decay at `frequencies`, the lines of the band."""


def fit_ringdown(times: Array, values: Array, low: float, high: float) -> Ringdown:
    """The strongest mode between `low` and `high` Hz, in evenly spaced samples that hold one tap.

    The decay counts from the largest sample. The Fourier transform of a mode zⁿ is c/(1 − z·w), with
    w = exp(−2πik/N), wherever the record is cut. That, plus a constant for the other modes, is fitted to the lines
    around the peak by Sanathanan and Koerner's iteration. With s = rate·ln z, the frequency is |s|/2π and the
    damping ratio −Re s/|s|. Raises ValueError if no single mode stands out.
    """
    rate = (len(times) - 1) / (times[-1] - times[0])
    decay = _decay(values)
    lines, frequencies = np.fft.rfft(decay), np.fft.rfftfreq(len(decay), 1 / rate).astype(float)
    band = np.flatnonzero((frequencies >= low) & (frequencies <= high))
    size = np.abs(lines)
    if len(band) < 16 or not size[band].max() > 6 * np.median(size[band]):
        raise ValueError("nothing rang within the band; check the tapper, the sensor and the band")
    peak = band[size[band].argmax()]
    weak = np.flatnonzero(size < size[peak] / 3)
    width = max(int(np.abs(weak - peak).min()), 5)
    near = np.arange(max(peak - width, 1), min(peak + width + 1, len(lines)))
    x, w = lines[near], np.exp(-1j * math.tau * near / len(decay))
    terms, weight = np.array([w * x, np.ones_like(w), w]).T, np.ones(len(near))
    for _ in range(4):
        solution = np.linalg.lstsq(terms * weight[:, None], x * weight)[0]
        weight = 1 / np.maximum(np.abs(1 - solution[0] * w), 1e-9)
    pole = complex(np.log(solution[0]) * rate)
    misfit = np.linalg.norm((terms @ solution - x) * weight) / np.linalg.norm(x)
    if not (misfit < 0.15 and pole.real < 0 and low <= abs(pole) / math.tau <= high):
        raise ValueError("the ringing is not the decay of one mode; check for a double hit, a rattle or hum")
    return Ringdown(abs(pole) / math.tau, -pole.real / abs(pole), frequencies[band], 2 * size[band] / len(decay))


@dataclass(frozen=True)
class Ringing:
    frequency: float
    frequencies: Array
    amplitudes: Array
    """Relative to the peak."""


def ringing(samples: Array, rate: float, lowest: float = 8.0) -> Ringing:
    """The frequency of a tap's ring-down in Hz: the highest peak of the zero-padded spectrum.

    The record is taken from its largest sample on, under an exponential window that falls to 5 %, as is usual
    in impact testing. Raises ValueError if no peak is five times the median of the spectrum.

    It is for parts with modes close together, such as a saw blade: there `fit_ringdown` refuses, or is further off.
    """
    decay = _decay(samples) - np.median(samples) if len(samples) else samples
    if len(decay) < max(2 * rate / lowest, 32):
        raise ValueError("too little of the ringing was recorded")
    size = 16 * 2 ** math.ceil(math.log2(len(decay)))
    frequencies = np.fft.rfftfreq(size, 1 / rate).astype(float)
    amplitudes = np.abs(np.fft.rfft(decay * np.exp(-3 * np.arange(len(decay)) / len(decay)), size))
    first = int(np.searchsorted(frequencies, lowest))
    peak = first + int(np.argmax(amplitudes[first:]))
    if peak == first or not amplitudes[peak] > 5 * np.median(amplitudes):
        raise ValueError("no ringing stands out from the noise")
    return Ringing(float(frequencies[peak]), frequencies[::8], amplitudes[::8] / amplitudes[peak])


def _decay(values: Array) -> Array:
    """From the sample that is farthest from rest."""
    return values[np.argmax(np.abs(values - np.median(values))) :]
