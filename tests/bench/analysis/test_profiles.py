import numpy as np
import pytest
from scipy import integrate, signal, stats

from bench.analysis.bands import octave_bands
from bench.analysis.profiles import Profile, damped_cosine_spectrum
from bench.analysis.synthesis import ShapedNoise


def test_a_slope_of_minus_one_has_a_logarithm_for_its_area():
    assert Profile.of([(10, 2), (20, 1)]).rms() ** 2 == pytest.approx(20 * np.log(2))


@pytest.mark.parametrize("integrations", [0, 1, 2])
def test_the_rms_of_a_cut_profile_is_that_of_a_quadrature(integrations):
    profile = Profile.of([(5, 0.001), (40, 0.015), (90, 0.015), (500, 0.00015)])
    area = integrate.quad(lambda f: profile.at(f) / (2 * np.pi * f) ** (2 * integrations), 8, 300, points=[40, 90])[0]
    assert profile.between(8, 300).rms(integrations) == pytest.approx(area**0.5, rel=1e-4)


def test_the_damped_cosine_spectrum_is_the_transform_of_its_autocorrelation():
    for frequency in (0.5, 2.86, 20):
        half = integrate.quad(lambda t: np.exp(-7 * t) * np.cos(18 * t), 0, 9, weight="cos", wvar=2 * np.pi * frequency)
        assert damped_cosine_spectrum(frequency, 7, 18) == pytest.approx(2 * half[0])


def test_third_octaves_have_the_usual_centres_and_share_a_flat_spectrum():
    bands = octave_bands(np.arange(0, 500, 0.7), np.full(715, 4.0), 3, 20, 100)
    assert bands.centres == pytest.approx([20, 25, 31.5, 40, 50, 63, 80, 100], rel=0.01)
    assert bands.rms**2 == pytest.approx(4 * 0.2308 * bands.centres, rel=1e-3)


def test_even_fractions_have_an_edge_at_1000_hz():
    assert octave_bands(np.arange(5000.0), np.ones(5000), 6, 1000, 1100).lows == pytest.approx([1000])


def shaped(psd, limit):
    noise = ShapedNoise(psd, 2000.0, np.random.default_rng(1))
    return np.concatenate([noise.take(333, limit) for _ in range(900)])[2000:]


def test_shaped_noise_is_gaussian_steady_and_has_its_spectrum():
    samples = shaped(np.where(np.abs(np.arange(1001) - 300) <= 200, 0.01, 0), np.inf)
    assert samples.var() == pytest.approx(0.01 * 401, rel=0.01)
    assert stats.kurtosis(samples, fisher=False) == pytest.approx(3, abs=0.06)
    assert samples[:297000].reshape(-1, 10, 100).var(axis=(0, 2)) == pytest.approx(np.full(10, 4.01), rel=0.06)
    lines, psd = signal.welch(samples, 2000, nperseg=200)
    assert psd[(lines > 115) & (lines < 485)] == pytest.approx(0.01, rel=0.1)


def test_limiting_the_peaks_spills_far_less_than_clipping_would():
    psd = np.where(np.abs(np.arange(1001) - 200) <= 50, 1 / 101, 0)
    limited, clipped = shaped(psd, 3.0), np.clip(shaped(psd, np.inf), -3, 3)
    spilt = [signal.welch(each, 2000, nperseg=200)[1][40:].sum() for each in (limited, clipped)]
    assert np.abs(limited).max() <= 3
    assert spilt[0] < spilt[1] / 100
