"""Tribometers that lack something: a fast cell, a speed sensor, a drive, a loader."""

import math

import numpy as np
import pytest
from pytest import approx

from bench import InputError, constant, now
from protocols.tribology.steadiness import steady_level
from tests.protocols.tribology.test_machine import at
from tests.simulating import conduct, job_for, simulate

SLIDE = {"speed": "0.2 m/s", "distance": "6 m"}
RPM = 60 * 0.2 / (math.pi * 0.032)
BARE = {"machine.cell_rate": 10, "machine.loader": False, "machine.load_sensor": False, "contact.running_in": 0.2}
BLIND = {"machine.speed_sensor": "none"}
HAND = {"machine.motor": "hand", "machine.speed_sensor": "tachometer"}


def pin(settings=(), plant=(), **rest):
    return job_for("pin-on-disc", SLIDE | dict(settings), BARE | dict(plant), **rest)


def remarks(outcome):
    return " ".join(outcome.result["remarks"])


def texts(outcome, kind):
    return [event["text"] for event in outcome.events(kind)]


@pytest.mark.parametrize(
    ("plant", "account"),
    [
        ({}, "The load was assumed, from the weights asked for. The speed was measured"),
        ({"machine.load_sensor": True}, "The load was measured."),
        ({"machine.loader": True}, "The load was assumed, from the set-point."),
        ({"machine.cell_rate": 2}, "only 2.1 readings a second"),
        (BLIND, "Speed and distance were assumed, from the set-point"),
        (BLIND | {"machine.ramp": 60}, "Speed and distance were assumed"),
        (HAND, "hilbench cannot stop the motor"),
        (HAND | BLIND, "assumed, from the speed that the operator was asked to set"),
    ],
)
def test_each_build_finds_friction_and_wear_and_says_what_it_knew(plant, account):
    job = pin(plant=plant)
    outcome = conduct(job)
    assert outcome.result["status"] == "completed", outcome.result["reason"]
    assert outcome["friction_coefficient"] == approx(0.45, rel=0.02)
    assert outcome["sliding_distance"] == approx(job.simulation.rig.contact.state["distance"], rel=0.03)
    assert outcome["wear_rate"] == approx(5e-5, rel=0.06)
    assert account in remarks(outcome)
    assert "cannot show a seizure of 20 ms" in remarks(outcome)
    assert "measured" not in outcome.stored.manifest["method"]


def test_a_full_bench_has_nothing_to_excuse():
    assert simulate("pin-on-disc", SLIDE, {"contact.running_in": 0.2}).result["remarks"] == [
        "The load was measured. The speed was measured, and the distance was counted from it."
    ]


def test_a_load_sensor_under_dead_weights_is_tared_and_believed():
    job = pin(plant={"machine.load_sensor": True, "sensors.load.offset": "2 N"})
    rig, operate = job.simulation.rig, job.simulation.rig.operate

    def hangs_too_much(prompt):
        reading = operate(prompt)
        rig.contact.weights *= 1.04 if prompt.key == "weights" else 1
        return reading

    rig.operate = hangs_too_much
    assert conduct(job)["friction_coefficient"] == approx(0.45, rel=0.01)


def test_weights_that_nobody_lifts_are_not_tared_away():
    job = pin(plant={"machine.load_sensor": True})
    rig, operate = job.simulation.rig, job.simulation.rig.operate
    rig.contact.weights, rig.operate = 10.0, lambda prompt: None if prompt.key == "weights" else operate(prompt)
    outcome = conduct(job)
    assert outcome["friction_coefficient"] == approx(0.45, rel=0.02)
    assert "was not lifted" in remarks(outcome)


def test_a_slow_cell_stops_a_seizure_within_three_readings():
    job = pin(plant={"contact.seizes_after": 4})
    outcome = conduct(job)
    stop = [event for event in outcome.events("command") if event["value"] == 0][-1]
    start = next(event for event in outcome.events("command") if event["value"])
    assert "seized" in outcome.result["reason"]
    assert 0 < stop["time"] - start["time"] - 4 / 0.2 < 0.3
    assert outcome["mean_friction"] == approx(0.45 * (1 + 0.2 * 0.2 / 4), rel=0.01)


def test_the_rise_of_a_slow_cell_stays_out_of_a_short_slide():
    plant = {"machine.cell_rate": 5, "sensors.friction.lag": "0.2 s", "contact.running_in": 1e-3}
    assert conduct(pin({"distance": "1 m"}, plant))["mean_friction"] == approx(0.45, rel=0.015)


def test_a_wild_reading_of_a_slow_cell_is_no_seizure_and_stays_out_of_the_mean():
    glitch = {"sensors.friction.glitch_at": "0.4 N", "sensors.friction.glitch": "200 N", "contact.friction": 0.05}
    outcome = conduct(pin(plant=glitch))
    assert outcome["mean_friction"] == approx(0.05, rel=0.02)
    assert "Lone readings" in remarks(outcome)


def test_the_friction_limit_works_on_single_readings_and_a_ripple_is_no_rise():
    plant = {"contact.coating_life": 3, "machine.ripple": 15}
    outcome = conduct(pin({"max_friction": 0.48}, plant))
    assert outcome["ended_by"] == "friction"
    assert 3 < outcome["sliding_distance"] < 3.5


def test_a_ripple_in_step_with_the_readings_is_named():
    outcome = conduct(pin({"speed": f"{10.3 * math.pi * 0.032} m/s", "distance": "20 m"}, {"machine.ripple": 10}))
    assert "only 1 readings a turn" in remarks(outcome)


@pytest.mark.parametrize("lag", ["0.015 s", "0.05 s"])
def test_a_cell_that_smears_the_reversals_says_by_how_much(lag):
    stroke = {"motion": "reciprocating", "stroke": "100 mm"}
    outcome = conduct(pin(stroke, {"sensors.friction.lag": lag}))
    (remark,) = [each for each in outcome.result["remarks"] if "reversals" in each]
    assert float(remark.split()[0]) / 100 == approx(1 - outcome["mean_friction"] / 0.45, rel=0.4)


@pytest.mark.parametrize(
    ("protocol", "settings", "rate", "needed"),
    [
        ("pin-on-disc", {"motion": "reciprocating"}, 10, "friction at 40 Hz"),
        ("pendulum-loop", {"period": "2 s"}, 10, "friction at 50 Hz"),
        ("four-ball", {}, 2, "torque at 5 Hz"),
    ],
)
def test_a_method_that_needs_a_faster_cell_asks_for_it(protocol, settings, rate, needed):
    with pytest.raises(InputError, match=needed):
        job_for(protocol, settings, {"machine.cell_rate": rate})


@pytest.mark.parametrize("count", [16, 60])
def test_a_ripple_does_not_end_running_in_early(count):
    turns, decay = np.arange(0, count, 0.3), count / 15
    friction = (0.5 - 0.25 * np.exp(-turns / decay)) * (1 + 0.1 * np.sin(math.tau * turns))
    steady, scattered = steady_level(turns, friction, 0.05, turn=1.0)
    assert steady.start == approx(decay * math.log(10), rel=0.15)
    assert (steady.mean, scattered) == (approx(0.498, abs=0.002), False)


def test_with_no_speed_sensor_a_slow_run_down_is_waited_for():
    job, speeds = pin(plant=BLIND | {"machine.ramp": 80}), {}  # 8 s from this speed
    rig, operate = job.simulation.rig, job.simulation.rig.operate

    def watched(prompt):
        speeds[prompt.key] = rig.contact.rpm(np.array([now()]))[0]
        return operate(prompt)

    rig.operate = watched
    conduct(job)
    assert speeds["scar"] == 0


def test_with_no_speed_sensor_a_spindle_that_does_not_turn_trips_the_run():
    job = pin(plant=BLIND)
    job.simulation.rig.contact.rpm = constant(0.0)
    assert "that the spindle turns" in conduct(job).result["reason"]


def test_a_drive_that_cannot_turn_so_slowly_is_named():
    job = pin(plant={"machine.speed_sensor": "tachometer"})
    contact, rpm = job.simulation.rig.contact, job.simulation.rig.contact.rpm
    contact.rpm = lambda times: np.where(rpm(times) > 0, np.maximum(rpm(times), 1.3 * RPM), 0)
    assert "the drive's lower limit" in conduct(job).result["reason"]


def test_the_operator_hears_before_anything_else_that_the_motor_is_theirs_to_stop():
    assert texts(conduct(pin(plant=HAND)), "prompt")[0].startswith("hilbench cannot stop the motor")


@pytest.mark.parametrize("plant", [HAND, HAND | BLIND])
def test_at_a_seizure_the_operator_is_told_to_stop(plant):
    outcome = conduct(pin(plant=plant | {"contact.seizes_after": 2}))
    assert any("SEIZED. STOP THE MOTOR NOW" in text for text in texts(outcome, "prompt"))
    assert "the operator was told to stop the motor" in outcome.result["reason"]
    assert not any("was stopped" in text for text in texts(outcome, "note"))


@pytest.mark.parametrize("fault", ["estop", "detach", "unplug"])
def test_at_a_trip_the_operator_is_told_to_stop(fault):
    outcome = conduct(pin(plant=HAND, faults=[f"{fault}@15"]))
    assert outcome.result["status"] != "completed"
    assert "STOP THE MOTOR BY HAND" in texts(outcome, "note")[-1]
    assert "STOP THE MOTOR BY HAND" in remarks(outcome)


def running_throughout(settings, plant):
    job = pin({"wear_from": "none"} | settings, plant)
    rig, operate = job.simulation.rig, job.simulation.rig.operate
    rig.contact.rpm, rig.contact.weights = constant(RPM), 10.0
    rig.operate = lambda prompt: operate(prompt) if prompt.key == "mount" else None
    return conduct(job)


@pytest.mark.parametrize("plant", [HAND, HAND | BLIND])
def test_a_motor_that_never_stops_gives_no_friction_unless_the_plan_says_so(plant):
    unaware = running_throughout({}, plant)
    assert (unaware.result["status"], unaware.result["results"]) == ("tripped", {})
    aware = running_throughout({"left_running": True}, plant)
    assert aware["friction_coefficient"] == approx(0.45 + 0.075 / 10, rel=0.01)  # with the sensor's offset
    assert "was not zeroed" in remarks(aware)


def test_with_nobody_there_a_hand_set_motor_is_taken_to_be_running():
    job = pin({"wear_from": "none"}, HAND | BLIND)
    job.simulated_operator, job.attendance.yes = lambda: None, True
    job.simulation.rig.contact.rpm, job.simulation.rig.contact.weights = constant(RPM), 10.0
    outcome = conduct(job)
    assert outcome["friction_coefficient"] == approx(0.45 + 0.075 / 10, rel=0.02)
    assert "was not zeroed" in remarks(outcome)


def test_a_force_that_the_contact_holds_at_rest_is_no_turning_motor():
    job = pin(plant=HAND | BLIND | {"sensors.friction.offset": "3 N"})
    contact, cell = job.simulation.rig.contact, job.simulation.emulator("cell")
    felt = cell.inputs["1"]
    cell.inputs["1"] = lambda times: np.maximum(felt(times), 0.4 * contact.weights * (contact.state["turns"] > 1))
    outcome = conduct(job)
    assert outcome["friction_coefficient"] == approx(0.45, rel=0.02)
    assert "STILL" not in remarks(outcome)


def test_left_running_is_refused_where_there_is_a_drive():
    with pytest.raises(InputError, match="for a hand-set motor"):
        pin({"left_running": True})


def test_a_pause_stops_a_hand_set_motor_and_starts_it_again():
    job = pin(plant=HAND)

    def pause(controller):
        controller.clock.loop.person_is_needed = bool  # or the pause would pass in real time
        controller.toggle_pause()
        controller.clock.loop.call_later(8, controller.toggle_pause)

    outcome = conduct(job, prepare=at(15, pause))
    assert sum("start the motor" in text for text in texts(outcome, "prompt")) == 2
    assert job.simulation.rig.contact.state["distance"] == approx(6, rel=0.03)


def test_friction_that_passes_through_the_offset_of_its_sensor_is_no_pulled_cable():
    plant = {"bearing.coefficient": 4, "sensors.torque.offset": "-0.95 N*m"}
    assert simulate("journal-run-in", {"duration": "60 s"}, plant)["friction_coefficient"] == approx(0.015, rel=0.03)


def test_a_ripple_cancels_in_a_scratch():
    job = job_for("scratch", {"speed": "10 mm/s"}, {"groove.decay": 0.2})
    daq, rpm = job.simulation.emulator("daq"), job.simulation.rig.contact.signal("speed")
    felt, angle = daq.inputs["a0"], [0.0]

    def rippling(times):  # its crest is in the middle of each pass
        angles = angle[0] + np.cumsum(rpm(times)) / 60 / 160
        angle[0] = angles[-1]
        return felt(times) * (1 - 0.2 * np.cos(math.tau * angles))

    daq.inputs["a0"] = rippling
    outcome = conduct(job)
    assert (outcome["adhesive_friction"], outcome["deformation_friction"]) == approx((0.12, 0.25), rel=0.03)


def test_a_force_that_lags_behind_the_pendulum_s_stroke_is_named():
    lagging = simulate("pendulum-loop", {"period": "6 s", "cycles": 1}, {"sensors.friction.lag": "0.05 s"})
    assert "one sensor lags" in remarks(lagging)
    assert "one sensor lags" not in remarks(simulate("pendulum-loop", {"period": "6 s", "cycles": 1}))
