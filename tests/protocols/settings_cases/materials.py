import numpy as np

from tests.protocols.settings_cases import Case
from tests.simulating import simulate

STRAIN = np.linspace(0, 1, 400) ** 2 * 0.15
STRESS = 350 * np.tanh(STRAIN / 0.002) + 900 * STRAIN


def _table(heading, *columns):
    return heading + "\n" + "\n".join(",".join(f"{cell:.7g}" for cell in row) for row in zip(*columns, strict=True))


def forces_and_travels():
    """With a preload, and a second sensor of each kind."""
    force, travel = 20 * STRESS + 150, 40 * STRAIN + STRESS / 5000
    return _table("Force (N),Spare (N),Travel (mm),Stroke 2 (mm)", force, 1.1 * force, travel, 1.2 * travel)


def stresses_and_strains():
    return _table("stress (MPa),strain (%)", STRESS + 8, 100 * STRAIN)


def a_tension_run():
    return simulate("tension", {"plastic_speed": "60 mm/min"}).stored.path


def a_compression_run():
    return simulate("compression").stored.path


CURVE = {"modulus_between": "0.01 %, 0.15 %", "load": "Spare", "stretch": "Stroke 2", "area": "25", "diameter": "4"}
CURVE |= {"gauge_length": "30", "frame_stiffness": "900 kN/mm", "tare": "true"}
TENSION = CURVE | {"final_area": "8", "final_diameter": "3"}
COMPRESSION = CURVE | {"straightness": "3 %", "working_load": "700", "strains": "5 %"}
SIZED = ["area=20", "gauge_length=40", "stretch=Travel"]

CASES = [
    Case("tension", forces_and_travels, SIZED, TENSION),
    Case("tension", stresses_and_strains, [], TENSION),
    Case("tension", a_tension_run, [], TENSION | {"tare": "false"}),
    Case("compression", forces_and_travels, SIZED, COMPRESSION),
    Case("compression", forces_and_travels, ["stretch=Travel"], COMPRESSION),
    Case("compression", stresses_and_strains, [], COMPRESSION),
    Case("compression", a_compression_run, [], COMPRESSION | {"tare": "false"}),
]
