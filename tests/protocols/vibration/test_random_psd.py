import tomllib

import numpy as np
import pytest
from scipy import signal

from bench import InputError
from bench.hardware.wiring import Bench
from bench.plans.plan import Plan
from protocols.vibration.psd_profiles import BUNDLED
from simulators.rigs.shaker import BENCH
from tests.protocols.vibration.shaking import TABLES, first_average, pausing, resumed, samples_from, stopping, watched
from tests.simulating import job_for, simulate

QUICK = {"duration": "7 s", "start_level": "-6 dB"}
NAVMAT = TABLES["navmat"]


@pytest.mark.parametrize("name", TABLES)
def test_the_bundled_profiles_have_their_known_rms(name):
    assert BUNDLED[name].rms() == pytest.approx(TABLES[name][2], abs=5e-5)


def test_breakpoints_in_any_unit_replace_the_profile_and_survive_in_the_resolved_plan():
    table = '[["10 Hz", "9.80665 (m/s^2)^2/Hz"], ["0.11 kHz", "9.80665 (m/s^2)^2/Hz"]]'
    resolved = Plan.load("random-psd", [("breakpoints", table)]).resolved()
    assert resolved["settings"]["profile"] == "breakpoints"
    assert Plan(resolved, "run.json").settings.target.rms() == pytest.approx((100 / 9.80665) ** 0.5)


def test_the_known_displacement_and_peak():
    assert BUNDLED["navmat"].rms(2) * 9806.65 == pytest.approx(0.195, abs=5e-4)
    lines = np.arange(2, 4, 0.01)
    assert lines[BUNDLED["earthquake"].at(lines).argmax()] == pytest.approx(2.86, abs=0.04)


@pytest.mark.parametrize(
    ("name", "resolution", "changes", "plant"),
    [
        ("gevs-qualification", 5, {"clipping": 3}, {}),
        ("navmat", 5, {"controls": ["control", "control_2"]}, {"shaker.delay": 0.3, "fixture.q": 50}),
        ("common-carrier", 1.25, {}, {"shaker.gain": 2, "specimen.resonance": 60, "specimen.mass": 0.3}),
    ],
)
def test_the_first_average_is_in_tolerance_by_scipy(name, resolution, changes, plant):
    frequencies, densities, rms = TABLES[name]
    outcome = simulate("random-psd", {"profile": name, "duration": f"{34 / resolution} s"} | changes, plant)
    channels = changes.get("controls", ["control"])
    lines, found = first_average(outcome.stored, frequencies, densities, resolution, channels)
    assert np.abs(lines).max() < 3
    assert found == pytest.approx(rms, rel=0.03)
    assert outcome["control_rms"] == pytest.approx(found, rel=0.01)
    assert (outcome["lines_in_tolerance"], outcome.result["verdict"]) == (100, "pass")


def test_lines_in_tolerance_is_what_scipy_counts():
    outcome = simulate("random-psd", QUICK | {"tolerance": "0.4 dB"})
    lines, _ = first_average(outcome.stored, *NAVMAT[:2], 5)
    assert outcome["lines_in_tolerance"] == pytest.approx(100 * np.mean(np.abs(lines) <= 0.4), abs=5)
    assert outcome.result["verdict"] == "fail"


def test_the_level_rises_in_steps_and_the_drive_is_limited():
    outcome, log = watched("random-psd", {"duration": "2 s", "clipping": 3})
    for event in outcome.events("step")[1:-1]:
        rate, samples = samples_from(outcome.stored, event["text"])
        assert 20 * np.log10(samples[: round(rate / 2)].std() / 6.0644) == pytest.approx(int(event["text"][:-3]), abs=1)
    drive = np.concatenate([volts for time, volts, _ in log if time > outcome.events("step")[-1]["time"]][:38])
    assert np.abs(drive).max() < 3.3 * drive.std()
    assert "No average was completed" in outcome.result["remarks"][0]


def test_a_response_limit_notches_the_drive():
    outcome = simulate("random-psd", QUICK | {"response_limit": [["100 Hz", "1 g^2/Hz"], ["400 Hz", "1 g^2/Hz"]]})
    rate, response = samples_from(outcome.stored, "Full level", "response")
    assert 0.8 < signal.welch(response, rate, nperseg=2048)[1].max() < 2  # 0.04·Q² would be 16
    assert outcome["notched_rms"] < outcome["target_rms"]
    assert outcome.result["verdict"] == "pass"


def test_a_recording_becomes_the_target(tmp_path):
    b, a = signal.butter(2, 200, fs=2000)
    road = signal.lfilter(b, a, np.random.default_rng(1).normal(0, 20, 100_000))
    np.savetxt(tmp_path / "road.csv", road, "%.4f", header="axle (m/s^2)", comments="")
    band = {"band_from": "40 Hz", "band_to": "500 Hz", "resolution": "5 Hz"}
    with pytest.raises(InputError, match=r"give it with recorded\.rate"):
        job_for("random-psd", {"profile": "road.csv"})
    outcome = simulate("random-psd", QUICK | band | {"profile": "road.csv", "recorded.rate": "2 kHz"})
    frequencies = np.linspace(40, 500, 200)
    densities = np.abs(signal.freqz(b, a, frequencies, fs=2000)[1]) ** 2 * (20 / 9.80665) ** 2 / 1000
    lines, _ = first_average(outcome.stored, frequencies, densities, 5)
    assert np.abs(lines).max() < 3 and abs(lines.mean()) < 0.3


@pytest.mark.parametrize("controls", [["control"], ["control_2", "control"]])
def test_a_control_that_falls_off_stops_the_drive_at_once(controls):
    def fall_off(controller):
        if controller.state.time > 14:
            controller.job.simulation.emulator("daq").inputs["ai0"] = lambda times: np.full(len(times), 0.01)

    outcome, log = watched("random-psd", QUICK | {"controls": controls}, act=fall_off)
    assert outcome.events("step")[-1]["text"] == "Full level"
    assert outcome.result["reason"].startswith("control shows") and "fallen off" in outcome.result["reason"]
    assert max(time for time, volts, _ in log if volts.any()) < 15
    assert max(motion.std() for time, _, motion in log if time > 14) < 1.5 * 6.06


def test_a_control_that_works_loose_cannot_double_the_level():
    def loosen(controller):
        rig = controller.job.simulation.rig
        share = 0.9 ** max(controller.state.time - 13, 0)
        rig.instruments["daq"].inputs["ai0"] = rig.table.sensor("control", 0.05 * share, 0.001)

    outcome, log = watched("random-psd", QUICK | {"duration": "60 s"}, act=loosen)
    assert outcome.result["status"] == "tripped"
    assert max(motion.std() for _, _, motion in log) < 2 * 6.06


@pytest.mark.parametrize(
    ("plant", "words"),
    [
        ({"shaker.gain": 0}, "does not answer"),
        ({"shaker.gain": 2}, "turn the amplifier's gain up"),
        ({"shaker.noise": 3}, "with no drive"),
        ({"shaker.stroke": 0.5}, "hits its stops"),
        ({"shaker.saturation": 0.6}, "saturat|rattles|check the amplifier"),
    ],
)
def test_a_shaker_that_cannot_do_it_trips(plant, words):
    result = simulate("random-psd", QUICK, plant).result
    assert result["status"] == "tripped"
    assert any(word in result["reason"] for word in words.split("|")), result["reason"]


def test_a_pause_and_a_resume_add_up_to_the_duration():
    def act(controller):
        pausing(13)(controller)
        stopping(28)(controller)

    first, log = watched("random-psd", QUICK | {"duration": "12 s"}, act=act)
    began, ended = (event["time"] for event in first.events("pause"))
    assert not any(volts.any() for time, volts, _ in log if began < time < ended)
    starts = [event["time"] for event in first.events("step") if event["text"] == "Full level"]
    assert first.result["status"] == "aborted"
    assert first["time_at_level"] == pytest.approx(13 - starts[0] + 28 - starts[1], abs=0.3)
    second = resumed(first)
    legs = [event["time"] for event in second.events("step") if event["text"] == "Full level"]
    assert second.stored.manifest["duration"] - legs[2] == pytest.approx(12 - first["time_at_level"], abs=1)
    assert (second["time_at_level"], second.result["verdict"]) == (pytest.approx(12), "pass")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"profile": "navmatt"}, "one of navmat"),
        ({"profile": [[20, 1]]}, "goes into breakpoints"),
        ({"rms": "25 g"}, r"shaker\.force is 2000 N"),
        ({"profile": "earthquake", "rms": "1 g"}, r"shaker\.stroke"),
        ({"rms": "20 g"}, "trip_above"),
        ({"breakpoints": [["50 Hz", "1 g^2/Hz"], ["20 Hz", "1 g^2/Hz"]]}, "rising frequency"),
        ({"breakpoints": [[20, 0.01], [50, 0.01]]}, '"20 Hz" is needed'),
        ({"breakpoints": [["20 Hz", "0.001 g^2/Hz"], ["5 kHz", "0.001 g^2/Hz"]]}, "at 12500 Hz or more"),
        ({"band_from": "3 kHz"}, "leave nothing"),
        ({"resolution": "0.05 Hz"}, "coarser"),
        ({"resolution": "15 Hz"}, "10 Hz or finer"),
        ({"controls": ["control", "corner"]}, r"channels\.corner is missing"),
        ({"response_limit": [["3 kHz", "1 g^2/Hz"], ["4 kHz", "1 g^2/Hz"]]}, "outside the target's band"),
    ],
)
def test_a_plan_that_cannot_be_run_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        job_for("random-psd", changes)


@pytest.mark.parametrize(
    ("profile", "driver", "source", "words"),
    [
        ("navmat", "wt901", "acceleration_z", "rate is 50 Hz, but this plan needs control at 5000 Hz"),
        ("earthquake", "wt901", "acceleration_z", "needs control at 75 Hz"),
        ("navmat", "ks34465a", "voltage", "must share one clock"),
    ],
)
def test_a_sensor_that_is_too_slow_or_on_another_clock_is_refused(profile, driver, source, words):
    document = tomllib.loads(BENCH)
    document["instruments"]["other"] = {"driver": driver, "address": "COM9"}
    document["channels"]["control"] |= {"source": f"other.{source}", "scale": 1}
    with pytest.raises(InputError, match=words):
        Plan.load("random-psd", [("profile", profile)]).needs(Bench(document, "bench.toml"))
