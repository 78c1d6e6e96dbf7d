import numpy as np
import pytest
from scipy import optimize, stats

from bench.analysis import sn, weibull
from bench.analysis.possibility import FuzzyValue, failure_possibility
from bench.analysis.staircase import dixon_mood, tolerance_factor
from bench.analysis.tensile import tensile

STRAINS = np.array([0.01636, 0.01609, 0.00675, 0.00682, 0.00179, 0.00160, 0.00165, 0.00053, 0.00054])
LIVES = np.array([168, 200, 1000, 1180, 4730, 8035, 5254, 28617, 32650.0])
MIDDLES = np.arange(50, 1500, 100.0)
COUNTS = np.array([168, 450, 436, 510, 545, 551, 544, 504, 406, 329, 251, 175, 136, 125, 84.0])


def series(seed, runout=np.inf):
    stress = np.repeat([220.0, 200, 185, 170, 160], 3)
    lives = 1e6 * (stress / 160) ** -10 * 10 ** np.random.default_rng(seed).normal(0, 0.15, len(stress))
    return stress, np.minimum(lives, runout), lives < runout


def stairs(outcomes, start=500.0, step=20.0):
    fractured = np.array([mark == "x" for mark in outcomes.split()])
    return start + step * np.cumsum([0, *np.where(fractured[:-1], -1, 1)]), fractured


def test_stress_on_life():
    line = sn.stress_on_life(np.array([213, 200, 185, 170, 160.0]), np.array([5e4, 9e4, 2.2e5, 4.5e5, 1e6]))
    assert [line.tan_alpha, line.intercept, line.correlation] == pytest.approx([0.09650, 2.78053, -0.99824], abs=5e-6)


def test_life_on_stress_with_its_band():
    line = sn.life_on_stress(STRAINS, LIVES)
    assert [line.intercept, -line.k, line.scatter] == pytest.approx([-0.24474, -1.45144, 0.10581], abs=5e-6)
    assert [round(float(edge)) for edge in line.band(0.01)] == [321, 646]


def test_lack_of_fit_of_the_published_example():
    test = sn.lack_of_fit(STRAINS, LIVES)
    assert (round(test.f, 2), round(test.critical, 2), test.freedom, test.adequate) == (3.62, 5.79, (2, 5), True)


@pytest.mark.parametrize("error", [0, 0.001])
def test_lack_of_fit_is_an_analysis_of_variance_even_where_levels_come_in_pairs(error):
    random, stress = np.random.default_rng(1), np.repeat([400.0, 392, 300, 294, 200, 196], 3)
    y = 12 - 3 * np.log10(stress) + random.normal(0, 0.1, 18)
    line = stats.linregress(np.log10(stress), y)
    pure = 2 * y.reshape(6, 3).var(axis=1, ddof=1).sum()
    f = (18 * y.var() * (1 - line.rvalue**2) - pure) / 4 / (pure / 12)
    test = sn.lack_of_fit(stress * (1 + random.uniform(-error, error, 18)), 10**y)
    assert (test.f, test.freedom) == (pytest.approx(f, rel=1e-9 + 30 * error), (4, 12))


def test_lack_of_fit_rejects_one_straight_line_in_twenty():
    assert 11 <= sum(not sn.lack_of_fit(*series(seed)[:2]).adequate for seed in range(400)) <= 29


@pytest.mark.parametrize(
    ("stress", "lives", "why"),
    [
        ([300, 280, 260, 240, 220], [1, 3, 4, 9, 20], "two fractures or more"),
        ([300, 300, 200, 200], [1, 2, 30, 40], "three stress levels"),
        ([300, 300, 250, 200], [1, 1, 7, 40], "all alike"),
    ],
)
def test_lack_of_fit_needs_repeats(stress, lives, why):
    with pytest.raises(ValueError, match=why):
        sn.lack_of_fit(np.array(stress, float), 1e4 * np.array(lives))


def test_the_band_covers_the_true_line_as_often_as_it_claims():
    """The claim is for the whole line, so it is checked far beyond the tested levels."""
    levels = 185 * 10 ** (0.05 * np.tan(np.linspace(-1.55, 1.55, 400)))
    true = 1e6 * (levels / 160) ** -10
    bands = (sn.life_on_stress(*series(seed)[:2]).band(levels) for seed in range(200))
    covered = sum(bool(((low <= true) & (true <= high)).all()) for low, high in bands)
    assert 184 <= covered <= 196  # two deviations of a binomial count about 190


def test_likelihood_finds_the_maximum_that_scipy_does():
    stress, cycles, fractured = series(1, runout=7e5)

    def misfit(guess):
        lives = stats.norm(guess[0] - guess[1] * np.log10(stress / 185), guess[2])
        return -np.where(fractured, lives.logpdf(np.log10(cycles)), lives.logsf(np.log10(cycles))).sum()

    _, k, scatter = optimize.minimize(misfit, [5.4, 10, 0.15], method="Nelder-Mead", tol=1e-7).x
    line = sn.most_likely_line(stress, cycles, fractured)
    assert not fractured.all()
    assert [line.k, line.scatter] == pytest.approx([k, scatter], rel=1e-4)


def test_a_very_low_runout_does_not_move_the_fit():
    stress, cycles, fractured = series(1, runout=7e5)
    spoilt = sn.most_likely_line(np.append(stress, 1), np.append(cycles, 7e5), np.append(fractured, False))
    assert spoilt.k == pytest.approx(sn.most_likely_line(stress, cycles, fractured).k, rel=1e-5)


def test_likelihood_of_points_on_a_line():
    stress = np.array([200, 180, 170, 100.0])
    line = sn.most_likely_line(stress, np.minimum(1e6 * (stress / 160) ** -8, 1e6), stress > 100)
    assert line.k == pytest.approx(8)


def test_two_lines_cross():
    assert sn.Line(25, 10, 0).crossing(sn.Line(15, 5, 0)) == pytest.approx((100, 1e5))
    assert sn.Line(25, 10, 0).crossing(sn.Line(24, 10, 0)) is None


@pytest.mark.parametrize(("stress", "why"), [([], "none"), ([200], "one"), ([200, 200.1, 200], "one stress level")])
def test_thin_series_are_refused(stress, why):
    with pytest.raises(ValueError, match=why):
        sn.life_on_stress(np.array(stress), np.arange(len(stress)) + 1e5)


def test_dixon_mood():
    found = dixon_mood(*stairs("o x x o x o o x o o x o x x o"))
    assert (found.mean, found.count) == (pytest.approx(510.0), 7)
    assert found.deviation == pytest.approx(19.45, abs=0.005)
    assert tolerance_factor(7, 0.1, 0.95) == pytest.approx(2.755, abs=5e-4)
    assert found.lower_limit(0.1, 0.95) == pytest.approx(456.4, abs=0.05)


def test_dixon_mood_counts_runouts_when_they_are_rarer():
    """The mirror image of the example about 500 MPa."""
    found = dixon_mood(*stairs("x o o x o x x o x x o x o o x"))
    assert (found.mean, found.by_fractures) == (pytest.approx(490.0), False)


def test_a_narrow_staircase_gives_no_deviation():
    found = dixon_mood(*stairs("o x o x o x"))
    assert (found.mean, found.deviation, found.lower_limit(0.1, 0.95)) == (510, None, None)


def test_uneven_levels_are_refused():
    with pytest.raises(ValueError, match="not evenly spaced"):
        dixon_mood(np.array([500, 520, 500, 470, 500, 520.0]), np.array([0, 1, 1, 0, 0, 1], bool))


def test_weibull_of_grouped_lives():
    fit = weibull.weibull_by_moments(MIDDLES, COUNTS)
    assert [fit.mean, fit.deviation] == pytest.approx([618.78, 341.94], abs=0.005)
    assert fit.shape == pytest.approx(1.880, abs=5e-4)
    assert [fit.scale, fit.life(0.88), fit.first_renewal] == pytest.approx([697.1, 233.4, 833.7], abs=0.05)
    test = weibull.misfit(fit, MIDDLES, COUNTS)
    assert (round(test.chi_square), round(test.critical)) == (119, 21)


def test_weibull_with_survivors_agrees_with_scipy():
    lives = np.minimum(900 * np.random.default_rng(1).weibull(2.5, 40), 1000)
    shape, _, scale = stats.weibull_min.fit(stats.CensoredData.right_censored(lives, lives == 1000), floc=0)
    fit = weibull.weibull_by_likelihood(lives, lives < 1000)
    assert [fit.shape, fit.scale] == pytest.approx([shape, scale], rel=1e-4)


def test_a_survivor_shares_out_the_later_ranks():
    times, shares = weibull.median_ranks(np.array([30, 10, 20, 40.0]), np.array([1, 1, 0, 1], bool))
    assert times.tolist() == [10, 30, 40]
    assert shares == pytest.approx((np.array([1, 7 / 3, 11 / 3]) - 0.3) / 4.4)


def test_possibility_of_failure():
    stress, strength = (FuzzyValue.of(np.array(each), 0.2) for each in ([200, 220, 260], [250, 300, 320]))
    possibility, crossing = failure_possibility(stress, strength)
    assert (round(possibility, 4), round(crossing, 2)) == (0.3159, 255.38)
    assert failure_possibility(strength, stress) == (1, None)


def test_tensile_figures_of_a_ramberg_osgood_curve():
    stress = np.linspace(0, 400, 4000)
    strain = 0.001 + stress / 70_000 + 0.002 * (stress / 300) ** 15
    found = tensile(np.append(strain, 0.9), np.append(stress, 3))
    assert [found.modulus, found.rp02, found.rm, found.slack] == pytest.approx([70_000, 300, 400, 0.001], rel=1e-4)
    assert (found.elongation, found.broke) == (pytest.approx(0.002 * (4 / 3) ** 15, rel=1e-4), True)
