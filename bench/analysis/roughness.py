"""Roughness of a surface profile. Results are in the unit of the heights."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bench.analysis.arrays import Array

_CORE = 0.4
_CLEARLY_ROUND = 0.95
"""An arc is the form if it leaves less than this share of what a parabola leaves."""


def even_positions(x: ArrayLike) -> Array | None:
    """The even grid of which `x` is a rounded print; None if the steps really are uneven."""
    index, positions = np.arange(np.size(x)), np.asarray(x, dtype=float)
    step, start = np.polyfit(index, positions, 1)
    grid: Array = start + step * index
    error = np.abs(grid - positions).max()
    grain = np.diff(np.unique(positions)).min(initial=math.inf)
    repeats = len(np.unique(positions)) < len(positions)  # printed more coarsely than one step
    return grid if error < 0.45 * abs(step) or (repeats and error < 0.55 * grain) else None


def levelled(x: ArrayLike, heights: ArrayLike) -> Array:
    """The heights above their least-squares line."""
    along, z = np.asarray(x, dtype=float) - np.mean(np.asarray(x)), np.asarray(heights, dtype=float)
    return np.asarray(z - np.polyval(np.polyfit(along, z, 1), along))


def form(x: ArrayLike, heights: ArrayLike) -> Array:
    """The shape of a crowned or round part at each position: the least-squares parabola, or an arc that fits better.

    A Gaussian filter turns curvature into an offset, and changing curvature into false roughness, so take this out
    first. Positions and heights are in one unit.
    """
    positions, z = np.asarray(x, dtype=float), np.asarray(heights, dtype=float)
    scale, middle = np.ptp(positions), z.mean()
    u, v = (positions - positions.mean()) / scale, (z - middle) / scale

    def fit(*terms: Array) -> tuple[Array, Array]:
        columns = np.column_stack([np.ones(len(u)), u, *terms])
        coefficients = np.linalg.lstsq(columns, v)[0]
        return coefficients, columns @ coefficients

    shape = fit(u**2)[1]
    a, b, c = fit(u**2 + v**2)[0]  # a circle as v = a + bu + c(u² + v²), which holds for a straight line too
    rest = a + b * u + c * u**2
    if (4 * c * rest < 1).all():
        root = np.sqrt(1 - 4 * c * rest)
        arc = 2 * rest / (1 + root)
        if np.std(v - arc) < _CLEARLY_ROUND * np.std(v - shape):
            shape = fit(u**2, arc, (b + 2 * c * u) / root)[1]  # with room for a trace that was levelled or scaled
    return np.asarray(middle + scale * shape)


def mean_line(x: ArrayLike, heights: ArrayLike, cutoff: float) -> Array:
    """The Gaussian mean line at rising positions, which may be uneven or have holes.

    It is the straight line fitted about each point with the weights of `waviness`, and equals that wherever the
    steps are even. Within half a cutoff of an end or a wide hole it rests on one side only, and is not to be trusted.
    """
    along, z = np.asarray(x, dtype=float) - np.mean(np.asarray(x)), np.asarray(heights, dtype=float)
    step = min(np.ptp(along) / (len(along) - 1), cutoff / 5)
    node = np.rint((along - along[0]) / step).astype(np.intp)

    def summed(values: Array) -> Array:
        return np.asarray(waviness(np.bincount(node, values), step, cutoff)[node])

    weight = summed(np.ones(len(z)))
    centre, height, square, product = (summed(each) / weight for each in (along, z, along**2, along * z))
    slope = (product - centre * height) / np.maximum(square - centre**2, (cutoff / 100) ** 2)
    return np.asarray(height + slope * (along - centre))


def waviness(heights: ArrayLike, step: float, cutoff: float) -> Array:
    """The mean line of the Gaussian filter, which passes half the amplitude at the wavelength `cutoff`.

    The weights are exp(−π(x/αλ)²) with α = sqrt(ln 2/π). Near the ends, those that remain are scaled up to one.
    """
    from scipy.signal import fftconvolve

    z = np.asarray(heights, dtype=float)
    reach = math.ceil(cutoff / step)
    weights = np.exp(-math.pi * (np.arange(-reach, reach + 1) * step / cutoff) ** 2 * math.pi / math.log(2))
    return np.asarray(fftconvolve(z, weights, "same") / fftconvolve(np.ones(len(z)), weights, "same"))


@dataclass(frozen=True)
class Roughness:
    ra: float
    """The mean of |z|."""
    rq: float
    """The root of the mean of z²."""
    rsk: float
    """The mean of z³, over Rq³."""
    rt: float
    """From the highest peak to the deepest valley."""
    rk: float
    """The depth of the core."""
    rpk: float
    rvk: float
    """The heights of triangles with the areas of the peaks above the core, and of the valleys below it."""
    mr1: float
    mr2: float
    """The material ratios at the top and the bottom of the core, in %."""


def bearing_curve(heights: ArrayLike) -> tuple[Array, Array]:
    """The Abbott-Firestone curve: material ratios from 0 to 1, and the falling heights at which they are reached."""
    z = np.sort(np.asarray(heights, dtype=float))[::-1]
    return (np.arange(len(z)) + 0.5) / len(z), z


def roughness(heights: ArrayLike) -> Roughness:
    """Of a levelled profile, about its mean.

    The core is the least-squares line through the flattest 40 % of the bearing curve, drawn on to 0 and 100 %.
    """
    ratio, z = bearing_curve(heights)
    z = z - z.mean()
    window = round(_CORE * len(z))
    first = int(np.argmin(z[:-window] - z[window:]))
    slope, top = np.polyfit(ratio[first : first + window + 1], z[first : first + window + 1], 1)
    peaks, valleys = z[z > top] - top, top + slope - z[z < top + slope]
    rq = math.sqrt(np.mean(z**2))
    return Roughness(
        ra=float(np.abs(z).mean()),
        rq=rq,
        rsk=float(np.mean((z / rq) ** 3)) if rq else math.nan,
        rt=float(np.ptp(z)),
        rk=abs(float(slope)),
        rpk=2 * float(peaks.mean()) if len(peaks) else 0.0,
        rvk=2 * float(valleys.mean()) if len(valleys) else 0.0,
        mr1=100 * len(peaks) / len(z),
        mr2=100 - 100 * len(valleys) / len(z),
    )
