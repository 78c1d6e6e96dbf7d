"""Every number of a file is read, kept as metadata, or named in a warning."""

from pathlib import Path

import numpy as np
import pytest
import rpc3
from nptdms import ChannelObject, TdmsWriter

from bench import InputError, convert, read_recording
from tests.bench.files.test_time import analysed, tdms, tone
from tests.bench.files.writing import smc_text, wav_bytes, wrapped
from tests.simulating import hilbench

FORCE = 100 * np.sin(np.arange(100) / 10)
ROWS = [f"{row / 50:g},{value:.3f}\n" for row, value in enumerate(FORCE)]
HEADING = "time (s),force (N)\n"


def opened(content, encoding="utf-8"):
    Path("a.dat").write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
    return read_recording("a.dat")


@pytest.mark.parametrize("count", [100, 30_000])
@pytest.mark.parametrize(("form", "scale"), [("%12.5E", 1), ("%9.4f", 10), ("%8.2f", 999), ("%11.5E", 0)])
def test_numbers_that_touch(form, scale, count):
    force = np.resize(FORCE, count) * scale * 0.0999 if scale else np.abs(np.resize(FORCE, count))
    lines = [[form % each for each in row] for row in zip(force, force[::-1], strict=True)]
    recording = opened("  force (N)  travel (mm)\n" + "".join("".join(row) + "\n" for row in lines))
    found = np.transpose([column.values for column in recording.columns])
    assert (found.tolist(), recording.warnings) == (np.array(lines, dtype=float).tolist(), [])


@pytest.mark.parametrize("first", ["2024-03-{:02}", "{:02}.03.2024", "{}.000.000", "12-{}"])
def test_a_date_or_a_label_is_not_taken_for_numbers_that_touch(first):
    recording = opened("a b\n" + "".join(f"{first.format(row)} 1.5\n" for row in range(10, 30)))
    assert (len(recording.columns), recording.column("b").values.tolist()) == (2, [1.5] * 20)


@pytest.mark.parametrize(
    "text", ["9.6 12.5\n9.7 12.7\n9.8 11.9\n10.1 9.1\n10.2 8.7\n", "120 85000\n110 97000\n95 240000\n90 410000\n"]
)
def test_lines_that_are_of_one_length_by_chance_are_not_cut(text):
    found = np.transpose([column.values for column in opened("a b\n" + text).columns])
    assert found.ravel().tolist() == [float(word) for word in text.split()]


def test_a_minus_sign_that_touches_beside_a_date():
    rows = "".join(f"2024-03-05T10:00:{row:02} {value:.2f}{-abs(value):.2f}\n" for row, value in enumerate(FORCE[1:50]))
    recording = opened("when a b\n" + rows)
    np.testing.assert_allclose(recording.column("b").values, -np.abs(FORCE[1:50]), atol=0.005)
    assert recording.column("b").rate == 1


@pytest.mark.parametrize("header", ["NPTS=   1003, DT=   .0100 SEC", "  1003    0.0100    NPTS, DT"])
@pytest.mark.parametrize(("about", "name", "unit"), [
    ("INVENTED RECORD", "column 1", ""), ("ACCELERATION TIME SERIES IN UNITS OF G", "acceleration", "g"),
    ("VELOCITY TIME HISTORY IN UNITS OF CM/SEC", "velocity", "cm/s"),
])  # fmt: skip
def test_a_peer_record(header, about, name, unit):
    recording = opened(f"{about}\n{header}\n" + wrapped(tone(1003, 100, 2), 5, "%15.7E"))
    assert [(each.name, each.unit, len(each.values), each.rate) for each in recording.columns] == [
        (name, unit, 1003, 100)
    ]
    assert (analysed("psd", "a.dat")[0]["peak_frequency"], recording.warnings) == (pytest.approx(2, abs=0.01), [])


@pytest.mark.parametrize("short_by", [1, 4, 7])
def test_a_record_that_ends_inside_its_last_number_does_not_read_it(short_by):
    recording = opened("NPTS= 99, DT= .01 SEC\n" + wrapped(FORCE[1:] / 1e4, 5, "%15.7E").rstrip()[:-short_by])
    assert recording.warnings == ["the header states 99 samples, but 98 were read"]


def test_a_csmip_record():
    blocks = [
        f"  100 points of {kind} data equally spaced at  .005 sec, in {unit}. (8f10.5)\n"
        + wrapped(9 * FORCE, 8, "%10.5f")
        for kind, unit in (("accel", "cm/sec2"), ("veloc", "cm/sec"))
    ]
    recording = opened("Corrected accelerogram\n  12  14\n" + "".join(blocks) + "/&  --- End of data ---\n")
    assert [(each.name, each.unit, each.rate) for each in recording.columns] == [
        ("acceleration", "cm/s^2", 200),
        ("velocity", "cm/s", 200),
    ]
    np.testing.assert_allclose(recording.column("velocity").values, 9 * FORCE, atol=1e-5)


def test_the_smc_record_equals_its_csv_twin(data):
    smc, twin = (read_recording(data / f"loma_prieta_apeel2_043.{kind}") for kind in ("smc", "csv"))
    (ours,), (theirs,) = smc.signals, twin.signals
    np.testing.assert_allclose(convert(ours.values, ours.unit, theirs.unit), theirs.values, rtol=1e-12)
    assert (ours.rate, smc.warnings) == (theirs.rate, [])


@pytest.mark.parametrize(("before", "warned"), [("Number of points: 803\ndt = 10 ms\n", False), ("", True)])
def test_any_table_may_be_one_wrapped_channel(before, warned):
    recording = opened(before + wrapped(tone(803, 100, 1), 8, "%10.5f"))
    np.testing.assert_allclose(recording.column("1").values, tone(803, 100, 1), atol=1e-5)
    assert bool(recording.warnings) == warned


def test_like_channels_are_not_taken_for_a_wrapped_one():
    table = FORCE[:, None] + np.random.default_rng(0).normal(0, 0.1, (100, 4)) + [0, 1, 2, 3]
    assert len(opened(wrapped(table.ravel(), 4, "%10.3f")).columns) == 4


def test_a_header_beside_the_data():
    header = ["Record Length,6.4e+01", "Sample Interval,1.0e-03", "Trigger Point,0", ",", "Source,CH1"]
    header += ["Vertical Units,V", "Horizontal Units,s", *[","] * 57]
    recording = opened(
        "".join(f"{cells},,{row / 1000:f},{tone(64, 8, 1)[row]:.4f},\n" for row, cells in enumerate(header))
    )
    assert [(each.name, each.unit, each.rate, len(each.values)) for each in recording.signals] == [
        ("CH1", "V", 1000, 64)
    ]
    assert (analysed("psd", "a.dat")[0]["peak_frequency"], recording.warnings) == (pytest.approx(125, rel=0.01), [])


def test_settings_to_the_right_of_a_table_are_metadata():
    beside = [",,Area,20,mm^2\n", ",,Operator,Ann\n", *["\n"] * 98]
    recording = opened(HEADING + "".join(row.strip() + more for row, more in zip(ROWS, beside, strict=True)))
    assert (len(recording.columns), recording.metadata) == (2, {"Area": "20 mm^2", "Operator": "Ann"})


@pytest.mark.parametrize("names", ["Datum\tLaufzeit\tKraft\t123456\t2222", "1\t2\tKraft\t123456\t5"])
@pytest.mark.parametrize("title", ["", "Datenerfassung\t\t\t\tZeit:\t9,5\ts\t01.02.2003 04:05:06\n"])
def test_numbers_as_names(names, title):
    names = names.replace("\t2\t", "\tZeit\t")
    rows = "".join(f"40000\t{row / 2}\t{1.5 * row}\t1\t2\n".replace(".", ",") for row in range(30))
    recording = opened(f"{title}{names}\nd\ts\tkN\tmm\tmm\n{rows}")
    force = recording.column("Kraft")
    assert (force.unit, force.rate, len(force.values), recording.column("123456").unit) == ("kN", 2, 30, "mm")


def test_names_that_are_all_numbers_above_their_units():
    recording = opened("101,102\nN,mm\n" + "".join(ROWS))
    assert [(each.name, each.unit, len(each.values)) for each in recording.columns] == [
        ("101", "N", 100),
        ("102", "mm", 100),
    ]


@pytest.mark.parametrize(
    "mark", ["9.99999999e+37", "-9.91e37", "1.7E38", "3.4028235e38", "1e99", "-1000000", "-9999", "9999.9"]
)
def test_a_mark_for_no_reading_is_no_cycle(mark):
    recording = opened(HEADING + "".join(ROWS[:30]) + f"0.6,{mark}\n" + "".join(ROWS[31:]))
    assert "the first in data row 31" in recording.warnings[0]
    assert analysed("rainflow", "a.dat")[0]["largest_range"] == pytest.approx(200, abs=0.1)


def test_a_channel_of_nothing_but_marks_is_empty():
    recording = opened("time (s),force (N),spare (V)\n" + "".join(row.strip() + ",-1000000\n" for row in ROWS))
    assert (np.isnan(recording.column("spare").values).all(), len(recording.warnings)) == (True, 1)


@pytest.mark.parametrize(
    "values", [np.linspace(0, -999, 38), np.arange(10_000), [3e3, 8e3, 2e4, 5e4, 1e5, 1e6], [0, 999] * 20]
)
def test_a_reading_that_looks_like_a_mark_is_kept(values):
    recording = opened("n\n" + "".join(f"{each:.10g}\n" for each in values))
    assert (np.isfinite(recording.column("n").values).all(), recording.warnings) == (True, [])


@pytest.mark.parametrize(("heading", "page"), [
    ("Czas (s);Siła (N)", "cp1250"), ("Čas (s);Zatížení (N)", "cp1250"), ("Idő (s);Erő (N)", "cp1250"),
    ("t (s);Prodloužení vzorku při měření (µm)", "cp1250"), ("t (s);Obciążenie (N)", "cp1250"),
    ("Durée (s);Contrainte à l'arrêt (N/mm²)", "cp1252"), ("Prüfzeit (s);Größe (m³)", "cp1252"),
    ("Tid (s);Forlængelse før brud (µm)", "cp1252"), ("Tempo (s);Deformação (mm)", "cp1252"),
    ("Tempo (s);Velocità più alta (mm/s)", "cp1252"), ("Tiempo (s);Tamaño (mm)", "cp1252"),
])  # fmt: skip
def test_the_code_page_is_told_by_its_letters(heading, page):
    recording = opened(heading + "\n" + "".join(ROWS).replace(",", ";"), page)
    assert ";".join(column.heading for column in recording.columns) == heading


@pytest.mark.parametrize("rows", [100, 20_000])
@pytest.mark.parametrize(
    ("stray", "count"), [("0.5 17.2 3\n", 3), ("0.5;1.2.3\n", 3), ("Cycle,Peak,Low\n1,2,3\n2,3,4\n" + HEADING, 6)]
)
def test_numbers_left_over_are_counted_and_placed(stray, count, rows):
    lines = [f"{row / 50:g},1.5\n" for row in range(rows + 50)]
    recording = opened("Test 7\n\n" + HEADING + "".join(lines[:rows]) + stray + "".join(lines[rows:]))
    assert len(recording.column("force").values) == rows + 50
    (warning,) = recording.warnings
    assert warning.startswith(f"{count} numbers")
    assert f"in line {rows + 4 + stray.startswith('Cycle')}," in warning


def test_a_total_with_its_label_beside_the_table_is_no_sample():
    recording = opened(HEADING + "".join(ROWS) + "99,1867.2,Total\n")
    assert (len(recording.column("force").values), "in line 102" in recording.warnings[0]) == (100, True)


def test_a_message_among_the_rows_is_no_heading():
    recording = opened(HEADING + "".join(ROWS[:30]) + "WARNING, buffer overrun\n" + "".join(ROWS[30:]))
    assert (len(recording.column("force").samples), recording.column("force").rate) == (100, 50)


@pytest.mark.parametrize("top", [HEADING + "Max,100\nMin,-100\n", "Scale,1,2\nOffset,0,0\n" + HEADING])
def test_labelled_rows_above_the_data_are_metadata(top):
    recording = opened(top + "".join(ROWS))
    assert (len(recording.column("force").values), len(recording.metadata), recording.warnings) == (100, 2, [])


@pytest.mark.parametrize("columns", [1, 2, 4])
def test_a_stated_rate_above_bare_columns_is_not_their_name(columns):
    table = np.random.default_rng(0).normal(size=(50, columns))
    recording = opened("Sample rate: 100 Hz\n" + wrapped(table.ravel(), columns, "%9.4f"))
    assert [(each.name, each.rate) for each in recording.columns] == [(f"column {n + 1}", 100) for n in range(columns)]


def test_the_numbers_with_which_pandas_heads_columns_are_no_sample():
    recording = opened(",0,1\n" + "".join(f"{row},{value:.2f},5.5\n" for row, value in enumerate(FORCE)))
    assert recording.column("column 1").values.tolist() == [5.5] * 100


def test_a_short_row_between_spaces_is_named():
    rows = [f"{row} {row * 1.5} 7\n" if row != 40 else "40 7\n" for row in range(60)]
    assert "the first in line 42" in opened("n a b\n" + "".join(rows)).warnings[0]


@pytest.mark.parametrize(("end", "kept"), [("1.98,-45.7", 99), ("1.9", 99), ("1.98,-45.754", 100)])
def test_a_last_line_that_breaks_off(end, kept):
    recording = opened(HEADING + "".join(ROWS[:-1]) + end)
    assert (len(recording.column("force").values), len(recording.warnings)) == (kept, 100 - kept)


@pytest.mark.parametrize(("right", "wrong"), [
    ("Number of samples: 100", "Number of samples: 1,000"), ("Record Length,1.0e+02", "Record Length,2.5e+03"),
    ("Sample rate: 50 Hz", "Sample rate: 100 Hz"), ("Duration: 2 s", "Duration: 1 min"),
    ("Points=100, dt=20 ms", "Points=100, dt=10 ms"),
])  # fmt: skip
def test_a_header_is_held_against_the_samples(right, wrong):
    assert opened(f"{right}\n{HEADING}" + "".join(ROWS)).warnings == []
    (warning,) = (recording := opened(f"{wrong}\n{HEADING}" + "".join(ROWS))).warnings
    assert (warning.startswith("the header states"), recording.column("force").rate) == (True, 50)


def test_the_counts_of_earthquake_records_are_held_against_them():
    for text in (smc_text(FORCE, 200, count=120), "NPTS= 120, DT= .005 SEC\n" + wrapped(FORCE, 5, "%15.7E")):
        assert opened(text).warnings == ["the header states 120 samples, but 100 were read"]


@pytest.mark.parametrize("stated", [0, 400, 0xFFFFFFFF])
def test_a_wav_file_whose_header_was_never_finished(stated):
    recording = opened(wav_bytes(np.arange(800), 8000, stated))
    assert (recording.column("ch1").values * 2**15).tolist() == list(range(800))
    assert "never finished" in recording.warnings[0]


def test_a_list_after_an_unfinished_wav_files_samples_is_none():
    assert len(opened(wav_bytes(np.arange(800), 8000, 0, b"LIST\x04\0\0\0INFO")).column("ch1").values) == 800


def test_what_follows_a_wav_files_samples_is_none_and_a_cut_is_told():
    recording = opened(wav_bytes(np.ones((800, 2)), 8000, after=b"LIST\x05\0\0\0INFO!\0"))
    assert (len(recording.column("ch2").values), recording.warnings) == (800, [])
    recording = opened(wav_bytes(np.ones((800, 2)), 8000)[:-1001])
    assert (len(recording.column("ch2").values), "shorter" in recording.warnings[0]) == (549, True)


def uff_text(layout, body):
    axes = [
        f"{kind:10}    0    0    0 {label:20} {unit:20}" for kind, label, unit in [(17, "Time", "s"), (12, "Acc", "g")]
    ]
    header = ["    -1", "    58", "a", *["NONE"] * 4, "    1         0    0         0 P                  1   3", layout]
    return "\n".join(
        [*header, *axes, *["         0    0    0    0 NONE                 NONE"] * 2, body + "    -1", ""]
    )


@pytest.mark.parametrize(("even", "body"), [
    (1, wrapped([1, 2, 3, 4, 5], 4, "%20.12E").replace("E", "D")),
    (0, wrapped([0, 1, 0.001, 2, 0.002, 3, 0.003, 4, 0.004, 5], 4, "%20.12E")),
    (1, wrapped([1, 2, 3, 4, 5, 0], 6, "%11.5E")),
], ids=["D exponents", "wide times", "filled up and touching"])  # fmt: skip
def test_uff_of_loose_widths(even, body):
    recording = opened(uff_text(f"         4         5{even:10}  0.00000D+00  1.00000D-03  0.00000E+00", body))
    assert (recording.column("a").values.tolist(), recording.column("a").rate, recording.warnings) == (
        [1, 2, 3, 4, 5],
        1000,
        [],
    )


def test_uff_with_more_numbers_than_it_states():
    recording = opened(
        uff_text("         2         3         1  0.0  1.0E-03  0.0", wrapped([1, 2, 3, 4, 5], 6, "%13.5E"))
    )
    assert "2 numbers after the 3 samples" in recording.warnings[0]


def test_an_unknown_scale_gives_no_raw_counts():
    scale = {"NI_Number_Of_Scales": 1, "NI_Scale[0]_Scale_Type": "Reciprocal", "unit_string": "N"}
    force = ("f", np.array([1000, 5000], np.int16), scale)
    said = hilbench("inspect", tdms([force]))
    assert (said.status, '"Reciprocal"' in said.err) == (2, True)
    recording = read_recording(tdms([force, ("a", FORCE, {})]))
    assert [column.name for column in recording.columns] == ["a"]
    with pytest.raises(InputError, match="Reciprocal"):
        recording.column("f")


def test_units_in_the_names_of_tdms_channels():
    path = tdms([("Force [kN]", np.linspace(0, 10, 50), {}), ("Strain [%]", np.linspace(0, 1, 50), {})])
    assert analysed("tension", path, area="10mm^2")[0]["rm"] == pytest.approx(1000)


def test_a_librarys_warning_becomes_ours(capfd):
    with TdmsWriter("a.tdms") as writer:
        writer.write_segment([ChannelObject("g", "a", FORCE)])
    content = Path("a.tdms").read_bytes()
    (warning,) = opened(content[:8] + (4800).to_bytes(4, "little") + content[12:]).warnings
    assert ("version number: 4800" in warning, capfd.readouterr()) == (True, ("", ""))


@pytest.mark.filterwarnings("ignore::UserWarning:rpc3")
def test_rpc_of_whole_numbers_in_several_groups():
    channels = [rpc3.Channel(name, "kN", 0.001, sign * np.resize(FORCE, 5000)) for name, sign in (("a", 1), ("b", -3))]
    rpc3.write("a.rsp", channels)
    recording = read_recording("a.rsp")
    np.testing.assert_allclose(recording.column("b").values, channels[1].data, atol=300 / 2**15)
    assert (recording.column("b").rate, recording.warnings) == (1000, [])
    assert "shorter than its header" in opened(Path("a.rsp").read_bytes()[:-100]).warnings[0]
    rpc3.write("b.rsp", channels, omit_samples_param=True)
    assert "filling" in read_recording("b.rsp").warnings[0]
