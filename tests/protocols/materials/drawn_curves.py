"""Tension tests drawn by a seed: a material law with its figures in closed form, and the vices of a real record."""

from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import brentq

AREA, LENGTH = 20.0, 50.0


@dataclass
class Law:
    """Densely, from zero to the fracture. `truth` has None for what the material does not have."""

    strain: np.ndarray
    stress: np.ndarray
    modulus: float
    truth: dict
    knee: float
    """The stress up to which it is about elastic."""


def _metal(modulus, plastic, stress, knee, **truth):
    """From the stress over the permanent strain."""
    if plastic[0] == 0 and stress[0] > 0:
        plastic, stress = np.append(0, plastic), np.append(0, stress)
    strain = plastic + stress / modulus
    shown = {
        "modulus": modulus,
        "rp02": np.interp(0.002, plastic, stress),
        "rm": stress.max(),
        "reh": None,
        "rel": None,
    }
    shown |= {"yield_extension": None, "elongation": 100 * plastic[-1], "total_elongation": 100 * strain[-1]}
    return Law(np.maximum.accumulate(strain), stress, modulus, shown | truth, knee)


def _necking(random, plastic, stress):
    share = np.linspace(0, 1, 300)[1:]
    further, loss = plastic[-1] * random.uniform(0.1, 0.7), random.uniform(0.03, 0.35)
    return np.append(plastic, plastic[-1] + further * share), np.append(stress, stress[-1] * (1 - loss * share**2))


def ramberg_osgood(random):
    modulus, ratio = random.choice([70e3, 110e3, 200e3]), random.uniform(0.0015, 0.007)
    proof, exponent, uniform = modulus * ratio, random.uniform(8, 35), random.uniform(0.04, 0.2)
    stress = np.linspace(0, proof * (uniform / 0.002) ** (1 / exponent), 6000)
    return _metal(modulus, *_necking(random, 0.002 * (stress / proof) ** exponent, stress), 0.6 * proof)


def soft_metal(random):
    """Voce's law, for annealed copper or a stainless steel."""
    modulus, rm = random.choice([120e3, 195e3]), random.uniform(200, 650)
    onset, plastic = rm * random.uniform(0.15, 0.45), np.linspace(0, 1, 3000) ** 3 * random.uniform(0.3, 0.5)
    stress = onset * (1 + 0.15 * np.tanh(plastic / 5e-4)) + (rm - onset) * -np.expm1(-plastic / 0.13)
    return _metal(modulus, *_necking(random, plastic, stress), onset)


def mild_steel(random):
    """A sharp upper yield point, which may lie above Rm, or a round one."""
    modulus, lower, length = random.uniform(195e3, 212e3), random.uniform(230, 460), random.uniform(0.012, 0.035)
    sharp, rm = random.random() < 0.5, lower * random.uniform(1.12, 1.5)
    upper = lower * (random.uniform(1.03, 1.25) if sharp else random.uniform(1.006, 1.02))
    plastic = np.linspace(0, length, 2000)
    if sharp:
        peak, fallen = 0.0, (upper - lower) / modulus + random.uniform(1e-5, 4e-4)
        swing = random.choice([0, 0.04]) * lower * np.sin(np.pi * np.clip((plastic - fallen) / 0.0015, 0, 1))
        stress = np.interp(plastic, [0, fallen], [upper, lower]) - swing
    else:
        peak = random.uniform(0.002, 0.004)
        rising = upper - 0.08 * upper * (1 - np.minimum(plastic / peak, 1)) ** 3
        stress = rising - (upper - lower) * np.sin(np.pi / 2 * np.clip((plastic - peak) / 0.003, 0, 1)) ** 2
    share = np.linspace(0, 1, 2000)[1:]
    plastic = np.append(plastic, length + random.uniform(0.1, 0.2) * share)
    stress = np.append(stress, rm - (rm - lower) * (1 - share) ** 3)
    extension = 100 * (length + lower / modulus - peak - upper / modulus)
    # Where a round maximum lies, and so where its plateau begins, is lost in any noise.
    truth = {"reh": upper, "rel": lower, "rm": rm, "yield_extension": extension if sharp else (extension, 0.2)}
    return _metal(modulus, *_necking(random, plastic, stress), 0.9 * lower, **truth)


def brittle(random):
    modulus, strain = random.uniform(20e3, 140e3), np.linspace(0, random.uniform(0.004, 0.018), 1000)
    law = _metal(modulus, 0 * strain, modulus * strain, modulus * strain[-1], rp02=None)
    del law.truth["elongation"]
    return law


def polymer(random):
    """A round maximum, a neck, and drawing at a lower stress."""
    modulus = random.uniform(900, 3500)
    top, drawing = modulus * random.uniform(0.015, 0.03), random.uniform(0.6, 0.85)
    strain = np.linspace(0, 1, 8000) ** 2 * random.uniform(0.25, 2.0)
    necked = np.clip((strain - 3 * top / modulus) / random.uniform(0.04, 0.1), 0, 1)
    stress = top * np.tanh(modulus * strain / top) * (1 - (1 - drawing) * np.sin(np.pi / 2 * necked) ** 2)
    proof = brentq(lambda level: top / modulus * np.arctanh(level / top) - level / modulus - 0.002, 0, 0.999 * top)
    return _metal(modulus, strain - stress / modulus, stress, 0.3 * top, rp02=proof)


def rubber(random):
    """Gent's law."""
    shear, ratio = random.uniform(0.3, 2), np.linspace(1, random.uniform(3, 6.5), 4000)
    invariant = ratio**2 + 2 / ratio - 3
    stress = shear * (ratio - ratio**-2) / (1 - invariant / (invariant[-1] * random.uniform(1.2, 3)))
    truth = dict.fromkeys(("rp02", "reh", "rel", "yield_extension", "elongation"))
    truth |= {"modulus": 3 * shear, "rm": stress[-1], "total_elongation": 100 * (ratio[-1] - 1)}
    return Law(ratio - 1, stress, 3 * shear, truth, 0.1 * shear)


LAWS = [ramberg_osgood, soft_metal, mild_steel, mild_steel, brittle, polymer, rubber]


@dataclass
class Drawn:
    law: str
    strain: np.ndarray
    stress: np.ndarray
    truth: dict
    """A figure, or a figure with its own tolerance."""
    vices: list = field(default_factory=list)
    unmeasurable: set = field(default_factory=set)
    """The results that the record cannot show."""

    @property
    def text(self):
        cells = (
            ["" if np.isnan(value) else f"{value:.7g}" for value in each]
            for each in (self.stress * AREA, self.strain * LENGTH)
        )
        return "Force (N),Extensometer (mm)\n" + "".join(
            f"{force},{length}\n" for force, length in zip(*cells, strict=True)
        )


def draw(seed):
    random = np.random.default_rng(seed)
    make = LAWS[seed % len(LAWS)]
    law = make(random)
    drawn = Drawn(make.__name__, *_sampled(random, law), dict(law.truth))
    ductile = make in (ramberg_osgood, soft_metal, mild_steel)

    def chance(vice, share=0.25):
        if drawn_it := random.random() < share:
            drawn.vices.append(vice)
        return drawn_it

    if ductile and chance("loop"):
        _loop(random, drawn, law)
    if make is not rubber and chance("slip"):
        _slip(random, drawn, law, late=ductile and random.random() < 0.4)
    if ductile and chance("unloaded", 0.15):
        _unload(random, drawn, law)
    else:
        _break(random, drawn)
    if ductile and "unloaded" not in drawn.vices and chance("gauge off", 0.35):
        _take_the_gauge_off(random, drawn, law)
    if chance("slack", 0.4):
        _slack(random, drawn, law, toe=make is not rubber)
    if chance("offsets"):
        drawn.strain = drawn.strain + random.uniform(-0.01, 0.01)
        if "unloaded" not in drawn.vices:  # then nothing would tell it from a preload
            drawn.stress = drawn.stress + random.uniform(-0.03, 0.03) * law.truth["rm"]
    if chance("noise", 0.8):
        drawn.stress = drawn.stress + random.normal(0, random.uniform(0, 0.001) * law.truth["rm"], len(drawn.stress))
        drawn.strain = drawn.strain + random.normal(
            0, random.uniform(0, 0.006) * law.knee / law.modulus, len(drawn.strain)
        )
    if chance("wild"):
        values = drawn.stress if random.random() < 0.7 else drawn.strain
        values[random.integers(5, len(values) - 60)] += (
            random.choice([-1, 1]) * random.uniform(0.2, 3) * np.nanmax(values)
        )
    return drawn


def _sampled(random, law):
    """Slowly at first and then faster, as machines do, in one of two ways."""
    early, late = random.integers(60, 600), random.integers(500, 3000)
    switch = min(1.5 * law.knee / law.modulus + 0.002, law.strain[-1] / 2)
    rest = np.geomspace if random.random() < 0.5 else np.linspace
    strain = np.append(np.linspace(0, switch, early, endpoint=False), rest(switch, law.strain[-1], late))
    if law.truth["reh"]:
        strain = np.union1d(strain, law.strain[np.argmax(law.stress >= law.truth["reh"] - 1e-9)])
    return strain, np.interp(strain, law.strain, law.stress)


def _insert(drawn, at, strain, stress, lost=0.0):
    drawn.strain = np.concatenate([drawn.strain[: at + 1], strain, drawn.strain[at + 1 :] + lost])
    drawn.stress = np.concatenate([drawn.stress[: at + 1], stress, drawn.stress[at + 1 :]])


def _loop(random, drawn, law):
    at = int(np.searchsorted(drawn.strain, random.uniform(0.004, 0.04)))
    share = random.uniform(0.5, 0.95) * (1 - np.abs(np.linspace(-1, 1, random.integers(20, 200))[1:-1]))
    _insert(drawn, at, drawn.strain[at] - share * drawn.stress[at] / law.modulus, drawn.stress[at] * (1 - share))


def _slip(random, drawn, law, late):
    """The force drops, and comes back along the elastic line."""
    at = int(np.argmax(drawn.stress > random.uniform(0.3, 0.9) * law.knee))
    at = int(np.searchsorted(drawn.strain, random.uniform(0.25, 0.6) * law.strain[-1])) if late else at
    drop, share = random.uniform(0.15, 0.9) * drawn.stress[at], np.linspace(0, 1, random.integers(5, 60))
    jump = random.choice([0, random.uniform(0, 0.003)])
    lost = jump + drop / law.modulus
    _insert(
        drawn, at, drawn.strain[at] + jump + share * drop / law.modulus, drawn.stress[at] - drop * (1 - share), lost
    )


def _unload(random, drawn, law):
    at = int(np.searchsorted(drawn.strain, random.uniform(0.045, 0.07)))
    at = min(at, len(drawn.strain) - 1)
    share = np.linspace(0, random.uniform(0.7, 1), random.integers(15, 300))[1:]
    drawn.truth["rm"] = drawn.stress[: at + 1][drawn.strain[: at + 1] > 0.01].max()
    drawn.strain = np.append(drawn.strain[: at + 1], drawn.strain[at] - share * drawn.stress[at] / law.modulus)
    drawn.stress = np.append(drawn.stress[: at + 1], drawn.stress[at] * (1 - share))
    drawn.truth |= {"elongation": None, "total_elongation": None}


def _break(random, drawn):
    """Through a filter or at once, and the gauge may fly open."""
    rows = np.arange(1, random.integers(2, 50))
    fall = np.exp(-rows / 2) if len(rows) > 25 and random.random() < 0.5 else 0 * rows
    drawn.stress = np.append(drawn.stress, drawn.stress[-1] * fall)
    drawn.strain = np.append(drawn.strain, np.full(len(rows), drawn.strain[-1] * random.choice([0.9, 1, 1.3])))


def _take_the_gauge_off(random, drawn, law):
    reached = random.uniform(0.02, 0.04)
    at = int(np.argmax(drawn.strain > reached))
    rest = len(drawn.strain) - at
    afterwards = [np.nan, drawn.strain[at], 0.0, random.normal(0, 0.003, rest), random.normal(0.25, 1e-4, rest)]
    drawn.strain[at:] = afterwards[way := random.integers(len(afterwards))]
    drawn.vices.append(["empty", "frozen", "zero", "noisy", "flung"][way])
    drawn.truth |= {"elongation": None, "total_elongation": None}
    extension = np.ravel(law.truth["yield_extension"])[0]
    if extension and extension / 100 + 0.012 > reached:
        drawn.unmeasurable.add("yield_extension")


def _slack(random, drawn, law, toe):
    """Travel with no force, and then grips that seat themselves under the first fifth of the elastic stress."""
    slack = random.uniform(0.2, 3) * law.knee / law.modulus
    if toe:
        seated = np.clip(np.maximum.accumulate(drawn.stress) / (0.2 * law.knee), 0, 1)
        drawn.strain = drawn.strain + random.uniform(0, 0.3) * law.knee / law.modulus * (1 - (1 - seated) ** 2)
    idle = np.linspace(0, slack, random.integers(8, 80), endpoint=False)
    drawn.strain, drawn.stress = np.append(idle, drawn.strain + slack), np.append(0 * idle, drawn.stress)
