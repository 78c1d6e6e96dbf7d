"""The whole of a stored run at a glance, in bounded memory."""

import numpy as np

from bench.analysis.curves import keep_peaks
from bench.basics import wording
from bench.basics.blocks import Array
from bench.plans.plots import Plot, Series
from bench.store.folder import RunFolder

POINTS = 1200


def channel_plots(run: RunFolder) -> list[Plot]:
    """Each channel against time. Peaks are kept, and the line is broken where samples are missing."""
    traces: dict[str, list[Array]] = {name: [] for name in run.channel_units()}
    ends: dict[str, float] = {}
    for block in run.blocks():
        name = block.names[0]
        if name in ends and (block.after_gap or block.start - ends[name] > 0.9):
            traces[name].append(np.array([[block.start], [np.nan]]))
        traces[name].append(np.array(keep_peaks(block.times, block.values[0], POINTS)))
        ends[name] = block.end
        if len(traces[name]) > 200:
            traces[name] = [_thinned(traces[name], 10 * POINTS)]
    units, extremes = run.channel_units(), _left_out(run)
    return [
        Plot(name, "Time (s)", wording.heading(name, units[name]), [_series(name, trace), *extremes.get(name, [])])
        for name, trace in traces.items()
        if trace
    ]


def _thinned(trace: list[Array], points: int) -> Array:
    """Bins of equal time, so that thinning again does not wear away the early part."""
    times, values = whole = np.concatenate(trace, axis=1)
    if len(times) <= points or not np.ptp(times):
        return whole
    bins = ((times - times.min()) / np.ptp(times) * (points // 2)).astype(int)
    numbers = np.flatnonzero(~np.isnan(values))
    order = numbers[np.lexsort((values[numbers], bins[numbers]))]
    edges = np.flatnonzero(np.diff(bins[order], prepend=-1, append=points))
    breaks = np.flatnonzero(np.isnan(values) & (np.diff(bins, prepend=0) > 1))  # those wide enough to see
    return whole[:, np.unique(np.concatenate([order[edges[:-1]], order[edges[1:] - 1], breaks]))]


def _left_out(run: RunFolder) -> dict[str, list[Series]]:
    """The lowest and highest sample of the spans that a burst recording did not keep."""
    spans: dict[str, list[tuple[float, float, float]]] = {}
    for event in run.events():
        for name, figures in event["statistics"].items() if event["kind"] == "left-out" else ():
            spans.setdefault(name, []).append(((event["start"] + event["end"]) / 2, figures["min"], figures["max"]))
    tables = {name: np.array(rows, dtype=float).T for name, rows in spans.items()}
    return {
        name: [Series("", *keep_peaks(times, edge, POINTS), "limit") for edge in edges]
        for name, (times, *edges) in tables.items()
    }


def _series(name: str, trace: list[Array]) -> Series:
    times, values = _thinned(trace, POINTS)
    return Series(name, times, values)
