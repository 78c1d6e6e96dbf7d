import itertools
import json
import math
from collections import Counter

import numpy as np
import pytest
import rainflow as oracle
from hypothesis import given
from hypothesis import strategies as st

from bench.analysis.damage import LifeCurve, equivalent_amplitudes, fullness
from bench.analysis.markov import MarkovMatrix, irregularity, turning_points
from bench.analysis.rainflow import Cycles, Rainflow, count_cycles

histories = st.lists(st.integers(-4, 4).map(float), min_size=3, max_size=80) | st.lists(
    st.floats(-1e6, 1e6).map(lambda value: round(value, 6)), min_size=3, max_size=80
)


def listed(*parts):
    return [row for part in parts for row in zip(part.ranges, part.means, part.counts, strict=True)]


def by_the_oracle(samples, gate=0):
    return [cycle[:3] for cycle in oracle.extract_cycles(samples) if cycle[0] > 0 and cycle[0] >= gate]


def cycles_of(*pairs):
    return Cycles(np.array([(*pair, 1.0) for pair in pairs]))


def test_the_example_of_the_standard():
    counted = Counter()
    for span, _, count in listed(count_cycles([-2, 1, -3, 5, -1, 3, -4, 4, -2])):
        counted[span] += count
    assert counted == {3: 0.5, 4: 1.5, 6: 0.5, 8: 1, 9: 0.5}


@given(histories, st.lists(st.integers(0, 80), max_size=12), st.sampled_from([0, 0, 2, 1e5]))
def test_any_chunking_gives_the_cycles_of_the_rainflow_package(samples, cuts, gate):
    counter, parts = Rainflow(gate), []
    for chunk in np.split(np.array(samples), sorted(cuts)):
        parts.append(counter.add(chunk))
        counter.residue()  # looking changes nothing
    assert listed(*parts, counter.residue()) == by_the_oracle(samples, gate)


@given(histories, st.integers(0, 80))
def test_a_counter_carries_on_from_its_stored_state(samples, cut):
    first = Rainflow()
    before = first.add(samples[:cut])
    second = Rainflow(state=json.loads(json.dumps(first.state(), allow_nan=False)))
    assert listed(before, second.add(samples[cut:]), second.residue()) == by_the_oracle(samples)


@pytest.mark.parametrize(
    ("samples", "expected"),
    [([], []), ([1], []), ([1, 1, 1], []), ([1, 4], [(3, 2.5, 0.5)]), ([1, 1, 4, 4], [(3, 2.5, 0.5)])],
)
def test_short_and_flat_histories(samples, expected):
    assert listed(count_cycles(samples)) == expected


@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_a_sample_that_is_no_number_is_refused_and_loses_no_cycle(bad):
    counter = Rainflow()
    first = counter.add([0, 5, 1])
    with pytest.raises(ValueError, match="NaN"):
        counter.add([3, bad, 2])
    assert listed(first, counter.add([4, -1]), counter.residue()) == by_the_oracle([0, 5, 1, 4, -1])


def test_a_dying_oscillation_outgrows_the_first_stack():
    samples = [*(np.arange(3000, 0, -1) * np.resize([1, -1], 3000)), 5000]
    counter = Rainflow()
    parts = [counter.add(samples[at : at + 7]) for at in range(0, len(samples), 7)]
    assert listed(*parts, counter.residue()) == by_the_oracle(samples)


def test_the_state_stays_small_however_long_the_noise():
    counter, random = Rainflow(), np.random.default_rng(1)
    for _ in range(1000):
        counter.add(random.normal(size=1000))
    assert len(counter.state()) < 60


@pytest.mark.parametrize(
    ("correction", "expected"),
    [("none", [100, 100]), ("goodman", [125, 100]), ("gerber", [100 / 0.96, 100]), ("swt", [math.sqrt(18000), 0])],
)
def test_mean_corrections(correction, expected):
    assert equivalent_amplitudes(cycles_of((-20, 180), (-300, -100)), correction, 400) == pytest.approx(expected)


def test_a_mean_beyond_the_ultimate_is_refused():
    with pytest.raises(ValueError, match="not below the ultimate"):
        equivalent_amplitudes(cycles_of((400, 500)), "goodman", 400)


@pytest.mark.parametrize(("miner", "below"), [("elementary", 0.5**5), ("haibach", 0.5**9), ("original", 0)])
def test_miner_rules(miner, below):
    damage = LifeCurve(5, 100, 1e6, miner).damage(np.array([200.0, 50.0]), np.array([10, 1e5]))
    assert damage == pytest.approx((10 * 2**5 + 1e5 * below) / 1e6)


def test_fullness():
    assert fullness(cycles_of((0, 2), (0, 1), (0, 1), (0, 1)), 7) == pytest.approx(((1 + 3 / 128) / 4) ** (1 / 7))


def test_irregularity_of_271_crossings_in_484_extrema():
    """A closed loop crosses an even number of times, so the record is taken twice."""
    points = np.array([-1.0, 1.0] * 271 + [-1.0, -0.99] * 106 + [-1.0, -0.99] * 107)
    assert irregularity(points) == pytest.approx(0.5599, abs=5e-5)


def test_a_matrix_counts_each_transition_of_the_closed_loop():
    matrix = MarkovMatrix.of([1.5, 1.6, 4, 2.5, 2.2, 3.5, 0, 2.5], classes=4)
    assert {tuple(at): matrix.counts[tuple(at)] for at in np.argwhere(matrix.counts)} == dict.fromkeys(
        [(0, 2), (2, 1), (1, 3), (3, 2), (2, 3), (3, 0)], 1
    )


@given(histories, st.integers(4, 32))
def test_a_drawn_sequence_alternates_and_uses_only_recorded_transitions(samples, classes):
    if np.ptp(samples) < 1e-3:
        return
    matrix = MarkovMatrix.of(samples, classes)
    drawn = matrix.draw(100, np.random.default_rng(1))
    recorded = set(zip(matrix.points, np.roll(matrix.points, -1), strict=True))
    assert turning_points(drawn).tolist() == drawn.tolist()
    assert set(itertools.pairwise(drawn)) <= recorded


def test_a_drawn_sequence_agrees_with_its_record_as_well_as_published():
    samples = np.convolve(np.random.default_rng(2).normal(size=60_000), np.hanning(6))
    matrix = MarkovMatrix.of(samples)
    drawn = matrix.draw(len(matrix.points), np.random.default_rng(3))
    assert irregularity(drawn) == pytest.approx(irregularity(matrix.points), rel=0.076)
    assert fullness(count_cycles(drawn), 7) == pytest.approx(fullness(count_cycles(samples), 7), rel=0.103)
