"""The same channels in each format and layout, written by other libraries or from the formats' descriptions."""

import datetime
import struct
from dataclasses import dataclass
from pathlib import Path

import h5py
import hdf5storage
import numpy as np
import pandas as pd
import pyuff
import rpc3
import scipy.io
import xlwt
from asammdf import MDF, Signal
from nptdms import ChannelObject, TdmsWriter

BEGAN = datetime.datetime(2024, 3, 5, 23, 59, 58)


@dataclass
class Burst:
    start: float
    rate: float
    values: np.ndarray

    @property
    def times(self):
        return self.start + np.arange(len(self.values)) / self.rate


@dataclass
class Channel:
    name: str
    unit: str
    bursts: list[Burst]

    @property
    def values(self):
        return np.concatenate([burst.values for burst in self.bursts])

    @property
    def times(self):
        return np.concatenate([burst.times for burst in self.bursts])


def on_one_clock(channels):
    """A row for each moment, with empty cells where a channel has no sample."""
    series = {f"{each.name} ({each.unit})": pd.Series(each.values, each.times.round(9)) for each in channels}
    return pd.DataFrame(series).sort_index().rename_axis("time (s)").reset_index()


def side_by_side(channels):
    columns = {}
    for number, each in enumerate(channels, 1):
        columns |= {f"Time {number} (s)": pd.Series(each.times), f"{each.name} ({each.unit})": pd.Series(each.values)}
    return pd.DataFrame(columns)


def csv(path, channels):
    on_one_clock(channels).to_csv(path, index=False)


def csv_of_central_europe(path, channels):
    table = on_one_clock(channels).rename(columns={"time (s)": "Čas (s)"})
    table.to_csv(path, index=False, sep=";", decimal=",", encoding="cp1250")


def csv_side_by_side(path, channels):
    side_by_side(channels).to_csv(path, index=False)


def fixed_width(path, channels):
    """Each number fills its field, and a missing one is blank."""
    table = on_one_clock(channels)
    rows = ("".join(" " * 16 if np.isnan(cell) else f"{cell:16.9E}" for cell in row) for row in table.to_numpy())
    Path(path).write_text("\n".join(["  ".join(table), *rows, ""]))


def xlsx(path, channels):
    with Path(path).open("wb") as file:
        on_one_clock(channels).to_excel(file, index=False, engine="openpyxl")


def xls(path, channels):
    book, table = xlwt.Workbook(), on_one_clock(channels)
    sheet = book.add_sheet("data")
    for place, name in enumerate(table):
        sheet.write(0, place, name)
        for row, value in table[name].dropna().items():
            sheet.write(row + 1, place, value)
    book.save(path)


def parquet(path, channels):
    on_one_clock(channels).to_parquet(path)


def matlab_variables(path, channels):
    variables = {}
    for each in channels:
        variables |= {each.name: each.values, f"t_{each.name}": each.times, f"{each.name}_unit": each.unit}
    scipy.io.savemat(path, variables, appendmat=False)


def _structures(channels):
    return {
        each.name: {"values": each.values, "time": each.times, "time_unit": "s", "unit": each.unit} for each in channels
    }


def matlab_structures(path, channels):
    scipy.io.savemat(path, {"test": _structures(channels)}, appendmat=False, do_compression=True)


def matlab_7_3(path, channels):
    hdf5storage.savemat(path, _structures(channels), appendmat=False, store_python_metadata=False)


def hdf5_groups(path, channels):
    with h5py.File(path, "w") as file:
        for number, each in enumerate(channels):
            group = file.create_group(f"rig/card {number}")
            group.create_dataset(each.name, data=each.values, compression="gzip").attrs["units"] = each.unit
            group.create_dataset("time", data=1000 * each.times).attrs["units"] = "ms"


def hdf5_table(path, channels):
    with h5py.File(path, "w") as file:
        file["table"] = on_one_clock(channels).to_records(index=False)


def mdf4(path, channels):
    with MDF(version="4.10") as file, Path(path).open("w+b") as saved:
        for each in channels:
            file.append([Signal(each.values, each.times, each.unit, each.name)])
        file.save(saved, compression=2)


def tdms_waveforms(path, channels):
    with TdmsWriter(path) as writer:
        for each in channels:
            for burst in each.bursts:
                whole = int(burst.start)
                stated = {"wf_start_time": np.datetime64(BEGAN + datetime.timedelta(seconds=whole))}
                stated |= {"wf_start_offset": burst.start - whole, "wf_increment": 1 / burst.rate}
                for values in np.array_split(burst.values, 2):
                    writer.write_segment([ChannelObject("g", each.name, values, stated | {"unit_string": each.unit})])


def tdms_time_channels(path, channels):
    with TdmsWriter(path) as writer:
        for number, each in enumerate(channels):
            columns = {"Time [s]": each.times, f"{each.name} [{each.unit}]": each.values}
            objects = [ChannelObject(f"card {number}", *column, {"wf_increment": 1.0}) for column in columns.items()]
            writer.write_segment(objects)


def lvm_text(segments, x_columns="No"):
    """Each segment is its header's rows, its heading and its rows."""
    lines = ["LabVIEW Measurement\t", "Separator\tTab", "Decimal_Separator\t.", "Multi_Headings\tYes"]
    lines += [f"X_Columns\t{x_columns}", "***End_of_Header***\t", ""]
    for header, heading, rows in segments:
        lines += ["\t".join(map(str, [key, *values])) for key, values in header.items()]
        lines += [
            "***End_of_Header***\t",
            "\t".join([*heading, "Comment"]),
            *("\t".join(map(str, row)) for row in rows),
            "",
        ]
    return "\r\n".join(lines)


def _lvm(path, channels, x_columns):
    segments = []
    for each in channels:
        for burst in each.bursts:
            header = {"Channels": [1], "Samples": [len(burst.values)], "Y_Unit_Label": [each.unit]}
            header |= {"X_Dimension": ["Time"], "X0": [f"{burst.start:.16E}"], "Delta_X": [f"{1 / burst.rate:.16E}"]}
            times = burst.times if x_columns == "One" else [""] * len(burst.values)
            segments.append((header, ["X_Value", each.name], zip(times, burst.values, strict=True)))
    Path(path).write_text(lvm_text(segments, x_columns), newline="")


def lvm_segments(path, channels):
    _lvm(path, channels, "No")


def lvm_with_times(path, channels):
    _lvm(path, channels, "One")


def _uff(path, channels, **how):
    places = {"rsp_node": 1, "rsp_dir": 1, "ref_node": 1, "ref_dir": 1, "orddenom_spec_data_type": 0}
    for each in channels:
        for burst in each.bursts:
            dataset = {
                "type": 58,
                "func_type": 1,
                "id1": each.name,
                "ordinate_axis_units_lab": each.unit,
                **places,
                **how,
            }
            pyuff.UFF(path).write_sets(dataset | {"x": burst.times, "data": burst.values}, "add")


def uff(path, channels):
    _uff(path, channels, abscissa_spacing=1)


def uff_with_times(path, channels):
    _uff(path, channels, abscissa_spacing=0)


def uff_binary(path, channels):
    _uff(path, channels, abscissa_spacing=1, binary=1)


def rpc(path, channels):
    step = 1 / channels[0].bursts[0].rate
    rpc3.write(
        "written.rpc", [rpc3.Channel(each.name, each.unit, step, each.values) for each in channels], datatype=float
    )
    Path("written.rpc").rename(path)


def hdf5_with_a_rate(path, channels):
    with h5py.File(path, "w") as file:
        file.attrs["sample_rate"] = channels[0].bursts[0].rate
        file["data"] = [each.values for each in channels]
        file["data"].attrs.update(
            {"channel_names": [each.name for each in channels], "units": [each.unit for each in channels]}
        )


def matlab_matrix(path, channels):
    variables = {"data": np.transpose([each.values for each in channels]), "Fs": channels[0].bursts[0].rate}
    variables["names"] = np.array([each.name for each in channels], dtype=object)
    scipy.io.savemat(path, variables | {"units": [each.unit for each in channels]}, appendmat=False)


def oscilloscope(path, channels):
    """Each channel has a header of its own, beside its first rows."""
    blocks = []
    for each in channels:
        header = [("Record Length", len(each.values)), ("Sample Interval", f"{1 / each.bursts[0].rate:e}"), ("", "")]
        header += [("Source", each.name), ("Vertical Units", each.unit), ("Horizontal Units", "s")]
        header += [("", "")] * len(each.values)
        blocks.append(
            [
                f"{a},{b},,{time:.9f},{value},"
                for (a, b), time, value in zip(header, each.times, each.values, strict=False)
            ]
        )
    Path(path).write_text("".join(",".join(row) + "\n" for row in zip(*blocks, strict=True)))


def wav_bytes(samples, rate, stated=None, after=b""):
    """Of 16 bits, with a column for each channel. `stated` is the size that the header gives."""
    samples = np.asarray(samples, "<i2").reshape(len(samples), -1)
    size, frame = samples.nbytes if stated is None else stated, 2 * samples.shape[1]
    layout = struct.pack("<4sIHHIIHH", b"fmt ", 16, 1, samples.shape[1], rate, rate * frame, frame, 16)
    header = b"RIFF" + struct.pack("<I", min(size + 36, 2**32 - 1)) + b"WAVE" + layout
    return header + b"data" + struct.pack("<I", size) + samples.tobytes() + after


def wrapped(values, width, form):
    return "".join(
        "".join(form % each for each in values[at : at + width]) + "\n" for at in range(0, len(values), width)
    )


def smc_text(values, rate, first_line="2 CORRECTED ACCELEROGRAM", count=None):
    whole, real = [-32768] * 48, [1.7e38] * 50
    whole[15:17], real[1] = [2, count or len(values)], rate
    header = first_line + "\n" + "*\n" * 10 + wrapped(whole, 8, "%10d") + wrapped(real, 5, "%15.7E")
    return header + "| a comment, of 1989\n|\n" + wrapped(values, 8, "%11.4E").replace("E+0", "E+").replace("E-0", "E-")


WITH_GAPS = [
    csv, csv_of_central_europe, csv_side_by_side, fixed_width, xlsx, xls, parquet, matlab_variables, matlab_structures,
    matlab_7_3, hdf5_groups, hdf5_table, mdf4, tdms_waveforms, tdms_time_channels, lvm_segments, lvm_with_times, uff,
    uff_with_times, uff_binary,
]  # fmt: skip
UNBROKEN = [rpc, hdf5_with_a_rate, matlab_matrix, oscilloscope]
"""These cannot hold a gap or an offset."""
