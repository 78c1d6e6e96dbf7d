"""A spectrum summed into fractions of an octave."""

import math
from dataclasses import dataclass

import numpy as np

from bench.analysis.arrays import Array

OCTAVE = 10**0.3


@dataclass(frozen=True)
class Bands:
    centres: Array
    lows: Array
    highs: Array
    rms: Array


def octave_bands(frequencies: Array, psd: Array, fraction: int, low: float, high: float) -> Bands:
    """The RMS in each 1/`fraction` octave that has its centre between `low` and `high`, and that the lines cover.

    Centres are 1000 Hz · G^(k/b) for an odd fraction b and G^((2k + 1)/2b) for an even one, with G = 10^0.3.
    A line that straddles an edge is shared. The bands have sharp edges, unlike those of a filter bank.
    """
    first, last = (fraction * math.log(each / 1000, OCTAVE) for each in (low, high))
    centres = 1000 * OCTAVE ** ((np.arange(math.floor(first) - 1, last + 1) + (fraction + 1) % 2 / 2) / fraction)
    half = OCTAVE ** (0.5 / fraction)
    slack = half**0.15  # so that 20 Hz, the band's name, includes 19.95 Hz, its centre
    centres = centres[(centres * slack >= low) & (centres <= high * slack) & (centres * half <= frequencies[-1])]
    spacing = frequencies[1] - frequencies[0]
    areas = []
    for centre in centres:
        lines = slice(*np.searchsorted(frequencies, [centre / half - spacing, centre * half + spacing]))
        edges = np.clip(frequencies[lines] + np.array([[-0.5], [0.5]]) * spacing, centre / half, centre * half)
        areas.append(psd[lines] @ (edges[1] - edges[0]))
    return Bands(centres, centres / half, centres * half, np.sqrt(np.array(areas)))
