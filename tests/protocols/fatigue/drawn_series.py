"""S-N series drawn from materials whose slope is known."""

import numpy as np

from protocols.fatigue.specimens import Specimens

TRUE_K = 8
LEVELS = [400.0, 360, 330, 310, 300, 290]
MATERIALS = ("no limit", "scattered limit", "sharp limit", "knee")


def draw(material, count, seed):
    """The median life is 1e6 cycles at 300 MPa, which is also the median endurance limit."""
    random, stress = np.random.default_rng(seed), np.repeat(LEVELS, count // len(LEVELS))
    lives = 1e6 * (stress / 300) ** -TRUE_K * 10 ** random.normal(0, 0.15, len(stress))
    never = {
        "no limit": np.zeros(len(stress), bool),
        "scattered limit": stress < 300 * 10 ** random.normal(0, 0.02, len(stress)),
        "sharp limit": stress <= 300,
        "knee": lives > 1e6,
    }[material]
    runout = 1e6 if material == "no limit" else 1e7
    cycles = np.where(never, runout, np.minimum(lives.round(), runout))
    return Specimens(stress, cycles, cycles < runout, [""] * len(stress))
