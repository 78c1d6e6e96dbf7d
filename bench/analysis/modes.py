"""Following a sine through noise, and fitting resonances to what that gives."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bench.analysis.arrays import Array

Complex = NDArray[np.complex128]


def tracked(samples: Array, phase: Array, rate: float) -> Complex:
    """A tracking filter: the phasor of each row at the running `phase`, and those of its first two derivatives.

    The kernel is g = w·exp(−jφ) with w = sin⁴. It vanishes smoothly at both ends, so the phasor of the nth
    derivative is (−1)ⁿ∫x·g⁽ⁿ⁾ dt (the modulating function method). The result is indexed [derivative, row].
    """
    count = len(phase)
    kernel = np.sin(np.pi * np.arange(count) / count) ** 4 * np.exp(-1j * phase) * 16 / (3 * count)
    spectrum, s = np.fft.fft(kernel), -1j * math.tau * np.fft.fftfreq(count, 1 / rate)
    kernels = np.array([kernel, *np.fft.ifft([spectrum * s, spectrum * s * s])])
    centred = (samples - samples.mean(axis=1, keepdims=True)).T
    return np.asarray(kernels.real @ centred + 1j * (kernels.imag @ centred))


@dataclass(frozen=True)
class Mode:
    frequency: float
    """Undamped, in Hz."""
    q: float
    gain: float
    """The transmissibility at that frequency."""
    phase: float
    """Its phase there, in radians."""


def steady(frequencies: Array, phasors: Complex) -> Complex:
    """The phasors of steady sines with their derivatives, as `modes` takes them."""
    return np.asarray(phasors * (1j * math.tau * frequencies) ** np.arange(3)[:, None])


def modes(frequencies: Array, base: Complex, response: Complex, least_gain: float = 2.0) -> list[Mode]:
    """A single-mode fit to each peak of the transmissibility that stands out by 3 dB, by rising frequency.

    `base` and `response` are indexed [derivative, point]. The points within 6 dB of a peak are fitted to
    y″ + (ωₙ/Q)y′ + ωₙ²y = c·x′ + d·x by reweighted least squares (Sanathanan and Koerner). That equation also holds
    while the resonance rings up or down, so the speed of a sweep does not bias the result.
    """
    order = np.argsort(frequencies)
    frequencies, base, response = frequencies[order], base[:, order], response[:, order]
    gain = np.abs(response[0]) / np.maximum(np.abs(base[0]), 1e-300)
    free = gain >= least_gain
    found: list[Mode] = []
    while free.any():
        peak = int(np.argmax(np.where(free, gain, 0)))
        low, high = _span(gain, peak, 0.5)
        free[low:high] = False
        half_low, half_high = _span(gain, peak, math.sqrt(0.5))
        if half_high - half_low == len(gain) or gain[half_low:half_high].max() > gain[peak]:
            continue
        near = slice(max(min(low, peak - 4), 0), max(high, peak + 5))
        mode = _fitted(frequencies[near], base[:, near], response[:, near], frequencies[peak])
        # The beats that trail a fast sweep are peaks too, but of a mode that is known already.
        if mode and mode.gain >= least_gain and all(_apart(mode, other) for other in found):
            found.append(mode)
    inside = (mode for mode in found if frequencies[0] <= mode.frequency <= frequencies[-1])
    return sorted(inside, key=lambda mode: mode.frequency)


def as_swept(frequencies: Array, response: Complex, speeds: Array) -> Complex:
    """What a linear system does to a sine that passes each of the evenly spaced frequencies at so many Hz/s.

    That is ∫h(τ)·exp(jπRτ²)·exp(−j2πfτ) dτ for the impulse response h and the speed R. It is worked out for speeds
    a quarter apart, and interpolated between them.
    """
    count = len(response)
    size = 1 << (2 * count).bit_length()
    back = np.clip(np.linspace(-1, 2, size - count), 0, 1)  # level beyond both ends, and joined far from them
    impulse = np.fft.ifft(np.concatenate([response, response[-1] + (response[0] - response[-1]) * back]))
    delays = np.fft.fftfreq(size, frequencies[1] - frequencies[0])
    steps = np.log(speeds / speeds[0]) / math.log(1.25)
    swept = np.zeros(count, complex)
    for step in range(math.floor(steps.min()), math.ceil(steps.max()) + 1):
        chirp = np.exp(1j * np.pi * speeds[0] * 1.25**step * delays**2)
        swept += np.maximum(1 - np.abs(steps - step), 0) * np.fft.fft(impulse * chirp)[:count]
    return swept


def _span(gain: Array, peak: int, share: float) -> tuple[int, int]:
    """The slice around the peak in which the gain stays above a share of it."""
    below = np.flatnonzero(gain < share * gain[peak])
    return int(below[below < peak].max(initial=-1)) + 1, int(below[below > peak].min(initial=len(gain)))


def _apart(one: Mode, other: Mode) -> bool:
    return abs(one.frequency / other.frequency - 1) > 1 / min(one.q, other.q)


def _fitted(frequencies: Array, base: Complex, response: Complex, near: float) -> Mode | None:
    scale = (math.tau * near) ** np.arange(3)[:, None]
    x, y, r = base / scale, response / scale, frequencies / near
    columns = np.array([-y[1], -y[0], x[1], 1j * x[1], x[0], 1j * x[0]]).T
    weights = 1 / np.abs(x[0])
    if len(r) < 5:
        return None
    for _ in range(4):
        rows, wanted = columns * weights[:, None], y[2] * weights
        solution = np.linalg.lstsq(np.vstack([rows.real, rows.imag]), np.concatenate([wanted.real, wanted.imag]))[0]
        width, square = solution[:2]
        if width <= 0 or square <= 0:
            return None
        weights = 1 / np.abs(x[0] * (square - r * r + 1j * width * r))
    natural = math.sqrt(square)
    misfit = np.linalg.norm((columns @ solution - y[2]) * weights) / np.linalg.norm(y[0] / x[0])
    # A fast sweep shows the peak late, so the true one may lie a little outside the points.
    if misfit > 0.3 or not 0.9 * r[0] < natural < 1.1 * r[-1]:
        return None
    at_peak = (complex(*solution[2:4]) * 1j * natural + complex(*solution[4:])) / (1j * width * natural)
    return Mode(float(natural * near), float(natural / width), float(abs(at_peak)), float(np.angle(at_peak)))
