"""The time at full level in a stored run of random-psd."""

import math
from typing import Any

import numpy as np

from bench import Column, Findings, InputError, Recording, Samples, StoredRun
from protocols.pieces import statistics_of
from protocols.vibration.measured_part import beside, cut, lead_column, locate
from protocols.vibration.random_psd import FULL_LEVEL
from protocols.vibration.random_settings import RandomPsdSettings


def as_run(run: StoredRun) -> dict[str, Any]:
    try:
        plan = RandomPsdSettings.model_validate(run.settings)
        low, high, spacing = plan.target.low, plan.target.high, plan.spacing
    except (ValueError, InputError):  # the target came from a recording that has gone; the plot still has its lines
        lines = np.ravel([plot.series[0].x for plot in run.plots() if plot.title == "Control spectrum"]).astype(float)
        if len(lines) < 2:
            return {}
        low, high, spacing = float(lines[0]), float(lines[-1]), float(np.diff(lines).min())
    rate = run.rate(run.settings["controls"][0])
    return {"band_from": low, "band_to": high, "segment": 2 * round(rate / spacing / 2) if rate else None}


def at_full_level(
    run: StoredRun, recording: Recording, column: Column, findings: Findings
) -> tuple[float, list[Samples]]:
    """The rate, and a channel's stretches at full level, in g. It adds those of the run's results that they give."""
    controls = run.settings["controls"]
    lead, rate = lead_column(run, recording, controls[0])
    control = beside(lead, lead)
    spans = [locate(control, lead, (at - 3.0, at + 0.5), count, squares) for at, count, squares in _holds(run)]

    def stretches(column: Column) -> list[Samples]:
        return cut(recording.source, beside(lead, column), spans)

    def variance(name: str) -> float:
        return statistics_of(stretches(recording.column(name))).deviation ** 2

    findings.result("control_rms", math.sqrt(np.mean([variance(name) for name in controls])), "g")
    if "response_rms" in run.results:
        findings.result("response_rms", math.sqrt(variance("response")), "g")
    findings.result("time_at_level", sum(span.stop - span.start for span in spans) / rate, "s")
    findings.remark(
        f"The spectrum and its figures are those of {column.name} over all the time at full level. "
        "The run's results that hold its averages against the target are not worked out again."
    )
    return rate, stretches(column)


def _holds(run: StoredRun) -> list[tuple[float, int, float]]:
    """Of each unbroken time at full level: its start, and the first control's count and sum of squares."""
    totals: dict[float, tuple[int, float]] = {}
    start = None
    for event in run.events():
        if event["kind"] == "step" and event["text"] == FULL_LEVEL:
            start = event["time"]
        elif event["kind"] == "checkpoint" and start is not None and "sums" in event["state"]:
            totals[start] = event["state"]["count"], event["state"]["sums"][1][0]
    before = [(0, 0.0), *totals.values()]
    return [
        (start, count - earlier_count, squares - earlier_squares)
        for (start, (count, squares)), (earlier_count, earlier_squares) in zip(totals.items(), before, strict=False)
        if count > earlier_count
    ]
