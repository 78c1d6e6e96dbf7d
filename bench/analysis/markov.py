"""Service loads as a Markov matrix of transitions between turning points."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bench.analysis.arrays import Array

Indices = NDArray[np.intp]


def turning_points(samples: ArrayLike) -> Array:
    """The maxima and minima, with the first and last sample. A plateau counts once."""
    values = np.asarray(samples, dtype=float)
    values = values[np.diff(values, prepend=np.nan) != 0]
    rising = np.diff(values) > 0
    turning = np.ones(len(values), bool)
    turning[1:-1] = rising[1:] != rising[:-1]
    return np.asarray(values[turning])


def closed_loop(samples: ArrayLike) -> Array:
    """The turning points of a history that repeats, from its lowest on. The step back to that one is implied."""
    values = np.asarray(samples, dtype=float)
    values = np.roll(values, -int(values.argmin()))
    return turning_points(np.append(values, values[0]))[:-1]


def irregularity(points: Array) -> float:
    """I = crossings of the mean / extrema, of a closed loop. Near 1 for a narrow band, and 0.3 for a broad one."""
    above = points > points.mean()
    return float(np.mean(above != np.roll(above, 1)))


@dataclass(frozen=True)
class MarkovMatrix:
    edges: Array
    """Of the classes, in the unit of the samples."""
    counts: Indices
    """[from][to]: rising ranges lie right of the diagonal, and falling ones left."""
    points: Array
    """The record itself as a closed loop, at the middles of the classes."""

    @classmethod
    def of(cls, samples: ArrayLike, classes: int = 32) -> "MarkovMatrix":
        """Closing the record into a loop gives every class that can be reached a way out."""
        values = turning_points(samples)
        if len(values) < 2:
            raise ValueError("it does not vary")
        edges = np.linspace(values.min(), values.max(), classes + 1)
        loop = closed_loop(np.searchsorted(edges[1:-1], values, side="right")).astype(np.intp)
        counts = np.bincount(loop * classes + np.roll(loop, -1), minlength=classes**2).reshape(classes, classes)
        return cls(edges, counts, ((edges[:-1] + edges[1:]) / 2)[loop])

    def draw(self, length: int, random: np.random.Generator) -> Array:
        """Turning points from the lowest class on. Each is drawn from the last one's half row, by its counts."""
        halves = [np.cumsum(half, axis=1) for half in (np.triu(self.counts), np.tril(self.counts))]
        drawn, at = np.zeros(length, np.intp), 0
        for number, share in enumerate(random.random(length - 1)):
            row = halves[number % 2][at]
            drawn[number + 1] = at = int(row.searchsorted(share * row[-1], side="right"))
        return ((self.edges[:-1] + self.edges[1:]) / 2)[drawn]
