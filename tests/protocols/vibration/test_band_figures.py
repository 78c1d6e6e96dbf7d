"""Velocity, displacement, peaks and octave bands of recordings, where leakage or missing rows could spoil them."""

from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from tests.protocols.vibration.test_recorded_vibration import analyze, column, written
from tests.simulating import hilbench

RATE = 1000
BAND = ("band_from=10", "band_to=400")


def tones(seconds, *pairs, rate=RATE):
    times = np.arange(round(seconds * rate)) / rate
    return sum(amplitude * np.sin(2 * np.pi * frequency * times + frequency) for frequency, amplitude in pairs)


def integrals(*pairs):
    """Velocity and displacement RMS of tones in m/s², in mm/s and mm."""
    return [1000 * np.sqrt(sum((a / (2 * np.pi * f) ** n) ** 2 / 2 for f, a in pairs)) for n in (1, 2)]


def found(said):
    return [said["velocity_rms"], said["displacement_rms"]]


def psd(values, *changes, rate=RATE):
    return analyze("psd", written(values, rate, "m/s^2"), *changes)


def says(said, words):
    return any(words in remark for remark in said.json["remarks"])


def with_holes(missing, how="rows", stamps="{:.3f}", **channels):
    """Without the rows, or with empty cells in the last channel."""
    lines = ["time (s)," + ",".join(f"{name} (m/s^2)" for name in channels)]
    for row, values in enumerate(zip(*channels.values(), strict=True)):
        cells = [stamps.format(row / RATE), *(f"{value:.7g}" for value in values)]
        if not missing[row] or how == "cells":
            lines.append(",".join([*cells[:-1], "" if missing[row] else cells[-1]]))
    Path("holes.csv").write_text("\n".join(lines))
    return "holes.csv"


def scattered(share, count=8000):
    return np.random.default_rng(1).random(count) < share


@pytest.mark.parametrize("changes", [("band_from=10", "band_to=1000"), ("band_to=1000",), ()])
def test_a_low_tone_in_a_short_record_at_a_high_rate(changes):
    said = psd(tones(1, (14, 1), rate=12_800), *changes, rate=12_800)
    assert found(said) == pytest.approx(integrals((14, 1)), rel=0.005)
    assert said["peak_frequency"] == 14


@pytest.mark.parametrize("seconds", [1, 3.7])
@pytest.mark.parametrize("frequency", [10, 10.3, 11.5, 399.6, 400])
def test_a_tone_on_or_near_an_edge_counts_in_full(frequency, seconds):
    said = psd(tones(seconds, (frequency, 1)), *BAND)
    assert found(said) == pytest.approx(integrals((frequency, 1)), rel=0.01)
    assert frequency not in (10, 400) or says(said, "not firm")


@pytest.mark.parametrize("outside", [(9, 3), (7.3, 30), (2.1, 100), (402, 30)])
def test_a_stronger_tone_outside_the_band_stays_out(outside):
    said = psd(tones(4, (23.3, 1), outside), *BAND)
    assert found(said) == pytest.approx(integrals((23.3, 1)), rel=0.01)
    assert said["peak_frequency"] == pytest.approx(23.3, abs=0.02)


@pytest.mark.parametrize("changes", [BAND, ()])
def test_gravity_drift_and_a_settling_sensor_are_no_vibration(changes):
    times = np.arange(6000) / RATE
    said = psd(tones(6, (31, 1)) + 9.8 + 0.8 * times + 5 * np.exp(-times / 2), *changes)
    assert found(said) == pytest.approx(integrals((31, 1)), rel=0.02)
    assert said["peak_frequency"] == 31


def test_with_no_band_a_weak_low_tone_is_not_overlooked():
    pairs = (2.2, 0.1), (120, 1)
    assert found(psd(tones(4, *pairs))) == pytest.approx(integrals(*pairs), rel=0.01)


def test_white_noise_has_what_a_plain_transform_finds_in_it():
    noise = np.random.default_rng(1).normal(size=100 * RATE)
    lines, amplitudes = np.fft.rfftfreq(len(noise), 1 / RATE), 2 * np.abs(np.fft.rfft(noise)) / len(noise)
    said, inside = psd(noise, *BAND), (lines >= 10) & (lines <= 400)
    assert found(said) == pytest.approx(integrals(*zip(lines[inside], amplitudes[inside], strict=True)), rel=0.01)
    assert not says(said, "not firm") and not says(said, "not steady")


@pytest.mark.parametrize("middle", [1.5, 5])
def test_a_burst_weighs_the_same_wherever_it_lies(middle):
    envelope = np.exp(-(((np.arange(10_000) / RATE - middle) / 0.25) ** 2))
    due = np.sqrt(np.mean(envelope**2)) * integrals((40, 1))[0]
    assert psd(envelope * tones(10, (40, 1)), *BAND)["velocity_rms"] == pytest.approx(due, rel=0.01)


def test_a_knock_just_after_the_start_counts_in_full_and_one_that_is_cut_off_is_remarked():
    knock = np.exp(-np.arange(8000) / 50) * np.sin(2 * np.pi * 0.04 * np.arange(8000))
    said = analyze("octaves", written(np.roll(knock, 120), RATE), "fraction=1", "band_from=4")
    assert said["rms"] == pytest.approx(knock.std(), rel=0.02)
    said = psd(np.roll(knock, -6), *BAND)
    assert said["peak_frequency"] == pytest.approx(40, abs=2)
    assert says(psd(np.exp(-np.arange(4000) / 10) * tones(4, (200, 1)), *BAND), "not steady")


def test_a_record_or_a_segment_that_is_too_short_for_the_band_is_remarked():
    assert says(psd(tones(1, (1.5, 1), (30, 1)), "band_from=1"), "too short for a band from 1 Hz")
    said = psd(tones(4, (14, 1)), *BAND, "segment=64")
    assert says(said, "set segment=400 or more")
    assert found(said) == pytest.approx(integrals((14, 1)), rel=0.005)


def test_a_unit_that_is_given_brings_the_velocity():
    path = written(tones(4, (14, 1)), RATE, "")
    Path(path).write_text(Path(path).read_text().replace(" ()", ""))
    assert says(analyze("psd", path), "--unit")
    said = hilbench("analyze", "psd", path, "--unit", "table=m/s^2", "--json")
    assert found(said) == pytest.approx(integrals((14, 1)), rel=0.005)


def test_a_tone_beside_an_edge_falls_into_one_third_of_an_octave():
    said = analyze("octaves", written(tones(2, (22.8, 1), (16.5, 5)), RATE), "band_from=20", "band_to=32")
    assert column(said, "bands", "rms") == pytest.approx([0, 0.5**0.5, 0], abs=0.02)


def test_transmissibility_resolves_the_band_that_is_asked_for():
    base = np.random.default_rng(1).normal(size=100_000)
    top = signal.lfilter(*signal.bilinear([12.0], [1, 12.0], RATE), base)
    path = with_holes(np.zeros(len(base), bool), base=base, top=top)
    said = analyze("transmissibility", path, "input=base", "output=top", "band_from=0.25", "band_to=1")
    assert says(said, "of 16384 samples")
    assert said["peak_gain"] == pytest.approx(12 / np.hypot(12, 2 * np.pi * said["peak_frequency"]), rel=0.01)


HOLES = {
    "one in a hundred": scattered(0.01),
    "one in seven": scattered(0.15),
    "every tenth": np.arange(8000) % 10 == 9,
    "packets": np.repeat(scattered(0.03, 1000), 8),
    "a few, and a long gap": scattered(0.01) | (np.abs(np.arange(8000) - 3000) < 400),
}


@pytest.mark.parametrize("how", ["rows", "cells"])
@pytest.mark.parametrize("holes", HOLES)
def test_missing_samples_are_bridged_at_low_and_high_frequencies(holes, how):
    path = with_holes(HOLES[holes], how, a=tones(8, (20, 1), (433, 2)))
    said = analyze("psd", path)
    assert found(said) == pytest.approx(integrals((20, 1), (433, 2)), rel=0.005)
    assert (said["peak_frequency"], said["rms"]) == pytest.approx((433, 2.5**0.5), rel=0.002)
    assert says(said, "were bridged") and says(said, "too long to bridge") == ("long" in holes)
    bands = column(analyze("octaves", path, "band_from=300"), "bands", "rms")
    assert bands == pytest.approx([0, 2**0.5], abs=0.005)


def test_bridged_noise_keeps_its_power():
    noise = np.random.default_rng(2).normal(size=8000)
    said = analyze("octaves", with_holes(scattered(0.15), a=noise), "band_from=100")
    width = column(said, "bands", "upper_edge")[-1] - column(said, "bands", "lower_edge")[0]
    assert said["rms"] == pytest.approx(np.sqrt(2 * width / RATE), rel=0.03)


def test_a_displacement_that_hangs_on_the_bridging_is_remarked():
    sweep = signal.chirp(np.arange(8000) / RATE, 50, 8, 450)
    assert says(analyze("psd", with_holes(scattered(0.2), a=sweep), *BAND), "depends on how the missing samples")


def test_srs_with_every_tenth_row_missing():
    said = analyze("srs", with_holes(HOLES["every tenth"], a=tones(8, (50, 1))), "frequencies=50")
    assert said["srs_peak"] == pytest.approx(101**0.5, rel=0.02)


@pytest.mark.parametrize("how", ["rows", "cells"])
def test_transmissibility_pairs_channels_across_holes_and_gaps(how):
    base = signal.sosfilt(signal.butter(4, 300, fs=RATE, output="sos"), np.random.default_rng(3).normal(size=8000))
    path = with_holes(HOLES["a few, and a long gap"], how, base=base, top=base / 2)
    said = analyze("transmissibility", path, "input=base", "output=top", "band_to=250")
    assert (said["attenuation"], said["coherence"]) == pytest.approx((6.02, 1), abs=0.02)


def test_rounded_times_are_not_taken_for_missing_rows():
    rows = np.array([np.arange(7200) / 900, tones(8, (50, 1), rate=900)]).T
    np.savetxt("a.csv", rows, ["%.3f", "%.5f"], ",", header="time (s),a (g)", comments="")
    said = analyze("psd", "a.csv")
    assert said["peak_frequency"] == pytest.approx(50, abs=0.02) and not says(said, "bridged")


@pytest.mark.parametrize("missing", [scattered(0.35), np.arange(8000) % 70 > 45])
@pytest.mark.parametrize("method", ["psd", "octaves", "srs"])
def test_too_many_gaps_are_refused(method, missing):
    said = analyze(method, with_holes(missing, a=tones(8, (20, 1))))
    assert said.status == 2 and "too many to bridge" in said.out + said.err


def log_sweep(low, high, seconds):
    """The frequency at each moment, and a sine of amplitude one."""
    times = np.arange(seconds * RATE) / RATE
    return low * (high / low) ** (times / seconds), signal.chirp(times, low, seconds, high, "logarithmic", phi=-90)


@pytest.mark.parametrize("ends", [(6, 300), (300, 6)])
def test_the_ends_of_a_sweep_weigh_as_much_as_its_middle(ends):
    frequency, sweep = log_sweep(*ends, 60)
    due = [1000 * np.sqrt(np.mean((2 * np.pi * frequency) ** (-2 * n)) / 2) for n in (1, 2)]
    assert found(psd(sweep, "band_from=3")) == pytest.approx(due, rel=0.02)
    said = analyze("octaves", written(sweep, RATE), "fraction=1")
    edges = np.clip([column(said, "bands", each) for each in ("lower_edge", "upper_edge")], 6, 300)
    assert column(said, "bands", "rms") == pytest.approx(
        np.sqrt(np.log(edges[1] / edges[0]) / np.log(50) / 2), abs=0.01
    )


def test_a_sweep_that_has_its_displacement_in_the_first_moments_is_remarked():
    assert says(psd(signal.chirp(np.arange(4000) / RATE, 15, 4, 390), *BAND), "displacement_rms is not firm")


def test_beating_tones():
    times = np.arange(10_000) / RATE
    said = psd(np.sin(2 * np.pi * 30 * times) - 0.9 * np.sin(2 * np.pi * 30.5 * times), *BAND)
    assert found(said) == pytest.approx(integrals((30, 1), (30.5, 0.9)), rel=0.01)


@pytest.mark.parametrize("stronger", [40.5 * RATE / 512, 0.7])
def test_the_stronger_tone_is_the_peak_between_two_lines_and_below_the_first(stronger):
    said = psd(tones(20, (stronger, 1), (125, 0.93)), "segment=512")
    assert said["peak_frequency"] == pytest.approx(stronger, abs=0.01) and says(said, "is the strongest")


@pytest.mark.parametrize(("heading", "bare"), [("base (g),top", "top"), ("base,top (g)", "base")])
def test_a_gain_between_a_unit_and_none_is_remarked(heading, bare):
    base = np.random.default_rng(1).normal(size=2000)
    rows = np.array([np.arange(2000) / RATE, base, 2 * base]).T
    np.savetxt("a.csv", rows, "%.6g", ",", header=f"time (s),{heading}", comments="")
    assert says(analyze("transmissibility", "a.csv", "input=base", "output=top"), f'--unit "{bare}=UNIT"')


def test_bare_numbers_in_a_typed_list():
    path = written(tones(2, (20, 1)), RATE)
    assert column(analyze("srs", path, "frequencies=10, 20.5; 30 Hz"), "srs", "frequency") == [10, 20.5, 30]
    assert analyze("srs", path, "frequencies=10,20").status == 2  # it may be 10.2
