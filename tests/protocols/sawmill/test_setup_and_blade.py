import pytest

from bench import InputError
from tests.simulating import conduct, hilbench, job_for, simulate

QUICK = {"lift_speed": "2.5 mm/s", "idle_time": "0.5 s"}


def test_the_saw_ends_up_set_for_unequal_boards_in_the_right_order():
    boards = ["40 mm", "62 mm", "45 mm"]
    plant = {"mill.blades": 4, "mill.lifter_mismatch": 30, "mill.spring": 400}
    outcome = simulate("saw-setup", QUICK | {"boards": boards, "tension": "650 N"}, plant)
    assert outcome.result["status"] == "completed", outcome.result["reason"]
    saw = outcome.simulation.rig.snapshot()
    assert saw["modules"] == pytest.approx([-75.6, -34.2, 29.2, 75.6], abs=0.05)
    assert saw["wedges"] == pytest.approx([-75.6, 75.6], abs=0.1)
    assert saw["lifts"] == pytest.approx([5 + 650 / 400] * 2, abs=0.08)
    assert [row["tension"] for row in outcome.rows("blades")] == pytest.approx([650] * 4, rel=0.06)
    assert outcome["idle_power"] == pytest.approx(1.6 * (2800 / 3000) ** 2, rel=0.02)
    assert outcome["idle_vibration"] == pytest.approx(3 * (2800 / 3000) ** 2 / 2**0.5, rel=0.03)
    steps = [event["text"] for event in outcome.events("step")]
    assert steps == ["Stop at index", "Lower", "Position modules", "Tension", "Align wedges", "Run up"]


def test_slack_blades_are_turned_by_hand_and_an_odd_one_is_named():
    job = job_for("saw-setup", QUICK | {"boards": "48 mm"}, {"mill.blades": 3, "mill.tension_scatter": 25})
    job.simulation.rig.restore(job.simulation.rig.snapshot() | {"lifts": [0, 0]})
    outcome = conduct(job)
    assert any("by hand" in event["text"] for event in outcome.events("prompt"))
    assert outcome.result["status"] == "tripped"
    assert outcome.result["reason"].startswith("blade 1 has a tension of 4")
    assert "spindle" not in [event["actuator"] for event in outcome.events("command") if event["value"]]


def test_a_stuck_lifter_is_noticed():
    outcome = simulate("saw-blade", {"lift_speed": "0.1 mm/s"}, {"mill.lifter_mismatch": 100})
    assert outcome.result["status"] == "tripped"
    assert "lift2 moved 0.00 mm while lifter2 drove" in outcome.result["reason"]


@pytest.mark.parametrize(
    ("protocol", "settings", "message"),
    [
        ("saw-setup", {"boards": "50 mm, 60 mm"}, "6 blades cut 5 boards"),
        ("saw-setup", {"boards": "250 mm"}, "settings.boards asks for"),
        ("saw-setup", {"tension": "100 N"}, "no rotation with a tension out of range"),
        ("saw-cut", {"speed": "1500 rpm"}, "no feed below speed"),
        ("saw-cut", {"feeds": "20 m/min"}, "actuators.feed.max"),
        ("saw-cut", {"feeds": "8 m/min", "cant_length": "150 mm"}, "use a faster sensor"),
        ("saw-cut", {"wander": "3 mm"}, "less than max_wander"),
        ("saw-blade", {"other_tensions": "2 kN"}, "settings.other_tensions asks for 2000 N"),
    ],
)
def test_an_impossible_plan_is_refused_before_anything_moves(protocol, settings, message):
    with pytest.raises(InputError, match=message):
        job_for(protocol, settings)


def test_the_reference_blade_is_measured_across_a_resume():
    first = hilbench("run", "saw-blade", "--sim", "--speed", "max", "--json", "--out", "run", "--fault", "estop@10")
    assert (first.status, len(first.json["tables"]["tensions"]["rows"])) == (3, 1)
    said = hilbench("resume", "run", "--speed", "max", "--json")
    assert (said.status, said.json["verdict"]) == (0, "pass")
    rows = said.json["tables"]["tensions"]["rows"]
    assert [row["natural_frequency"] for row in rows] == pytest.approx([50.3, 82.9, 68.6], rel=0.01)
    assert [row["lateral_stiffness"] for row in rows] == pytest.approx([3.87, 10.10, 7.01], rel=0.02)
    assert said["natural_frequency"] == pytest.approx(68.6, rel=0.01)
    assert said["lateral_stiffness"] == pytest.approx(7.01, rel=0.02)
    assert said["frequency_margin"] == pytest.approx(47.0, abs=1)
    assert (said["centring_margin"], said["buckling_moment"]) == (3, pytest.approx(5.816, abs=0.001))


def test_another_blade_is_measured_and_not_assumed():
    # 600 × 30 × 1 mm at 400 N: hypot(34.34, 6.52) Hz, and u = 8.281.
    plant = {"blade.length": 600, "blade.offset": 40, "mill.blades": 2}
    outcome = simulate("saw-blade", {"tension": "400 N", "other_tensions": [], "taps": 1}, plant)
    assert outcome["natural_frequency"] == pytest.approx(34.96, rel=0.01)
    assert outcome["lateral_stiffness"] == pytest.approx(3.033, rel=0.02)
    assert [check["passed"] for check in outcome.stored.manifest["checks"]] == [False, False]
    assert "Check those dimensions" in outcome.stored.manifest["remarks"][0]


def test_the_blade_check_can_be_paused():
    def prepare(controller):
        def press(_):
            paused = controller.state.phase == "paused"
            if controller.state.pause_wanted == paused and (paused or 2 < controller.state.time < 2.1):
                controller.toggle_pause()

        controller.listeners.append(press)

    outcome = conduct(job_for("saw-blade", {"other_tensions": [], "taps": 1}, {"mill.blades": 2}), prepare=prepare)
    assert len(outcome.events("pause")) == 2
    assert outcome["natural_frequency"] == pytest.approx(68.6, rel=0.01)
