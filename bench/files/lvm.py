"""LabVIEW measurement files: a table whose units and time step stand in headers of their own."""

import re

import numpy as np

from bench.files import cells
from bench.files.delimited import read_table
from bench.files.recording import Recording
from bench.files.timebase import settle

_SEGMENT_HEADER = re.compile(rb"^Channels[\t,].*?^\*\*\*End_of_Header\*\*\*[^\n]*\n", re.M | re.S)


def read_lvm(text: bytes, source: str, decimal: str | None, rate: float | None) -> Recording:
    head, _, body = text.partition(b"***End_of_Header***")
    separator = "," if re.search(rb"^Separator.Comma", head, re.M) else "\t"
    first = _SEGMENT_HEADER.search(body)
    lines = (head + (first[0] if first else b"")).decode(errors="replace").split("\n")
    header = {row[0]: row for row in (line.split(separator) for line in lines) if any(row[1:])}
    mark = decimal or header.get("Decimal_Separator", ["", "."])[1] or ","
    recording, places = read_table(f"sep={separator}\n".encode() + _SEGMENT_HEADER.sub(b"", body), source, mark)
    recording.metadata |= {key: row[1] for key, row in header.items() if row[1]}

    def stated(key: str, place: int) -> str:
        return [*header.get(key, []), *[""] * (place + 1)][place]

    times, channels = None, []
    for place, column in zip(places, recording.columns, strict=True):
        if column.name == "X_Value":
            times = column.values if np.isfinite(column.values).any() else None
        elif column.name != "Comment" or column.text:
            column.name, column.unit = column.heading or column.name, stated("Y_Unit_Label", place)
            step = stated("Delta_X", place)
            if stated("X_Dimension", place) in ("Time", ""):
                column.times = times
                if times is None and cells.kind(step) == cells.NUMBER and cells.number(step, mark) > 0:
                    column.rate = 1 / cells.number(step, mark)
            channels.append(column)
    recording.columns = channels
    settle(recording, rate)
    return recording
