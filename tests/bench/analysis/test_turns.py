import cmath

import numpy as np
import pytest

from bench.analysis.turns import whole_turns

TIMES = np.arange(0, 5, 0.0005)
TURNS = 2 * TIMES + 0.005 * TIMES**2 - 0.3  # slowly speeding up
INDEX = (TURNS % 1 < 0.1).astype(float)


def test_harmonics_follow_the_angle_and_not_the_time():
    turns = whole_turns(TIMES, 7 + 3 * np.cos(2 * np.pi * TURNS - 1) + 0.5 * np.cos(4 * np.pi * TURNS + 2), INDEX)
    assert [turns.harmonic(1), turns.harmonic(2)] == pytest.approx([cmath.rect(3, 1), cmath.rect(0.5, -2)], abs=0.01)
    assert turns.profiles().shape == (9, 360)
    assert turns.speed == pytest.approx(121.4, abs=0.1)


def test_a_missing_index_pulse_is_refused():
    with pytest.raises(ValueError, match="unevenly"):
        whole_turns(TIMES, TIMES, INDEX * (np.floor(TURNS) != 4))
