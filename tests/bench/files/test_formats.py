from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import pyuff
from nptdms import ChannelObject, TdmsWriter
from scipy.io import wavfile

from bench.files import export
from bench.files.reading import read
from tests.simulating import hilbench, simulate

PUBLISHED = [  # file, channel, count, rate, figure, value
    ("shaketable_base_xsens.csv", "Acc_X", 12117, 120.0048, "rms", 0.581105),
    ("shaketable_top_xsens.csv", "Acc_Z", 12117, 120.0048, "rms", 9.86343),
    ("motor_accel_51k2.uff", "Acceleration", 181504, 51200.13, "rms", 512.392),
    ("catman_short_last_line.uff", "1x", 13, 20000, "rms", 3.74078),
    ("tower_accel_8ch.tdms", "TW_ACC_LAT69_031deg_Y", 18000, 30, "rms", 0.0059311),
    ("hammer_3ch.lvm", "m_2", 16384, 1023.541, "rms", 0.336022),
    ("phyphox_linear_accel.csv", "Linear Acceleration x", 622, 100.7422, "rms", 2.29429),
    ("room_impulse.wav", "ch1", 39431, 44100, "rms", 0.0187293),
    ("sn_pylife_30.csv", "Cycles N", 30, None, "max", 1e7),
    ("load_bridge_force_100hz.csv.zip", "FRC-01", 72000, 100, "max", 222.3603906),
    ("instron_universal_tension.csv", "Force", 340, None, "max", 0.2853),
    ("zwick_film_tension.csv", "Standardkraft", 18876, None, "max", 86.5222),
    ("mts793_concrete_compression.dat", "Ch 1 Kraft", 455, 4.99512, "min", -354.07654),
    ("te67_pin_on_disc.tsv", "Distance", 3601, 1, "max", 541.334),
    ("profile_dektak.csv", "Lateral", 9600, None, "max", 1499.8),
]


@pytest.mark.parametrize(("name", "channel", "count", "rate", "figure", "value"), PUBLISHED)
def test_public_measurements(data, name, channel, count, rate, figure, value):
    found = next(
        each for each in hilbench("inspect", data / name, "--json").json["channels"] if each["name"] == channel
    )
    assert (found["count"], found[figure]) == (count, pytest.approx(value, rel=1e-5))
    assert found["rate"] == (rate and pytest.approx(rate, rel=1e-5))


def test_binary_uff():
    values = np.random.default_rng(0).normal(size=1001)
    places = {"rsp_node": 1, "rsp_dir": 1, "ref_node": 1, "ref_dir": 1, "orddenom_spec_data_type": 0}
    dataset = {"type": 58, "binary": 1, "func_type": 1, "abscissa_spacing": 1, "ordinate_axis_units_lab": "g", **places}
    pyuff.UFF("a.unv").write_sets(dataset | {"x": np.arange(1001) / 500, "data": values}, "add")
    (column,) = read(Path("a.unv")).columns
    np.testing.assert_array_equal(column.values, values)
    assert (column.rate, column.unit) == (500, "g")
    Path("a.unv").write_bytes(Path("a.unv").read_bytes()[:-3000])
    assert hilbench("inspect", "a.unv").status == 2


def test_tdms_is_scaled():
    scaling = {"NI_Number_Of_Scales": 1, "NI_Scaling_Status": "unscaled", "NI_Scale[0]_Scale_Type": "Linear"}
    scaling |= {"NI_Scale[0]_Linear_Slope": 0.5, "NI_Scale[0]_Linear_Y_Intercept": 10.0, "wf_increment": 0.01}
    with TdmsWriter("a.tdms") as writer:
        writer.write_segment([ChannelObject("group", "force", np.array([2, 4], np.int16), scaling)])
    (column,) = read(Path("a.tdms")).columns
    assert (column.values.tolist(), column.rate) == ([11, 12], 100)


@pytest.mark.parametrize("samples", [np.array([[192, 0]], np.uint8), np.array([[2**14, -(2**15)]], np.int16)])
def test_wav_has_a_full_scale_of_one(samples):
    wavfile.write("a.wav", 8000, samples)
    assert [column.values[0] for column in read(Path("a.wav")).columns] == [0.5, -1]


def test_parquet_with_dates():
    pd.DataFrame({"when": pd.date_range("2024", periods=50, freq="20ms", tz="UTC"), "load (kN)": 1.5}).to_parquet(
        "a.parquet"
    )
    load = read(Path("a.parquet")).column("load")
    assert (load.unit, load.rate, load.values[0]) == ("kN", 50, 1.5)


@pytest.fixture
def run():
    return simulate("record", {"duration": "0.6 s", "specimen.id": "=1+1"}, faults=["garbage@0.3"]).stored


def read_back(kind, path):
    """Each channel's unit and values, by another library."""
    if kind == "uff":
        found = {}
        for each in pyuff.UFF(path).read_sets():
            found[each["id1"]] = each["ordinate_axis_units_lab"], [*found.get(each["id1"], ("", []))[1], *each["data"]]
        return found
    if kind == "parquet":
        table = pd.read_parquet(path)
        return {name: (table.attrs["units"][name], table[name].dropna()) for name in table}
    options = {"sep": ";", "decimal": ","} if "comma" in path else {}
    table = pd.read_excel(path) if kind == "xlsx" else pd.read_csv(path, **options)
    return {name.split()[0]: (name.split()[1][1:-1], table[name].dropna()) for name in table}


@pytest.mark.parametrize("how", ["csv", "csv --decimal-comma", "parquet", "uff", "xlsx"])
def test_an_export_is_read_back_by_another_library_and_by_ours(run, how):
    kind, *options = how.split()
    path = f"out{''.join(options)}.{kind}"
    assert hilbench("export", run.path, "--format", kind, "--out", path, *options).status == 0
    theirs, ours = read_back(kind, path), read(Path(path))
    for name, unit in run.channel_units().items():
        assert theirs[name][0] == ours.column(name).unit == unit
        np.testing.assert_allclose(theirs[name][1], run.channel(name).values, rtol=1e-11)
    np.testing.assert_allclose(
        np.concatenate(ours.column("table").stretches()[1]), run.channel("table").values, rtol=1e-11
    )
    if kind == "xlsx":
        cells = [cell for row in openpyxl.load_workbook(path)["run"] for cell in row if cell.value == "=1+1"]
        assert [cell.data_type for cell in cells] == ["s"]


def test_a_choice_of_channels_and_span(run):
    hilbench(
        "export",
        run.path,
        *["--format", "csv", "--out", "a.csv", "--channels", "TABLE,payload", "--from", "0.1", "--to", "200ms"],
    )
    table = pd.read_csv("a.csv")
    assert (list(table), len(table)) == (["time (s)", "table (m/s^2)", "payload (m/s^2)"], 1000)


def test_too_many_rows_for_a_sheet_are_refused_and_not_cut(run, monkeypatch):
    monkeypatch.setattr(export, "MAX_SHEET_ROWS", 1000)
    said = hilbench("export", run.path, "--format", "xlsx", "--out", "a.xlsx")
    assert (said.status, list(Path().glob("*.xlsx*"))) == (2, [])
    assert "--channels" in said.err
