"""Results as people read them. The report, the terminal and the dashboard word them alike."""

from collections.abc import Mapping
from typing import Any

from bench.basics.units import pretty, show


def label(name: str) -> str:
    return name.replace("_", " ").replace(".", ": ")


def with_unit(name: str, unit: str) -> str:
    """`Range (kN)`, with both as they are given."""
    return f"{name} ({unit})" if unit else name


def heading(name: str, unit: str) -> str:
    """Of a column or an axis: `peak force (N)`."""
    return with_unit(label(name), pretty(unit))


def value(value: Any, unit: str = "") -> str:
    if value is None:
        return "not determined"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value} {pretty(unit)}".strip()
    return show(value, unit) if isinstance(value, float) else str(value)


def cell(content: Any) -> str:
    return "–" if content is None else value(content)


def columns(table: Mapping[str, Any]) -> dict[str, str]:
    """The heading of each column that some row has."""
    names = dict.fromkeys(name for row in table["rows"] for name in row)
    return {name: heading(name, table["units"].get(name, "")) for name in names}


def bounds(check: Mapping[str, Any]) -> str:
    low, high, unit = check["min"], check["max"], check["unit"]
    if low is not None and high is not None:
        return f"{show(low)} to {show(high, unit)}"
    return f"at most {show(high, unit)}" if low is None else f"at least {show(low, unit)}"


def clock(seconds: float) -> str:
    """H:MM:SS."""
    minutes, second = divmod(int(max(seconds, 0)), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def outcome(run: Mapping[str, Any]) -> str:
    """One word: the verdict if there is one, otherwise the status."""
    return str(run["status"] if run["verdict"] == "none" else run["verdict"]).upper()


def specimen(manifest: Mapping[str, Any]) -> str:
    described = manifest["plan"].get("specimen", {})
    return str(described.get("id", next(iter(described.values()), "")))


def counted(number: int, noun: str) -> str:
    """`1 gap`, `2 gaps`."""
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def marked(text: str, simulated: bool, mark: str = "simulated") -> str:
    return f"{text} ({mark})" if simulated else text
