import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from bench.analysis import Spectra


def wide_range(channels, count):
    """Noise 80 dB under a tone and an offset, in channels that lie 80 dB apart themselves."""
    random = np.random.default_rng(1)
    first = 1e-4 * random.normal(size=count) + np.sin(0.37 * np.arange(count)) + 3
    rows = [np.roll(first, lag) + 1e-4 * random.normal(size=count) for lag in range(channels)]
    return np.array(rows) * np.geomspace(1, 1e-4, channels)[:, None]


def assert_equals_scipy(spectra, samples):
    options = {"fs": spectra.rate, "nperseg": spectra.segment}
    psd, cross = signal.welch(samples, **options)[1], signal.csd(samples[0], samples, **options)[1]
    for channel in range(len(samples)):
        np.testing.assert_allclose(spectra.psd(channel), psd[channel], rtol=1e-7)
        np.testing.assert_allclose(spectra.h1(channel), cross[channel] / psd[0], rtol=1e-7)
        coherence = np.abs(cross[channel]) ** 2 / psd[0] / psd[channel]
        np.testing.assert_allclose(spectra.coherence(channel), coherence, rtol=1e-7)


@settings(max_examples=25)
@given(st.sampled_from([2, 4, 5]), st.sampled_from([64, 128, 100, 77]), st.lists(st.integers(0, 1500), max_size=12))
def test_any_blocks_give_scipys_spectra(channels, segment, cuts):
    samples, spectra = wide_range(channels, 1500), Spectra(1000.0, segment, channels)
    for block in np.split(samples, sorted(cuts), axis=1):
        spectra.add(block)
    assert_equals_scipy(spectra, samples)


def test_sixteen_channels_of_4096_points_give_scipys_spectra():
    samples, spectra = wide_range(16, 6 * 4096), Spectra(51200.0, 4096, 16)
    spectra.add(samples)
    assert_equals_scipy(spectra, samples)


def test_the_wrong_number_of_rows_is_refused():
    with pytest.raises(ValueError, match="4 rows"):
        Spectra(1000.0, 64, 4).add(np.zeros((5, 64)))


def test_the_degrees_of_freedom_are_those_of_the_scatter():
    spectra = Spectra(1.0, 8192)
    spectra.add(np.random.default_rng(2).normal(size=32 * 8192))
    psd = spectra.psd()[3:-3]
    assert spectra.degrees_of_freedom == pytest.approx(2 * psd.mean() ** 2 / psd.var(), rel=0.08)
