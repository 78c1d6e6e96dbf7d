"""From named arrays, as MATLAB and HDF5 hold them, to channels."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from bench.basics import units
from bench.files.containers import Allowance
from bench.files.formats.conventions import CLOCK, NAME, START, UNIT, Neighbours, Setting, describes_others
from bench.files.formats.nodes import Node
from bench.files.headings import TIME_NAME, bare_unit, name_and_unit
from bench.files.moments import CLOCK_UNIT
from bench.files.parts import Part, columns_of
from bench.files.recording import DAMAGE, Column, Grouped, Recording
from bench.files.stated import COUNT_KEY, MAX_METADATA

Found = list[tuple[Setting, list[Column]]]
_A_DATE = 1e9
"""A start beyond so many seconds counts from 1970."""


def as_column(name: str, unit: str, values: Any, origin: Any = None) -> Column:
    """Dates count from the `origin`, or else from the first."""
    if values.dtype.kind in "mM":
        return Column(name, CLOCK_UNIT, (values - (values[:1] if origin is None else origin)) / np.timedelta64(1, "s"))
    if values.dtype.kind in "iufb":
        return Column(name, unit, np.asarray(values, dtype=float))
    return Column(name, unit, np.full(len(values), np.nan), text=["" if cell is None else str(cell) for cell in values])


def read_arrays(root: Node, source: str, allowance: Allowance) -> Recording:
    recording, neighbours = Grouped(source, []), Neighbours()
    arrays, warnings = [], recording.warnings
    for path, node, groups in _walk([root], ""):
        warnings += [f"{path} {node.warning}"] if node.warning else []
        if node.left_out:
            warnings.append(f"{path} was left out, as it is {node.left_out}")
        elif not node.is_samples or describes_others(node):
            _add_metadata(recording.metadata, path, node.value)
        elif node.value.dtype.kind == "c" or len(shape := node.value.squeeze().shape) > 2:
            why = "they are complex" if node.value.dtype.kind == "c" else "it has more than two dimensions"
            warnings.append(f"{path} was left out with its {node.value.size} numbers, as {why}")
        else:
            allowance.claim(0, channels=min(shape) if shape[1:] else 1)
            arrays.append((path, Setting(node, groups, neighbours)))
    starts = [start[0] for _, each in arrays if (start := each.numbers(START, 1, "s", inherited=True)) is not None]
    origin = min((start for start in starts if start > _A_DATE), default=None)
    found = [(array, _columns(array, path, origin, warnings)) for path, array in arrays]
    warnings[20:] = [f"there are {len(warnings) - 20} more warnings of these kinds"] if warnings[20:] else []
    recording.columns = [column for _, columns in found for column in columns]
    recording.groups = _sampled_together(found)
    uses = Counter(column.name for column in recording.columns)
    for array, columns in found:
        for column in columns:
            column.origin = origin
            if uses[column.name] > 1:
                column.name = "/".join([*(group.name for group in array.groups[1:]), column.name])
    return recording


def _walk(groups: list[Node], path: str) -> Iterator[tuple[str, Node, list[Node]]]:
    for node in groups[-1].children:
        if node.value is not None or node.left_out:
            yield path + node.name, node, groups
        if node.value is None:
            yield from _walk([*groups, node], f"{path}{node.name}/")
        for attribute in node.children if node.value is not None else ():
            yield f"{path}{node.name}/{attribute.name}", Node(attribute.name, _shown(attribute.value)), groups


def _shown(value: Any) -> str:
    if isinstance(value, np.ndarray):
        value = [f"{each:.15g}" if isinstance(each, float) else str(each) for each in value.ravel()[:65].tolist()]
    return "; ".join(value[:64]) + "; …" * (len(value) > 64) if isinstance(value, list) else str(value or "")


def _add_metadata(metadata: dict[str, str], path: str, value: Any) -> None:
    if len(metadata) < MAX_METADATA and (text := _shown(value)[:2000]):
        metadata[DAMAGE if path.endswith(DAMAGE.replace(" ", "_")) else path] = text


def _columns(array: Setting, path: str, origin: float | None, warnings: list[str]) -> list[Column]:
    """The channels of a matrix lie along its longer side."""
    table = np.atleast_2d(array.node.value.squeeze())
    table = array.in_its_unit(table.T if len(table) >= table.shape[1] else table, warnings, path)
    count, length = table.shape
    nameless = count > 1 or array.is_its_group or re.search(r"(_data|_values|^axis\d)$", array.node.words)
    names = (array.texts(NAME, count) if nameless else None) or [""] * count
    given = array.texts(UNIT, count) or (array.texts(UNIT, 1) or [""]) * count
    steps, starts = array.steps(count), array.numbers(START, count, "s", inherited=True)
    if (stated := array.numbers(COUNT_KEY, 1)) is not None and stated[0] not in (0, length):
        warnings.append(f"{path} states {stated[0]:.0f} samples, but {length} were read")
    columns = []
    for number, row in enumerate(table):
        heading = names[number] or (array.label if count == 1 else "")
        name, unit = name_and_unit(heading) if heading else (f"{array.label} {number + 1}", "")
        if (its_own := bare_unit(given[number].partition(" since ")[0])) and its_own != unit:
            name, unit = heading or name, its_own
        if row.dtype.kind == "M":
            columns.append(as_column(name, unit, row))
        else:
            part = Part(row, unit, float(steps[number]) if steps is not None and 0 < steps[number] < np.inf else None)
            if starts is not None:
                part.start = (
                    round(starts[number] - origin, 6) if origin and starts[number] > _A_DATE else starts[number]
                )
            columns += columns_of(name, [part], warnings)
        columns[-1].heading = heading
    return columns


def _sampled_together(found: Found) -> list[list[Column]]:
    """Each array goes with a time of its length: the one named after it, or else that of the nearest group."""
    clocks: dict[tuple[Node, int], dict[str, Column]] = defaultdict(dict)
    groups: dict[int, list[Column]] = {}
    for array, (column, *more) in found:
        if not more and _is_a_clock(column):
            groups[id(column)] = [column]
            for group in array.groups if array.is_its_group else array.groups[-1:]:
                clocks[group, len(column.values)] |= {_rest_of(array.node.words): column, array.node.name: column}
    for array, columns in found:
        if id(columns[0]) in groups:
            continue
        near = next(filter(None, (clocks.get((group, len(columns[0].values))) for group in array.groups[::-1])), {})
        names = [*(array.texts(CLOCK, 1) or []), array.node.words, *re.findall(r"\d+$", array.node.words)]
        own = next((near[name] for name in names if name in near), None)
        common = near.get("") or (
            next(iter(near.values())) if 0 < len(near) <= 2 and len(set(map(id, near.values()))) == 1 else None
        )
        groups.setdefault(id(own or common or columns[0]), []).extend(columns)
        for column in [own, *columns] if own else ():  # a rate that is stated for all does not hold for these
            column.rate, column.times, column.timing = None, None, ()
        if (clock := own or common) and not TIME_NAME.search(clock.name):
            clock.unit = clock.unit or "s"
    return list(groups.values())


def _is_a_clock(column: Column) -> bool:
    if column.unit == CLOCK_UNIT or (
        re.fullmatch(r"[xX](\(\d+\))?", column.name) and units.conversion(column.unit, "s")
    ):
        return True
    return bool(TIME_NAME.search(column.name) or re.fullmatch(r"t_\w+|\w+_t|t\d+", column.name)) and column.name != "T"


def _rest_of(words: str) -> str:
    """`force` of `force_time`, `t_force` and `timeForce`."""
    return re.sub(r"(?:^|(?<=_))(time(_?stamps?)?|t)(_|$|(?=\d))", "", words, count=1).strip("_")
