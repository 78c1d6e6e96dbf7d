"""Drivers, protocols, analyses and rigs are found through entry points, ours exactly as anyone else's."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any, Literal

from bench.basics.errors import InputError, choose_from

Kind = Literal["drivers", "protocols", "analyses", "rigs", "links"]


def names(kind: Kind) -> list[str]:
    return sorted(_registered(kind))


def load(kind: Kind, name: str) -> Any:
    entry = _registered(kind).get(name)
    if entry is None:
        raise InputError(f'"{name}" is not one of the {kind}; {choose_from(name, names(kind))}')
    try:
        return entry.load()
    except Exception as error:
        package = entry.dist.name if entry.dist else entry.module
        raise InputError(f"{name} failed to load ({error!r}); repair or uninstall {package}") from error


def load_all(kind: Kind) -> tuple[dict[str, Any], list[str]]:
    """Those that load, and a warning for each that does not."""
    loaded, warnings = {}, []
    for name in names(kind):
        try:
            loaded[name] = load(kind, name)
        except InputError as error:
            warnings.append(str(error))
    return loaded, warnings


def summary(plugin: object) -> str:
    """The first paragraph of its docstring."""
    return " ".join((plugin.__doc__ or "").strip().split("\n\n")[0].split())


@cache
def _registered(kind: Kind) -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group=f"hilbench.{kind}")}
