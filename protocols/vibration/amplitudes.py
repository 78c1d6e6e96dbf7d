"""The distribution of a vibration's amplitudes, against a Gaussian one."""

import numpy as np

from bench import Array, Plot, Series
from bench.analysis import Statistics

EDGES = np.linspace(-5, 5, 41)
"""Of the classes, in standard deviations from the mean."""
MIDDLES = (EDGES[1:] + EDGES[:-1]) / 2


def class_counts(samples: Array, statistics: Statistics) -> Array:
    return np.histogram(samples - statistics.mean, EDGES * statistics.deviation)[0].astype(float)


def amplitude_plot(title: str, channel: str, shares: Array) -> Plot:
    """`shares` is the part of all samples that lies in each class."""
    found = Series(channel, MIDDLES, shares / np.diff(EDGES), "bars")
    gaussian = Series("Gaussian", MIDDLES, np.exp(-(MIDDLES**2) / 2) / np.sqrt(2 * np.pi), "reference")
    return Plot(title, "Amplitude / RMS", "Density", [found, gaussian])
