import math

import numpy as np
import pytest

from bench.analysis.blades import Strip, centring_offset, measured_stiffness, ringing
from bench.analysis.boards import sawing_accuracy

STRIP = Strip(350, 30, 1, 210_000, 0.3, 7850)


@pytest.mark.parametrize(
    ("tension", "frequency", "stiffness"), [(250, 50.3, 3.87), (500, 68.6, 7.01), (750, 82.9, 10.1)]
)
def test_the_reference_blade(tension, frequency, stiffness):
    assert STRIP.natural_frequency(tension) == pytest.approx(frequency, abs=0.05)
    assert STRIP.lateral_stiffness(tension) == pytest.approx(stiffness, abs=0.005)


def test_the_design_rules():
    assert STRIP.buckling_moment() == pytest.approx(5.816, abs=0.0005)
    assert centring_offset(30, 5, 29) == 49
    assert STRIP.lateral_stiffness(0.01) == pytest.approx(48 * 210_000 * 2.5 / 350**3, rel=1e-3)  # a plain beam


@pytest.mark.parametrize(("frequency", "damping"), [(17.0, 0.002), (68.6, 0.01), (68.6, 0.08), (231.0, 0.03)])
def test_a_ring_down_gives_its_frequency(frequency, damping):
    phase = math.tau * frequency * np.maximum(np.arange(850) / 1000 - 0.05, 0)
    noise = np.random.default_rng(1).normal(0, 0.002, len(phase))
    samples = 5 + noise + np.exp(-damping * phase) * (0.4 * np.sin(phase) + 0.05 * np.sin(2.1 * phase))
    assert ringing(samples, 1000).frequency == pytest.approx(frequency, rel=0.01)


@pytest.mark.parametrize("samples", [np.empty(0), np.ones(800), np.random.default_rng(1).normal(size=8000)])
def test_no_ringing_gives_no_frequency(samples):
    with pytest.raises(ValueError, match="ringing"):
        ringing(samples, 1000)


def test_stiffness_ignores_zeros_and_signs_but_needs_a_line():
    deflection = np.linspace(0.2, 1, 5)
    assert measured_stiffness(3 - deflection, 7 * deflection + 2) == pytest.approx(7)
    with pytest.raises(ValueError, match="does not change"):
        measured_stiffness(deflection, np.zeros(5))
    with pytest.raises(ValueError, match="not proportional"):
        measured_stiffness(deflection, np.array([0, 0, 0, 1, 2.0]))


def test_variation_within_and_between_boards():
    # Ten readings a board, ±0.1 and ±0.2 about errors of 0 and 0.2: the sums of squares are 0.1, 0.4 and 0.2 between.
    sawing = sawing_accuracy([[49.9, 50.1] * 5, [25.0, 25.4] * 5], [50, 25], 1.0)
    assert sawing.mean == pytest.approx(37.6)
    assert sawing.within == pytest.approx(math.sqrt(0.5 / 18))
    assert sawing.between == pytest.approx(0.2 / math.sqrt(2))
    assert sawing.total == pytest.approx(math.sqrt(0.7 / 19))
    assert sawing.cpk == pytest.approx(0.9 / 3 / math.sqrt(0.7 / 19))


def test_thin_data_is_refused():
    assert math.isnan(sawing_accuracy([[49.9, 50.1] * 5], [50], 1.0).between)
    with pytest.raises(ValueError, match="needs 10 thickness readings, and there are 2"):
        sawing_accuracy([[49.9, 50.1]], [50], 1.0)
