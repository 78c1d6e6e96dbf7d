"""Natural frequency and damping from a free decay."""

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


def fit_ringdown(times: Array, values: Array, low: float, high: float, *, window: bool = False) -> Ringdown:
    """The strongest mode between `low` and `high` Hz, in evenly spaced samples that hold one tap.

    The decay counts from the largest sample. The Fourier transform of a mode zⁿ is c/(1 − z·w), with
    w = exp(−2πik/N), wherever the record is cut. That, plus a constant for the other modes, is fitted to the lines
    around the peak by Sanathanan and Koerner's iteration. With s = rate·ln z, the frequency is |s|/2π and the
    damping ratio −Re s/|s|. Raises ValueError if no single mode stands out.

    `window` is for when only the frequency matters. The decay is put under an exponential window that falls to 5 %,
    as is usual in impact testing. That holds down hum and noise, and other modes nearby are no reason to refuse.
    """
    rate, rest = (len(times) - 1) / (times[-1] - times[0]), np.median(values)
    decay = values[np.argmax(np.abs(values - rest)) :]
    fading = 3 / len(decay) if window else 0.0
    if window:
        decay = (decay - rest) * np.exp(-fading * np.arange(len(decay)))
    lines, frequencies = np.fft.rfft(decay), np.fft.rfftfreq(len(decay), 1 / rate).astype(float)
    band = np.flatnonzero((frequencies >= low) & (frequencies <= high))
    size = np.abs(lines)
    prominence = 5 if window else 6
    if len(band) < 16 or not size[band].max() > prominence * np.median(size[band]):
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
    pole = complex((np.log(solution[0]) + fading) * rate)
    misfit = np.linalg.norm((terms @ solution - x) * weight) / np.linalg.norm(x)
    one_mode = misfit < 0.15 and pole.real < 0
    if not ((one_mode or window) and low <= abs(pole) / math.tau <= high):
        raise ValueError("the ringing is not the decay of one mode; check for a double hit, a rattle or hum")
    return Ringdown(abs(pole) / math.tau, -pole.real / abs(pole), frequencies[band], 2 * size[band] / len(decay))
