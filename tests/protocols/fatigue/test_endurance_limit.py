"""The slope of an S-N curve among run-outs, and the test of its straightness."""

import numpy as np
import pytest
from scipy import optimize, stats

from bench import Findings
from bench.analysis.sn_limit import candidate_lines
from protocols.fatigue import sn_curve
from protocols.fatigue.specimens import Specimens
from tests.protocols.fatigue.drawn_series import MATERIALS, TRUE_K, draw
from tests.protocols.fatigue.test_tables import analyzed


def evaluated(series):
    findings = Findings()
    sn_curve.evaluate(series, findings)
    return {name: each["value"] for name, each in findings.results.items()}, " ".join(findings.remarks)


def specimens(stress, lives, runout=1e7):
    lives = np.minimum(lives, runout)
    return Specimens(np.array(stress, float), lives, lives < runout, [""] * len(lives))


@pytest.mark.parametrize("material", MATERIALS)
def test_the_slope_is_unbiased_with_and_without_a_limit(material):
    slopes = [evaluated(draw(material, 60, seed))[0]["k_likelihood"] for seed in range(20)]
    assert np.mean(slopes) == pytest.approx(TRUE_K, rel=0.04)
    assert np.std(slopes) < 0.8


@pytest.mark.parametrize(
    ("material", "words"),
    [("no limit", "a straight line"), ("scattered limit", "a line with a scattered"), ("knee", "a line that turns")],
)
def test_a_remark_names_the_model(material, words):
    assert f"lives about {words}" in evaluated(draw(material, 240, 0))[1]


def test_the_limit_model_finds_the_maximum_that_scipy_does():
    series = draw("scattered limit", 60, 1)
    x, y = np.log10(series.stress / 300), np.log10(series.cycles)

    def misfit(guess):
        lives, can_break = stats.norm(guess[0] - guess[1] * x, guess[2]), stats.norm(*guess[3:]).cdf(x)
        return -np.log(np.where(series.fractured, can_break * lives.pdf(y), 1 - can_break * lives.cdf(y))).sum()

    _, k, scatter, *_ = optimize.minimize(misfit, [6, 8, 0.15, 0.001, 0.02], method="Nelder-Mead", tol=1e-6).x
    best = candidate_lines(series.stress, series.cycles, series.fractured)[0]
    assert (best.model, [best.k, best.scatter]) == ("limit", pytest.approx([k, scatter], rel=1e-3))


def test_lives_with_no_scatter_above_a_limit():
    stress = np.array([400.0, 360, 330, 310, 295, 290])
    results, _ = evaluated(specimens(stress, np.where(stress > 300, 1e6 * (stress / 300) ** -8, np.inf)))
    assert results["k_likelihood"] == pytest.approx(8)


def test_a_series_that_cannot_tell_says_so():
    _, remarks = evaluated(specimens([400, 360, 330, 310, 290], [1.4e5, 1.7e5, 6.5e5, 5.5e5, np.inf], runout=1.6e6))
    assert "k likelihood is not firm" in remarks


def test_a_bent_curve_fails_the_test_of_fit():
    stress = np.repeat([400.0, 350, 310, 280, 265], 3)
    results, remarks = evaluated(specimens(stress, 1e5 * ((stress - 250) / 100) ** -2 * np.tile([0.8, 1, 1.25], 5)))
    assert results["lack_of_fit_f"] > results["critical_f"] == pytest.approx(stats.f.ppf(0.95, 3, 10))
    assert (results["adequate"], "do not lie on a straight line" in remarks) == (False, True)


def test_with_no_repeats_the_test_of_fit_is_null_with_a_reason():
    results, remarks = evaluated(specimens([400, 360, 330, 300], [1e5, 2.5e5, 4e5, 1.1e6]))
    assert [results[name] for name in ("lack_of_fit_f", "critical_f", "adequate")] == [None] * 3
    assert "No test of lack of fit" in remarks


def test_a_lower_runout_is_as_if_the_tests_had_stopped_there():
    series = draw("no limit", 18, 1)

    def table(runout):
        rows = zip(series.stress, np.minimum(series.cycles, runout), strict=True)
        return "S,N,result\n" + "\n".join(f"{s},{n:.0f},{'broken' if n < runout else 'run-out'}" for s, n in rows)

    assert analyzed(table(1e6), "runout=6e5").json["results"] == analyzed(table(6e5)).json["results"]


def test_the_public_table_has_a_limit_and_a_loose_slope(data):
    text = (data / "sn_pylife_30.csv").read_text()
    said, rows = analyzed(text), [line.split(",") for line in text.splitlines()]
    remarks = " ".join(said.json["remarks"])
    assert said["k"] < said["k_likelihood"] < 12.83
    stress, cycles = np.array([row[:2] for row in rows if row[2] == "Failure"], float).T
    error = stats.linregress(np.log10(stress), np.log10(cycles)).stderr * stats.t.ppf(0.975, 20)
    assert "about a line with a scattered endurance limit" in remarks and f"± {error:.1f}" in remarks
