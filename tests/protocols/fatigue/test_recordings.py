from pathlib import Path

import numpy as np
import pytest

from tests.simulating import hilbench

EXAMPLE = "force (kN)\n" + "\n".join(map(str, [-2, 1, -3, 5, -1, 3, -4, 4, -2]))


def analyzed(method, source, *settings):
    if isinstance(source, str):
        (source, text) = Path("record.csv"), source
        source.write_text(text)
    return hilbench("analyze", method, source, "--json", *(f"--set={setting}" for setting in settings))


@pytest.mark.parametrize(
    ("channel", "expected"), [("FRC-01", [22174, 22, 12.074078, 5173.51]), ("FRC-02", [22520, 24, 11.726219, 4432.27])]
)
def test_the_bridge(data, channel, expected):
    """On this curve the damage is the sum of the cubed ranges."""
    curve = "k=3", "knee_amplitude=500 N", "knee_cycles=1"
    said = analyzed("rainflow", data / "load_bridge_force_100hz.csv.zip", f"channel={channel}", *curve)
    found = [said[name] for name in ("full_cycles", "half_cycles", "largest_range", "damage")]
    assert found == pytest.approx(expected, rel=1e-6)


def test_a_gate_leaves_the_large_cycles_of_the_bridge(data):
    said = analyzed("rainflow", data / "load_bridge_force_100hz.csv.zip", "channel=frc-01", "gate=1")
    assert (said["full_cycles"], said["half_cycles"]) == (2, 4)


@pytest.mark.parametrize("gate", ["5", "5,0 kN", "5000 N", "55 %"])
def test_a_gate_in_any_unit(gate):
    said = analyzed("rainflow", EXAMPLE, f"gate={gate}")
    assert sum(row["cycles"] for row in said.json["tables"]["ranges"]["rows"]) == 2


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        (["gate=5 mm"], "gate"),
        (["gate=-1"], "gate"),
        (["knee_amplitude=0"], "knee_amplitude"),
        (["correction=goodman"], "needs the ultimate"),
        (["correction=goodman", "knee_amplitude=1", "ultimate=0.5"], "not below the ultimate"),
    ],
)
def test_bad_settings(settings, complaint):
    said = analyzed("rainflow", EXAMPLE, *settings)
    assert (said.status, complaint in said.err) == (2, True), said.err


def test_a_hole_in_a_record_is_told():
    said = analyzed("rainflow", "force\n0\n5\nNaN\n1\n4\n-1\n")
    assert (said["full_cycles"], said["half_cycles"]) == (1, 2)
    assert "1 gap(s)" in " ".join(said.json["remarks"])


def test_markov_is_seeded_and_agrees_with_a_stationary_record():
    samples = np.convolve(np.random.default_rng(1).normal(size=20_000), np.hanning(6))
    text = "stress (MPa)\n" + "\n".join(f"{30 * sample:.2f}" for sample in samples)
    first, again, other = (analyzed("markov", text, f"seed={seed}", "knee_amplitude=100") for seed in (1, 1, 2))
    assert first["drawn_fullness"] == again["drawn_fullness"] != other["drawn_fullness"]
    assert first["drawn_irregularity"] == pytest.approx(first["irregularity"], rel=0.076)
    assert first["drawn_life"] / first["life"] == pytest.approx(first["life_ratio"])
    assert 0.5 < first["life_ratio"] < 2
    assert "needs 20 or more" in analyzed("markov", EXAMPLE).err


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
