import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal, stats

from bench.analysis import Spectra, Statistics, keep_peaks, new_peaks, straight_part

NOISE = np.random.default_rng(0).normal(size=(2, 20_000))
cuts = st.lists(st.integers(0, 20_000), max_size=20).map(sorted)


@settings(max_examples=25)
@given(cuts=cuts, segment=st.sampled_from([64, 255, 1024]))
def test_spectra_equal_scipys_for_any_blocks_across_80_db(cuts, segment):
    base = signal.sosfilt(signal.butter(4, 0.1, output="sos"), NOISE[0]) + 5e-5 * NOISE[1] + 3.0
    response = signal.lfilter([0.5, 0.2], [1, -0.4], base) + 1e-5 * NOISE[0][::-1]
    spectra = Spectra(1000.0, segment, channels=2)
    for block in np.split(np.array([base, response]), cuts, axis=1):
        spectra.add(block)

    _, density = signal.welch(base, 1000.0, nperseg=segment)
    assert density.max() / density.min() > 1e8
    np.testing.assert_allclose(spectra.psd(0), density, rtol=1e-6)
    np.testing.assert_allclose(
        spectra.h1(), signal.csd(base, response, 1000.0, nperseg=segment)[1] / density, rtol=1e-6
    )
    np.testing.assert_allclose(spectra.coherence(), signal.coherence(base, response, nperseg=segment)[1], rtol=1e-6)


def test_spectra_need_constant_memory():
    spectra = Spectra(1000.0, 1024, channels=2)
    spectra.add(NOISE)
    tracemalloc.start()
    for _ in range(100):
        spectra.add(NOISE)
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert kept < NOISE.nbytes


@given(cuts=cuts)
def test_statistics_equal_numpys_for_any_blocks(cuts):
    samples, found = 1e6 + NOISE[0] ** 3, Statistics()
    for block in np.split(samples, cuts):
        found.add(block)
    expected = (samples.mean(), samples.std(), stats.kurtosis(samples, fisher=False), samples.max())
    assert (found.mean, found.deviation, found.kurtosis, found.max) == pytest.approx(expected, rel=1e-8)


def test_thinning_keeps_a_single_spike():
    samples = np.zeros(100_001)
    samples[[777, 100_000]] = 9.0, -4.0
    x, y = keep_peaks(np.arange(len(samples)), samples, 100)
    assert len(x) <= 102
    assert (x[y.argmax()], x[y.argmin()]) == (777, 100_000)


def test_the_straight_part_of_three_lines():
    x = np.linspace(0, 10, 5000)
    line = straight_part(x, np.interp(x, [0, 2, 8, 10], [0, 50, 650, 1500]) + NOISE[0, :5000], tolerance=3.0)
    assert line.slope == pytest.approx(100, rel=0.005)
    assert (line.start, line.end) == pytest.approx((50, 650), abs=12)


def test_a_short_straight_part_goes_before_a_longer_arc():
    x = np.linspace(0, 12, 5000)
    beyond = np.maximum(x - 4, 0)
    line = straight_part(x, 40 * x + 80 * beyond + 8 * beyond**2, tolerance=6.0)
    assert (line.slope, line.bends) == (pytest.approx(40, rel=0.01), False)
    assert straight_part(x, 8 * x**2, tolerance=6.0).bends


def test_only_a_peak_that_the_input_lacks_is_new():
    reference, response = np.ones((2, 300))
    reference[100] = response[100] = response[200] = 100.0
    assert new_peaks(reference, response) == [200]
