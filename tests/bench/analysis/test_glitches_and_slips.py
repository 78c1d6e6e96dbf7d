import numpy as np
import pytest

from bench.analysis.glitches import mean_without_wild, noise_of, wild_samples
from bench.analysis.tensile import tensile, without_slips

NOISE = np.random.default_rng(1).normal(size=2000)
STRAIN = np.linspace(0, 0.05, 2000)


def test_the_noise_of_a_curve_with_a_step():
    assert noise_of(NOISE * 0.5 + np.linspace(0, 500, 2000) + 300 * (STRAIN > 0.02)) == pytest.approx(0.5, rel=0.08)


def test_only_what_stands_alone_is_wild():
    curve = np.minimum(np.arange(2000.0) * 20, 9000) * (STRAIN < 0.04) + NOISE
    curve[[200, 900, 901]] += [500, -60, -60]
    assert np.flatnonzero(wild_samples(curve)).tolist() == [200, 900, 901]
    assert mean_without_wild(np.array([1.0, 3.0, 2.0, 1500.0, 2.0, 1.0, 3.0])) == 2


def test_a_yield_drop_and_an_unloading_loop_are_no_slips():
    plateau = np.interp(STRAIN, [0, 0.002, 0.0022, 0.02, 0.05], [0, 400, 340, 345, 500])
    assert without_slips(STRAIN, plateau)[2] == []
    loop = np.concatenate(
        [np.linspace(0, 0.0015, 99), np.linspace(0.0015, 0.0005, 99), np.linspace(0.0005, 0.05, 5000)]
    )
    assert without_slips(loop, np.interp(loop, [0, 0.002, 0.05], [0, 400, 500]))[2] == []


def test_a_slip_is_cut_out():
    own = STRAIN - 0.001 * (STRAIN > 0.0025)
    strain, stress, (slip,) = without_slips(STRAIN, np.interp(own, [0, 0.004, 0.05], [0, 280, 280 + 46]))
    assert (slip.stress, slip.lost, slip.mended) == (pytest.approx(175, abs=3), pytest.approx(0.001, rel=0.03), True)
    assert tensile(strain, stress).rp02 == pytest.approx(282, rel=0.002)


def test_a_slip_under_an_extensometer_is_no_proof_stress():
    strain = np.concatenate([np.linspace(0, 0.0039, 200), [0.0039], np.linspace(0.001, 0.05, 3000)])
    stress = np.interp(strain, [0, 0.004, 0.05], [0, 280, 280 + 46])
    stress[200] = 70  # the force has fallen, and the extension has yet to
    assert tensile(*without_slips(strain, stress)[:2]).rp02 == pytest.approx(282, rel=0.002)


def test_a_filtered_fracture_is_where_the_fall_begins():
    stress = np.interp(STRAIN, [0, 0.002, 0.04], [0, 400, 500])
    stress[1600:] = 500 * np.exp(-np.arange(1, 401) / 15)
    assert tensile(STRAIN, stress + 0.05 * NOISE).last == pytest.approx(1599, abs=1)
