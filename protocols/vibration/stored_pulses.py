"""The full-level pulses in a stored run of shock."""

from typing import Any

import numpy as np
from scipy import signal

from bench import Array, Column, Findings, Recording, Samples, StoredRun
from protocols.vibration.measured_part import before, beside, cut, lead_column
from protocols.vibration.shock import PER_OCTAVE, Frame, ShockSettings, mean_magnitude

LATEST = 0.5
"""Seconds from the end of a pulse's frame to its checkpoint, at the most."""


def as_run(run: StoredRun) -> dict[str, Any]:
    plan, rate = ShockSettings.model_validate(run.settings), run.rate("control")
    low, high = Frame(plan, rate).band if rate else (None, None)
    return {"q": plan.q, "band_from": low, "band_to": high, "per_octave": PER_OCTAVE, "remove_mean": True}


def last_pulse(
    run: StoredRun, recording: Recording, column: Column, remove_mean: bool, findings: Findings
) -> tuple[float, Array]:
    """The rate, and a channel's samples around the last pulse, in g. It adds the results of all the pulses."""
    lead, rate = lead_column(run, recording, "control")
    plan, table = ShockSettings.model_validate(run.settings), run.manifest["tables"]["pulses"]
    frame, control, signs = Frame(plan, rate), beside(lead, lead), plan.signs
    ends = {
        event["state"]["pulses"]: before(lead, event.get("end", event["time"]))
        for event in run.events()
        if event["kind"] == "checkpoint" and "pulses" in event["state"]
    }
    spans = {
        row["pulse"]: span
        for row in table["rows"]
        if row["pulse"] in ends and (span := _span(frame, control, ends[row["pulse"]], row, signs[row["pulse"] - 1]))
    }
    pulses = [np.asarray(each) for each in cut(recording.source, beside(lead, column), list(spans.values()))]
    pulses = [pulse - pulse.mean() for pulse in pulses] if remove_mean else pulses
    if len(pulses) < len(table["rows"]):
        findings.remark(f"Only {len(pulses)} of the run's {len(table['rows'])} pulses could be found again.")
    if column is lead:
        rows = [
            {"pulse": number, **frame.figures(pulse, signs[number - 1])}
            for number, pulse in zip(spans, pulses, strict=True)
        ]
        for row in rows:
            findings.row("pulses", table["units"], **row)
        findings.result("peak", mean_magnitude(rows, "peak"), "g")
        findings.result("velocity_change", mean_magnitude(rows, "velocity_change"), "m/s")
    else:
        findings.result("peak", float(np.mean([np.abs(pulse).max() for pulse in pulses])), "g")
    findings.remark(f"The peak is the mean of {column.name}'s at full level, and the spectrum is the last pulse's.")
    return rate, pulses[-1]


def _span(frame: Frame, control: Samples, end: int, row: dict[str, Any], sign: int) -> slice | None:
    """Where the pulse is most like the target, and then to the sample where it has the figures of its row."""
    size, reach = len(frame.target), round(frame.during.sum() / 4)
    first = max(end - size - round(LATEST * frame.rate), 0)
    near = np.asarray(control[first : end + round(0.05 * frame.rate)])
    if len(near) < size or not np.isfinite(near).all():
        return None
    likeness = sign * signal.correlate(near - near.mean(), frame.target, "valid")

    def misfit(start: int) -> float:
        pulse = near[start : start + size]
        figures = frame.figures(pulse - pulse.mean(), sign)
        return float(sum(abs(figures[name] - row[name]) for name in ("velocity_error", "deviation")))

    likeliest = int(likeness.argmax())
    starts = sorted(range(max(likeliest - reach, 0), min(likeliest + reach + 1, len(likeness))),
                    key=lambda start: abs(start - likeliest))  # fmt: skip
    found = next((start for start in starts if misfit(start) < 1e-6), None)
    return None if found is None else slice(first + found, first + found + size)
