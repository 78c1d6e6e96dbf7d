"""What may differ between the bench of a run and the bench on which it carries on: the way to each instrument."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from bench.basics.errors import InputError
from bench.hardware.wiring import Bench

CONNECTION = ("address", "baud", "frame", "framing", "output_device")
"""An instrument's keys that say how to reach it, and nothing of what it is asked or when it counts as silent."""


def bench_to_resume_on(stored: Mapping[str, Any], where: str, bench_file: Path | None) -> Bench:
    """The stored bench, or the one in `bench_file` if that differs only in its connections."""
    earlier = Bench(stored, where)  # which fills in the keys that have been added since it was stored
    if bench_file is None:
        return earlier
    bench = Bench.load(bench_file)
    if change := next(_changes(_fixed_part(earlier), _fixed_part(bench)), None):
        raise InputError(
            f"{bench.where}: {change} in the bench of {where}; only addresses and port settings may change, "
            "so put it back or start a new run"
        )
    return bench


def changed_connections(stored: Mapping[str, Any], bench: Bench) -> list[str]:
    """In words, for the journal."""
    return list(_changes(_connections(stored), _connections(bench.resolved()), "instruments"))


def _connections(document: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    return {
        name: {key: value for key, value in instrument.items() if _is_connection(key, value)}
        for name, instrument in document["instruments"].items()
    }


def _is_connection(key: str, value: Any) -> bool:
    is_address_on_a_bus = key == "unit" and isinstance(value, int)  # and not a unit of measurement
    return key in CONNECTION or is_address_on_a_bus


def _fixed_part(bench: Bench) -> dict[str, Any]:
    document = bench.resolved()
    for name, connection in _connections(document).items():
        for key in connection:
            del document["instruments"][name][key]
    document["mqtt"].pop("url", None)
    document.pop("simulation", None)  # the operator's address, and a fault that only a first leg suffers
    return document | {"the order of actuators": ", ".join(bench.actuators)}  # which is that of the stop


def _changes(before: Any, after: Any, key: str = "") -> Iterator[str]:
    if isinstance(before, list) and isinstance(after, list) and len(before) == len(after):
        before, after = dict(enumerate(before, 1)), dict(enumerate(after, 1))
    if isinstance(before, dict) and isinstance(after, dict):
        for name in before | after:
            yield from _changes(before.get(name), after.get(name), f"{key}.{name}".removeprefix("."))
    elif before != after:
        yield f"{key} is {_shown(after)}, but was {_shown(before)}"


def _shown(value: Any) -> str:
    return "not given" if value is None else json.dumps(value, ensure_ascii=False)[:300]
