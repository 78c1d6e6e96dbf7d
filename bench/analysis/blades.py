"""Strip saw blades: what theory expects of one, and what a push and a tap show."""

import math
from dataclasses import dataclass

import numpy as np

from bench.analysis.arrays import Array
from bench.analysis.ringdown import Ringing as Ringing
from bench.analysis.ringdown import ringing as ringing


@dataclass(frozen=True)
class Strip:
    """A blade pinned at both ends. Lengths in mm, the modulus in MPa, the density in kg/m³."""

    length: float
    width: float
    thickness: float
    modulus: float
    poisson_ratio: float
    density: float

    @property
    def bending_rigidity(self) -> float:
        """EJ₁ in N·mm², with J₁ = b h³/12."""
        return self.modulus * self.width * self.thickness**3 / 12

    def natural_frequency(self, tension: float) -> float:
        """Of a tensioned Euler-Bernoulli beam, in Hz: f = hypot(sqrt(F/μ)/(2l), π sqrt(EJ₁/μ)/(2l²))."""
        mass, length = self.density * self.width * self.thickness * 1e-6, self.length / 1000
        as_a_beam = math.pi * math.sqrt(self.bending_rigidity * 1e-6 / mass) / (2 * length**2)
        return math.hypot(math.sqrt(tension / mass) / (2 * length), as_a_beam)

    def lateral_stiffness(self, tension: float) -> float:
        """At mid-span, in N/mm: j = (4F/l)/(1 − tanh(u)/u), u = (l/2) sqrt(F/EJ₁)."""
        u = self.length / 2 * math.sqrt(tension / self.bending_rigidity)
        return 4 * tension / self.length / (1 - math.tanh(u) / u)

    def buckling_moment(self) -> float:
        """Prandtl's lateral-torsional buckling, in N·m: M = (π/l) sqrt(EJ₁ GJ₂), J₂ = 0.33 b h³, G = E/(2(1 + ν)).

        It leaves out the stiffening by tension.
        """
        torsional_rigidity = self.modulus / (2 * (1 + self.poisson_ratio)) * 0.33 * self.width * self.thickness**3
        return math.pi / self.length * math.sqrt(self.bending_rigidity * torsional_rigidity) / 1000


def centring_offset(width: float, tooth_height: float, eccentricity: float) -> float:
    """The least offset of the line of tension at which a blade centres itself: Z = b/2 + tooth height + e."""
    return width / 2 + tooth_height + eccentricity


def measured_stiffness(deflection: Array, force: Array) -> float:
    """j = ΔQ/Δy, the least-squares slope, whichever way the sensors face. Raises ValueError if there is no line."""
    if len(force) < 3 or not np.ptp(deflection) or not np.ptp(force):
        raise ValueError("the side force or the deflection does not change")
    if not abs(np.corrcoef(deflection, force)[0, 1]) > 0.995:
        raise ValueError("the side force is not proportional to the deflection")
    return abs(float(np.polyfit(deflection, force, 1)[0]))
