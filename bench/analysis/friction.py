"""Running-in and steady friction, and the shear strength of an adhesive bond."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

MOST_POINTS = 1000
FEWEST_POINTS = 20


@dataclass(frozen=True)
class SteadyFriction:
    mean: float
    start: float
    """Where running-in ends, on the axis given."""
    end: float
    """The last point at the steady level. A seizure may follow it."""


def steady_friction(along: ArrayLike, friction: ArrayLike, tolerance: float = 0.05) -> SteadyFriction:
    """The steady part of a friction curve along time or distance. Raises ValueError if it has none.

    The level is the median of the second half, whose own two halves must agree within a third of `tolerance`.
    Running-in ends where the curve, smoothed by a running median, enters a band about that level and stays in
    it for a quarter of the test. The band is ±`tolerance` of the level, or three times the scatter if wider.
    """
    x, y = np.asarray(along, dtype=float), np.asarray(friction, dtype=float)
    if len(y) < FEWEST_POINTS:
        raise ValueError(f"the curve has fewer than {FEWEST_POINTS} points")
    edges = np.linspace(0, len(y), min(len(y), MOST_POINTS) + 1).astype(int)
    means = np.add.reduceat(y, edges[:-1]) / np.diff(edges)
    reach = max(len(means) // 200, 1)
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(means, reach, mode="edge"), 2 * reach + 1)
    smooth = np.median(windows, axis=1)

    half = len(means) // 2
    level = float(np.median(means[half:]))
    earlier, later = np.array_split(means[half:], 2)
    # Differences over a few points see the scatter and hardly any of a drift.
    noise = 1.05 * float(np.median(np.abs(means[half:] - means[half - reach : -reach])))
    if abs(np.median(later) - np.median(earlier)) > np.hypot(tolerance / 3 * level, 5 * noise / np.sqrt(len(later))):
        raise ValueError("friction was still changing at the end")
    inside = np.abs(smooth - level) <= max(tolerance * abs(level), 3 * noise)
    stays = np.lib.stride_tricks.sliding_window_view(inside, len(means) // 4).all(axis=1)
    if not stays.any():
        raise ValueError("friction never stayed at one level")
    first, last = edges[stays.argmax()], edges[np.flatnonzero(inside)[-1] + 1]
    return SteadyFriction(float(y[first:last].mean()), float(x[first]), float(x[last - 1]))


@dataclass(frozen=True)
class Adhesion:
    friction: float
    """The molecular part of the friction coefficient: the mean of τ/p."""
    shear_strength: float | None
    """τ₀, in the unit of τ. None if only one pressure was tried."""
    piezo_coefficient: float | None
    """β."""


def adhesion(pressure: ArrayLike, shear: ArrayLike) -> Adhesion:
    """The binomial law of molecular friction, τ = τ₀ + βp, by least squares. τ and p share one unit."""
    p, tau = np.asarray(pressure, dtype=float), np.asarray(shear, dtype=float)
    if p.min() <= 0:
        raise ValueError("every pressure must be above zero")
    friction = float(np.mean(tau / p))
    if np.ptp(p) < 0.02 * p.max():
        return Adhesion(friction, None, None)
    slope, intercept = np.polyfit(p, tau, 1)
    return Adhesion(friction, float(intercept), float(slope))
