"""Each format's own idea of time, read into stretches, and what the analyses make of those."""

import re
from pathlib import Path

import numpy as np
import pytest
from nptdms import ChannelObject, TdmsWriter

from bench import Column, InputError, read_recording
from tests.bench.files.writing import lvm_text
from tests.simulating import hilbench

MIDNIGHT = np.datetime64("2020-01-01T00:00:00.000000")


def tone(count, rate, frequency=50):
    return np.sin(2 * np.pi * frequency * np.arange(count) / rate)


def tdms(*segments, path="a.tdms"):
    """Each segment is a list of a channel's name, values and properties."""
    with TdmsWriter(path) as writer:
        for segment in segments:
            writer.write_segment([ChannelObject("g", *channel) for channel in segment])
    return path


def waveform(rate, start=0.0, unit="g"):
    moment = MIDNIGHT + np.timedelta64(round(1e6 * start), "us")
    return {"wf_increment": 1 / rate, "wf_start_time": moment, "wf_start_offset": 0.0, "unit_string": unit}


def table(times, values, form="{:.10g}", before=""):
    rows = "".join(f"{form.format(time)},{value:.9f}\n" for time, value in zip(times, values, strict=True))
    Path("a.csv").write_text(f"{before}time (s),a (g)\n{rows}")
    return "a.csv"


def analysed(method, *paths, **settings):
    said = hilbench("analyze", method, *paths, "--json", *(f"--set={key}={value}" for key, value in settings.items()))
    assert said.status == 0, said.err
    return {name: each["value"] for name, each in said.json["results"].items()}, " ".join(said.json["remarks"])


def stretches(path, channel="a"):
    listed = next(each for each in hilbench("inspect", path, "--json").json["channels"] if each["name"] == channel)
    return [(pytest.approx(each["start"], abs=1e-9), each["rate"], each["count"]) for each in listed["stretches"]]


@pytest.mark.parametrize("two_files", [False, True])
def test_a_channel_that_starts_later_is_paired_by_its_time(two_files):
    noise = np.random.default_rng(0).normal(size=4196)
    base, top = ("base", noise[:4096], waveform(1000)), ("top", noise[100:] / 2, waveform(1000, 0.1))
    paths = [tdms([base]), tdms([top], path="b.tdms")] if two_files else [tdms([base, top])]
    results, _ = analysed("transmissibility", *paths, input="base", output="top")
    assert (results["attenuation"], results["coherence"]) == pytest.approx((20 * np.log10(2), 1))


def test_a_rate_that_doubles_near_the_end():
    path = tdms([("a", tone(4000, 1000), waveform(1000))], [("a", tone(500, 2000), waveform(2000, 4))])
    assert stretches(path) == [(0, 1000, 4000), (4, 2000, 500)]
    results, remarks = analysed("psd", path)
    assert results["peak_frequency"] == pytest.approx(50, abs=0.01)
    assert "Those at 2000 Hz were left out" in remarks
    with pytest.raises(InputError, match="rate of a changes"):
        read_recording(path).column("a").stretches()


def test_a_shock_in_a_fast_burst_is_not_left_out():
    pulse = np.pad(50 * np.sin(np.pi * np.arange(101) / 100), 200)
    path = tdms([("a", np.zeros(5000), waveform(100))], [("a", pulse, waveform(20_000, 50))])
    results, _ = analysed("srs", path)
    assert (results["peak"], results["srs_peak"]) == (50, pytest.approx(1.65 * 50, rel=0.01))  # a half sine, at Q = 10


def test_properties_that_are_repeated_or_written_last_make_no_gap():
    values = tone(300, 1000)
    again = tdms(*([("a", part, waveform(1000))] for part in np.split(values, 3)))
    moving = tdms(*([("a", values[:100], waveform(1000, at / 10))] for at in range(3)), path="b.tdms")
    last = tdms([("a", values, {"wf_increment": 1.0})], [("a", values[:0], waveform(1000))], path="c.tdms")
    assert stretches(again) == stretches(moving) == stretches(last) == [(0, 1000, 300)]


def test_a_time_channel_wins_over_the_default_step():
    default = waveform(1)
    path = tdms([("Time", np.arange(2048) / 1000, default | {"unit_string": "s"}), ("a", tone(2048, 1000), default)])
    results, remarks = analysed("psd", path)
    assert (results["peak_frequency"], "header" in remarks) == (pytest.approx(50, abs=0.01), False)
    assert "--rate" in read_recording(tdms([("a", tone(99, 1000), default)])).warnings[0]


def test_a_unit_and_a_scale_that_change_between_segments():
    def scale(slope):
        return {"NI_Number_Of_Scales": 1, "NI_Scale[0]_Scale_Type": "Linear"} | {
            "NI_Scale[0]_Linear_Slope": slope,
            "NI_Scale[0]_Linear_Y_Intercept": 0.0,
        }

    counts = np.array([10, 20], np.int16)
    path = tdms(
        [("f", counts, scale(100.0) | {"unit_string": "N"})], [("f", counts, scale(0.3) | {"unit_string": "kN"})]
    )
    recording = read_recording(path)
    assert (recording.column("f").values.tolist(), recording.column("f").unit) == ([1000, 2000, 3000, 6000], "N")
    assert "converted to N" in recording.warnings[0]


def lvm_segment(values, step, start=0.0, unit="g", **more):
    header = {"Channels": [1], "Samples": [len(values)], "Y_Unit_Label": [unit], "X_Dimension": ["Time"]}
    header |= {"X0": [start], "Delta_X": [f"{step:.6f}"]} | {key: [value] for key, value in more.items()}
    return header, ["X_Value", "a"], [("", f"{value:.6f}") for value in values]


def lvm(*segments):
    Path("a.lvm").write_text(lvm_text(segments), newline="")
    return "a.lvm"


def test_each_lvm_segment_has_its_own_header():
    path = lvm(lvm_segment(tone(200, 1000), 0.001), lvm_segment(9.80665 * tone(1200, 2000), 0.0005, 10, "m/s^2"))
    assert stretches(path) == [(0, 1000, 200), (10, 2000, 1200)]
    results, _ = analysed("psd", path)
    assert (results["peak_frequency"], results["rms"]) == pytest.approx((50, 0.5**0.5), rel=1e-3)


def test_lvm_with_spaces_at_the_ends_of_its_lines():
    path = Path(lvm(lvm_segment(tone(200, 1000), 0.001)))
    path.write_bytes(path.read_bytes().replace(b"\r\n", b"  \r\n"))
    assert stretches(path) == [(0, 1000, 200)]


def test_lvm_segments_by_their_dates_and_with_a_rounded_step():
    values = tone(1024, 1024)
    moments = [("2024/03/05", "23:59:59.5"), ("2024/03/06", "00:00:00.5"), ("2024/03/06", "00:00:07.5")]
    path = lvm(*(lvm_segment(values, 1 / 1024, Date=date, Time=time) for date, time in moments))
    assert [(start, count) for start, _, count in stretches(path)] == [(0, 2048), (8, 1024)]


@pytest.mark.parametrize(
    ("rate", "stamps", "form"),
    [(2048, lambda times: times, "{:.4e}"), (800, lambda times: np.repeat(times[::3], 3), "{:.10g}")],
    ids=["five digits", "three rows to a stamp"],
)
def test_coarse_stamps_are_even(rate, stamps, form):
    path = table(stamps(np.arange(12 * rate) / rate), tone(12 * rate, rate), form)
    assert stretches(path) == [(0, rate, 12 * rate)]
    assert analysed("psd", path)[0]["peak_frequency"] == pytest.approx(50, abs=0.005)


def test_rows_that_are_dropped_at_random():
    kept = np.random.default_rng(0).random(8000) > 0.01
    results, remarks = analysed("psd", table(np.arange(8000)[kept] / 1000, tone(8000, 1000, 20)[kept]))
    velocity = 9806.65 / (2 * np.pi * 20) / 2**0.5
    assert (results["peak_frequency"], results["velocity_rms"]) == pytest.approx((20, velocity), rel=1e-3)
    assert f"{np.count_nonzero(~kept)} rows missing" in remarks


def test_every_tenth_row_is_dropped():
    kept = np.arange(4000) % 10 < 9
    path = table(np.arange(4000)[kept] / 1000, tone(4000, 1000)[kept])
    assert stretches(path)[:2] == [(0, 1000, 9), (0.01, 1000, 9)]
    results, remarks = analysed("srs", path, frequencies="[50]")
    assert results["srs_peak"] == pytest.approx(
        np.hypot(1, 10), rel=0.02
    )  # the filter's own error at 20 samples a cycle
    assert "399 rows missing" in remarks
    whole, _ = analysed("srs", table(np.arange(4000) / 1000, tone(4000, 1000)), frequencies="[50]")
    assert results["srs_peak"] == pytest.approx(whole["srs_peak"], rel=1e-6)


@pytest.mark.parametrize("rate", [750, 900, 970])
def test_rounded_times_are_told_from_dropped_rows_by_the_signal(rate):
    recording = read_recording(table(np.arange(4000) / rate, tone(4000, rate), "{:.3f}"))
    assert (recording.column("a").rate, recording.warnings) == (rate, [])


def test_where_the_signal_cannot_tell_both_rates_are_named_and_a_header_settles_it():
    times, noise = np.arange(4000) / 800, np.random.default_rng(0).normal(size=4000)
    assert "They would also fit 1000 Hz" in read_recording(table(times + 1e-4, noise, "{:.3f}")).warnings[0]
    recording = read_recording(table(times + 1e-4, noise, "{:.3f}", "Sample rate: 800 Hz\n"))
    assert (recording.column("a").rate, recording.warnings) == (800, [])


def test_a_row_that_rounded_times_hide_is_named():
    kept = np.arange(4000) != 2000
    recording = read_recording(table(np.arange(4000)[kept] / 833, tone(4000, 833)[kept], "{:.3f}"))
    assert recording.column("a").rate == pytest.approx(833, rel=5e-4)
    assert re.search(r"(slip by a step near|gap.*before) data row (199|200)\d", recording.warnings[0])


def test_rows_that_are_dropped_regularly_under_coarse_stamps_are_suspected():
    kept = np.arange(8000) % 10 < 9
    recording = read_recording(table(np.arange(8000)[kept] / 2048, tone(8000, 2048)[kept], "{:.3f}"))
    assert re.search(r"jumps after every 9 rows.*about 204\d Hz", recording.warnings[0])


def test_the_ticks_of_a_coarse_clock_are_no_missing_rows():
    for rate, found in ((100, pytest.approx(100, rel=1e-4)), (50, None)):
        path = table(np.floor(np.arange(4000) / rate * 64) / 64, tone(4000, rate, 2), "{:.3f}")
        assert read_recording(path).column("a").rate == found


def test_a_row_that_is_written_twice_counts_once():
    rows = np.insert(np.arange(100), 50, 50)
    recording = read_recording(table(rows / 100, tone(100, 100, 3)[rows]))
    assert (len(recording.column("a").samples), recording.column("a").rate, len(recording.warnings)) == (100, 100, 1)


def test_groups_with_time_stamps_share_one_clock():
    with TdmsWriter("a.tdms") as writer:
        for name, late in (("a", 0), ("b", 250)):
            stamps = MIDNIGHT + np.arange(late, late + 99) * np.timedelta64(1, "ms")
            writer.write_segment([ChannelObject(name, "Time", stamps), ChannelObject(name, name, tone(99, 1000))])
    assert stretches("a.tdms", "b") == [(0.25, 1000, 99)]


def test_a_logger_that_slows_down_has_not_lost_rows():
    times = np.append(np.arange(500) / 1000, 0.5 + np.arange(300) / 100)
    assert stretches(table(times, np.sin(times))) == [(0, 1000, 500), (0.5, 100, 300)]


def test_a_clock_that_restarts_in_each_step():
    friction = np.where(np.arange(400) < 220, 0.1 + 0.08 * np.arange(400) / 220, 0.2)
    rows = "".join(f"{row // 200 + 1},{row % 200 + 1},{value:.6f}\n" for row, value in enumerate(friction))
    Path("a.csv").write_text("Step,Timestamp (s),COF\n" + rows)
    assert stretches("a.csv", "COF") == [(1, 1, 200), (1, 1, 200)]
    results, remarks = analysed("friction", "a.csv")
    assert (results["running_in_time"], "gap" in remarks) == (pytest.approx(220, abs=10), False)


def test_a_column_that_a_script_made_has_stretches_too():
    values = np.array([1, 2, np.nan, np.nan, 5, 6, 7.0])
    column = Column("a", "g", values, rate=10, breaks=(4, 6))
    assert [(each.first, each.length, each.missing) for each in column.timing] == [(0, 2, 0), (2, 2, 2), (4, 1, None)]
    assert np.asarray(column.samples[1:4]).tolist() == [2, 5, 6]
