"""Runs side by side."""

from collections.abc import Sequence
from dataclasses import replace

from bench.basics import units, wording
from bench.basics.errors import InputError, choose_from
from bench.files.runs import StoredRun
from bench.plans.findings import Findings, Value
from bench.plans.plots import Plot, Series
from bench.store.overview import channel_plots

METHOD = "Each run's results are as it stored them, in the units of the first. Plots of the same title are overlaid."


def compare(runs: Sequence[StoredRun], by: str | None = None) -> Findings:
    """`by` names the result to rank them by, lowest first."""
    findings, unit_of = Findings(), dict[str, str]()
    for run in runs:
        unit_of = {name: each["unit"] for name, each in run.manifest["results"].items()} | unit_of
    if by is not None and by not in unit_of:
        raise InputError(f"--by {by}: no run has that result; {choose_from(by, unit_of)}")
    found = [
        (run, {name: _in(unit_of[name], **each) for name, each in run.manifest["results"].items()}) for run in runs
    ]
    if by:
        found.sort(key=lambda pair: (0, value) if isinstance(value := pair[1].get(by), int | float) else (1, 0))
    for number, (run, results) in enumerate(found, 1):
        facts = {
            "run": run.path.resolve().name,
            "specimen": wording.specimen(run.manifest),
            "outcome": wording.outcome(run.manifest).lower(),
        }
        row: dict[str, Value] = {"number": number, **facts, **{name: results.get(name) for name in unit_of}}
        findings.row("runs", unit_of, **row)
        if run.damage:
            findings.remark(f"{run.path}: {run.damage}.")
        for plot in run.plots() or channel_plots(run):
            _overlay(findings, plot, f"{number}: {(facts['specimen'] or facts['run'])[:30]}")
    return findings


def _in(wanted: str, value: Value, unit: str) -> Value:
    if unit == wanted or not isinstance(value, int | float):
        return value
    return float(units.convert(value, unit, wanted)) if units.conversion(unit, wanted) else wording.value(value, unit)


def _overlay(findings: Findings, plot: Plot, label: str) -> None:
    measured = [series for series in plot.series if series.style not in ("reference", "limit")]
    measured = [series for series in measured if series.style == measured[0].style or series.style == "arrows"]
    earlier = findings.plots.get(plot.title, replace(plot, series=[], grid=None))
    if measured and (earlier.x_label, earlier.y_label) == (plot.x_label, plot.y_label):
        ours = []
        for each in measured:
            name = f"{label}, {each.label}" if len(measured) > 1 else label
            ours.append(Series(name, each.x, each.y, "line" if each.style == "bars" else each.style))
        findings.plot(replace(earlier, series=[*earlier.series, *ours]))
