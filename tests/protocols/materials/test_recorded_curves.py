"""`analyze tension` on the files of other machines."""

import numpy as np
import pytest

from tests.protocols.fatigue.test_recordings import analyzed


def test_tension_agrees_with_the_headers_of_two_machines(data):
    zwick, instron = (analyzed("tension", data / f"{name}_tension.csv") for name in ("zwick_film", "instron_universal"))
    found = [zwick[name] for name in ("rm", "peak_force", "strain_at_rm", "total_elongation")]
    assert found == pytest.approx([37.9483, 86.5222, 306.402, 309.236], rel=1e-5)
    assert [instron[name] for name in ("rm", "peak_force", "modulus")] == pytest.approx([2.33, 285.3, 143.72], rel=2e-3)
    assert instron["rp02"] is None


def test_tension_of_force_and_extension_needs_the_dimensions():
    stress = np.linspace(0, 400, 400)
    rows = np.c_[stress * 20 / 1000, 50 * (stress / 70_000 + 0.002 * (stress / 300) ** 15)]
    text = "Load (kN),Extension (mm)\n" + "\n".join(f"{force:.5f},{extension:.6f}" for force, extension in rows)
    assert "area=" in analyzed("tension", text).err
    assert "gauge_length=" in analyzed("tension", text, "area=20").err
    said = analyzed("tension", text, "area=20", "gauge_length=5 cm")
    assert [said["modulus"], said["rp02"], said["rm"]] == pytest.approx([70_000, 300, 400], rel=1e-3)


def test_two_specimens_below_each_other_are_not_one_curve():
    block = "Time (s),Strain %,Stress (MPa)\n" + "".join(f"{n},{n / 100},{min(20 * n, 300 + n)}\n" for n in range(99))
    assert analyzed("tension", block)["rm"] == 398
    assert "a file of its own" in analyzed("tension", f"Specimen 1\n{block}\nSpecimen 2\n{block}").err
