"""Modulus, proof strength, tensile strength and elongation from a stress-strain curve."""

from dataclasses import dataclass

import numpy as np

from bench.analysis.arrays import Array

PROOF_STRAIN = 0.002
WINDOW = 0.25
"""The modulus is the steepest least-squares slope over this share of the tensile strength."""
BROKEN = 0.1
"""A fall by this share of the tensile strength from one sample to the next is the fracture."""


@dataclass(frozen=True)
class Tensile:
    """Stresses are in the unit given, and strains are plain ratios. None is what the curve does not show."""

    rm: float
    last: int
    """The last sample before the fracture, or the end of the curve."""
    broke: bool
    modulus: float | None = None
    slack: float = 0.0
    """The strain at which the elastic line meets zero stress."""
    rp02: float | None = None
    elongation: float | None = None
    """The permanent strain at `last`: what is left when the elastic part is taken off."""


def tensile(strain: Array, stress: Array, elastic: tuple[float, float] | None = None) -> Tensile:
    """Rm is the highest stress. Rp0.2 is where the curve crosses the elastic line moved by 0.2 % of strain.

    `elastic` gives the strains between which the modulus is fitted, in place of the steepest stretch.
    """
    if len(stress) < 10:
        raise ValueError(f"a curve needs ten points or more, and this has {len(stress)}")
    peak = int(stress.argmax())
    if not stress[peak] > max(-stress.min(), 0) or not strain[peak] > strain[0]:
        raise ValueError("stress and strain do not both rise, as they do in tension")
    rm, after = float(stress[peak]), stress[peak:]
    falls = np.flatnonzero((np.diff(after) < -BROKEN * rm) | (after[1:] < BROKEN * rm))
    last = peak + int(falls[0]) if len(falls) else len(stress) - 1
    found = rm, last, bool(len(falls))
    if (line := _elastic_line(strain[: peak + 1], stress[: peak + 1], elastic)) is None:
        return Tensile(*found)
    modulus, slack, start = line
    permanent = (strain - slack - stress / modulus)[start : last + 1]
    rp02 = None
    if len(beyond := np.flatnonzero((permanent[:-1] < PROOF_STRAIN) & (permanent[1:] >= PROOF_STRAIN))):
        at = beyond[0]
        rp02 = float(np.interp(PROOF_STRAIN, permanent[at : at + 2], stress[start + at : start + at + 2]))
    return Tensile(*found, modulus, slack, rp02, max(float(permanent[-1]), 0.0))


def _elastic_line(strain: Array, stress: Array, between: tuple[float, float] | None) -> tuple[float, float, int] | None:
    """The slope, the strain at zero stress, and the first sample of the fit."""
    if between:
        windows = [np.searchsorted(np.maximum.accumulate(strain), between)]
    else:
        shares = [np.array([low, low + WINDOW]) for low in np.arange(0.05, 0.66, 0.05)]
        windows = [np.searchsorted(np.maximum.accumulate(stress), share * stress[-1]) for share in shares]
    lines = []
    for first, end in windows:
        if end - first >= 3 and np.ptp(stress[first:end]) > 0:
            # Strain on stress: strain is the noisier, and its noise would flatten a fit the other way round.
            compliance, slack = np.polyfit(stress[first:end], strain[first:end], 1)
            if compliance > 0:
                lines.append((1 / float(compliance), float(slack), int(first)))
    return max(lines, default=None)
