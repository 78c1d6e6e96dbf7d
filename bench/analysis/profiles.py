"""Spectra given as breakpoints, joined by straight lines on log-log axes."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bench.analysis.arrays import Array


@dataclass(frozen=True)
class Profile:
    """Rising frequencies in Hz, and positive densities in unit²/Hz."""

    frequencies: Array
    densities: Array

    @classmethod
    def of(cls, breakpoints: ArrayLike) -> "Profile":
        return cls(*np.array(breakpoints, dtype=float).T)

    @property
    def low(self) -> float:
        return float(self.frequencies[0])

    @property
    def high(self) -> float:
        return float(self.frequencies[-1])

    def at(self, frequencies: ArrayLike) -> Array:
        """Beyond either end it stays level."""
        logs = np.log(np.maximum(frequencies, 1e-300))
        return np.asarray(np.exp(np.interp(logs, np.log(self.frequencies), np.log(self.densities))))

    def between(self, low: float, high: float) -> "Profile":
        inside = self.frequencies[(self.frequencies > low) & (self.frequencies < high)]
        frequencies = np.concatenate([[max(low, self.low)], inside, [min(high, self.high)]])
        return Profile(np.unique(frequencies), self.at(np.unique(frequencies)))

    def scaled_to(self, rms: float) -> "Profile":
        return Profile(self.frequencies, self.densities * (rms / self.rms()) ** 2)

    def rms(self, integrations: int = 0) -> float:
        """The root of the exact area; of the signal's first or second integral, in unit·s or unit·s², if asked.

        With b = ln(P₂/P₁)/ln(f₂/f₁), a segment's area is (P₂f₂ − P₁f₁)/(b + 1), or P₁f₁ ln(f₂/f₁) at b = −1.
        """
        heights = self.densities * self.frequencies / (math.tau * self.frequencies) ** (2 * integrations)
        rises, widths = np.diff(np.log(heights)), np.diff(np.log(self.frequencies))
        growth = np.divide(np.expm1(rises), rises, out=np.ones_like(rises), where=rises != 0)
        return math.sqrt(np.sum(heights[:-1] * widths * growth))


def damped_cosine_spectrum(frequencies: ArrayLike, decay: float, angular: float) -> Array:
    """The spectrum of the autocorrelation exp(−α|τ|) cos βτ: 2α(ω² + m²)/(ω⁴ + 2(α² − β²)ω² + m⁴), m² = α² + β²."""
    omega2, m2 = (math.tau * np.asarray(frequencies, dtype=float)) ** 2, decay**2 + angular**2
    return np.asarray(2 * decay * (omega2 + m2) / (omega2**2 + 2 * (decay**2 - angular**2) * omega2 + m2**2))
