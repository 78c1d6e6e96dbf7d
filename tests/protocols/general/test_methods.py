"""Each small bench against its published or computed figures, and at the edges of its method."""

import math

import pytest

from bench.engine.prompts import Attendance
from protocols.general.runout import correction, entry_size
from simulators.plants.clutch import Clutch
from tests.simulating import simulate

LOT = [10.3, 10.1, 10.0, 10.2, 10.1, 10.35, 10.1, 10.05, 10.05, 10.05, 10.2, 10.3]


def remarks(outcome):
    return " ".join(outcome.stored.manifest["remarks"])


def test_pose_follows_a_frame_of_another_shape():
    points = {"f": [500, 40, -30], "e": [420, 300, 480]}
    settings = {name: [f"{each} mm" for each in point] for name, point in points.items()}
    plant = {f"points.{name}": point for name, point in points.items()} | {"loading_time": 1}
    outcome = simulate("pose-monitor", settings | {"duration": "2 s"}, plant)
    assert [outcome[f"translation_{name}"] for name in "xyz"] == pytest.approx([10, -5, 8], abs=0.05)
    assert outcome["rotation"] == pytest.approx(5, abs=0.02)


def test_a_joint_that_does_not_turn_has_no_axis():
    outcome = simulate("pose-monitor", {"duration": "1 s"}, {"rotation": 0})
    assert outcome["rotation"] < 0.02
    assert outcome["axis_x"] is None


@pytest.mark.parametrize(("forward", "reverse", "diodicity"), [(37.97, 40.65, 1.07), (32.76, 38.14, 1.16)])
def test_the_published_diodes(forward, reverse, diodicity):
    plant = {"forward_flow": 300 / forward, "reverse_flow": 300 / reverse, "scatter": 0}
    outcome = simulate("fluid-diode", {"repeats": 1}, plant)
    assert [outcome["forward_time"], outcome["reverse_time"]] == pytest.approx([forward, reverse], abs=0.03)
    assert round(outcome["diodicity"], 2) == diodicity
    assert outcome["diodicity_uncertainty"] is None
    assert not remarks(outcome)


def test_repeated_fillings_give_an_uncertainty_that_covers_the_truth():
    outcome = simulate("fluid-diode", {"volume": "0.5 L"}, {"scatter": 2})
    assert abs(outcome["diodicity"] - 38.14 / 32.76) < outcome["diodicity_uncertainty"] < 0.15


def test_too_little_in_the_tank_is_remarked_on():
    assert "collect more" in remarks(simulate("fluid-diode", {"volume": "20 mL", "repeats": 1}, {"forward_flow": 1}))


@pytest.mark.parametrize(
    ("protocol", "settings", "plant", "reason"),
    [
        ("fluid-diode", {}, {"drain_time": 1e6, "forward_flow": 30}, "beyond its trip_above of 8 kg"),
        ("fluid-diode", {}, {"pump_head": 1.5}, "pressure = 2 bar is out of reach: it stays at 1."),
        ("fluid-diode", {}, {"forward_flow": 0}, "the tank is not filling"),
        ("clutch-trip", {"max_torque": "30 N*m"}, {}, "did not slip up to the max_torque of 30"),
        ("tap-test", {"band_from": "9 kHz"}, {"frequency": 500}, "nothing rang within the band"),
        ("brake-stop", {}, {"friction": 0}, "left coasting"),
        ("step-response", {}, {"supply": 0}, "no step stands out"),
        ("step-response", {}, {"natural_frequency": 0.5}, "lengthen the hold"),
        ("lot-inspection", {}, {"sizes": [10, 2]}, "the gauge reads 2.000 mm"),
    ],
)
def test_a_specimen_that_cannot_be_measured_trips_with_the_cause(protocol, settings, plant, reason):
    outcome = simulate(protocol, settings, plant)
    assert outcome.result["status"] == "tripped"
    assert reason in outcome.result["reason"]
    assert outcome.simulation.energised() == []


@pytest.mark.parametrize(
    ("bow", "settings", "margin", "verdict"),
    [
        (0, {}, 0.1, "pass"),
        (0.12, {}, -0.02, "fail"),
        (0.05, {"bore_bow": "0.03 mm", "ovality_allowance": "0.04 mm"}, -0.02, "fail"),
    ],
)
def test_a_shaft_fits_if_its_entry_size_is_below_the_bore(bow, settings, margin, verdict):
    outcome = simulate("runout", settings, {"bow": bow, "ovality": 0})
    assert outcome["entry_margin"] == pytest.approx(margin, abs=0.0005)
    assert outcome.result["verdict"] == verdict


def test_the_published_shaft():
    assert entry_size((122, 122), 121.6, 0, 0) == pytest.approx(121.8)


def test_bending_too_far_is_no_better_than_too_little():
    assert correction(2, -0.5) == correction(2, 0.5) == 75


def test_the_published_straightening():
    assert simulate("runout", {"bow_before": "1 mm"}, {"bow": 0.103})["correction"] == pytest.approx(89.7, abs=0.05)


def test_the_adaptive_clutch_formula():
    assert [Clutch().slip_torque(f) for f in (0.1, 0.3, 0.8)] == pytest.approx([42.667, 66.207, 80.0], abs=0.0005)


@pytest.mark.parametrize(
    ("settings", "plant", "torques", "accuracy"),
    [
        ({}, {}, [42.667, 66.207, 80.0], 1.875),
        ({"max_torque": "700 N*m"}, {"feedback": 0, "bar_stiffness": 10}, [80, 240, 640], 8),
    ],
)
def test_clutch_accuracy_with_and_without_feedback(settings, plant, torques, accuracy):
    outcome = simulate("clutch-trip", settings | {"trips": 3}, plant)
    assert [row["torque"] for row in outcome.rows("trips")] == pytest.approx(torques, rel=0.003)
    assert outcome["accuracy"] == pytest.approx(accuracy, rel=0.003)
    assert len(outcome.events("prompt")) == 3


def test_speeds_are_ranked_by_their_vibration():
    outcome = simulate("speed-sweep", {"settle": "0.1 s", "dwell": "0.5 s"}, {"resonance": 480})
    assert [row["speed"] for row in outcome.rows("speeds")] == list(range(6000, 11501, 500))
    truth = {}
    for row in outcome.rows("speeds"):
        turns = row["speed"] * 0.99 / 60
        ratio = 4 * turns / 480
        once, tone = 2e-6 * (math.tau * turns) ** 2, 0.4 * ratio**2 / math.hypot(1 - ratio**2, 0.1 * ratio)
        truth[row["speed"]] = math.sqrt(once**2 / 2 + tone**2 / 2 + 0.1**2)
        assert [row["vibration"], row["once_per_turn"]] == pytest.approx([truth[row["speed"]], once], rel=0.015)
        assert row["phase"] == pytest.approx(110, abs=3)
    ranked = [truth[row["speed"]] for row in outcome.rows("ranking")]
    assert ranked == pytest.approx(sorted(truth.values()), rel=0.01)
    assert outcome["calmest_speed"] == min(truth, key=truth.get)


def test_one_speed_gives_no_exponent_and_no_unbalance_gives_a_remark():
    assert simulate("speed-sweep", {"speed_to": "6000 rpm"})["growth_exponent"] is None
    assert "not firm" in remarks(simulate("speed-sweep", {"speed_step": "2500 rpm"}, {"unbalance": 0}))


def test_five_series_of_nine_taps():
    outcome = simulate("tap-test", {"listen": "0.1 s"})
    assert len(outcome.rows("taps")) == 45
    assert len(outcome.events("prompt")) == 5
    assert outcome["sound_speed"] == pytest.approx(5427, abs=4.5)
    assert outcome["sound_speed_uncertainty"] == pytest.approx(3.06, rel=0.3)  # S itself scatters by 11 %


@pytest.mark.parametrize(("frequency", "grade"), [(1500, None), (2400, "soft"), (2600, "medium"), (4000, "hard")])
def test_the_grade_follows_the_sound_speed(frequency, grade):
    assert simulate("tap-test", {"series": 1, "taps": 2}, {"frequency": frequency})["grade"] == grade


def test_a_part_that_seats_differently_each_time_is_remarked_on():
    outcome = simulate("tap-test", {"series": 3, "taps": 3, "listen": "0.1 s"}, {"seating_scatter": 3})
    assert "means of the series differ" in remarks(outcome)


def test_a_stop_waits_for_the_brake_to_cool():
    outcome = simulate("brake-stop", {"stops": 2, "start_below": "25 degC"}, {"cooling_time": 8})
    (curve,) = next(plot for plot in outcome.stored.plots() if plot.title.startswith("Temperature")).series
    assert curve.y[0] < 25 < max(curve.y)


def test_the_default_valve_settles_within_the_published_range():
    assert 0.15 < simulate("step-response", {"repeats": 1})["settling_time"] < 0.27


@pytest.mark.parametrize("by_hand", [False, True])
def test_the_published_lot(by_hand):
    typed = {"plant": {"sizes": [7]}, "attendance": Attendance(answers=[("size", str(size)) for size in LOT])}
    outcome = simulate("lot-inspection", {"by_hand": by_hand}, **typed if by_hand else {})
    assert [row["size"] for row in outcome.rows("parts")] == LOT
    assert outcome["mean"] == pytest.approx(10.15)
    assert (round(outcome["deviation"], 3), round(outcome["variation"], 2)) == (0.117, 1.15)
    assert (outcome["oversize"], outcome["undersize"], outcome["out_of_tolerance"]) == (5, 0, 5)


def test_a_limit_gives_a_lot_its_verdict():
    assert simulate("lot-inspection", {"limits.out_of_tolerance.max": 4}).result["verdict"] == "fail"
