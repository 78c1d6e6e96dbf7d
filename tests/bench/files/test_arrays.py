"""MATLAB, HDF5, MDF4 and xls files as people make them."""

import datetime
import sys
from pathlib import Path

import h5py
import hdf5storage
import numpy as np
import pytest
import scipy.io
import xlwt
from asammdf import MDF, Signal

from bench import InputError, read_recording
from bench.store import segments
from tests.bench.files import writing
from tests.simulating import hilbench, simulate

TEN = np.arange(1.0, 11)
TIMES = np.arange(10) / 100


def save_5(variables):
    scipy.io.savemat("a.mat", variables)


def save_7_3(variables):
    hdf5storage.savemat("a.mat", variables, store_python_metadata=False)


def found(path="a.mat"):
    return [(each.name, each.unit, each.rate, each.values.tolist()) for each in read_recording(path).signals]


@pytest.mark.filterwarnings("ignore::UserWarning:rpc3")
@pytest.mark.parametrize(
    "write", [writing.matlab_variables, writing.hdf5_groups, writing.mdf4, writing.rpc, writing.xls]
)
def test_one_to_ten(write):
    write("ten.dat", [writing.Channel("x", "N", [writing.Burst(0, 10, TEN)])])
    listed = next(each for each in hilbench("inspect", "ten.dat", "--json").json["channels"] if each["name"] == "x")
    assert [listed[key] for key in ("count", "min", "max", "rate")] == [10, 1, 10, 10]


@pytest.mark.parametrize("save", [save_5, save_7_3])
@pytest.mark.parametrize(("variables", "name", "unit", "rate"), [
    ({"x": TEN}, "x", "", None),
    ({"force_kN": TEN, "Fs": 100.0, "operator": "Ann"}, "force_kN", "kN", 100),
    ({"t": TIMES, "f": TEN[:, None], "f_unit": "N"}, "f", "N", 100),
    ({"A": TEN, "Tinterval": 0.01, "Tstart": -1.0, "Length": 10.0}, "A", "", 100),
    ({"x": TEN, "dt": 10.0, "dt_unit": "ms"}, "x", "", 100),
    ({"x": TEN, "fs_kHz": 0.1}, "x", "", 100),
    ({"x": TEN, "rate": 2.0, "Fs": 100.0}, "x", "", 100),
    ({"x2": TEN, "fs": 1000.0, "fs2": 100.0}, "x2", "", 100),
    ({"D_AI_2": TEN, "D_time_AI_2": TIMES, "Sample_rate": 1000.0}, "D_AI_2", "", 100),
    ({"Ch_2_Data": TEN, "Ch_2_Header": {"SignalName": "F", "Unit": "N"}, "time": TIMES}, "F", "N", 100),
    ({"rec": {"X": {"Data": TIMES, "Unit": "s"}, "Y": {"Data": TEN, "Name": "F"}}}, "F", "", 100),
    ({"log": np.column_stack([TIMES, TEN])}, "log 2", "", 100),
    ({"out": {"time": TIMES, "signals": {"values": TEN, "dimensions": 1.0, "label": "lift"}}}, "lift", "", 100),
])  # fmt: skip
def test_matlab_conventions(save, variables, name, unit, rate):
    save(variables)
    assert found() == [(name, unit, rate, TEN.tolist())]


@pytest.mark.parametrize("save", [save_5, save_7_3])
def test_an_array_of_structures(save):
    records = np.array(
        [("a", "N", TEN, 10.0), ("b", "mm", -TEN, 20.0)], [(key, object) for key in ("name", "unit", "data", "fs")]
    )
    save({"channel": records})
    assert found() == [("a", "N", 10, TEN.tolist()), ("b", "mm", 20, (-TEN).tolist())]


def test_matlab_4():
    scipy.io.savemat("a.mat", {"A": TEN, "dt": 0.5}, format="4")
    assert found() == [("A", "", 2, TEN.tolist())]


@pytest.mark.parametrize("save", [save_5, save_7_3])
def test_what_is_no_channel_is_named(save):
    save({"x": TEN, "cube": np.ones((2, 3, 4)), "frf": TEN * 1j})
    assert [each.split(",")[0] for each in sorted(read_recording("a.mat").warnings)] == [
        "cube was left out with its 24 numbers",
        "frf was left out with its 10 numbers",
    ]


def test_counts_are_scaled_only_by_a_convention():
    with h5py.File("a.h5", "w") as file:
        file["a"], file["b"] = np.array([[2, -5, 4]] * 2, np.int16)
        file["a"].attrs.update({"scale_factor": 0.5, "add_offset": 10.0, "_FillValue": np.int16(-5)})
        file["b"].attrs["gain"] = 0.25
    recording = read_recording("a.h5")
    np.testing.assert_equal([column.values for column in recording.columns], [[11, np.nan, 12], [2, -5, 4]])
    assert "0.25, which was not applied" in recording.warnings[0]


def test_hdf5_with_a_scale_for_its_time_and_room_that_was_never_written():
    with h5py.File("a.h5", "w") as file:
        file["time"], file["time_slow"] = np.arange(20) / 1000, 4.0 * np.arange(20)
        file["time_slow"].attrs["units"] = "milliseconds since 2024-03-05"
        file["time_slow"].make_scale()
        values = file.create_dataset("x", (20,), "f8", chunks=(5,))
        values[:10] = TEN
        values.dims[0].attach_scale(file["time_slow"])
    column = (recording := read_recording("a.h5")).column("x")
    assert (column.rate, column.numbers().tolist()) == (250, TEN.tolist())
    assert "10 values that were never written" in recording.warnings[0]


def test_mdf_with_invalid_samples_conversions_and_repeated_names():
    with MDF(version="4.10") as file:
        file.append([Signal(TEN, TIMES, "N", "f", invalidation_bits=TEN == 4)], acq_name="front")
        file.append([Signal(TEN.astype(np.int16), 2 * TIMES, "N", "f", conversion={"a": 2, "b": 1})], acq_name="rear")
        file.append([Signal(np.array([b"on"] * 10), TIMES, "", "state", encoding="utf-8")])
        file.save("a.mf4")
    recording = read_recording("a.mf4")
    np.testing.assert_equal(recording.column("front/f").values, np.where(TEN == 4, np.nan, TEN))
    assert (recording.column("rear/f").values.tolist(), recording.column("rear/f").rate) == ((2 * TEN + 1).tolist(), 50)
    assert "1 sample marked as invalid" in recording.warnings[0]
    assert "state was left out" in recording.warnings[1]


def test_xls_is_read_as_it_is_shown():
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for place, name in enumerate(["When", "Strain (%)", "Stress (MPa)"]):
        sheet.write(0, place, name)
    for row in range(1, 5):
        sheet.write(row, 0, datetime.datetime(2024, 3, 5, 10, 0, 2 * row), xlwt.easyxf(num_format_str="D.M.YY h:mm:ss"))
        sheet.write(row, 1, row / 100, xlwt.easyxf(num_format_str="0.0%"))
    sheet.write_merge(1, 4, 2, 2, 400)
    book.save("a.xls")
    assert found("a.xls") == [("Strain", "%", 0.5, [1, 2, 3, 4]), ("Stress", "MPa", 0.5, [400] * 4)]


@pytest.mark.parametrize("kind", ["mat", "mf4"])
def test_an_export_is_read_back_by_another_library_and_by_ours(kind):
    run = simulate("record", {"duration": "0.6 s", "specimen.id": "<Ø&1>"}, faults=["garbage@0.3"]).stored
    path = f"a.{kind}"
    assert hilbench("export", run.path, "--format", kind, "--out", path).status == 0
    ours = read_recording(path)
    assert "<Ø&1>" in ours.metadata.values()
    assert ours.simulated
    assert {each.name for each in ours.signals} == run.channel_units().keys()
    for name, unit in run.channel_units().items():
        if kind == "mat":
            variables = scipy.io.loadmat(path, squeeze_me=True)
            theirs = variables[name], variables[f"{name}_time"], variables[f"{name}_unit"]
        else:
            with MDF(path) as file:
                signal = file.get(name, ignore_invalidation_bits=True)
            theirs = signal.samples, signal.timestamps, signal.unit
        stored, column = run.channel(name), ours.column(name)
        for values, times, its_unit in (theirs, (column.values, column.times, column.unit)):
            np.testing.assert_array_equal(values, stored.values)
            np.testing.assert_allclose(times, stored.times, atol=1e-9)
            assert its_unit == unit


@pytest.mark.parametrize("kind", ["mat", "mf4"])
def test_an_export_has_no_leap_from_one_stored_file_to_the_next(kind, monkeypatch):
    monkeypatch.setattr(segments, "MAX_FILE_SECONDS", 1.0)
    run = simulate("record", {"duration": "4 s"}).stored
    stored = run.channel("table")
    assert np.ptp(np.diff(stored.times)) > 0.6 / stored.rate
    hilbench("export", run.path, "--format", kind, "--out", f"a.{kind}", "--channels", "table")
    column = (recording := read_recording(f"a.{kind}")).column("table")
    assert (column.rate, recording.warnings) == (pytest.approx(stored.rate, rel=5e-3), [])
    np.testing.assert_allclose(column.times, stored.times, atol=0.03)


@pytest.mark.parametrize(
    ("write", "library", "extra"), [(writing.hdf5_groups, "h5py", "hdf5"), (writing.mdf4, "asammdf", "mdf")]
)
def test_a_missing_extra_is_named(write, library, extra, monkeypatch):
    write("a.dat", [writing.Channel("x", "N", [writing.Burst(0, 10, TEN)])])
    monkeypatch.setitem(sys.modules, library, None)
    monkeypatch.delitem(sys.modules, f"bench.files.formats.{extra}", raising=False)
    with pytest.raises(InputError, match=rf"pip install '\.\[{extra}\]'"):
        read_recording("a.dat")


@pytest.mark.parametrize(("name", "start", "words"), [
    ("a.dat", b"\x94\x13\x10\x02\0\0", "catman BIN.*ASCII"), ("a.dat", b"|CF,2,1,1;|CK,1,3,1,1;", "imc.*export"),
    ("a.dat", b"MULTI_STREAM_FILE_VER0200", "Dewesoft.*export"), ("a.d7d", b"", "Dewesoft.*export"),
    ("a.dat", b"\x1a\x45\xdf\xa3\x9f\x42\x86\x81\x01\x42\x82\x84mide", "enDAQ.*CSV"),
    ("a.dat", b"MDF     3.30    ", "convert it to MDF4"), ("a.dat", b"TDSh", "index of a TDMS"),
])  # fmt: skip
def test_a_known_format_is_refused_by_its_name(name, start, words):
    Path(name).write_bytes(start + bytes(range(256)) * 4)
    with pytest.raises(InputError, match=words):
        read_recording(name)
