"""Roughness on parts that are not flat, and on traces that are not whole."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.ndimage import gaussian_filter1d

from bench import Column, Findings, InputError, Recording
from bench.analysis.roughness import mean_line, waviness
from protocols.tribology.surface_profile import profile

X = np.arange(4800.0)
U = X - 2400
ROUGH = 0.1 * math.pi * np.cos(math.tau * (X + 0.25) / 50)
RA, RZ = 0.2, 0.2 * math.pi
FORMS = {
    "flat": 0 * X,
    "crown": -(U**2) / 120_000,
    "tilted ball": np.sqrt(5000**2 - U**2) + 0.02 * X,
    "flank of a bore": -np.sqrt(8000**2 - (U - 1500) ** 2),
}


def evaluated(heights, **settings):
    findings, columns = Findings(), [Column("x", "um", X[: len(heights)]), Column("z", "um", heights)]
    profile.apply([Recording("trace", columns)], settings, findings)
    return {name: each["value"] for name, each in findings.results.items()}, " ".join(findings.remarks), findings.plots


@pytest.mark.parametrize("form", FORMS)
def test_form_is_no_roughness(form):
    found, remarks, _ = evaluated(FORMS[form] + ROUGH, cutoff="0.8 mm")
    assert [found["ra"], found["rz"], found["rt"]] == approx([RA, RZ, RZ], rel=0.01)
    assert "5 sampling lengths of 800 µm" in remarks
    assert ("Heights are vertical" in remarks) is (form == "tilted ball")


def test_a_random_surface_against_scipys_gaussian_filter():
    heights = gaussian_filter1d(np.random.default_rng(1).normal(size=len(X)), 10)
    rough = (heights - gaussian_filter1d(heights, 800 * math.sqrt(math.log(2) / 2) / math.pi, truncate=6))[400:-400]
    found, *_ = evaluated(heights + FORMS["crown"], cutoff=800)
    expected = np.abs(rough - rough.mean()).mean(), np.ptp(rough.reshape(5, -1), axis=1).mean()
    assert (found["ra"], found["rz"]) == approx(expected, rel=0.002)
    assert mean_line(X, heights, 800)[800:-800] == approx(waviness(heights, 1, 800)[800:-800], abs=1e-9)


def test_rz_is_a_mean_and_rt_is_not():
    found, *_ = evaluated(ROUGH + 5 * (X == 2400), cutoff=800)
    assert [found["rz"], found["rt"]] == approx([RZ + 1, RZ + 5], rel=0.01)


def test_the_plot_shows_what_was_left_out():
    plot = evaluated(FORMS["crown"] + ROUGH, cutoff=800)[2]["Roughness"]
    shown = {each.label: np.asarray(each.x)[np.isfinite(each.y)] for each in plot.series}
    assert np.abs(shown["evaluated"] - 2400).max() == approx(2000, abs=5)
    assert np.abs(shown["left out"] - 2400).min() == approx(2000, abs=5)


@pytest.mark.parametrize(("step", "lengths"), [(0, "3 sampling lengths"), (30, "2 sampling lengths")])
def test_a_window_is_evaluated_whole_unless_a_step_lies_beside_it(step, lengths):
    found, remarks, _ = evaluated(FORMS["crown"] + ROUGH + step * (X > 3420), cutoff=800, to=3400, **{"from": 1000})
    assert [found["ra"], found["rz"]] == approx([RA, RZ], rel=0.01)
    assert lengths in remarks


@pytest.mark.parametrize(
    ("missing", "words"),
    [(np.random.default_rng(1).random(len(X)) < 0.1, "lack a number"), (np.abs(X - 2000) < 160, "sides of 1 hole")],
)
def test_missing_points(missing, words):
    found, remarks, _ = evaluated(np.where(missing, np.nan, FORMS["tilted ball"] + ROUGH), cutoff=800)
    assert [found["ra"], found["rz"]] == approx([RA, RZ], rel=0.02)
    assert words in remarks


def test_a_trace_too_short_for_its_cutoff():
    found, remarks, _ = evaluated(ROUGH[:1400], cutoff=800)
    assert (found["ra"], found["rz"], "not one whole sampling length" in remarks) == (approx(RA, rel=0.01), None, True)
    with pytest.raises(InputError, match="shorter cutoff"):
        evaluated(ROUGH[:810], cutoff=800)


def test_form_that_stays_in_the_figures_is_named():
    assert "bowed by 48" in evaluated(FORMS["crown"] + ROUGH)[1]
    assert "which the filter passes in part" in evaluated(100 * (U / 2400) ** 3 + ROUGH, cutoff=800)[1]


def test_a_logarithmic_crown_that_adds_to_rz_alone_is_named():
    found, remarks, _ = evaluated(6 * np.log(1 - (U / 2650) ** 2) + ROUGH, cutoff=800)
    assert found["ra"] == approx(RA, rel=0.04) and found["rz"] > 1.04 * RZ
    assert "% of Rz" in remarks and "% of Rz" not in evaluated(FORMS["crown"] + ROUGH, cutoff=800)[1]
