"""What a signal itself shows of rows that are missing, where the time stamps cannot."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bench.basics.blocks import Array

LONGEST_PERIOD = 100


def jumps_at(values: Array, long: np.ndarray) -> bool | None:
    """Whether the signal skips a sample at the long steps. None if a skip would not show, as in white noise.

    The last three samples foretell the next. They foretell the one after it worse, and that is what a skip looks like.
    """
    if len(values := values[:100_000]) < 32 or not np.isfinite(values).all():
        return None
    windows, crossed = sliding_window_view(values, 4), sliding_window_view(long[: len(values) - 1], 3)
    plain, after = ~np.asarray(crossed.any(axis=1)), crossed[:, -1] & ~crossed[:, :-1].any(axis=1)
    if plain.sum() < 16:  # with a long step in every window, all of them together show what is usual
        plain, after = ~crossed[:, -1], crossed[:, -1]
    if plain.sum() < 16 or after.sum() < 8:
        return None
    foretold = _foretold(windows, plain)
    errors = (foretold - windows[:, -1]) ** 2
    usual = errors[plain].mean() + 1e-20 * np.mean(values**2)
    with_a_skip = np.mean((foretold[:-1] - windows[1:, -1])[plain[:-1]] ** 2)
    if not with_a_skip > 3 * usual:
        return None
    return bool(errors[after].mean() > usual + (with_a_skip - usual) / 4)


def period_of_jumps(values: Array) -> int | None:
    """Every so many rows the signal is far harder to foretell than in between."""
    if len(values := values[:20_000]) < 20 * 4 or not np.isfinite(values).all():
        return None
    windows = sliding_window_view(values, 4)
    errors = (_foretold(windows, np.ones(len(windows), bool)) - windows[:, -1]) ** 2
    for period in range(4, min(LONGEST_PERIOD, len(errors) // 20) + 1):
        by_phase = np.median(errors[: len(errors) // period * period].reshape(-1, period), axis=0)
        if by_phase.max() > 10 * np.median(by_phase) + 1e-12 * np.mean(values**2):
            return period
    return None


def _foretold(windows: Array, plain: np.ndarray) -> Array:
    """The last sample of each window from those before it, by the rule that suits the `plain` ones best."""
    terms = np.column_stack([windows[:, :-1], np.ones(len(windows))])
    return np.asarray(terms @ np.linalg.lstsq(terms[plain], windows[plain, -1])[0])
