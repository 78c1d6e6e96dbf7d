"""Classical shock pulses, and the shock response spectrum."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from bench.analysis.arrays import Array

Shape = Literal["half-sine", "sawtooth", "trapezoid"]
_CORNERS = {"sawtooth": ([0, 0.9, 1], [0, 1, 0]), "trapezoid": ([0, 0.1, 0.9, 1], [0, 1, 1, 0])}
AREAS = {"half-sine": 2 / math.pi, "sawtooth": 0.5, "trapezoid": 0.9}
"""The velocity change, over peak times width."""


@dataclass(frozen=True)
class ShockSpectrum:
    """The extremes of absolute acceleration, both as positive numbers, in the unit of the samples."""

    frequencies: Array
    positive: Array
    negative: Array

    @property
    def maximax(self) -> Array:
        return np.maximum(self.positive, self.negative)


def shock_spectrum(samples: ArrayLike, rate: float, frequencies: ArrayLike, q: float = 10.0) -> ShockSpectrum:
    """By Smallwood's ramp-invariant filter, with the residual response included.

    With E = exp(−ζωΔt), K = ωΔt√(1 − ζ²), C = E cos K and S = E sin K/K, the filter is
    b = [1 − S, 2(S − C), E² − S], a = [1, −2C, E²]. Peaks are read at the samples, so above a tenth of the
    rate they can be more than 5 % low.
    """
    return shock_spectrum_of_pieces([samples], rate, frequencies, q)


def shock_spectrum_of_pieces(
    pieces: Iterable[ArrayLike], rate: float, frequencies: ArrayLike, q: float = 10.0
) -> ShockSpectrum:
    """`shock_spectrum` of a record that comes a piece at a time."""
    from bench.analysis.oscillators import extremes_of_pieces

    def checked(piece: ArrayLike) -> Array:
        if not np.isfinite(values := np.asarray(piece, dtype=float)).all():
            raise ValueError("a shock spectrum cannot be taken of samples that are not numbers")
        return values

    naturals = np.asarray(frequencies, dtype=float)
    if q <= 0.5 or naturals.min() < rate * 1e-6 or naturals.max() > rate / 2:
        raise ValueError("Q must be above 0.5, and the frequencies between a millionth and a half of the rate")
    damping, angles = 1 / (2 * q), math.tau * naturals / rate
    e, k = np.exp(-damping * angles), angles * math.sqrt(1 - damping**2)
    c, s = e * np.cos(k), e * np.sin(k) / k
    padded = itertools.chain(map(checked, pieces), [np.zeros(math.ceil(rate / naturals.min()) + 4)])
    high, low = extremes_of_pieces(padded, 1 - s, 2 * (s - c), e * e - s, -2 * c, e * e)
    return ShockSpectrum(naturals, high, np.abs(low))


def natural_frequencies(low: float, high: float, per_octave: int) -> Array:
    """From `low` up to `high`, in equal fractions of an octave."""
    return np.asarray(low * 2.0 ** (np.arange(math.floor(per_octave * math.log2(high / low) + 1e-9) + 1) / per_octave))


def pulse(shape: Shape, shares: Array) -> Array:
    """A pulse of height one, at times given as shares of its width. A steep edge takes a tenth of the width."""
    if shape == "half-sine":
        return np.where((shares > 0) & (shares < 1), np.sin(np.pi * shares), 0.0)
    return np.interp(shares, *_CORNERS[shape])


@dataclass(frozen=True)
class Compensated:
    """A waveform for a shaker, in the unit of the peak."""

    samples: Array
    rate: float
    start: int
    """The sample at which the pulse itself begins."""

    @property
    def velocity(self) -> Array:
        return np.cumsum(self.samples) / self.rate

    @property
    def displacement(self) -> Array:
        return np.cumsum(self.velocity) / self.rate


def compensated(shape: Shape, peak: float, width: float, rate: float, share: float) -> Compensated:
    """The pulse between two opposite lobes of about `share` of its peak, so that the table ends at rest and at zero.

    Those lobes alone would take the table to one side only. So a slow sine cycle first carries it half as far to
    the other side, and another brings it back.
    """
    main = pulse(shape, np.arange(math.ceil(width * rate) + 1) / (width * rate))
    ramps = np.linspace(0, 1, math.ceil(main.sum() / 2 / share / 0.8) + 2)
    lobe = np.sin(np.pi / 2 * np.minimum(np.minimum(ramps, 1 - ramps) / 0.2, 1)) ** 2
    ends = np.zeros(len(lobe) + len(main))
    before, after, middle = np.concatenate([lobe, ends]), np.concatenate([ends, lobe]), np.pad(main, len(lobe))
    moments = np.array([np.ones(len(middle)), np.arange(len(middle))])
    heights = np.linalg.solve(moments @ np.array([before, after]).T, -moments @ middle)
    core = middle + heights[0] * before + heights[1] * after
    reach = -np.cumsum(np.cumsum(core)).min() / 2
    count = math.ceil(math.sqrt(math.tau * reach / share))
    cycle = np.sin(math.tau * np.arange(max(count, 4)) / max(count, 4))
    cycle *= reach / np.cumsum(cycle).sum()
    return Compensated(peak * np.concatenate([cycle, core, -cycle]), rate, len(cycle) + len(lobe))
