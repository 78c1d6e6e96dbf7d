import math
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from tests.simulating import hilbench

RUNS = [
    (24, 0.28),
    (32, 0.31),
    (40, 0.33),
    (50, 0.36),
    (63, 0.39),
    (80, 0.42),
    (100, 0.9),
    (126, 1.6),
    (160, 2),
    (200, 2.4),
]


def analyze(method, heading, rows, *changes):
    Path("table.csv").write_text("\n".join([heading, *(",".join(map(str, row)) for row in rows)]) + "\n", "utf-8")
    return of_file(method, "table.csv", *changes)


def of_file(method, path, *changes):
    return hilbench("analyze", method, path, "--json", *(part for change in changes for part in ("--set", change)))


@pytest.mark.parametrize("changes", [[], ["channel=Friction Coefficient"]])
def test_the_mean_friction_of_a_te67_log(data, changes):
    assert of_file("friction", data / "te67_pin_on_disc.tsv", *changes)["mean_friction"] == approx(0.129125, abs=5e-7)


def test_a_force_with_no_unit_is_divided_by_the_load_given(data):
    found = of_file("friction", data / "te67_pin_on_disc.tsv", "channel=Friction Force", "load_channel=Load")
    assert found["mean_friction"] == approx(0.129125, rel=0.002)


@pytest.mark.parametrize("window", [("from=468", "to=733"), ("from=0.468 mm", "to=733 µm")])
def test_the_profile_matches_the_dektak(data, window):
    found = of_file("profile", data / "profile_dektak.csv", *window)
    assert (found["ra"], found["rq"], found["rz"]) == approx((0.00525, 0.01143, 0.04917), abs=5e-6)
    assert found["rsk"] == approx(6.96, abs=0.005)
    assert (found["rk"], found["rpk"], found["rvk"]) == approx((0.01293, 0.03356, 0.00309), abs=1e-5)
    assert (found["mr1"], found["mr2"]) == approx((8.19, 88.92), abs=0.01)


def test_a_profile_is_filtered_in_its_own_units_and_either_direction():
    x = np.linspace(8, 0, 4001)
    z = 500 * np.cos(math.tau * x / 0.04) + 2000 * np.cos(math.tau * x / 8)
    found = analyze("profile", "X (MM),Z (nm)", zip(x, z, strict=True), "cutoff=0.25 mm")
    assert found["rq"] == approx(0.5 / math.sqrt(2), rel=0.005)


def test_reciprocating_friction_cancels_unless_it_is_declared():
    rows = [(step / 10, 0.002 * (-1) ** (step // 5), 10) for step in range(200)]
    signed = analyze("friction", "time (s),friction (kN),load (N)", rows)
    assert signed["mean_friction"] == approx(0)
    assert "reciprocating=true" in signed.json["remarks"][0]
    assert of_file("friction", "table.csv", "reciprocating=true")["friction_coefficient"] == approx(0.2)


def test_a_torque_needs_its_radius():
    rows = [(step, 0.035) for step in range(30)]
    assert analyze("friction", "time (s),torque (N*m)", rows, "load=10", "radius=17.5")["mean_friction"] == approx(0.2)


@pytest.mark.parametrize(
    ("heading", "rows", "changes"),
    [
        ("load (kgf),scar (mm)", [*RUNS, (250, "weld")], []),
        ("Load (kg),Scar (mm)", [*RUNS[::-1], (250, "")], []),
        ("P (kN),d1 (um),d2 (um)", [(p * 0.00980665, 990 * d, 1010 * d) for p, d in RUNS], ["weld_load=250 kgf"]),
        ("load (kgf),scar (mm),outcome", [*((*run, "no weld") for run in RUNS + RUNS), (250, 4, "Welded")], []),
    ],
)
def test_the_reference_ladder_however_it_is_tabled(heading, rows, changes):
    found = analyze("four-ball", heading, rows, *changes)
    assert found["load_wear_index"] == approx(41.88, abs=0.005)
    assert (found["critical_load"], found["weld_load"]) == approx((80 * 9.80665, 250 * 9.80665))


def test_adhesion_is_fitted_at_each_temperature():
    rows = [(200, 0.5, 40), (199, 1, 70), (201, 1.5, 100), (20, 0.5, 62), (21, 1, 112), (300, 1, 50)]
    found = analyze("adhesion", "T (°C),p (GPa),tau (MPa)", rows)
    cold, hot, single = found.json["tables"]["temperatures"]["rows"]
    assert (found["shear_strength"], found["piezo_coefficient"], cold["friction"]) == approx((12, 0.1, 0.118))
    assert (hot["temperature"], hot["shear_strength"], hot["piezo_coefficient"]) == approx((200, 10, 0.06))
    assert (single["friction"], single["shear_strength"]) == (approx(0.05), None)


def test_the_reference_loop_in_metres_and_kilonewtons():
    phase = np.linspace(0, math.tau, 801)
    x = 0.508 * np.sin(phase)
    rows = zip(x, 1000 * (0.05 * np.sign(np.cos(phase)) + x / 2.2364), strict=True)
    found = analyze("loop", "displacement (m),force (kN)", rows, "load=1 MN")
    assert (found["peak_force_ratio"], found["damping_ratio"]) == approx((0.2772, 0.1149), abs=6e-5)
    assert (found["effective_period"], found["radius"]) == approx((2.716, 2236.4), rel=2e-4)


def test_the_published_box_behnken_table():
    current = [160, 160, 100, 100, 130, 160, 160, 100, 100, 130, 130, 130, 130, 130, 130]
    speed = [35, 25, 35, 25, 30, 30, 30, 30, 30, 30, 35, 35, 25, 25, 30]
    passes = [6, 6, 6, 6, 6, 8, 4, 8, 4, 6, 8, 4, 8, 4, 6]
    thickness = [20, 16, 12, 9, 24, 15, 17, 17, 5, 25, 23, 35, 33, 16, 23]
    rows = zip(range(1, 16), current, speed, passes, thickness, strict=True)
    found = analyze("response-surface", "Run no.,I (A),v (m/s),n,h (um)", rows)
    assert (found["best_response"], found["lack_of_fit_f"]) == approx((33.88, 3.515), abs=0.005)
    terms = found.json["tables"]["terms"]["rows"]
    assert [term["term"] for term in terms if term["in_model"]] == ["constant", "I", "v", "n", "I × n", "v × n", "I²"]
    assert [row["best"] for row in found.json["tables"]["factors"]["rows"]] == approx([138.5, 35, 4], abs=0.01)


def test_a_power_law_from_a_table_whose_response_comes_first():
    rows = [(3 * a**0.5 / b, a, b) for a in (1, 4, 9) for b in (2, 5)]
    found = analyze("response-surface", "time (s),a,b", rows, "model=power-law", "response=time", "goal=min")
    assert [term["coefficient"] for term in found.json["tables"]["terms"]["rows"]] == approx([math.log(3), 0.5, -1])
    assert found["best_response"] == approx(0.6)


@pytest.mark.parametrize(
    ("method", "heading", "rows", "changes", "words"),
    [
        ("friction", "a,b", RUNS, [], "--set channel=COLUMN"),
        ("friction", "t (s),friction (N)", RUNS, [], "divided by the normal load"),
        ("friction", "t (s),torque (N*m)", RUNS, ["load=10"], "--set radius="),
        ("four-ball", "load,scar", RUNS, [], "load has no unit"),
        ("four-ball", "load (N),scar (m)", RUNS, [], "cannot come from"),
        ("four-ball", "load (kgf),scar (mm)", RUNS, ["weld_load=20"], "no run below the weld load"),
        ("adhesion", "p (MPa),tau (MPa)", [(0, 1), (2, 3), (4, 5)], [], "above zero"),
        ("loop", "x (mm),force (N)", RUNS + RUNS[-1:] * 5, ["load=10"], "whole cycle"),
        ("profile", "x (mm),z (um)", RUNS, [], "needs 20 positions"),
        ("profile", "x (um),z (um)", [(x, 1 if x % 3 < 2 else "n/a") for x in range(90)], [], "30 rows lack a number"),
        ("profile", "x (mm),z (N)", RUNS, [], "z is in N"),
        ("profile", "x (um),z (um)", [(x, x % 3) for x in range(50)], ["cutoff=1 mm"], "needs one from 5 to 49 um"),
        ("response-surface", "a,b,y", [(1, 2, 3), (2, 4, 5), (3, 6, 8)], [], "change together"),
        ("response-surface", "a,y", RUNS, ["factors=a", "response=a"], "both a factor and the response"),
    ],
)
def test_what_cannot_be_evaluated_is_refused_in_words(method, heading, rows, changes, words):
    said = analyze(method, heading, rows, *changes)
    assert said.status == 2
    assert words in " ".join(said.err.split())


def test_scars_at_or_above_a_given_weld_load_are_remarked():
    said = analyze("four-ball", "load (kgf),scar (mm)", RUNS, "weld_load=160 kgf")
    assert "scars at 1569, 1961 N were left out" in " ".join(said.json["remarks"])
    assert "left out" not in " ".join(of_file("four-ball", "table.csv", "weld_load=250 kgf").json["remarks"])


@pytest.mark.parametrize("within", ["10 K", "10 degC", "1e1°C", "18 degF", "10"])
def test_a_difference_of_temperatures_in_any_scale(within):
    rows = [(20, 500, 62), (30, 1000, 112), (31, 1000, 50)]
    found = analyze("adhesion", "T (°C),p (MPa),tau (MPa)", rows, f"same_within={within}")
    assert [row["temperature"] for row in found.json["tables"]["temperatures"]["rows"]] == [25, 31]
