"""Universal File Format, datasets 58 and 58b."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pyuff

from bench.basics.blocks import Block
from bench.basics.encoding import encoding_of
from bench.basics.errors import InputError
from bench.files.recording import Column, Recording

TIME_RESPONSE, GENERAL = 1, 0


def read_uff(data: bytes, source: str) -> Recording:
    with tempfile.TemporaryDirectory() as folder:  # pyuff reads only from a path
        (path := Path(folder) / "data.uff").write_bytes(_with_utf8_text(data))
        file = pyuff.UFF(str(path))
        sets = [file.read_sets(number) for number, kind in enumerate(file.get_set_types()) if kind == 58]
    histories = [each for each in sets if each["func_type"] in (TIME_RESPONSE, GENERAL) and np.isrealobj(each["data"])]
    if not histories:
        raise InputError(f"{source}: holds no whole time history (dataset 58); export the samples, not their spectra")
    columns: list[Column] = []
    for each in histories:
        if len(each["data"]) < each["num_pts"]:
            raise InputError(f"{source}: has {len(each['data'])} of its {each['num_pts']} samples; copy it again")
        _add(columns, _column(each, len(columns) + 1))
    texts = {key: _text(histories[0][key]) for key in ("id1", "id2", "id3", "id4", "id5")}
    recording = Recording(source, columns, {key: text for key, text in texts.items() if text})
    if len(histories) < len(sets):
        recording.warnings.append(f"{len(sets) - len(histories)} datasets that are not time histories were left out")
    return recording


def _with_utf8_text(data: bytes) -> bytes:
    if b"    58b" in data or data.isascii():
        return data
    return data.decode(encoding_of(data), errors="replace").encode()


def _column(dataset: dict[str, Any], number: int) -> Column:
    name = _text(dataset["id1"]) or _text(dataset["ordinate_axis_lab"]) or f"channel {number}"
    values = np.asarray(dataset["data"], dtype=float)[: dataset["num_pts"]]
    unit = _text(dataset["ordinate_axis_units_lab"])
    column = Column(name.removesuffix(f" : {unit}").removesuffix(f" [{unit}]"), unit, values, heading=name)
    scale = {"ms": 1e-3, "us": 1e-6, "min": 60.0}.get(_text(dataset["abscissa_axis_units_lab"]), 1.0)
    if not dataset["abscissa_spacing"]:
        column.times = scale * np.asarray(dataset["x"], dtype=float)[: len(values)]
    elif (step := scale * dataset["abscissa_inc"]) > 0:
        column.rate, column.times = 1 / step, scale * dataset["abscissa_min"] + step * np.arange(len(values))
    return column


def _add(columns: list[Column], new: Column) -> None:
    """A dataset that takes up where one of the same name left off is the same channel."""
    old = next((old for old in columns if (old.name, old.unit, old.rate) == (new.name, new.unit, new.rate)), None)
    if (
        old is None
        or old.times is None
        or new.times is None
        or not len(new.times)
        or not len(old.times)
        or new.times[0] <= (old.times[0] + old.times[-1]) / 2
    ):
        columns.append(new)
        return
    if old.rate is not None:
        old.breaks += (len(old.values),)
    old.values, old.times = np.append(old.values, new.values), np.append(old.times, new.times)


def _text(field: str) -> str:
    return "" if field.strip().upper() == "NONE" else field.strip()


def append_dataset(path: Path, block: Block, node: int, unit: str, about: str) -> None:
    """One channel's unbroken samples, as text with twelve digits."""
    times = block.times if len(block) > 1 else np.array([block.start, block.start + (block.step or 1.0)])
    labels = {"id1": block.names[0][:80], "id2": " ".join(about.split())[:80], "ordinate_axis_lab": block.names[0][:20]}
    labels |= {"ordinate_axis_units_lab": " ".join(unit.split())[:20] or "NONE", "abscissa_axis_units_lab": "s"}
    dataset = {"type": 58, "func_type": TIME_RESPONSE, "abscissa_spec_data_type": 17, "orddenom_spec_data_type": 0}
    dataset |= {"rsp_node": node, "rsp_dir": 0, "ref_node": 0, "ref_dir": 0}
    dataset["abscissa_spacing"] = int(block.rate is not None or len(block) == 1)
    with tempfile.TemporaryDirectory() as folder:  # adding to a file, pyuff would read all of it each time
        piece = Path(folder) / "piece.uff"
        pyuff.UFF(str(piece)).write_sets({**dataset, **labels, "x": times, "data": block.values[0]}, "overwrite")
        with path.open("ab") as file:
            file.write(piece.read_bytes())
