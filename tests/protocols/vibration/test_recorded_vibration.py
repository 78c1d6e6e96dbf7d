"""`analyze srs` and `analyze octaves`, and what `analyze psd` says of velocity, displacement and amplitudes."""

import numpy as np
import pytest
from scipy import stats

from bench import read_recording
from tests.simulating import hilbench


def written(values, rate, unit="g"):
    rows = np.array([np.arange(len(values)) / rate, values]).T
    np.savetxt("a.csv", rows, "%.9g", ",", header=f"time (s),table ({unit})", comments="")
    return "a.csv"


def analyze(method, path, *changes):
    return hilbench("analyze", method, path, "--json", *(word for each in changes for word in ("--set", each)))


def column(said, table, name):
    return [row[name] for row in said.json["tables"][table]["rows"]]


def sine(frequency, amplitude=1.0):
    return amplitude * np.sin(2 * np.pi * frequency * np.arange(16384) / 2048)


def test_srs_of_a_half_sine_in_its_own_unit():
    path = written(9.0 * np.sin(np.pi * np.arange(1101) / 1100), 1e5, "m/s^2")
    said = analyze("srs", path, "frequencies=10 Hz; 100 Hz; 2 kHz")
    assert column(said, "srs", "maximax") == pytest.approx(9 * np.array([0.4052, 1.5914, 1.0009]), abs=1e-3)
    assert said.json["results"]["srs_peak"]["unit"] == "m/s^2"
    assert (said["peak"], said["srs_peak_frequency"]) == (9, 100)


def test_srs_of_a_steady_sine_is_about_q_times_it_once_gravity_is_removed():
    said = analyze("srs", written(sine(40) + 1, 2048), "q=25", "band_from=10", "remove_mean=true")
    assert (said["srs_peak"], said["srs_peak_frequency"]) == pytest.approx((25.02, 40), rel=0.005)


@pytest.mark.parametrize(("unit", "size"), [("g", 1), ("m/s^2", 9.80665), ("mg", 1000), ("mm/s²", 9806.65)])
def test_psd_integrates_an_acceleration_in_any_unit(unit, size):
    said = analyze("psd", written(sine(50, size) + size, 2048, unit))
    velocity = 9806.65 / np.sqrt(2) / (2 * np.pi * 50)
    assert (said["velocity_rms"], said["displacement_rms"]) == pytest.approx((velocity, velocity / 100 / np.pi), 0.005)


@pytest.mark.parametrize("unit", ["N", "kg", ""])
def test_psd_integrates_nothing_else(unit):
    assert "velocity_rms" not in analyze("psd", written(sine(50), 2048, unit)).json["results"]


def test_the_amplitudes_of_gaussian_noise():
    said = analyze("psd", written(np.random.default_rng(1).normal(5, 2, 40_000), 2048))
    middles = np.array(column(said, "amplitudes", "amplitude"))
    expected = 100 * (stats.norm.cdf(middles + 0.25, 0, 2) - stats.norm.cdf(middles - 0.25, 0, 2))
    assert column(said, "amplitudes", "share") == pytest.approx(expected, abs=0.4)


def test_tones_fall_into_their_octave_bands():
    said = analyze("octaves", written(sine(31, 2) + sine(260), 2048), "fraction=1", "band_from=16")
    assert column(said, "bands", "frequency") == pytest.approx([16, 31.5, 63, 125, 250, 500], rel=0.01)
    assert column(said, "bands", "rms") == pytest.approx([0, 2**0.5, 0, 0, 0.5**0.5, 0], abs=0.005)
    assert said["rms"] == pytest.approx(2.5**0.5, rel=1e-3)


def test_the_bands_of_a_real_motor_hold_what_one_transform_finds_in_them(data):
    motor = read_recording(data / "motor_accel_51k2.uff").signals[0]
    said = analyze("octaves", data / "motor_accel_51k2.uff", f"channel={motor.name}", "band_from=200")
    lines, power = np.fft.rfftfreq(len(motor.values), 1 / motor.rate), np.abs(np.fft.rfft(motor.values)) ** 2
    inside = (lines >= column(said, "bands", "lower_edge")[0]) & (lines < column(said, "bands", "upper_edge")[-1])
    assert said["rms"] == pytest.approx(np.sqrt(2 * power[inside].sum()) / len(motor.values), rel=0.05)


@pytest.mark.parametrize(
    ("method", "count", "change", "words"),
    [
        ("octaves", 20, "fraction=3", "longer recording"),
        ("octaves", 2000, "band_from=1", "raise band_from"),
        ("octaves", 2000, "band_from=5000", "no whole band"),
        ("srs", 3, "q=10", "too few"),
        ("srs", 2000, "band_to=2 kHz", "1024 Hz at this rate"),
        ("srs", 2000, "frequencies=0 Hz; 5 Hz", "lie between"),
    ],
)
def test_thin_data_and_impossible_bands_are_refused(method, count, change, words):
    said = analyze(method, written(sine(50)[:count], 2048), change)
    assert said.status == 2 and words in said.out + said.err
