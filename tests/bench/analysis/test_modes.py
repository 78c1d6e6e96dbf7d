import numpy as np
import pytest
from scipy import signal

from bench.analysis.modes import as_swept, modes, steady, tracked


def transmissibility(frequencies, natural, q):
    r = frequencies / natural
    return (1 + 1j * r / q) / (1 - r * r + 1j * r / q)


def fitted(frequencies, gain):
    return modes(frequencies, steady(frequencies, np.ones(len(gain))), steady(frequencies, gain))


def swept(natural, q, speed, rate=2000.0):
    """A linear sweep up from 20 to 30 Hz, and an oscillator's response to it."""
    times = np.arange(0, 10 / speed, 1 / rate)
    phase, omega = 2 * np.pi * (20 * times + speed * times**2 / 2), 2 * np.pi * natural
    b, a, _ = signal.cont2discrete(([omega / q, omega**2], [1, omega / q, omega**2]), 1 / rate, "foh")
    base = np.sin(phase) * np.minimum(times / 0.3, 1)
    return 20 + speed * times, phase, np.array([base, signal.lfilter(b[0], a, base)])


def test_the_tracking_filter_passes_the_sine_and_nothing_else():
    phase = 2 * np.pi * 100 * np.arange(640) / 8000
    samples = 2 * np.cos(phase + 0.5) + 5 + np.sin(2 * phase) + np.sin(3 * phase)
    expected = 2 * np.exp(0.5j) * (2j * np.pi * 100) ** np.arange(3)
    assert tracked(samples[None, :], phase, 8000.0)[:, 0] == pytest.approx(expected, rel=1e-6)


def test_a_sweep_that_is_too_fast_for_the_resonance_does_not_bias_the_fit():
    frequencies, phase, rows = swept(23.0, 50, speed=1.0)
    windows = [slice(start, start + 600) for start in range(1000, len(phase) - 600, 150)]
    base, response = np.array([tracked(rows[:, each], phase[each], 2000.0) for each in windows]).T
    assert np.abs(response[0] / base[0]).max() < 0.8 * 50  # read off the curve, Q would be far too low
    (mode,) = modes(np.array([frequencies[each].mean() for each in windows]), base, response)
    assert (mode.frequency, mode.q) == pytest.approx((23.0, 50), rel=2e-3)


def test_the_swept_response_is_the_one_that_an_oscillator_gives():
    frequencies, phase, rows = swept(23.0, 50, speed=1.0)
    lines = np.arange(10, 40, 0.05)
    predicted = np.interp(frequencies, lines, as_swept(lines, transmissibility(lines, 23, 50), np.ones(len(lines))))
    assert np.abs((predicted * np.exp(1j * phase)).imag - rows[1])[4000:].max() < 0.02 * rows[1].max()


def test_two_modes_are_told_apart_in_noise():
    lines = np.geomspace(20, 2000, 4000)
    gain = 0.6 * transmissibility(lines, 90, 15) + 0.4 * transmissibility(lines, 700, 40)
    noise = np.random.default_rng(1).normal(0, 0.02, (len(lines), 2)) @ [1, 1j]
    found = fitted(lines, gain + noise)
    assert [mode.frequency for mode in found] == pytest.approx([90, 700], rel=1e-3)
    assert [mode.q for mode in found] == pytest.approx([15, 40], rel=0.03)


@pytest.mark.parametrize("natural", [5, 2100, 9000])
def test_a_resonance_outside_the_band_is_not_reported(natural):
    lines = np.geomspace(20, 2000, 2000)
    assert fitted(lines, transmissibility(lines, natural, 10)) == []


def test_noise_is_no_resonance():
    lines = np.geomspace(20, 2000, 2000)
    assert fitted(lines, np.random.default_rng(1).normal(0, 1.5, (len(lines), 2)) @ [1, 1j]) == []
