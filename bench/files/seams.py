"""A channel's time across the files of a run.

Each file has an even time of its own, which the instrument's drift takes a little off the run's clock. So at each seam
the time leaps, perhaps backwards. Other programs need a time that only rises, and would take a leap for a gap.
"""

import itertools
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bench.store.reading_back import Series
from bench.store.segments import MAX_TIMING_ERROR


def follows_a_gap(before: Series, series: Series) -> bool:
    return series.after_gap or series.start - before.start - before.count * (before.step or 0) > 5 * MAX_TIMING_ERROR


def without_seams(channel: Sequence[Series]) -> dict[Path, tuple[float, float]]:
    """A start and a step for each file, on as few straight lines as stay near the starts that the files state."""
    gaps = [at for at in range(1, len(channel)) if follows_a_gap(channel[at - 1], channel[at])]
    axes: dict[Path, tuple[float, float]] = {}
    for first, end in itertools.pairwise([0, *gaps, len(channel)]):
        files = channel[first:end]
        if len(files) > 1 and files[0].step:
            rows, starts = (
                np.cumsum([0, *(each.count for each in files[:-1])]),
                np.array([each.start for each in files]),
            )
            for left, right in itertools.pairwise(_knots(rows, starts)):
                step = (starts[right] - starts[left]) / (rows[right] - rows[left])
                axes |= {
                    files[at].path: (starts[left] + (rows[at] - rows[left]) * step, step)
                    for at in range(left, right + 1)
                }
    return axes


def _knots(rows: np.ndarray, starts: np.ndarray) -> list[int]:
    knots = [0, len(rows) - 1]
    while (off := np.abs(starts - np.interp(rows, rows[knots], starts[knots]))).max() > 2 * MAX_TIMING_ERROR:
        knots = sorted([*knots, int(off.argmax())])
    return knots
