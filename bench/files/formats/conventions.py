"""What the neighbours of a MATLAB or HDF5 array say about it: its names, units, rate, start and scale."""

import contextlib
import datetime
import functools
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from bench.basics import units
from bench.basics.blocks import Array
from bench.files.formats.nodes import Node
from bench.files.headings import TIME_NAME
from bench.files.stated import RATE_KEY, STEP_KEY


def _key(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern, re.I)


_IN_HERTZ, _IN_SECONDS = r"(?:_?(?P<unit>k_?hz|hz))?", r"(?:_(?P<unit>[mun]?s))?"
RATES = _key(rf"(?:{RATE_KEY.pattern}|f_s){_IN_HERTZ}"), _key(rf"(?:rate|sr){_IN_HERTZ}")
STEPS = (
    _key(rf"(?:{STEP_KEY.pattern}|(wf|x)_?inc(rement)?|time_?delta|isi){_IN_SECONDS}"),
    _key(rf"(?:t_?s|t?_?interval){_IN_SECONDS}"),
)
"""The second of each counts only without the first, since a `rate` may be that of the loading."""
START = _key(rf"(?:t_?0|t_?start|start(ing)?(_?time)?|(wf_)?start_offset|time_?offset|x_?(0|org)){_IN_SECONDS}")
UNIT = _key(r"(y_?|eng\w*?|channel_?|data_?)?units?(_?string)?|einheit")
NAME = _key(r"(ch(an(nel)?)?_?|col(umn)?_?|signal_?|var(iable)?_?)?(names?|labels?|headers?)|channels|columns|items")
SCALE, OFFSET = _key("scale_factor|conversion|y_?inc"), _key("(add_)?offset|y_?org")
OTHER_SCALE = _key(
    r"(scal(e|ing)|gain|slope|sensitivity|calibration|factor|(y_?)?offset|lsb)s?|\w+_per_(count|bit|lsb)"
)
CLOCK = _key("time_channel")
_FILL, _UNSIGNED, _KIND = _key("_fill_?value|missing_value"), _key("_unsigned"), _key("kind")
_GENERIC = _key(r"(y_?)?(values?|data)|samples|signal|y")


class Setting:
    """An array among its neighbours, in the `groups` that it lies in, the outermost first."""

    def __init__(self, node: Node, groups: list[Node], neighbours: "Neighbours") -> None:
        self.node, self.groups, self._neighbours = node, groups, neighbours
        alone = neighbours.arrays_in(groups[-1]) == 1 and not TIME_NAME.search(node.name)
        self._has_the_group = alone or np.squeeze(node.value).ndim > 1
        """Whether a bare `unit` or `name` beside it can only mean this array."""
        self.is_its_group = alone and len(groups) > 1 and bool(_GENERIC.fullmatch(node.name))
        self.label = groups[-1].name if self.is_its_group else node.name

    def texts(self, key: re.Pattern[str], count: int) -> list[str] | None:
        for _, fact, _ in self._facts(key, self._has_the_group):
            texts = fact.value
            if isinstance(texts, str):
                texts = [texts] if count == 1 else [each.strip() for each in re.split(r"[,;\t]", texts)]
            if isinstance(texts, list) and len(texts) == count:
                return texts
        return None

    def numbers(self, key: re.Pattern[str], count: int, unit: str = "", *, inherited: bool = False) -> Array | None:
        """One for each of `count` channels."""
        for found, fact, holder in self._facts(key, len(self.groups) if inherited else self._has_the_group):
            stated = (found.groupdict().get("unit") or "").replace("_", "").replace("hz", "Hz") or _unit_of(
                fact, holder
            )
            if (values := _as_numbers(fact.value, stated, unit)) is not None and (
                values.size == count or not np.ptp(values)
            ):
                return np.resize(values, count)
        return None

    def steps(self, count: int) -> Array | None:
        for rate, step in zip(RATES, STEPS, strict=True):
            for inherited in (False, True):
                if (rates := self.numbers(rate, count, "Hz", inherited=inherited)) is not None:
                    return 1 / rates
                if (steps := self.numbers(step, count, "s", inherited=inherited)) is not None:
                    return steps
        return None

    def in_its_unit(self, table: Any, warnings: list[str], path: str) -> Any:
        """By the attributes of netCDF, NWB, pandas and Keysight. Any other factor could be meant either way."""
        if (
            table.dtype.kind == "i"
            and (kind := self.texts(_KIND, 1))
            and re.fullmatch(r"datetime64(\[[mun]?s\])?", kind[0])
        ):
            return table.astype(kind[0] if "[" in kind[0] else "datetime64[ns]")
        fill, scale = self.numbers(_FILL, len(table)), self.numbers(SCALE, len(table))
        empty = np.zeros(table.shape, bool) if fill is None else table == fill[:, None].astype(table.dtype)
        unsigned = table.dtype.kind == "i" and self.texts(_UNSIGNED, 1) == ["true"]
        values = np.array(table.astype(table.dtype.str.replace("i", "u")) if unsigned else table, float, order="C")
        values[empty] = np.nan
        if scale is not None:
            offset = self.numbers(OFFSET, len(table))
            return values * scale[:, None] + (0.0 if offset is None else offset[:, None])
        for _, fact, _ in self._facts(OTHER_SCALE, len(self.groups)) if table.dtype.kind in "iu" else ():
            if (factors := _as_numbers(fact.value, "", "")) is not None and not np.isin(factors, (0, 1)).all():
                warnings.append(
                    f"{path} holds whole numbers beside a {fact.name} of {factors[0]:g}, which was not applied"
                )
                break
        offset = self.numbers(_key("add_offset"), len(table))
        return values if offset is None else values + offset[:, None]

    def _facts(self, key: re.Pattern[str], levels: int) -> Iterator[tuple[re.Match[str], Node, Node]]:
        """Its own, then those of so many groups outwards. Each comes with the node that holds it."""
        for label, fact, holder in self._own:
            if fact is not self.node and fact.value is not None and (found := key.fullmatch(label)):
                yield found, fact, holder
        for group in self.groups[::-1][:levels]:
            yield from (each for each in self._neighbours.matching(group, key) if each[1] is not self.node)

    @functools.cached_property
    def _own(self) -> list[tuple[str, Node, Node]]:
        """Its attributes, and what is named after it, such as `force_unit`, `fs2`, or the fields of `ch1_header`."""
        group, words = self.groups[-1], self.node.words
        stems = [words, re.sub(r"_(data|values)$", "", words), *(f"#{each}" for each in re.findall(r"\d+$", words))]
        own = [(each.words, each, self.node) for each in self.node.children]
        for label, beside in (each for stem in dict.fromkeys(stems) for each in group.named_after.get(stem, [])[:50]):
            own.append((label, beside, group))
            own += [(each.words, each, beside) for each in beside.children if label == "header"]
        return own


class Neighbours:
    """Each group is searched once, however many arrays lie in it."""

    def __init__(self) -> None:
        self.matching, self.arrays_in = functools.cache(_matching), functools.cache(_arrays_in)


def _matching(group: Node, key: re.Pattern[str]) -> list[tuple[re.Match[str], Node, Node]]:
    holders = [group, *(each for each in group.children if each.name == "starting_time")]  # NWB keeps the rate there
    facts = [(each, holder) for holder in holders for each in holder.children if each.value is not None]
    return [(found, each, holder) for each, holder in facts if (found := key.fullmatch(each.words))]


def _arrays_in(group: Node) -> int:
    return sum(
        each.is_samples and not TIME_NAME.search(each.name) and not describes_others(each) for each in group.children
    )


def describes_others(node: Node) -> bool:
    """Such as a rate or a gain for each channel."""
    if not node.is_samples or node.value.size > 64 or node.value.dtype.kind not in "iuf":
        return False
    return any(key.fullmatch(node.words) for key in (RATES[0], SCALE, OTHER_SCALE)) and (
        node.value.size < 9 or not np.ptp(node.value)
    )


def _unit_of(fact: Node, holder: Node) -> str:
    about = [*((each.words, each) for each in fact.children), *holder.named_after.get(fact.words, [])]
    return next((each.value for label, each in about if UNIT.fullmatch(label) and isinstance(each.value, str)), "")


def _as_numbers(value: Any, stated: str, unit: str) -> Array | None:
    """A date counts in seconds since 1970."""
    if isinstance(value, str):
        with contextlib.suppress(ValueError):
            return np.array([units.parse_in(f"{value} {stated}".strip(), unit)])
        with contextlib.suppress(ValueError):
            moment = datetime.datetime.fromisoformat(value)
            return np.array([moment.replace(tzinfo=moment.tzinfo or datetime.UTC).timestamp()]) if unit == "s" else None
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "iuf" or not 0 < value.size <= 10_000:
        return None
    scale = (units.conversion(stated, unit) or (1.0,))[0] if stated and unit else 1.0
    return np.array([scale * float(str(each)) for each in value.ravel()])  # as typed, also if of single precision
