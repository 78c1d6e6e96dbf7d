"""`tension` and `compression` on their own simulated rigs. The expected values are the plant's parameters."""

import pytest

from tests.simulating import conduct, hilbench, job_for, simulate

QUICK_PULL = {"speed": "3 mm/min", "plastic_speed": "60 mm/min"}


@pytest.mark.parametrize(
    ("settings", "metal"),
    [({}, (205_000, 220, 320, 26)), ({"area": "12 mm²", "gauge_length": "50 mm"}, (70_000, 480, 540, 8))],
)
def test_tension_finds_the_metal(settings, metal):
    names = ("modulus", "proof_strength", "ultimate", "elongation")
    plant = {f"specimen.{name}": value for name, value in zip(names, metal, strict=True)}
    run = simulate("tension", QUICK_PULL | settings, plant)
    assert [run[name] for name in ("modulus", "rp02", "rm", "elongation")] == pytest.approx(metal, rel=0.02)
    assert hilbench("analyze", "tension", run.stored.path, "--json")["rp02"] == run["rp02"]


def test_a_resumed_tension_test_has_its_whole_curve():
    run = simulate("tension", QUICK_PULL, faults=["estop@6"])
    said = hilbench("resume", run.stored.path, "--json", "--speed", "max")
    assert [said["modulus"], said["rp02"], said["rm"]] == pytest.approx([205_000, 220, 320], rel=0.02)


def test_tension_ends_at_its_force_limit_and_says_so():
    run = simulate("tension", QUICK_PULL | {"max_force": "5 kN"})
    assert "Rm is a lower bound" in run.result["remarks"][0]
    assert 5000 <= run["peak_force"] < 5300


def test_an_extensometer_that_falls_off_trips():
    job = job_for("tension", QUICK_PULL)
    inputs = job.simulation.emulator("amplifier").inputs
    run = conduct(job, prepare=lambda controller: controller.clock.loop.call_at(6, inputs.pop, "2"))
    assert "check the extensometer" in run.result["reason"]


@pytest.mark.parametrize(("start", "end", "stiffness"), [(200, 900, 90), (60, 1500, 400), (300, 1700, 1500)])
def test_compression_finds_the_plants_curve(start, end, stiffness):
    outcome = simulate(
        "compression", {}, {"mount.linear_from": start, "mount.linear_to": end, "mount.stiffness": stiffness}
    )
    assert (outcome["linear_from"], outcome["linear_to"]) == pytest.approx((start, end), abs=50)
    assert outcome["stiffness"] == pytest.approx(stiffness, rel=0.03)
