"""The levels of a stored run of random-level or mount-test, measured again."""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from bench import Array, Column, Findings, Recording, Samples, StoredRun
from bench.analysis import GRAVITY
from bench.analysis.glitches import wild_samples
from protocols.vibration.measured_part import before, beside, cut, lead_column, locate
from protocols.vibration.random_level import (
    NEAR,
    WILD_FROM,
    WINDOW,
    WINDOWS_NEAR,
    Measurement,
    RandomLevelSettings,
    programme,
)

Event = dict[str, Any]
SLACK = 0.05
"""Seconds by which the journal's times may differ from those of the stored samples."""


def as_run(run: StoredRun) -> dict[str, Any]:
    plan, rate = _plan(run), run.rate("table")
    segment = max(round(rate / plan.resolution), 8) if rate else None
    return {"band_from": plan.band_from, "band_to": plan.band_to, "segment": segment}


def level_stretches(
    run: StoredRun, recording: Recording, base: Column, response: Column, findings: Findings
) -> tuple[float, list[tuple[str, list[Array]]]]:
    """The rate, and each finished level's name with what was measured of both channels, in m/s²."""
    lead, rate = lead_column(run, recording, "table")
    table, payload = (np.array(beside(lead, each, GRAVITY)) for each in (lead, recording.column("payload")))
    plan, journals, found = _plan(run), _journals(run), []
    for (label, _, target), row, events in zip(programme(plan), _rows(run), journals, strict=False):
        during = slice(before(lead, events[0]["time"] - SLACK), before(lead, events[-1]["time"] + SLACK))
        if (wild := wild_samples(part := table[during], WILD_FROM * target)).any():
            part[wild] = np.interp(np.flatnonzero(wild), np.flatnonzero(~wild), part[~wild])
            findings.remark("table gave one or more wild readings, which were replaced from their neighbours.")
        if noted := events[-1]["state"].get("level_spans"):
            spans = [
                locate(Samples.of(table), lead, (at - SLACK, at + SLACK), count, squares)
                for at, count, squares in noted
            ]
        else:
            spans = _retraced(events, table, lead, rate, target, plan.hold)
            if len(spans) == 1:
                spans = [_matched(spans[0], np.array([table, payload]), row, rate)]
            spans = [piece for span in spans for piece in _between_gaps(span, lead)]
        found.append((label, spans))
    both = Samples.of(
        np.stack([table if each is lead else np.asarray(beside(lead, each, GRAVITY)) for each in (base, response)])
    )
    return rate, [(label, list(map(np.asarray, cut(recording.source, both, spans)))) for label, spans in found]


def tabulate(run: StoredRun, measurements: list[Measurement], as_it_was: bool, findings: Findings) -> None:
    """The run's table of levels. What a setting changed is listed, and a remark names what differs without one."""
    units = run.manifest["tables"]["levels"]["units"]
    for number, (stored, measurement) in enumerate(zip(_rows(run), measurements, strict=False), 1):
        row = stored | measurement.figures(stored["target_rms"])
        findings.row("levels", units, **row)
        changed = [
            name
            for name in ("input_rms", "output_rms", "attenuation", "coherence", "new_harmonics")
            if not math.isclose(row[name], stored[name] or 0.0, rel_tol=1e-4)
        ]
        if not as_it_was:
            for name in changed:
                change = {"result": f"{name} of level {number}", "in_the_run": stored[name], "now": row[name]}
                findings.row("changed", dict.fromkeys([*change, "unit"], ""), **change, unit=units[name])
        elif changed:
            findings.remark(
                f"Level {number} differs by chance from the run's own figures, as the very samples that the run "
                "measured there could not be found again."
            )


def _plan(run: StoredRun) -> RandomLevelSettings:
    own = {name: value for name, value in run.settings.items() if name in RandomLevelSettings.model_fields}
    return RandomLevelSettings.model_validate(own)


def _rows(run: StoredRun) -> list[dict[str, Any]]:
    return list(run.manifest["tables"]["levels"]["rows"])


def _journals(run: StoredRun) -> list[list[Event]]:
    """Of each finished level: the step that began it, its pauses, and the checkpoint that ended it."""
    journals: list[list[Event]] = []
    events: list[Event] = []
    driven = 0.0
    for event in run.events():
        if event["kind"] == "step":
            events = [event]
        elif event["kind"] == "command" and event.get("actuator") == "shaker" and event.get("value"):
            driven = event["time"]
        elif event["kind"] == "pause":  # it is journalled at rest, but measuring ended with the last correction
            events.append(event | {"time": driven} if len(events) % 2 else event)
        elif event["kind"] == "checkpoint" and events and event["state"].get("levels_done", 0) > len(journals):
            journals.append([*events, event])
    return journals


def _retraced(events: list[Event], table: Array, lead: Column, rate: float, target: float, hold: float) -> list[slice]:
    """Runs of version 0.1.0 do not note their spans, so the rule by which they began to measure is applied again."""
    bounds = [before(lead, event["time"]) for event in events]
    window, left, spans = round(WINDOW * rate), round(hold * rate), []
    for first, end in zip(bounds[:-2:2], bounds[1:-1:2], strict=False):  # those that a pause ended
        starts = range(first, end - window // 2, window)
        near = [start for start in starts if abs(table[start : start + window].std() / target - 1) < NEAR]
        if len(near) >= WINDOWS_NEAR:
            spans.append(slice(near[WINDOWS_NEAR - 1], end))
            left -= end - near[WINDOWS_NEAR - 1]
    return [*spans, slice(max(bounds[-1] - max(left, window), bounds[-2]), bounds[-1])]


def _matched(span: slice, both: Array, row: dict[str, Any], rate: float) -> slice:
    """The span near this one in which table and payload have the RMS that the run reported; or else this one."""
    first, reach = max(span.start - round(2 * WINDOW * rate), 0), round(SLACK * rate)
    near = both[:, first : span.stop + reach]
    sums, squares = (np.pad(np.cumsum(near**power, axis=1), ((0, 0), (1, 0))) for power in (1, 2))
    starts = np.arange(span.start - first + reach)
    variances = np.array([[row["input_rms"]], [row["output_rms"]]]) ** 2
    for end in range(near.shape[1], max(span.stop - first - 3 * reach, len(starts)), -1):
        mean, square = ((each[:, end, None] - each[:, starts]) / (end - starts) for each in (sums, squares))
        if (hits := np.flatnonzero((np.abs(square - mean**2 - variances) < 1e-9 * variances).all(axis=0))).size:
            return slice(first + int(hits[0]), first + end)
    return span


def _between_gaps(span: slice, lead: Column) -> list[slice]:
    breaks = [each.first for each in lead.timing if each.missing != 0]
    bounds = [span.start, *(each for each in breaks if span.start < each < span.stop), span.stop]
    return [slice(first, end) for first, end in pairwise(bounds)]
