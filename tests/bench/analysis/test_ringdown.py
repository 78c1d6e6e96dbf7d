import numpy as np
import pytest

from bench.analysis.ringdown import fit_ringdown

TIMES = np.arange(8000) / 20_000
NOISE = np.random.default_rng(1).normal(0, 1e-4, len(TIMES))


def tap(frequency, damping, start=0.02):
    phase = 2 * np.pi * frequency * np.maximum(TIMES - start, 0)
    return np.exp(-damping * phase) * np.sin(np.sqrt(1 - damping**2) * phase)


@pytest.mark.parametrize("frequency", [211.3, 3001.7])
@pytest.mark.parametrize("damping", [0.0001, 0.01, 0.1])
def test_a_mode_is_found_however_much_of_its_decay_was_recorded(frequency, damping):
    mode = fit_ringdown(TIMES, 4 + tap(frequency, damping) + NOISE, 50, 9000)
    assert mode.frequency == pytest.approx(frequency, rel=0.02 * damping)
    assert mode.damping_ratio == pytest.approx(damping, rel=0.02)


def test_the_band_chooses_the_mode():
    both = tap(500, 0.005) + 0.3 * tap(1400, 0.005) + NOISE
    assert fit_ringdown(TIMES, both, 1000, 5000).frequency == pytest.approx(1400, rel=1e-4)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (NOISE, "nothing rang"),
        (0 * NOISE, "nothing rang"),
        (tap(900, 0.004) + 0.8 * tap(900, 0.004, 0.1) + NOISE, "double hit"),
    ],
)
def test_what_is_not_one_decay_is_refused(values, message):
    with pytest.raises(ValueError, match=message):
        fit_ringdown(TIMES, values, 50, 9000)
