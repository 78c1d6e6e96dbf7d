import math

import numpy as np
import pytest
from pytest import approx

from bench.analysis.designs import factorial
from bench.analysis.experiments import fit_power_law
from simulators.plants.oiled_contacts import Bearing, JournalBearing
from tests.simulating import hilbench, simulate


@pytest.mark.parametrize(
    ("bore", "clearance", "seconds"),
    [("circle", 0.075, 649.75), ("circle", 0.128, 439.75), ("ellipse", 0.075, 596.0), ("ellipse", 0.128, 396.5)],
)
def test_the_simulated_bearing_runs_in_as_measured(bore, clearance, seconds):
    plant = JournalBearing(Bearing(scatter=0), np.random.default_rng(1))
    plant.renew({"bore": bore, "clearance": clearance, "area": 100.0})
    plant.rub(speed=1.0, load=212.0, seconds=1.0)
    assert 1 / plant.state["worn"] == approx(seconds, rel=0.003)


def test_eight_runs_recover_the_exponents_of_the_bearing():
    exponents = {"speed": -0.4, "clearance": -0.6, "stress": 0.3}
    plant = {"bearing.coefficient": 4} | {f"bearing.{name}_exponent": value for name, value in exponents.items()}
    points, times = [1, 0.1, 2] * 1.5 ** factorial(3), []
    for seed, (speed, clearance, stress) in enumerate(points):
        settings = {"speed": f"{speed} m/s", "clearance": f"{clearance} mm", "stress": f"{stress} MPa"}
        outcome = simulate("journal-run-in", settings | {"duration": "10 s"}, plant, seed=seed)
        times.append(outcome["running_in_time"])
    found = [term.coefficient for term in fit_power_law(points, times).terms[1:]]
    assert found == approx(list(exponents.values()), abs=0.03)


def test_the_hydrodynamic_share_and_the_bore_are_reported():
    outcome = simulate("journal-run-in", {"bore": "ellipse", "duration": "60 s"}, {"bearing.coefficient": 2})
    expected = 2 * 0.075**-0.766 * 2.12**0.268
    assert outcome["running_in_time"] == approx(expected, rel=0.03)
    assert outcome["hydrodynamic_share"] == approx(100 * (1 - expected / 60), abs=1.5)
    assert (outcome["edge_gap"], outcome["wedge_angle"]) == approx((0.01927, 0.03184), abs=5e-6)


def test_steady_boundary_friction_is_not_hydrodynamic_running():
    outcome = simulate("journal-run-in", {"duration": "10 s", "max_duration": "15 s"})
    assert (outcome["running_in_time"], outcome["hydrodynamic_share"]) == (None, 0)


def test_abrasive_rolling_recovers_the_law_of_wear():
    plant = {"abrasive.load_exponent": 0.55, "abrasive.radius_exponent": 0.8, "abrasive.wear": 100}
    outcome = simulate("abrasive-rolling", {"line_loads": "93 N/mm, 661 N/mm", "distance": "0.5 m"}, plant)
    assert (outcome["load_exponent"], outcome["radius_exponent"]) == approx((0.55, 0.8), abs=0.05)
    assert outcome["wear_coefficient"] * 250 ** outcome["load_exponent"] / 45 ** outcome["radius_exponent"] == approx(
        50, rel=0.06
    )
    assert outcome.result["verdict"] == "pass"


def test_a_roller_that_slips_fails_the_test():
    one_run = {"line_loads": "250 N/mm", "radii": "30 mm", "distance": "0.3 m"}
    outcome = simulate("abrasive-rolling", one_run, {"abrasive.slip": 8})
    assert outcome["slip"] == approx(8, abs=0.2)
    assert (outcome.result["verdict"], outcome["load_exponent"]) == ("fail", None)


def test_scratch_parts_adhesion_from_deformation():
    plant = {
        "groove.adhesive_friction": 0.2,
        "groove.deformation_friction": 0.4,
        "groove.depth": 20,
        "groove.decay": 0.4,
    }
    outcome = simulate("scratch", {"speed": "10 mm/s"}, plant)
    assert (outcome["adhesive_friction"], outcome["deformation_friction"]) == approx((0.2, 0.4), rel=0.02)
    assert (outcome["groove_depth"], outcome["pick_up"]) == (approx(20, rel=0.01), False)


@pytest.mark.parametrize(("plant", "pick_up"), [({"groove.pick_up": 0.1, "groove.decay": 0.2}, True), ({}, False)])
def test_an_unsettled_scratch_gives_no_adhesive_friction(plant, pick_up):
    outcome = simulate("scratch", {"speed": "10 mm/s", "max_passes": 7}, plant)
    assert (outcome["adhesive_friction"], outcome["pick_up"]) == (None, pick_up)


@pytest.mark.parametrize(("friction", "radius"), [(0.05, 2236.4), (0.12, 4200)])
def test_the_pendulum_loop_is_the_same_live_and_from_its_run(friction, radius):
    plant = {"bearing.friction": friction, "bearing.radius": radius}
    outcome = simulate("pendulum-loop", {"amplitude": "508 mm", "cycles": 2, "period": "6 s"}, plant)
    assert len(outcome.rows("cycles")) == 2
    for found in (outcome, hilbench("analyze", "loop", outcome.stored.path, "--json")):
        assert (found["friction_coefficient"], found["radius"]) == approx((friction, radius), rel=0.01)
        assert found["damping_ratio"] == approx(2 / math.pi * friction / (friction + 508 / radius), rel=0.01)
