"""Parting a profile's roughness from its form and waviness, and telling where that can be trusted. All is in µm."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bench import Array, Findings, InputError, counted
from bench.analysis.roughness import even_positions, form, levelled, mean_line

FEWEST_HEIGHTS = 20
WIDE_HOLE = 0.1
"""In cutoffs. The filter bridges a narrower one."""
SAME_SURFACE = 1.5
"""Beyond the window, heights of more than so many times those within it are an edge, a step or a scar."""
NOTABLE = 0.05
"""The share of Ra that is worth a remark."""
NOTABLE_IN_RZ = 0.03


@dataclass(frozen=True)
class Trace:
    x: Array
    levelled: Array
    rough: Array
    evaluated: NDArray[np.bool_]


def unfiltered(x: Array, z: Array, findings: Findings) -> Trace:
    x = _on_its_grid(x)
    flat, shape = levelled(x, z), form(x, z)
    if _ra(z - shape) < _ra(flat) / 2:
        findings.remark(
            f"The trace is bowed by {np.ptp(levelled(x, shape)):.3g} µm, which makes up most of these figures. "
            "For the roughness alone, add --set cutoff=0.8mm or the like."
        )
    return Trace(x, flat, flat, np.ones(len(x), bool))


def filtered(x: Array, z: Array, window: slice, cutoff: float, findings: Findings) -> Trace:
    """Of a whole trace. The filter's run-up is taken from beyond the window if the same surface goes on there."""
    start, end = x[window][[0, -1]]
    least = 5 * (end - start) / (len(x[window]) - 1)
    if not least <= cutoff <= (end - start) * (1 + 1e-9):
        raise InputError(
            f"cutoff is {cutoff:g} um, but this window needs one from {least:.3g} to {end - start:.4g} um, and a sixth "
            "of its length is usual; change the cutoff or the window"
        )
    reach = slice(int(x.searchsorted(start - cutoff / 2)), int(x.searchsorted(end + cutoff / 2, "right")))
    inside = slice(window.start - reach.start, window.stop - reach.start)
    trace = _filtered(x[reach], z[reach], inside, cutoff)
    if reach != window and not _is_one_surface(trace, inside):
        findings.remark("The surface beyond the window is unlike that within it, so the filter was kept from it.")
        reach = window
        trace = _filtered(x[window], z[window], slice(None), cutoff)
    if (count := trace.evaluated.sum()) < FEWEST_HEIGHTS:
        raise InputError(
            f"cutoff is {cutoff:g} um, but the filter needs half of that at each end and beside each hole, which "
            f"leaves {count} points of these {end - start:.4g} um; use a longer stretch, or a shorter cutoff"
        )
    holes = int(np.sum(np.diff(trace.x) > _wide(trace.x, cutoff)))
    where = f"at each end and on both sides of {counted(holes, 'hole')}" if holes else "at each end"
    beyond = "" if reach == window else " They lie beyond the window as far as the trace does."
    findings.remark(f"The filter's end zones of {cutoff / 2:g} µm were left out {where}.{beyond}")
    _say_what_is_left_of_the_form(trace, cutoff, findings)
    return trace


def _filtered(x: Array, z: Array, window: slice, cutoff: float) -> Trace:
    x = _on_its_grid(x)
    rest = z - form(x, z)
    rough = rest - mean_line(x, rest, cutoff)
    evaluated = np.zeros(len(x), bool)
    zone = cutoff / 2 - np.ptp(x) / len(x)  # to within a step
    for part in np.split(np.arange(len(x)), np.flatnonzero(np.diff(x) > _wide(x, cutoff)) + 1):
        evaluated[part] = (x[part] >= x[part[0]] + zone) & (x[part] <= x[part[-1]] - zone)
    chosen = np.zeros(len(x), bool)
    chosen[window] = True
    return Trace(x, levelled(x, z), rough, evaluated & chosen)


def _is_one_surface(trace: Trace, window: slice) -> bool:
    """By the bulk of the window, since a step beside it spoils the window's own edges."""
    beyond = np.ones(len(trace.x), bool)
    beyond[window] = False
    heights = np.abs(trace.rough)
    within = heights[window]
    middle = within[len(within) // 4 : -len(within) // 4]
    return bool(heights[beyond].max() <= SAME_SURFACE * middle.max())


def _say_what_is_left_of_the_form(trace: Trace, cutoff: float, findings: Findings) -> None:
    x, rough = trace.x[trace.evaluated], trace.rough[trace.evaluated]
    short, lengths = rough - mean_line(x, rough, cutoff), max(round(np.ptp(x) / cutoff), 1)
    # A slope adds to Rz in proportion, but to Ra only by its square.
    heights = [sum(map(np.ptp, np.array_split(each, min(lengths, len(x))))) for each in (short, rough)]
    figures = ("Ra", _ra(short), _ra(rough), NOTABLE), ("Rz", heights[0], heights[1], NOTABLE_IN_RZ)
    shares = [
        f"{100 * (1 - part / whole):.0f} % of {name}"
        for name, part, whole, notable in figures
        if part < (1 - notable) * whole
    ]
    if shares:
        findings.remark(
            f"Waves about as long as the cutoff or longer, which the filter passes in part, make up "
            f"{' and '.join(shares)} or more. If they are the part's form, use a shorter cutoff."
        )
    slope = np.polyval(np.polyder(np.polyfit(trace.x - x[0], trace.levelled, 2)), x - x[0])
    if (stretch := float(np.hypot(1, slope).mean()) - 1) > NOTABLE / 2:
        findings.remark(
            f"Heights are vertical, and on the steep flanks of this part about {100 * stretch:.0f} % larger than "
            "square to its surface; narrow the window to the crest."
        )


def _on_its_grid(x: Array) -> Array:
    grid = even_positions(x)
    return x if grid is None else grid


def _wide(x: Array, cutoff: float) -> float:
    """One missing point is never a wide hole."""
    return max(WIDE_HOLE * cutoff, 2.5 * float(np.median(np.diff(np.unique(x)))))


def _ra(heights: Array) -> float:
    return float(np.abs(heights - heights.mean()).mean())
