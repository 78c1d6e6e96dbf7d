"""The report of a run, made from its folder alone."""

from collections import Counter, deque
from pathlib import Path
from typing import Any

from bench.basics import wording
from bench.report.page import render
from bench.store.folder import REPORT, RunFolder
from bench.store.overview import channel_plots
from bench.store.sealing import store_report
from bench.store.stall import unless_stalled
from bench.store.state import ROUTINE_EVENTS
from bench.store.verify import verify

MAX_EVENTS = 1000
MAX_CHANNEL_PLOTS = 32


def write_report(run: RunFolder) -> Path:
    manifest = run.manifest
    events, counts = _events(run)
    page = render(
        "run.html",
        run=manifest,
        title=" · ".join(filter(None, [manifest["protocol"], wording.specimen(manifest)])),
        folder=run.path.resolve().name,
        damaged={name: what for name, what in verify(run.path).damaged.items() if name != REPORT},  # made anew here
        **{key: manifest[key] for key in ("simulated", "method", "results", "tables", "remarks")},
        plots=run.plots(),
        channel_plots=channel_plots(run)[:MAX_CHANNEL_PLOTS],
        events=events,
        counts=counts,
    )
    unless_stalled(lambda: store_report(run.path, page))
    return run.path / REPORT


def _events(run: RunFolder) -> tuple[list[dict[str, Any]], Counter[str]]:
    """The start and the end of the log, and how many events there are of each kind."""
    first: list[dict[str, Any]] = []
    last: deque[dict[str, Any]] = deque(maxlen=MAX_EVENTS // 2)
    counts: Counter[str] = Counter()
    shown = 0
    for event in run.events():
        counts[event["kind"]] += 1
        if event["kind"] not in ROUTINE_EVENTS | {"traceback"}:
            shown += 1
            (first if shown <= MAX_EVENTS // 2 else last).append(event)
    if shown > MAX_EVENTS:
        text = f"{shown - MAX_EVENTS} further events are in events.jsonl"
        first.append({"time": first[-1]["time"], "kind": "…", "text": text})
    return [*first, *last], counts
