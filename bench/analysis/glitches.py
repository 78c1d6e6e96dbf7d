"""Noise, and the single wild samples that are more than noise."""

import numpy as np
from numpy.typing import NDArray

from bench.analysis.arrays import Array

WILD = 8.0
"""Standard deviations of the noise beyond which a sample is not noise."""


def noise_of(values: Array) -> float:
    """The standard deviation of white noise on a smooth signal, from its second differences.

    The largest fifth of them is left out, so that steps and wild samples do not count.
    """
    if len(values) < 3:
        return 0.0
    bends = np.sort(np.abs(np.diff(values, 2)))
    usual = bends[: max(round(0.8 * len(bends)), 1)]
    return float(np.sqrt(np.mean(usual**2) / 6) / 0.66)  # the inner 80 % of a normal law has 0.66 of its deviation


def mean_without_wild(values: Array) -> float:
    """The mean of a steady signal, without the samples that lie far from the rest."""
    distances = np.abs(values - np.median(values))
    return float(values[distances <= WILD * np.quantile(distances, 0.7)].mean())


def wild_samples(values: Array, least: float = 0.0) -> NDArray[np.bool_]:
    """A mask of the samples that stand out of a curve alone or as a pair, by over `least` and over its noise.

    A step, a ramp and a corner are not wild: they agree with the median of their five neighbours, or depart
    from it by no more than the curve changes nearby.
    """
    if len(values) < 7:
        return np.zeros(len(values), dtype=bool)
    padded = np.pad(values, 3, mode="reflect")
    windows = np.lib.stride_tricks.sliding_window_view(padded, 7)
    departure = np.abs(values - np.median(windows[:, 1:-1], axis=1))
    usual_change = np.median(np.abs(np.diff(windows, axis=1)), axis=1)
    return np.asarray(departure > np.maximum(max(least, WILD * noise_of(values)), 5 * usual_change))
