"""Limits decide the verdict."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from bench.findings import Findings


@dataclass(frozen=True)
class Limit:
    """Bounds, themselves allowed, on a result or on every row of a table's column (`levels.attenuation`)."""

    unit: str
    min: float | None = None
    max: float | None = None

    def allows(self, value: object) -> bool:
        if not isinstance(value, int | float):
            return False  # a value that was never measured does not pass
        return (self.min is None or value >= self.min) and (self.max is None or value <= self.max)


def judge(limits: Mapping[str, Limit], findings: Findings) -> tuple[str, list[dict[str, Any]]]:
    """The verdict of a completed run, and each check behind it."""
    checks = [
        {"name": label, "value": value, "unit": limit.unit, "min": limit.min, "max": limit.max}
        | {"passed": limit.allows(value)}
        for name, limit in limits.items()
        for label, value in _limited_values(name, findings).items()
    ]
    if not checks:
        return "none", checks
    return "pass" if all(check["passed"] for check in checks) else "fail", checks


def _limited_values(name: str, findings: Findings) -> dict[str, object]:
    table, _, column = name.partition(".")
    rows = findings.tables.get(table, {}).get("rows") if column else None
    if rows:
        return {f"{name}, row {number}": row.get(column) for number, row in enumerate(rows, 1)}
    return {name: findings.results.get(name, {}).get("value")}
