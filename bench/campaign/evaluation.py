"""What the runs of a campaign show together."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bench.analysis.experiments import fit_power_law, fit_quadratic
from bench.campaign.response_surface import describe_surface
from bench.files.recording import Column
from bench.files.runs import StoredRun
from bench.plans.design import Design
from bench.plans.findings import Findings


def number_and_unit(setting: Any) -> tuple[float | None, str]:
    """Of a setting as a resolved plan holds it."""
    number, _, unit = str(setting).partition(" ")
    try:
        return (None, "") if isinstance(setting, str) and not unit else (float(number), unit)
    except ValueError:
        return None, ""


def evaluate(design: Design, runs: Sequence[StoredRun]) -> Findings:
    findings, names = Findings(), list(design.factors or dict.fromkeys(key for point in design.points for key in point))
    levels = [[run.manifest["plan"]["settings"].get(name) for name in names] for run in runs]
    units = {name: number_and_unit(level)[1] for name, level in zip(names, levels[0] if runs else [], strict=False)}
    for run, row in zip(runs, levels, strict=True):
        results = {name: each for name, each in run.manifest["results"].items() if design.response in (None, name)}
        numbers = [number_and_unit(level)[0] for level in row]
        cells = {
            name: str(level) if number is None else number
            for name, level, number in zip(names, row, numbers, strict=True)
        }
        cells |= {name: each["value"] for name, each in results.items()}
        outcome = run.status if run.verdict == "none" else run.verdict
        findings.row("runs", {}, **{"run": run.path.name, **cells, "outcome": outcome})
        findings.tables["runs"]["units"] |= units | {name: each["unit"] for name, each in results.items()}
        if run.damage:
            findings.remark(f"{run.path}: {run.damage}.")
    if design.response and runs:
        _fit(design, design.response, names, findings)
    return findings


def _fit(design: Design, response: str, names: list[str], findings: Findings) -> None:
    table = findings.tables["runs"]
    rows = [
        row
        for row in table["rows"]
        if row["outcome"] in ("completed", "pass", "fail") and isinstance(row.get(response), int | float)
    ]
    if len(rows) < len(table["rows"]):
        findings.remark(f"{len(table['rows']) - len(rows)} runs gave no {response}, and are left out of the fit.")
    if not rows:
        return
    best = (max if design.goal == "max" else min)(rows, key=lambda row: row[response])
    findings.result("best_run", best["run"])
    names = [name for name in names if len({row[name] for row in rows}) > 1]
    try:
        if any(isinstance(row[name], str) for row in rows for name in names):
            raise ValueError("some factors are not numbers")
        x = np.array([[row[name] for name in names] for row in rows])
        y = np.array([row[response] for row in rows], float)
        surface = (fit_power_law if design.model == "power-law" else fit_quadratic)(x, y)
    except ValueError as error:
        findings.remark(f"No model was fitted: {error}.")
        return
    factors = [Column(name, table["units"][name], column) for name, column in zip(names, x.T, strict=True)]
    describe_surface(surface, factors, Column(response, table["units"][response], y), design.goal == "max", findings)
