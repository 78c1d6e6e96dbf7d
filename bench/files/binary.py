"""Formats that a library reads as they are: TDMS, WAV and Parquet."""

import io
import logging
import warnings
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet
from nptdms import TdmsFile
from nptdms.log import log_manager

from bench.basics.errors import InputError
from bench.files import moments
from bench.files.containers import MAX_BYTES
from bench.files.headings import name_and_unit
from bench.files.recording import Column, Recording
from bench.files.tables import CLOCK_UNIT


def read_tdms(data: bytes, source: str) -> Recording:
    log_manager.set_level(logging.ERROR)
    file = TdmsFile.read(io.BytesIO(data))
    channels = [channel for group in file.groups() for channel in group.channels()]
    names = [channel.name for channel in channels]
    columns = []
    for channel in channels:
        stated, values = channel.properties, channel[:]  # scaled
        unit = str(stated.get("unit_string") or stated.get("NI_UnitDescription") or stated.get("unit") or "")
        name = channel.name if names.count(channel.name) == 1 else f"{channel.group_name}/{channel.name}"
        column = _column(name, unit, values)
        column.heading = channel.name
        step = float(stated.get("wf_increment") or 0)
        per_second = {"s": 1, "": 1, "ms": 1000}.get(stated.get("wf_xunit_string", "s"))
        if step > 0 and per_second:
            column.rate = float(f"{per_second / step:.12g}")
        elif stated.get("time_channel") in names:
            column.times = np.asarray(channels[names.index(stated["time_channel"])][:], dtype=float)[: len(values)]
        columns.append(column)
    recording = Recording(source, columns, {key: str(value) for key, value in file.properties.items()})
    if file.file_status.incomplete_final_segment:
        recording.warnings.append("its last segment is incomplete, so the file was cut short")
    return recording


def read_wav(data: bytes, source: str) -> Recording:
    """Full scale is 1."""
    from scipy.io import wavfile

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        rate, samples = wavfile.read(io.BytesIO(data))
    values = samples.reshape(len(samples), -1).T.astype(float)
    if samples.dtype.kind in "iu":
        values = values / 2.0 ** (8 * samples.dtype.itemsize - 1) - (samples.dtype.kind == "u")
    columns = [Column(f"ch{number}", "", row, float(rate) or None) for number, row in enumerate(values, 1)]
    cut = ["it is shorter than its header says"] if any("EOF" in str(each.message) for each in caught) else []
    return Recording(source, columns, {"scale": "full scale is 1"}, warnings=cut)


def read_parquet(data: bytes, source: str) -> Recording:
    file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
    if 8 * file.metadata.num_rows * file.metadata.num_columns > 2 * MAX_BYTES:
        raise InputError(f"{source}: holds more than the limit of {MAX_BYTES // 4:,} cells; split it")
    table, columns = file.read(), []
    for field, cells in zip(table.schema, table.columns, strict=True):
        stated = (field.metadata or {}).get(b"unit")
        name, unit = (field.name, stated.decode()) if stated is not None else name_and_unit(field.name)
        if pa.types.is_decimal(field.type) or pa.types.is_boolean(field.type):
            cells = pc.cast(cells, pa.float64())
        if pa.types.is_time(field.type):
            columns.append(Column(name, CLOCK_UNIT, moments.seconds(pc.cast(cells, pa.string()))))
        else:
            columns.append(_column(name, unit, cells.to_numpy()))
        columns[-1].heading = field.name
    stored = (table.schema.metadata or {}).items()
    metadata = {key.decode(): value.decode(errors="replace") for key, value in stored if b"pandas" not in key.lower()}
    return Recording(source, columns, metadata)


def _column(name: str, unit: str, values: Any) -> Column:
    if values.dtype.kind in "mM":
        return Column(name, CLOCK_UNIT, (values - values[:1]) / np.timedelta64(1, "s"))
    if values.dtype.kind in "iufb":
        return Column(name, unit, np.where(np.isinf(values), np.nan, values.astype(float)))
    return Column(name, unit, np.full(len(values), np.nan), text=["" if cell is None else str(cell) for cell in values])
