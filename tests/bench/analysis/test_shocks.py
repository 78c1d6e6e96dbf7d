import numpy as np
import pytest
from scipy import integrate, signal

from bench.analysis.shocks import compensated, natural_frequencies, pulse, shock_spectrum

HALF_SINE = {10: 0.4052, 20: 0.7831, 50: 1.5263, 100: 1.5914, 200: 1.1396, 500: 1.0470, 2000: 1.0009}


def test_the_table_of_an_11_ms_half_sine():
    samples = np.sin(np.pi * np.arange(1101) / 1100)
    assert shock_spectrum(samples, 1e5, list(HALF_SINE)).maximax == pytest.approx(list(HALF_SINE.values()), abs=1e-4)


@pytest.mark.parametrize("count", [300, 301])
@pytest.mark.parametrize("q", [2, 25])
def test_both_signs_agree_with_a_continuous_oscillator(q, count):
    samples = np.concatenate([[0], np.random.default_rng(count).normal(size=count - 1)])
    padded = np.pad(samples, (0, 1500))
    found = shock_spectrum(samples, 1000.0, [1.0, 17.0, 300.0], q)
    for omega, positive, negative in zip(2 * np.pi * found.frequencies, found.positive, found.negative, strict=True):
        oscillator = [omega / q, omega**2], [1, omega / q, omega**2]
        response = signal.lsim(oscillator, padded, np.arange(len(padded)) / 1000)[1]
        assert (positive, negative) == pytest.approx((response.max(), -response.min()), rel=1e-6)


@pytest.mark.parametrize(("samples", "frequency"), [([0, np.nan], 10), ([0, 1], 501), ([0, 1], 1e-9)])
def test_what_has_no_spectrum_is_refused(samples, frequency):
    with pytest.raises(ValueError, match=r"not numbers|half of the rate"):
        shock_spectrum(samples, 1000.0, [frequency])


def test_natural_frequencies_include_both_ends():
    assert natural_frequencies(10, 40, 2) == pytest.approx([10, 14.142, 20, 28.284, 40], abs=1e-3)


@pytest.mark.parametrize(("shape", "area"), [("half-sine", 2 / np.pi), ("sawtooth", 0.5), ("trapezoid", 0.9)])
def test_a_compensated_pulse_ends_at_rest_with_its_travel_centred(shape, area):
    wave = compensated(shape, 30.0, 0.011, 20000.0, 0.15)
    velocity = integrate.cumulative_trapezoid(wave.samples, dx=1 / 20000)
    travel = integrate.cumulative_trapezoid(velocity, dx=1 / 20000)
    assert abs(velocity[-1]) < 1e-3 * velocity.max()
    assert abs(travel[-1]) < 1e-3 * travel.max()
    assert travel.max() == pytest.approx(-travel.min(), rel=0.01)
    during = slice(wave.start, wave.start + 221)
    assert wave.samples[during].sum() / 20000 == pytest.approx(area * 30 * 0.011, rel=1e-3)
    assert wave.samples[during] == pytest.approx(30 * pulse(shape, np.arange(221) / 220))
    assert np.abs(np.delete(wave.samples, during)).max() < 0.17 * 30
