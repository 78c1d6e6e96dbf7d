"""What a MATLAB or HDF5 file holds, as a tree."""

import functools
import re
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np

AN_OBJECT = (
    "an object such as a table, a timeseries or a string, which only MATLAB can open; "
    "save its numbers as plain arrays, as with table2array"
)
SPARSE = "a sparse matrix; save it as a full one"


@dataclass(eq=False)
class Node:
    """An array, a text, a list of texts, or a group of `children`. Attributes are children too."""

    name: str
    value: Any = None
    children: list["Node"] = field(default_factory=list)
    left_out: str = ""
    """Why it was not read, as in "was left out, as it is ..."."""
    warning: str = ""
    """What is wrong with it, to follow its name."""

    @property
    def is_samples(self) -> bool:
        return isinstance(self.value, np.ndarray) and self.value.size > 1

    @functools.cached_property
    def words(self) -> str:
        """`time_units` of `timeUnits`."""
        return re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])|\s+", "_", self.name).lower()

    @functools.cached_property
    def named_after(self) -> dict[str, list[tuple[str, "Node"]]]:
        """The children by what they may describe: `force_unit` is the `unit` of `force`, and `fs2` the `fs` of `#2`."""
        found: dict[str, list[tuple[str, Node]]] = defaultdict(list)
        for child in self.children:
            for joint in list(re.finditer("_", child.words))[:10]:
                left, right = child.words[: joint.start()], child.words[joint.end() :]
                found[left].append((right, child))
                found[right].append((left, child))
            if numbered := re.fullmatch(r"(\D+?)_?(\d+)", child.words):
                found[f"#{numbered[2]}"].append((numbered[1], child))
        return dict(found)


def group_of(name: str, members: list[Node], brackets: str) -> Node:
    """An array of structures or cells. One of texts is a list of texts, and a lone member stands for it."""
    if members and all(isinstance(each.value, str) for each in members):
        return Node(name, [each.value for each in members])
    if len(members) == 1:
        return members[0]
    for number, member in enumerate(members, 1):
        member.name = f"{name}{brackets[0]}{number}{brackets[1]}"
    return Node(name, children=members)
