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


@pytest.mark.parametrize(("method", "setting"), [("rainflow", "k=5"), ("markov", "miner=haibach")])
def test_a_part_of_a_curve_asks_for_its_knee(method, setting):
    assert "add knee_amplitude" in " ".join(analyzed(method, EXAMPLE, setting).err.split())
