"""Limits decide the verdict."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from bench.plans.findings import Findings

MIN_COVERAGE = 80.0
"""Per cent of its due samples that each channel of a protocol must have given, for a pass."""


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


def judge(
    limits: Mapping[str, Limit],
    findings: Findings,
    coverage: Mapping[str, float] | None = None,
    min_coverage: float = MIN_COVERAGE,
) -> tuple[str, list[dict[str, Any]]]:
    """The verdict of a completed run, and each check behind it. `coverage` is that of the channels it rests on."""
    checks = [
        _check(label, value, limit)
        for name, limit in limits.items()
        for label, value in _limited_values(name, findings).items()
    ]
    if not checks:
        return "none", checks
    enough = Limit("%", min_coverage)
    thin = {name: share for name, share in (coverage or {}).items() if not enough.allows(share)}
    checks += [_check(f"coverage.{name}", share, enough) for name, share in thin.items()]
    return "pass" if all(check["passed"] for check in checks) else "fail", checks


def _check(name: str, value: object, limit: Limit) -> dict[str, Any]:
    bounds = {"unit": limit.unit, "min": limit.min, "max": limit.max}
    return {"name": name, "value": value, **bounds, "passed": limit.allows(value)}


def _limited_values(name: str, findings: Findings) -> dict[str, object]:
    table, _, column = name.partition(".")
    rows = findings.tables.get(table, {}).get("rows") if column else None
    if rows:
        return {f"{name}, row {number}": row.get(column) for number, row in enumerate(rows, 1)}
    return {name: findings.results.get(name, {}).get("value")}
