"""The numbers that instruments and loggers write where they have no reading."""

import numpy as np

from bench.basics.blocks import Array
from bench.files.recording import Recording, set_timing
from bench.files.samples import Filled
from bench.files.stretches import without_empty_cells

HUGE = 1e30
"""No measurement is as large. SCPI writes 9.9e37 for an overload, and others 1e38, 1.7e38 or their largest number."""
_NINES = [float("9" * digits + ending) for digits in range(3, 10) for ending in ("", ".9", ".99", ".999")]
_ENDS_OF_BITS = [-(2.0**15), 2.0**15 - 1, 2.0**16 - 1, -(2.0**31), 2.0**31 - 1, 2.0**32 - 1]
MARKS = frozenset({*_NINES, *(-each for each in _NINES), *_ENDS_OF_BITS, -1e6, -1e9, -999.25, -6999.0, -7999.0})
"""These may be readings, and are taken for marks only if they stand far apart from the rest."""
ALONE = frozenset({-1e6, -9999.0, -99999.0, -999999.0})
"""Even if the channel has nothing else, as where no sensor was plugged in."""
APART = 3
"""Times the span of the other values."""


def clear_marks(recording: Recording) -> None:
    """Make their cells empty, with a warning."""
    for column in recording.columns:
        marked, marks = _marked(column.values) if column.text is None and len(column.values) else (None, [])
        if marked is None:
            continue
        timing = column.timing if column.rate or column.times is not None else ()
        numbers = np.isfinite(column.values)
        told, column.values = marked & numbers, np.where(marked, np.nan, column.values)
        if timing:
            timing = without_empty_cells(timing, Filled.of(column.values[numbers]))
            set_timing(column, timing, Filled.of(column.values), of_rows=False)
        if told.any():
            what = "overload mark(s)" if min(map(abs, marks)) >= HUGE else "mark(s) for no reading"
            recording.warnings.append(
                f"{column.name} has {np.count_nonzero(told)} {what}, such as {marks[-1]:.10g}, the first in data row "
                f"{told.argmax() + 1}; read as empty"
            )


def _marked(values: Array) -> tuple[np.ndarray | None, list[float]]:
    """The cells, if there are any, and the marks. An infinity is emptied too, but is no news."""
    rest, marks = values, []
    while len(rest):
        if (np.abs(ends := _ends(rest)) >= HUGE).any():
            huge = rest[np.abs(rest) >= HUGE]
            marks, rest = [float(huge[np.isfinite(huge).argmax()])], rest[np.abs(rest) < HUGE]
            continue
        suspects = [float(each) for each in set(ends) if _is_a_mark(each)]
        if not suspects:
            break
        others = rest[np.isfinite(rest) & ~np.isin(rest, suspects)]
        if len(others) >= 5:
            suspects = [each for each in suspects if _stands_apart(each, others, len(rest))]
        elif len(others) or not set(suspects) <= ALONE:
            break
        if not suspects:
            break
        marks, rest = marks + suspects, rest[~np.isin(rest, suspects)]
    return (np.isin(values, marks) | (np.abs(values) >= HUGE) if marks else None), marks


def _stands_apart(suspect: float, others: Array, count: int) -> bool:
    """Three nines are also a speed or a duty, so they must be rare besides."""
    low, high = _ends(others)
    rare = abs(suspect) > 1000 or len(others) > 0.8 * count
    return rare and max(low - suspect, suspect - high) > APART * (high - low) and abs(suspect) > 2 * max(-low, high)


def _ends(values: Array) -> Array:
    return np.array([np.fmin.reduce(values), np.fmax.reduce(values)])


def _is_a_mark(value: float) -> bool:
    return value in MARKS or (float(f"{value:.7g}") in MARKS and value == np.float32(value))
