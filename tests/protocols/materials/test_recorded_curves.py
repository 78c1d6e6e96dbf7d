"""`analyze tension` and `analyze compression` on the curves of other machines."""

import re
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from tests.protocols.fatigue.test_recordings import analyzed
from tests.protocols.materials.drawn_curves import AREA, LENGTH, draw
from tests.simulating import hilbench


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


def table(heading, *columns):
    rows = (",".join("" if np.isnan(cell) else f"{cell:.8g}" for cell in row) for row in zip(*columns, strict=True))
    return heading + "\n" + "\n".join(rows) + "\n"


def curve(corners, *, broken=True, rows=80):
    """Percent and MPa, with so many rows between each two corners."""
    percent, stress = np.array(corners, dtype=float).T
    places = np.linspace(0, len(corners) - 1, rows * (len(corners) - 1) + 1)
    percent, stress = (np.interp(places, range(len(corners)), each) for each in (percent, stress))
    return (np.append(percent, percent[-1]), np.append(stress, 0)) if broken else (percent, stress)


def of_curve(percent, stress, *settings, method="tension"):
    return analyzed(method, table("strain (%),stress (MPa)", percent, stress), *settings)


def figures(said, *names):
    assert said.status == 0, said.err
    return [said[name] for name in names]


def remarks(said):
    return " ".join(said.json["remarks"])


STEEL = [(0, 0), (0.17, 340), (2.0, 340), (3.0, 372), (16, 480), (25, 360)]


@pytest.mark.parametrize("afterwards", [np.nan, 3.0, 0.0, -13.0, 40.0, "noise"])
def test_rm_is_from_every_row_when_the_extensometer_comes_off(afterwards):
    percent, stress = curve(STEEL)
    off = percent > 3
    percent[off] = np.random.default_rng(1).normal(0, 0.5, off.sum()) if afterwards == "noise" else afterwards
    said = of_curve(percent, stress)
    assert figures(said, "modulus", "rp02", "rm", "yield_extension") == approx([200_000, 340, 480, 1.83], rel=0.005)
    assert figures(said, "elongation", "total_elongation", "strain_at_rm") == [None] * 3
    assert "extensometer is taken off" in remarks(said)


def test_the_pause_in_which_the_gauge_is_taken_off_is_no_yield_point():
    percent, stress = curve([(0, 0), (0.15, 300), (0.4, 330), (1, 345), (1.0001, 335), (1.01, 345), (12, 450)])
    percent[percent > 1.0001] = np.nan
    assert figures(of_curve(percent, stress), "reh", "rel", "rm") == [None, None, 450]


def test_a_round_yield_point_whose_gauge_comes_off_as_hardening_begins():
    plateau = [(0.25, 385), (0.5, 392), (0.7, 385), (1.7, 385), (2, 392)]
    percent, stress = curve([(0, 0), (0.16, 320), *plateau, (2.001, 378), (2.002, 398), (16, 520), (30, 400)])
    percent[percent > 2] = np.nan
    assert figures(of_curve(percent, stress), "reh", "rel", "rm") == approx([392, 385, 520], rel=1e-3)


def test_a_metal_that_yields_at_a_fifth_of_its_strength():
    said = of_curve(*curve([(0, 0), (0.03, 36), (0.24, 48), (10, 150), (40, 240)]))
    assert figures(said, "modulus", "rp02", "rm") == approx([120_000, 48, 240], rel=1e-3)
    assert 0 < said["modulus_from"] < said["modulus_to"] <= 36


def test_a_rubber_keeps_its_toe():
    ratio = np.linspace(1, 5.5, 400)
    said = of_curve(np.append(100 * (ratio - 1), 450), np.append((ratio - ratio**-2) * (0.6 + 0.003 * ratio**4), 0))
    assert figures(said, "total_elongation", "rp02", "elongation") == [approx(450), None, None]


def test_an_upper_yield_point_above_rm_is_neither_rm_nor_the_fracture():
    percent, stress = curve([(0, 0), (0.18, 360), (0.19, 295), (3, 295), (9, 325), (20, 340), (33, 270)])
    sudden = (percent <= 0.18) | (percent >= 0.19)
    said = of_curve(percent[sudden], stress[sudden])
    found = figures(said, "reh", "rel", "rm", "yield_extension", "total_elongation", "elongation")
    assert found == approx([360, 295, 340, 2.82, 33, 33 - 0.135], rel=0.005)


def test_the_first_swing_is_not_the_lower_yield_point():
    plateau = [(0.25, 300), (0.35, 330), (1, 331), (1.2, 325), (1.4, 331), (2.5, 330)]
    assert of_curve(*curve([(0, 0), (0.19, 380), *plateau, (10, 450)]))["rel"] == approx(325, abs=0.5)


def test_a_plastics_maximum_is_its_strength():
    said = of_curve(*curve([(0, 0), (1.5, 36), (3, 52), (5, 56), (12, 40), (90, 42)]))
    assert figures(said, "modulus", "rm", "reh", "total_elongation") == [approx(2400), 56, None, approx(90)]


def test_an_unloading_is_no_fracture():
    said = of_curve(*curve([(0, 0), (0.2, 400), (2, 500), (1.75, 0)], broken=False, rows=30))
    assert figures(said, "rm", "elongation", "total_elongation") == [500, None, None]
    assert "did not break" in remarks(said)


def test_a_grip_that_slides_under_a_steady_force_is_no_yield():
    said = of_curve(*curve([(0, 0), (0.1, 200), (0.4, 201), (0.5, 401), (0.71, 421), (10.3, 500)]))
    assert figures(said, "modulus", "rp02", "total_elongation", "rel") == [
        approx(200_000, rel=0.01),
        approx(421, rel=0.005),
        approx(10, rel=0.005),
        None,
    ]


def test_a_curve_that_bends_throughout_has_no_modulus_unless_a_stretch_is_named():
    percent = np.linspace(0, 3, 600)
    text = table("strain (%),stress (MPa)", percent, 100 * np.sqrt(percent))
    assert analyzed("tension", text)["modulus"] is None
    chord = 100 * (np.sqrt(0.25) - np.sqrt(0.2)) / 0.0005
    assert analyzed("tension", text, "modulus_between=0.2 %, 0.25 %")["modulus"] == approx(chord, rel=0.02)


def test_an_offset_is_told_from_a_preload():
    percent, stress = curve(STEEL)
    assert of_curve(percent, stress + 20)["rm"] == approx(480)
    preloaded = of_curve(percent[5:], stress[5:])
    assert (preloaded["rm"], "preload" in remarks(preloaded)) == (480, True)
    assert of_curve(percent[:-1], stress[:-1] + 20, "tare=true")["rm"] == approx(480)


def test_the_frame_is_taken_out_of_a_crossheads_travel():
    percent, stress = curve([(0, 0), (0.4, 276), (10, 310)])
    text = table("Force (N),Crosshead (mm)", 7 * stress, 0.3 * percent + 7 * stress / 4000)
    with_frame = analyzed("tension", text, "area=7", "gauge_length=30")
    assert (with_frame["modulus"], "too low" in remarks(with_frame)) == (approx(13_733, rel=1e-3), True)
    assert analyzed("tension", text, "area=7", "gauge_length=30", "frame_stiffness=4 kN/mm")["modulus"] == approx(
        69_000
    )


def test_the_reduction_of_area():
    text = table("strain (%),stress (MPa)", *curve(STEEL))
    assert analyzed("tension", text, "diameter=10", "final_diameter=6")["reduction_of_area"] == approx(64)
    assert "exceeds the first" in analyzed("tension", text, "diameter=10", "final_diameter=12").err
    assert "first cross-section" in analyzed("tension", text, "final_diameter=6").err


def test_the_report_shows_how_each_number_was_found():
    corners = [(0, 0), (0.19, 380), (0.25, 330), (2, 330), (15, 450), (24, 380)]
    Path("bar.csv").write_text(table("strain (%),stress (MPa)", *curve(corners)))
    hilbench("analyze", "tension", "bar.csv", "--out", "report")
    page = Path("report/report.html").read_text(encoding="utf-8")
    assert [
        mark for mark in ("fitted stretch", "0.2 % line", "ReH", "ReL", "fracture") if f" {mark}<" not in page
    ] == []


def test_the_zwick_exports_need_no_option(data):
    unloaded, sheets = (analyzed("tension", data / name) for name in ("zwick_unloaded.TRA", "zwick_three_sheets.xlsx"))
    assert figures(unloaded, "rm", "strain_at_rm") == approx([3708.59 / 6.3812, 2.24], rel=2e-3)
    assert (unloaded["elongation"], "did not break" in remarks(unloaded)) == (None, True)
    assert (sheets["rm"], sheets["modulus"]) == (approx(14839.94 / 28.274, rel=1e-4), None)


def test_concrete_in_compression(data):
    said = analyzed("compression", data / "mts793_concrete_compression.dat")
    assert figures(said, "peak_force", "strength") == approx([354_076.54, 354_076.54 / (np.pi * 50**2)])


@pytest.mark.parametrize("sign", [1, -1])
def test_a_foam_has_its_modulus_before_it_densifies(sign):
    corners = [(0, 0), (1, 0), (4, 0.3), (6, 0.27), (50, 0.358), (70, 1), (80, 6)]
    percent, stress = curve(corners, broken=False, rows=200)
    said = of_curve(sign * percent, sign * stress, "strains=10 %, 27.5 %, 90 %", method="compression")
    found = figures(said, "modulus", "strength", "strain_at_strength", "stress_at_10", "stress_at_27_5")
    assert (found, said["stress_at_90"]) == (approx([10, 0.3, 3, 0.28, 0.315], rel=0.003), None)


def test_a_metal_that_only_flattens_has_no_compressive_strength():
    percent, stress = curve([(0, 0), (0.2, 140), (0.42, 154), (30, 400)], broken=False)
    text = "Height (mm),20\nDiameter (mm),10\n" + table("Load (kN),Stroke (mm)", stress * np.pi / 40, percent / 5)
    said = analyzed("compression", text)
    assert figures(said, "modulus", "rp02", "strength") == [approx(70_000), approx(154), None]


ALLOY = [(0, 0), (0.35, 245), (0.6, 280), (4, 330), (11, 360), (15, 300)]


@pytest.mark.parametrize("rows", [20, 100, 500])
def test_a_coarse_record_does_not_take_its_hardening_for_the_elastic_line(rows):
    percent = np.linspace(0, 25, rows)
    said = of_curve(percent, np.interp(percent, *zip(*STEEL, strict=True)))
    assert figures(said, "rm", "total_elongation") == approx([480, 25], rel=0.01)
    assert said["modulus"] in (None, approx(200_000, rel=0.03))


def test_a_typed_table_has_its_modulus():
    percent, stress = [0, 0.05, 0.1, 0.15, 0.175, 0.4, 2, 4, 8, 18, 22, 25], [0, 100, 200, 300, 350, 350, 350, 400]
    said = of_curve(percent, [*stress, 460, 500, 470, 400])
    assert figures(said, "modulus", "rp02", "rm", "total_elongation") == approx([200_000, 350, 500, 25])


def test_a_ripple_of_the_force_is_no_series_of_slips():
    percent, stress = curve(ALLOY, rows=400)
    said = of_curve(percent, stress + 1.5 * np.sin(0.6 * np.arange(len(stress))))
    assert figures(said, "modulus", "rp02", "total_elongation") == approx([70_000, 280, 15], rel=0.01)


def test_filtered_noise_neither_lifts_rm_nor_makes_slips():
    percent, stress = curve([(-0.5, 0), *ALLOY[:4], (9, 360), *ALLOY[4:]], rows=800)
    noise = np.convolve(np.random.default_rng(2).normal(0, 8, len(stress)), np.hanning(12) / 5.5, "same")
    said = of_curve(percent, stress + noise)
    assert (said["rm"], "slips" in remarks(said)) == (approx(360, rel=0.005), False)


def test_a_gauge_that_creeps_after_it_came_off():
    percent, stress = curve(STEEL)
    off = percent > 3
    percent[off] = np.linspace(3, 3.2, off.sum())
    assert figures(of_curve(percent, stress), "rm", "total_elongation") == [480, None]


def test_a_gauge_that_is_slower_than_the_force():
    percent, stress = curve(ALLOY, rows=200)
    said = of_curve(percent[np.arange(len(percent)) // 4 * 4], stress)
    assert figures(said, "modulus", "total_elongation") == approx([70_000, 15], rel=0.01)


def test_a_ply_that_fails_is_no_slip():
    percent = np.linspace(0, 1.6, 1000)
    said = of_curve(percent, 1300 * percent * np.where(percent > 1.2, 0.94, 1))
    assert figures(said, "modulus", "total_elongation") == approx([130_000, 1.6])


def test_a_fibre_that_stiffens_has_no_toe():
    percent = np.linspace(0, 1.6, 1000)
    said = of_curve(percent, 1300 * percent * (1 + 0.06 * percent), "modulus_between=0.1 %, 0.3 %")
    assert figures(said, "modulus", "total_elongation") == approx([133_120, 1.6], rel=0.01)


@pytest.mark.parametrize("after", [[(5.003, 292), (20, 400)], []], ids=["pause", "final hold"])
def test_a_hold_is_no_compressive_strength(after):
    corners = [(0, 0), (0.3, 210), (1, 250), (5, 292), (5.0001, 280), *after]
    assert of_curve(*curve(corners, broken=False), method="compression")["strength"] is None


DRAWS = 210
WHY_NOT = {"modulus": "no modulus|for a modulus", "rp02": "no Rp0.2|for Rp0.2", "yield_extension": "no yield extension"}
WHY_NOT |= dict.fromkeys(("elongation", "total_elongation"), "no elongation|for a modulus")


def test_drawn_curves_are_right_or_null_with_a_remark():
    due = given = 0
    for seed in range(DRAWS):
        drawn = draw(seed)
        said = analyzed("tension", drawn.text, f"area={AREA}", f"gauge_length={LENGTH}")
        for name, truth in drawn.truth.items():
            value, within = truth if isinstance(truth, tuple) else (truth, None)
            (found,) = figures(said, name)
            if found is not None:
                expected = value and approx(value, rel=0.03 if name == "modulus" else 0.02, abs=within)
                assert found == expected, (seed, drawn.law, drawn.vices, name)
            elif value is not None:
                assert re.search(WHY_NOT[name], remarks(said)), (seed, drawn.law, drawn.vices, name)
            due += value is not None and name not in drawn.unmeasurable
            given += found is not None and name not in drawn.unmeasurable
    assert given >= 0.9 * due
