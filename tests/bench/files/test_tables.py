"""One small signal, saved in many ways, always reads the same."""

import datetime
import gzip
import io
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from bench import InputError
from bench.files import containers
from bench.files.reading import Hints, read

TIMES = np.arange(3000) / 100
FORCE = np.round(1500 * np.sin(TIMES), 2)
ROWS = [(f"{time:.2f}", f"{force:.2f}") for time, force in zip(TIMES, FORCE, strict=True)]


def text(heading="Time (s),Force (N)", row="{},{}", rows=ROWS, comma=False, before="", after=""):
    lines = [row.format(*(cell.replace(".", ",") if comma else cell for cell in cells)) for cells in rows]
    return before + "\n".join([heading, *lines]) + "\n" + after


def stamped(form):
    start = datetime.datetime(2024, 2, 1, 23, 59, 50)
    return [
        ((start + datetime.timedelta(seconds=time)).strftime(form), force)
        for time, (_, force) in zip(TIMES, ROWS, strict=True)
    ]


def zipped(content):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("__MACOSX/._data", "x")
        archive.writestr("folder/data.zip", content)
    return packed.getvalue()


def workbook(rows):
    book = openpyxl.Workbook()
    book.active.append(["notes", 1])
    sheet = book.create_sheet("data")
    for row in rows:
        sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def opened(content, **hints):
    Path("file.dat").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read(Path("file.dat"), Hints(**hints))


WAYS = {
    "clean": text(),
    "semicolons": text("Time [s];Force [N]", "{};{}", comma=True),
    "tabs and commas": text("Time\tForce\ns\tN", "{}\t{}", comma=True),
    "spaces": text("# Time (s)   Force (N)", "  {:>8}   {:>10} "),
    "quoted commas": text('"Time (s)","Force (N)"', '"{}","{}"', comma=True),
    "thousands": text(
        "Time (s);Force (N)", "{};{}", [(time, f"{force:,.2f}") for (time, _), force in zip(ROWS, FORCE, strict=True)]
    ),
    "trailing separators": text("Time (s),Force (N),,", "{},{},,"),
    "padded": text(" Time (s) , Force (N)", " {} , {} "),
    "sep line": text("Time (s)|Force (N)", "{}|{}", before="sep=|\n"),
    "titles and a footer": text(before="Test 7\nOperator:,Ann\nWidth,11.4,mm\n\n", after="\nMean,0.3\nEnd of data\n"),
    "results first": text(before="Peak,At\n(N),(s)\n1500,1.57\n\n"),
    "blocks": text(rows=ROWS[:1000]) + "\nPart 2\n" + text(rows=ROWS[1000:]),
    "a shorter block": text(after="\nCycle,Peak,Valley\n1,2,3\n2,3,4\n"),
    "a comment among the rows": text(rows=ROWS[:900]) + text("# paused", rows=ROWS[900:]),
    "empty rows": text(row="{},{}\n,\n"),
    "milliseconds": text("time_ms,Force / N", rows=[(str(10 * row), force) for row, (_, force) in enumerate(ROWS)]),
    "clock times": text("Time,Force (N)", rows=stamped("%H:%M:%S.%f")),
    "dates": text("Stamp,Force (N)", rows=stamped("%Y-%m-%dT%H:%M:%S.%f")),
    "american dates": text("Stamp,Force (N)", rows=stamped("%m/%d/%Y %I:%M:%S.%f %p")),
    "date and time apart": text("Datum;Zeit;Force (N)", "{};{}", stamped("%d.%m.%Y;%H:%M:%S,%f")),
    "rate in the title": text("Force (N)", "{1}", comma=True, before="Sample rate: 0.1 kHz\n"),
    "units in the cells": text("Time,Force", "{} s,{} N"),
    "negatives in brackets": text(rows=[(time, f"({force[1:]})" if "-" in force else force) for time, force in ROWS]),
    "full-width": text("Time （s）,Force （N）").replace("7", "７"),
    "tabs below a numbered title": text("Test time (s)\tForce (N)", "{}\t{}", before="Specimen 1\n"),
    "padded semicolons below one": text("Test time (s) ; Force (N)", "{} ; {}", before="Specimen 1\n"),
    "units in words": text("x-axis,Force\nSecond,Newton"),
    "a logger's signs": text(
        rows=[(time, f"{'-' if '-' in force else '+'} {force.strip('-')}") for time, force in ROWS]
    ),
    "a note after the unit": text('Time (s),"Force, N (S/N: 2012)"'),
    "many rows about each channel": text("Time\tForce\ns\tN" + "\nSensor: none\tSensor: U10" * 9, "{}\t{}"),
    "a date above each channel": text("Time;Force\ns;N\n05.03.2024;05.03.2024\ndt = 10 ms;dt = 10 ms", "{};{}"),
    "labelled rows": text('"Name",Force\n"Size",3000\n"Unit",N\n"SampleRate",100\n"Offset",7\n', ",{1}"),
    "whole seconds": text("Stamp,Force (N)", rows=stamped("%Y-%m-%d %H:%M:%S")),
    "days of a spreadsheet": text(
        "Date Time,Force (N)", rows=[(f"{45356.5 + float(time) / 86400:.12f}", force) for time, force in ROWS]
    ),
    "spaced names of several words": text("% Version: Solver 5.5\n% Test time (s)   Force (N)", "{}   {}"),
    "underlined names": text("Time(s)  Force(N)\n=======  ========", "{}  {}"),
    "a labelled list of names": text(";SampleRate, 100,Hz\n;Headers, Time (s),Force (N)"),
    "a labelled row of units": text("Time,Force\nUnit,N"),
    "rate in a sentence": text("Force (N)", "{1}", before="Sample rate 100 Hz\n"),
    "CR LF": text().replace("\n", "\r\n"),
    "CR": text().replace("\n", "\r"),
    "byte-order mark": text().encode("utf-8-sig"),
    "UTF-16": text().encode("utf-16"),
    "UTF-16 unmarked": text().encode("utf-16-be"),
    "Latin-1": text("Prüfzeit (s),Force (N)").encode("latin-1"),
    "cp1251": text("Время, с;Force, N", "{};{}", comma=True).encode("cp1251"),
    "zip": zipped(text()),
    "gzip": gzip.compress(text().encode(), mtime=0),
    "xlsx": workbook(
        [
            ["Test 7"],
            [],
            [None, "Time", "Force"],
            [None, "s", "N"],
            *([None, *each] for each in zip(TIMES, FORCE, strict=True)),
        ]
    ),
    "xlsx of text": workbook([["Time (s)", "Force (N)"], *([cell.replace(".", ",") for cell in row] for row in ROWS)]),
}


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("way", WAYS)
def test_it_reads_like_the_clean_file(way, large, monkeypatch):
    if large:
        monkeypatch.setattr(containers, "LARGE_FROM", 1)
    force = opened(WAYS[way]).column("FORCE")
    np.testing.assert_array_equal(force.numbers(), FORCE)
    assert (force.name, force.unit, force.rate, force.breaks) == ("Force", "N", pytest.approx(100), ())


@pytest.mark.parametrize("encoding", ["utf-8", "cp1251"])
def test_the_only_foreign_word_may_stand_at_the_end_of_a_long_file(encoding):
    rows = [(f"{row / 100:.2f}", "1.5") for row in range(400_000)]
    recording = opened(text(rows=rows, after="\nОператор: Анна\n").encode(encoding))
    assert Path("file.dat").stat().st_size > containers.LARGE_FROM
    assert (recording.metadata, len(recording.column("Force").values)) == ({"Оператор": "Анна"}, 400_000)


def test_a_slow_drift_of_the_time_step_is_not_taken_as_even():
    rows = [(f"{time + 6e-5 * time**2:.9f}", "1") for time in TIMES]  # the last step is 0.4 % longer than the first
    assert opened(text(rows=rows)).column("Force").rate is None


def test_an_empty_cell_between_tabs_moves_no_other():
    recording = opened("Specimen 1\nTime\tForce\tStroke\n0.1\t1011\t1\n0.2\t\t2\n0.3\t1012\t3\n")
    np.testing.assert_equal(recording.column("Force").values, [1011, np.nan, 1012])


@pytest.mark.parametrize("names", [("Time 1", "Time 2"), ("Force time", "Shaker time")])
def test_series_side_by_side_keep_their_own_times(names):
    rows = [(f"{row / 50:g},1" if row < 100 else ",", f"{row / 1000:g},2") for row in range(500)]
    recording = opened(text("{} (s),Force (N),{} (s),Acc (g)".format(*names), rows=rows))
    assert [recording.column(name).rate for name in ("Force", "Acc")] == [50, 1000]


def test_a_stopwatch_among_the_columns_is_not_their_time():
    rows = [(f"{row / 10:g},1", f"{min(row, 20) / 10:g},2") for row in range(100)]
    assert opened(text("Time (s),Force (N),Contact time (s),Acc (g)", rows=rows)).column("Acc").rate == 10


@pytest.mark.parametrize(
    ("heading", "row", "first", "rate"),
    [
        ("Date,Time", "05.03.2024,{}", 11, 1 / 60), ("Time (hh:mm)", "{}", 11, 1 / 60), ("Time", "{}", 23, 1 / 60),
        ("Time (mm:ss)", "{}", 11, 1), ("Time", "{}", 30, 1), ("Time", "{}", 11, None),
    ],
)  # fmt: skip
def test_a_clock_of_two_parts_is_not_guessed(heading, row, first, rate):
    clocks = [(f"{(first + n // 60) % (24 if first == 23 else 60):02}:{n % 60:02}", "1") for n in range(150)]
    recording = opened(text(f"{heading},Force (N)", row + ",{}", clocks))
    assert recording.column("Force").rate == (rate and pytest.approx(rate))
    assert ("(hh:mm) or (mm:ss)" in " ".join(recording.warnings)) == (rate is None)


@pytest.mark.parametrize(("start", "end", "rate"), [(0, 500, 100), (70, 420, 100), (0, 150, None)])
def test_whole_seconds_tell_the_rate_only_between_their_changes(start, end, rate):
    rows = stamped("%Y-%m-%d %H:%M:%S")[start:end]
    assert opened(text("Stamp,Force (N)", rows=rows)).column("Force").rate == rate


def test_the_stamps_of_a_serial_monitor():
    force = opened(text("Ready", "{} -> 7,{}", stamped("%H:%M:%S.%f"))).column("3")
    assert (force.values.tolist(), force.rate) == (FORCE.tolist(), pytest.approx(100))


def test_channels_that_are_named_by_numbers():
    recording = opened(text("x-axis,1\nsecond,Volt"))
    assert (recording.column("1").unit, recording.column("1").rate) == ("V", 100)


def test_a_heading_that_spans_two_columns_gives_both_its_unit():
    rows = [["Time (s)", "Acceleration (g)", None, "Force (N)"], [None, "X", "Y"], [0, 1, 2, 3], [1, 1, 2, 3]]
    found = [(column.name, column.unit) for column in opened(workbook(rows)).columns]
    assert found == [("Time", "s"), ("X", "g"), ("Y", "g"), ("Force", "N")]


def test_a_workbook_is_read_as_it_is_shown():
    book = openpyxl.Workbook()
    for row in [["Stress (MPa)", "Strain (%)", "Share"], [400, 0.015, 7], [None, 0.02, 8], [350, 0.125, 9]]:
        book.active.append(row)
    book.active.merge_cells("A2:A3")
    for _, strain, share in book.active.iter_rows(min_row=2):
        strain.number_format, share.number_format = "0.00%", '0" %"'
    book.save("shown.xlsx")
    found = [column.values.tolist() for column in read(Path("shown.xlsx")).columns]
    assert found == [[400, 400, 350], [1.5, 2, 12.5], [7, 8, 9]]


def test_titles_become_metadata():
    assert opened(WAYS["titles and a footer"]).metadata.items() >= {"Operator": "Ann", "Width": "11.4 mm"}.items()
    assert opened(WAYS["results first"]).metadata["Peak"] == "1500 N"


def test_columns_with_no_name_or_the_same_name():
    recording = opened("F,,F\n1,2,3\n4,5,6\n")
    assert [recording.column(name).values[0] for name in ("f", "2", "3")] == [1, 2, 3]
    assert opened(text("", rows=ROWS)).column("2").rate == 100
    with pytest.raises(InputError, match="Choose from: F, column 2"):
        recording.column("G")


@pytest.mark.parametrize("content", ['S,N\n300,"125,000"\n280,"450,000"\n', "1,5\n2,25\n"])
def test_a_comma_that_can_be_read_two_ways_is_settled_by_an_option(content):
    with pytest.raises(InputError, match="--decimal"):
        opened(content)
    comma, point = (opened(content, decimal=mark).columns[-1].values[0] for mark in ",.")
    assert (comma, point) in ((125, 125_000), (1.5, 5))


def test_an_s_n_table_as_typed():
    recording = opened(
        "Nr;Stress [MPa];Cycles;Outcome\nA1;312,5;125.000;broken\n"
        "2;280;10.000.000;Run Out\nA3;300;1,2E+06;\nTotal;;11.325.000\n"
    )
    assert recording.column("cycles").values.tolist() == [125e3, 1e7, 1.2e6]
    assert recording.column("outcome").text == ["broken", "Run Out", ""]


@pytest.mark.parametrize(
    "row", ["15.00,OVL", "15.00,", "ERR,ERR", "15.00,NaN", "15.00,9.9E+37", "15.00,-9.90000000E+37"]
)
def test_a_cell_without_a_number_is_a_gap_and_is_told(row):
    recording = opened(text().replace(",".join(ROWS[1500]), row))
    rate, stretches = recording.column("Force").stretches()
    assert (rate, [len(stretch) for stretch in stretches]) == (100, [1500, 1499])
    assert recording.warnings


def test_rows_of_error_words_stay_rows():
    recording = opened(
        "t (s),a,b\nabout 0,1,2\n" + "".join(f"{row},{'OVL,OVL' if row > 5 else '1,2'}\n" for row in range(1, 30))
    )
    assert [(column.name, len(column.values)) for column in recording.columns] == [("t", 30), ("a", 30), ("b", 30)]


@pytest.mark.parametrize("first", ["#DIV/0!", "about 10.12", ">1e7"])
def test_a_spoilt_first_row_is_neither_the_heading_nor_a_title(first):
    recording = opened(f"series,size (mm)\nAnna,{first}\nAnna,10.15\nBen,10.2\n")
    np.testing.assert_equal(recording.column("size").values, [np.nan, 10.15, 10.2])


def test_missing_rows_and_uneven_steps_are_never_taken_as_even():
    assert opened(text(rows=ROWS[:700] + ROWS[701:])).column("Force").breaks == (700,)
    uneven = opened(text(rows=[(f"{time**1.2:.4f}", "1") for time in TIMES]))
    with pytest.raises(InputError, match=r"uneven.*--rate"):
        uneven.column("Force").stretches()


@pytest.mark.parametrize("rate", [300, 1024, 51_200])
def test_times_that_are_only_rounded_are_even(rate):
    rounded = opened(text(rows=[(f"{row / rate:.{3 if rate < 2000 else 6}f}", "1") for row in range(5000)])).column(
        "Force"
    )
    assert (rounded.rate, rounded.breaks) == (pytest.approx(rate, rel=2e-4), ())


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "no table"), (b"1," * 600_000, "longer than"), (b"1," * 20_000 + b"\n", "columns"),
        (bytes(range(256)) * 9, "binary"), (b"TDSm" + b"x" * 99, "damaged|no samples"), (b"PK\x03\x04", "unpacked"),
        (gzip.compress(b"0\n" * 1000)[:-9], "unpacked"), (b"Time,Force\n0,01,1,5\n0,02,1,6\n", "semicolons"),
    ],
    ids=range(8),
)  # fmt: skip
def test_what_cannot_be_read_says_why(content, words):
    with pytest.raises(InputError, match=words):
        opened(content)


def test_an_archive_that_unpacks_beyond_reason_is_refused():
    with pytest.raises(InputError, match="unpacks to more than 100 MB"):
        opened(gzip.compress(b"0\n" * 5_000_000) * 500)


PIECES = [
    "1",
    "2,5",
    "-3.25",
    "1e400",
    "nan",
    "Time",
    "(s)",
    "x",
    '"',
    "12:30:01",
    "1.2.2020",
    "5 N",
    "#",
    "µ",
    *",,;;\t  \n\n\n\r",
]


@example(",1\n,2\nx,y\n3\n4,a\n")
@given(st.lists(st.sampled_from(PIECES), max_size=60).map("".join) | st.binary(max_size=200))
def test_anything_is_read_or_refused(content):
    try:
        assert len({len(column.values) for column in opened(content).columns}) == 1
    except InputError as refusal:
        assert refusal.__cause__ is None  # or it stands for a fault of ours


@given(
    values=st.lists(st.lists(st.floats(-1e9, 1e9), min_size=3, max_size=3), min_size=1, max_size=30),
    dialect=st.sampled_from([(",", "."), (";", ","), ("\t", ","), ("\t", "."), (" ", ".")]),
)
def test_any_numbers_come_back(values, dialect):
    lines = [dialect[0].join(f"{value:.17e}".replace(".", dialect[1]) for value in row) for row in values]
    recording = opened("\n".join([dialect[0].join("abc"), *lines]))
    np.testing.assert_array_equal(np.transpose([column.values for column in recording.columns]), values)
