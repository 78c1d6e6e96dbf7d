"""Writing a run's channels to the formats that keep each one by itself: UFF, MATLAB and MDF4."""

import datetime
import re
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from bench.basics.blocks import Block
from bench.basics.errors import InputError
from bench.files.formats.uff import TIME_RESPONSE

MAX_MATLAB_SAMPLES = 2**31 // 8 - 100
"""A variable of version 5 holds 2 GB."""


def write_uff(path: Path, blocks: Iterable[Block], units: Mapping[str, str], facts: Mapping[str, str]) -> None:
    for block in blocks:
        name = block.names[0]
        _append_dataset(path, block, list(units).index(name) + 1, units[name], " ".join(facts.values()))


def _append_dataset(path: Path, block: Block, node: int, unit: str, about: str) -> None:
    """One channel's unbroken samples, as text with twelve digits."""
    import pyuff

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


def write_matlab(
    path: Path, channels: Iterable[Iterable[Block]], units: Mapping[str, str], facts: Mapping[str, str]
) -> None:
    """One channel at a time, as the columns NAME and NAME_time and the text NAME_unit."""
    from scipy.io import savemat

    taken = {"run_info"}
    with path.open("wb") as file:
        savemat(file, {"run_info": {_identifier(key): text for key, text in facts.items()}}, long_field_names=True)
        for (channel, unit), blocks in zip(units.items(), channels, strict=True):
            name = _identifier(channel)
            while taken & {name, f"{name}_time", f"{name}_unit"}:
                name += "_"
            taken |= {name, f"{name}_time", f"{name}_unit"}
            values, times = [np.empty(0)], [np.empty(0)]
            for block in blocks:
                values.append(block.values[0])
                times.append(block.times)
                if sum(map(len, values)) > MAX_MATLAB_SAMPLES:
                    raise InputError(
                        f"{channel} has more than the {MAX_MATLAB_SAMPLES:,} samples of a MATLAB variable; "
                        "choose less with --from and --to, or use mf4 or parquet"
                    )
            variables = {name: np.concatenate(values), f"{name}_time": np.concatenate(times)}
            savemat(file, variables | {f"{name}_unit": unit, f"{name}_time_unit": "s"}, oned_as="column")


def _identifier(name: str) -> str:
    """As MATLAB allows it, with room for an ending."""
    return re.sub(r"^(?![A-Za-z])", "x", re.sub(r"\W", "_", name, flags=re.ASCII))[:48]


def write_mdf(path: Path, blocks: Iterable[Block], units: Mapping[str, str], facts: Mapping[str, str]) -> None:
    """A group for each channel. A sample that is no number is marked as invalid."""
    from asammdf import MDF, Signal

    groups: dict[str, int] = {}
    with MDF(version="4.10") as file, path.open("w+b") as draft:
        file.header.start_time = datetime.datetime.fromisoformat(facts["started"])
        file.header._common_properties |= {key: re.sub(r"[\x00-\x1f]", " ", text) for key, text in facts.items()}
        for block in blocks:
            name, values = block.names[0], block.values[0]
            if name in groups:
                file.extend(groups[name], [(block.times, None), (values, np.isnan(values))])
            else:
                groups[name] = len(groups)
                signal = Signal(values, block.times, units[name], name, invalidation_bits=np.isnan(values))
                file.append([signal], acq_name=name, common_timebase=True)
        file.save(draft)
