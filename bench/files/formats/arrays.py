"""From named arrays, as MATLAB and HDF5 hold them, to channels. Only convention tells their units and times."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bench.basics import units
from bench.files.containers import Allowance
from bench.files.headings import TIME_NAME, name_and_unit
from bench.files.parts import Part, columns_of
from bench.files.recording import DAMAGE, Column, Grouped, Recording
from bench.files.stated import COUNT_KEY, RATE_KEY, STEP_KEY
from bench.files.tables import CLOCK_UNIT, MAX_METADATA

_RATE = re.compile(rf"(?:{RATE_KEY.pattern}|rate|sr|f_s)(_?hz)?", re.I)
_STEP = re.compile(rf"(?:{STEP_KEY.pattern}|t_?s|t?interval|(wf|x)_?increment|time_?delta)(_s)?", re.I)
_START = re.compile(r"(t_?0|t_?start|start(ing)?(_?time)?|(wf_)?start_offset|time_?offset|x_?0)(_s)?", re.I)
_UNIT = re.compile(r"(y_?|eng\w*?|channel_?|data_?)?units?(_?string)?|einheit", re.I)
_NAME = re.compile(
    r"(ch(an(nel)?)?_?|col(umn)?_?|signal_?|var(iable)?_?)?(names?|labels?)|channels|columns|headers?", re.I
)
_SCALE, _OFFSET = re.compile("scale_factor|conversion"), re.compile("add_offset")
_FILL = re.compile("_FillValue|missing_value")
_UNREAD_SCALE = re.compile(r"scale|scaling|gain|slope|sensitivity|calibration|factor|(y_?)?offset", re.I)
_GENERIC = re.compile(r"(y_?)?(values?|data)|samples|signal|y", re.I)


@dataclass
class Node:
    """An array, a text, a list of texts, or a group of `children`. Attributes are children too."""

    name: str
    value: Any = None
    children: list["Node"] = field(default_factory=list)
    left_out: str = ""
    """Why it was not read, as in "was left out, as it is ..."."""

    @property
    def is_samples(self) -> bool:
        return isinstance(self.value, np.ndarray) and self.value.size > 1


def as_column(name: str, unit: str, values: Any) -> Column:
    if values.dtype.kind in "mM":
        return Column(name, CLOCK_UNIT, (values - values[:1]) / np.timedelta64(1, "s"))
    if values.dtype.kind in "iufb":
        return Column(name, unit, np.asarray(values, dtype=float))
    return Column(name, unit, np.full(len(values), np.nan), text=["" if cell is None else str(cell) for cell in values])


@dataclass
class _Array:
    """With the groups that it lies in, the outermost first."""

    node: Node
    groups: list[Node]

    def stated(self, key: re.Pattern[str], *, inherited: bool = False) -> Any:
        """By its own attribute; else beside it, as `force_unit` or `unit`; else perhaps by a group further out."""
        name = self.node.name.lower()
        own = [(each.name, each) for each in self.node.children]
        beside = [(each.name.lower(), each) for each in self.groups[-1].children]
        own += [(label.removeprefix(f"{name}_"), each) for label, each in beside if label.startswith(f"{name}_")]
        own += [(label.removesuffix(f"_{name}"), each) for label, each in beside if label.endswith(f"_{name}")]
        around = [
            (each.name, each) for group in self.groups[::-1][: None if inherited else 1] for each in group.children
        ]
        found = (each.value for label, each in own + around if key.fullmatch(label) and each is not self.node)
        return next((value for value in found if value is not None and np.size(value)), None)

    def number(self, key: re.Pattern[str], unit: str = "", *, inherited: bool = False) -> float | None:
        value = self.stated(key, inherited=inherited)
        if isinstance(value, str):
            try:
                return units.parse_in(value, unit)
            except ValueError:
                return None
        if isinstance(value, np.ndarray) and value.dtype.kind in "iuf" and (value == value.flat[0]).all():
            return float(str(value.flat[0]))  # as it was typed, also if it is of single precision
        return None

    def texts(self, key: re.Pattern[str], count: int) -> list[str] | None:
        value = self.stated(key)
        if isinstance(value, str):
            value = [value] if count == 1 else [each.strip() for each in re.split(r"[,;\t]", value)]
        return value if isinstance(value, list) and len(value) == count else None


def read_arrays(root: Node, source: str, allowance: Allowance) -> Recording:
    recording = Grouped(source, [])
    found: list[tuple[_Array, list[Column]]] = []
    for path, array in _walk(root, [], ""):
        node = array.node
        if node.left_out:
            recording.warnings.append(f"{path} was left out, as it is {node.left_out}")
        elif not node.is_samples or _describes_others(array):
            _add_metadata(recording.metadata, path, node.value)
        elif node.value.dtype.kind == "c" or node.value.squeeze().ndim > 2:
            why = "they are complex" if node.value.dtype.kind == "c" else "it has more than two dimensions"
            recording.warnings.append(f"{path} was left out with its {node.value.size} numbers, as {why}")
        else:
            allowance.claim(0, channels=min(node.value.squeeze().shape) if node.value.squeeze().ndim > 1 else 1)
            found.append((array, _columns(array, path, recording.warnings)))
    recording.warnings[20:] = [f"{len(recording.warnings) - 20} more were left out"] if recording.warnings[20:] else []
    recording.columns = [column for _, columns in found for column in columns]
    recording.groups = _sampled_together(found)
    uses = Counter(column.name for column in recording.columns)
    for array, columns in found:
        for column in columns:
            column.source = source
            if uses[column.name] > 1 and len(array.groups) > 1:
                column.name = "/".join([*(group.name for group in array.groups[1:]), column.name])
    return recording


def _walk(group: Node, outer: list[Node], path: str) -> Iterator[tuple[str, _Array]]:
    groups = [*outer, group]
    for node in group.children:
        if node.value is not None or node.left_out:
            yield path + node.name, _Array(node, groups)
        if node.value is None:
            yield from _walk(node, groups, f"{path}{node.name}/")
        for attribute in node.children if node.value is not None else ():
            if not attribute.is_samples or attribute.value.size <= 10:
                yield (
                    f"{path}{node.name}/{attribute.name}",
                    _Array(Node(attribute.name, _shown(attribute.value)), groups),
                )


def _describes_others(array: _Array) -> bool:
    """Such as a rate for each channel."""
    return bool(_RATE.fullmatch(array.node.name)) and array.node.value.size <= 256 and np.ptp(array.node.value) == 0


def _shown(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return "; ".join(
            f"{each:.15g}" if isinstance(each, float) else str(each) for each in value.ravel()[:10].tolist()
        )
    return "; ".join(value[:50]) if isinstance(value, list) else str(value or "")


def _add_metadata(metadata: dict[str, str], path: str, value: Any) -> None:
    if len(metadata) < MAX_METADATA and (text := _shown(value)[:2000]):
        metadata[DAMAGE if path.endswith(DAMAGE.replace(" ", "_")) else path] = text


def _columns(array: _Array, path: str, warnings: list[str]) -> list[Column]:
    """The channels of a matrix lie along its longer side."""
    table = np.atleast_2d(array.node.value.squeeze())
    table = table.T if len(table) >= table.shape[1] else table
    label, alone = (
        array.node.name,
        sum(each.is_samples and not TIME_NAME.search(each.name) for each in array.groups[-1].children) == 1,
    )
    if _GENERIC.fullmatch(label) and len(array.groups) > 1 and alone:
        label = array.groups[-1].name
    is_time = len(table) == 1 and TIME_NAME.search(array.node.name)
    own = _Array(
        array.node,
        [
            Node(
                "",
                children=[
                    each
                    for each in array.groups[-1].children
                    if array.node.name.lower() in each.name.lower().split("_")
                    or each.name.lower().startswith(f"{array.node.name.lower()}_")
                ],
            )
        ],
    )
    telling = array if (alone and not is_time) or len(table) > 1 else own
    names = telling.texts(_NAME, len(table)) if len(table) > 1 or label != array.node.name else None
    given = telling.texts(_UNIT, len(table)) or (telling.texts(_UNIT, 1) or [""]) * len(table)
    rate, step = array.number(_RATE, "Hz", inherited=True), array.number(_STEP, "s", inherited=True)
    step = 1 / rate if rate else step
    start = array.number(_START, "s", inherited=True)
    if (count := telling.number(COUNT_KEY)) and count != table.shape[1]:
        warnings.append(f"{path} states {count:.0f} samples, but {table.shape[1]} were read")
    columns = []
    for number, row in enumerate(table):
        heading = names[number] if names and names[number] else label if len(table) == 1 else ""
        name, unit = name_and_unit(heading) if heading else (f"{label} {number + 1}", "")
        if given[number] and unit != given[number]:
            name, unit = heading or name, given[number]
        if row.dtype.kind not in "iufb":
            columns.append(as_column(name, unit, row))
        else:
            part = Part(
                _in_its_unit(row, telling, path, warnings), unit, step if step and 0 < step < np.inf else None, start
            )
            columns += columns_of(name, [part], warnings)
        columns[-1].heading = heading
    return columns


def _in_its_unit(row: Any, array: _Array, path: str, warnings: list[str]) -> Any:
    """By the attributes of netCDF and NWB. Any other factor could be meant either way."""
    values = row.astype(float)
    if (fill := array.stated(_FILL)) is not None and isinstance(fill, np.ndarray):
        values[row == fill.flat[0]] = np.nan
    if (scale := array.number(_SCALE)) is not None:
        return values * scale + (array.number(_OFFSET) or 0.0)
    if row.dtype.kind in "iu" and (factor := array.number(_UNREAD_SCALE)) not in (None, 0, 1):
        note = f"{path} holds whole numbers beside a factor or offset of {factor:g}, which was not applied"
        warnings += [] if note in warnings else [note]
    return values + (array.number(_OFFSET) or 0.0)


def _sampled_together(found: list[tuple[_Array, list[Column]]]) -> list[list[Column]]:
    """Each array goes with a time of its length: the one named after it, or the only one in the nearest group."""
    clocks: dict[tuple[int, int], list[tuple[_Array, Column]]] = defaultdict(list)
    for array, columns in found:
        if len(columns) == 1 and _names_a_time(array.node.name):
            clocks[id(array.groups[-1]), len(columns[0].values)].append((array, columns[0]))
    taken = {id(column) for each in clocks.values() for _, column in each}
    groups: dict[object, list[Column]] = {id(column): [column] for each in clocks.values() for _, column in each}
    for array, columns in found:
        if id(columns[0]) in taken:
            continue
        near = next(filter(None, (clocks.get((id(group), len(columns[0].values))) for group in array.groups[::-1])), [])
        mine = [
            column
            for each, column in near
            if _rest_of(each.node.name) in (array.node.name.lower(), _number_in(array.node.name))
        ]
        common = [column for each, column in near if len(near) == 1 or not _rest_of(each.node.name)]
        groups.setdefault(id((mine or common or columns)[0]), []).extend(columns)
    for group in groups.values():
        if id(group[0]) in taken and len(group) > 1 and not TIME_NAME.search(group[0].name):
            group[0].unit = group[0].unit or "s"
    return list(groups.values())


def _names_a_time(name: str) -> bool:
    return bool(TIME_NAME.search(name) or re.fullmatch(r"t_\w+|\w+_t|t\d+", name)) and name != "T"


def _rest_of(name: str) -> str:
    """`force` of `force_time`, `t_force` and `timeForce`."""
    return re.sub(r"^(time(stamps?)?|t(?=[_\d]|$))_?|_?time(stamps?)?$|_t$", "", name.lower())


def _number_in(name: str) -> str | None:
    return next(iter(re.findall(r"\d+$", name)), None)
