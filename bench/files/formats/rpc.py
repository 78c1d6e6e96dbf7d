"""MTS's RPC III time histories: a header of keys and values, then each channel's samples in turn, a group at a time."""

import re

import numpy as np

from bench.basics.blocks import rate_of
from bench.basics.errors import InputError
from bench.files.containers import Allowance
from bench.files.recording import Column, Grouped, Recording

_BLOCK, _KEY, _RECORD = 512, 32, 128


def read_rpc(data: bytes, source: str, allowance: Allowance) -> Recording:
    def text(first: int, end: int) -> str:
        return data[first:end].partition(b"\0")[0].decode("latin-1").strip()

    size = _BLOCK * int(text(_RECORD + _KEY, 2 * _RECORD))
    records = range(0, min(size, _RECORD * int(text(2 * _RECORD + _KEY, 3 * _RECORD)), len(data)), _RECORD)
    header = {text(at, at + _KEY): text(at + _KEY, at + _RECORD) for at in records}
    if header["FORMAT"] == "ASCII" or header.get("FILE_TYPE", "TIME_HISTORY") != "TIME_HISTORY":
        raise InputError(f"{source}: is an RPC III file, but no binary time history; export it as one")
    channels, frame, group, frames = (
        int(header[key]) for key in ("CHANNELS", "PTS_PER_FRAME", "PTS_PER_GROUP", "FRAMES")
    )
    if min(channels, frame, group, frames + 1) < 1:
        raise ValueError("a count is negative")
    allowance.claim(0, channels=channels)
    whole = header.get("DATA_TYPE", "SHORT_INTEGER") == "SHORT_INTEGER"
    kind = np.dtype((">" if "BIG" in header["FORMAT"] else "<") + ("i2" if whole else "f4"))
    groups = (len(data) - size) // (kind.itemsize * channels * group)
    table = np.frombuffer(data, kind, groups * channels * group, size).reshape(groups, channels, group)
    count, step, warnings = int(header.get("SAMPLES", frames * frame)), float(header["DELTA_T"]), []
    if groups * group < count:
        warnings.append(
            f"it is shorter than its header says: that states {count} samples, but {groups * group} were read"
        )
    elif (surplus := groups - -(-max(count, frames * frame) // group)) > 0:
        warnings.append(
            f"{surplus * group * channels} numbers after the {count} samples that its header states were left out"
        )
    elif header.get("HALF_FRAMES", "0") != "0" and "SAMPLES" not in header and groups * group > count:
        warnings.append(f"it has half frames, and only the {count} samples of its whole frames were read")
    columns = []
    for number in range(1, channels + 1):
        values = table[:, number - 1].astype(float).ravel()[:count]
        values *= float(header[f"SCALE.CHAN_{number}"]) if whole else 1.0
        name, unit = (header.get(f"{key}.CHAN_{number}", "") for key in ("DESC", "UNITS"))
        columns.append(
            Column(name or f"channel {number}", unit, values, rate_of(step) if step > 0 else None, heading=name)
        )
    if "SAMPLES" not in header and 8 <= (still := min(_still_at_the_end(each.values) for each in columns)) <= group:
        warnings.append(f"its last {still} samples are all alike, and may be only the filling of its last frame")
    metadata = {key: value for key, value in header.items() if value and not re.search(r"\.CHAN_\d+$", key)}
    return Grouped(source, columns, metadata, warnings=warnings)


def _still_at_the_end(values: np.ndarray) -> int:
    changes = np.flatnonzero(values != values[-1:])
    return len(values) - 1 - int(changes[-1]) if len(changes) else len(values)
