import math

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats

from bench.analysis import four_ball
from bench.analysis.friction import adhesion, steady_friction
from bench.analysis.pendulum import loops
from bench.analysis.roughness import even_positions, levelled, roughness, waviness
from bench.analysis.wear import bore_wedge, scar_volume, track_volume

KGF = 9.80665
LOADS = KGF * np.array([24, 32, 40, 50, 63, 80, 100, 126, 160, 200])
SCARS = np.array([0.28, 0.31, 0.33, 0.36, 0.39, 0.42, 0.90, 1.60, 2.00, 2.40])


def test_wear_volumes_of_ball_and_disc():
    assert scar_volume(5, 2.11) == approx(0.19756, abs=5e-6)
    assert scar_volume(5, 10) == approx(2 / 3 * math.pi * 5**3)
    assert track_volume(5, 0.64, math.pi * 32) == approx(0.4398, abs=5e-5)
    section, _ = integrate.quad(lambda x: math.sqrt(25 - x * x) - 4, -3, 3)
    assert track_volume(5, 6, 10) == approx(10 * section)


@pytest.mark.parametrize(("elliptical", "gap", "angle"), [(False, 0.01000, 0.01653), (True, 0.01927, 0.03184)])
def test_gap_and_wedge_of_a_bore(elliptical, gap, angle):
    gaps, angles = bore_wedge([0, 10], 20, 0.075, elliptical=elliptical)
    assert gaps == approx([0, gap], abs=5e-6)
    assert angles == approx([0, angle], abs=5e-6)


def test_the_published_loads_lie_on_the_gost_ladder():
    for load in (560, 750, 800, 890, 1000, 1060, 1120, 1260, 1330, 1880, 2370, 2660, 2820, 2990, 3550, 3760):
        assert np.abs(np.array(four_ball.GOST_LADDER) / load - 1).min() < 0.008


def test_four_ball_friction_follows_from_the_tetrahedron():
    """Three contacts, each under P/√6, at 12.7/(2√3) mm from the axis."""
    assert 1 / (3 / math.sqrt(6) * 12.7 / (2 * math.sqrt(3))) == approx(four_ball.FRICTION_PER_TORQUE, abs=5e-6)


def test_load_wear_index_and_last_non_seizure_load():
    index = four_ball.load_wear_index(LOADS, SCARS, 2452, 0.15)
    assert (index.kgf, index.estimated) == (approx(41.88, abs=0.005), 0)
    assert four_ball.critical_load(LOADS, SCARS, 0.15, welded=True) == approx(80 * KGF)


def test_the_index_on_another_ladder_is_interpolated():
    loads = np.array([load for load in four_ball.GOST_LADDER if load < 1250])
    index = four_ball.load_wear_index(loads, 1.1 * 0.0873 * np.cbrt(loads / KGF), 1259, 0.15)
    assert index.kgf == approx(np.mean([16, 20, 24, 32, 40, 50, 63, 80, 100, 126]) / 1.1)
    assert index.estimated >= 5


def test_a_ladder_that_misses_the_seizure_gives_no_critical_load():
    assert four_ball.critical_load(LOADS[:6], SCARS[:6], 0.15, welded=True) == LOADS[5]
    with pytest.raises(ValueError, match="did not seize"):
        four_ball.critical_load(LOADS[:6], SCARS[:6], 0.15, welded=False)
    with pytest.raises(ValueError, match="start lower"):
        four_ball.critical_load(LOADS[6:], SCARS[6:], 0.15, welded=True)
    with pytest.raises(ValueError, match="already seized"):
        four_ball.load_wear_index(LOADS[6:], SCARS[6:], 2452, 0.15)
    with pytest.raises(ValueError, match="just below the weld load"):
        four_ball.load_wear_index(LOADS[:6], SCARS[:6], 2452, 0.15)


@pytest.mark.parametrize("excess", [0.5, -0.5])
@pytest.mark.parametrize("points", [400, 100_000])
def test_running_in_ends_where_the_excess_falls_to_the_tolerance(excess, points):
    time = np.linspace(0, 1000, points)
    noise = np.random.default_rng(1).normal(0, 0.002, points)
    steady = steady_friction(time, 0.4 * (1 + excess * np.exp(-time / 50)) + noise)
    assert steady.start == approx(50 * math.log(10), rel=0.06)
    assert steady.mean == approx(0.4, rel=0.005)


def test_a_seizure_at_the_end_is_no_part_of_the_steady_friction():
    steady = steady_friction(np.arange(500), [0.1] * 480 + [0.9] * 20)
    assert (steady.mean, steady.start, steady.end) == (approx(0.1), 0, 479)


def test_stick_slip_about_one_level_is_steady():
    friction = 0.3 + np.random.default_rng(3).normal(0, 0.05, 800)
    assert steady_friction(np.arange(800), friction).mean == approx(0.3, rel=0.02)


def test_friction_that_keeps_rising_is_not_steady():
    with pytest.raises(ValueError, match="still changing"):
        steady_friction(np.arange(500), np.linspace(0.2, 0.3, 500))


def test_the_binomial_law_of_adhesion():
    fit = adhesion([100, 200, 400], [15, 25, 45])
    assert (fit.shear_strength, fit.piezo_coefficient) == approx((5, 0.1))
    assert fit.friction == approx((0.15 + 0.125 + 0.1125) / 3)
    assert adhesion([100, 100], [15, 16]).shear_strength is None


def pendulum(turns, start=0.0, points=2000):
    phase = math.tau * np.linspace(start, start + turns, round(points * turns) + 1)
    x = 508 * np.sin(phase)
    return x, 0.05 * np.sign(np.cos(phase)) + x / 2236.4


@pytest.mark.parametrize(
    ("turns", "start", "cycles"), [(1, 0, 1), (1, 0.25, 1), (1, 0.6, 1), (3.7, 0.3, 3), (3, 0.75, 3)]
)
@pytest.mark.parametrize("sign", [1, -1])
def test_the_reference_pendulum_wherever_the_record_starts(turns, start, cycles, sign):
    x, ratio = pendulum(turns, start)
    found = loops(x + 100, sign * ratio + 0.01)
    assert len(found) == cycles
    for loop in found:
        assert (loop.friction, 1 / loop.curvature) == approx((0.05, 2236.4), rel=1e-4)
        assert (loop.peak_force_ratio, loop.damping) == approx((0.2772, 0.1149), abs=6e-5)
        assert loop.period == approx(2.716, abs=5e-4)


def test_noise_on_the_displacement_makes_no_cycles():
    x, ratio = pendulum(2.7)
    found = loops(x + np.random.default_rng(1).normal(0, 1, len(x)), ratio)
    assert [loop.friction for loop in found] == approx([0.05, 0.05], rel=0.01)


@pytest.mark.parametrize("turns", [0.25, 0.6, 0.85])
def test_part_of_a_loop_is_refused(turns):
    with pytest.raises(ValueError, match="whole cycle"):
        loops(*pendulum(turns))


def test_roughness_of_a_unit_gaussian():
    found = roughness(stats.norm.ppf((np.arange(200_000) + 0.5) / 200_000))
    assert found.ra == approx(0.79788, abs=1e-5)
    assert (found.rq, found.rsk) == approx((1, 0), abs=1e-4)
    assert (found.rk, found.rpk, found.rvk) == approx((2.574, 0.945, 0.945), abs=5e-4)
    assert (found.mr1, found.mr2) == approx((9.905, 100 - 9.905), abs=2e-3)


def test_levelling_takes_out_a_tilt_and_leaves_a_wave():
    x = np.linspace(0, 1000, 20_001)
    found = roughness(levelled(x, 3 * np.cos(math.tau * x / 50) + 0.02 * x + 7))
    assert (found.ra, found.rq, found.rt) == approx((6 / math.pi, 3 / math.sqrt(2), 6), rel=1e-3)


@pytest.mark.parametrize("wavelength", [200, 800, 2400])
def test_the_gaussian_filter_passes_half_at_its_cutoff(wavelength):
    x = np.arange(12_000.0)
    line = waviness(np.cos(math.tau * x / wavelength), 1.0, 800)
    assert line[2000:-2000].max() == approx(0.5 ** ((800 / wavelength) ** 2), abs=1e-5)


def test_rounded_positions_go_back_to_their_grid_and_uneven_ones_do_not():
    x = np.arange(2000) * 0.15625
    assert even_positions(x.round(1)) == approx(x, abs=2e-3)
    assert even_positions(x.round()) == approx(x, abs=2e-2)
    assert even_positions(np.delete(x, range(500, 510))) is None
