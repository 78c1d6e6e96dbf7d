"""Filling in a few missing samples of a vibration, at high frequencies as well as at low ones."""

import functools

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse
from scipy.sparse.linalg import spsolve

from bench import Array, Samples

ORDER = 48
PIECE = 2**15
"""Samples that share one model."""
ROUNDS = 4


def bridged(samples: Samples, *, with_noise: bool) -> Samples:
    """With each NaN replaced by the value that an autoregressive model of the samples around it makes most likely.

    A straight line or a spline would cut the peaks of whatever has few samples in a cycle, and spread the error over
    the whole spectrum. The model restores tones and resonances. What it cannot predict, broadband noise, is lost,
    unless `with_noise` draws as much of it anew: right for a mean power, but not for a waveform.
    """
    edges = np.linspace(0, len(samples), -(-len(samples) // PIECE) + 1).astype(int)

    @functools.cache
    def fillings(number: int) -> tuple[np.ndarray, Array]:
        """The places of a piece's holes, and their values."""
        first, end = edges[number : number + 2]
        before = min(first, 4 * ORDER)
        around = np.asarray(samples[first - before : end + 4 * ORDER])
        holes = np.flatnonzero(np.isnan(around[before:][: end - first]))
        random = np.random.default_rng(number) if with_noise else None
        return first + holes, _piece(around, random)[before + holes] if len(holes) else np.empty(0)

    def read(first: int, end: int) -> Array:
        values = np.array(samples[first:end])
        for number in range(np.searchsorted(edges, first, "right") - 1, np.searchsorted(edges, end)):
            places, found = fillings(number)
            inside = (places >= first) & (places < end)
            values[places[inside] - first] = found[inside]
        return values

    return Samples(len(samples), read)


def _piece(samples: Array, random: np.random.Generator | None) -> Array:
    missing = np.isnan(samples)
    holes, mean = np.flatnonzero(missing), float(samples[~missing].mean())
    known = np.where(missing, 0.0, samples - mean)
    if not known.any():
        return np.full(len(samples), mean)
    # The first model sees no hole, or it would learn the pattern of the holes and keep to it.
    most = min(ORDER, len(samples) // 8)
    for order in range(most, 0, -1):
        whole = np.flatnonzero(np.convolve(missing, np.ones(order + 1), "valid") == 0)
        if len(whole) >= max(8 * order, len(samples) / 20):
            break
    windows, filled = sliding_window_view(known, order + 1)[whole], known.copy()
    for _ in range(ROUNDS):
        filled[holes] = _most_likely(known, holes, *_model(windows), random)
        windows = sliding_window_view(filled, most + 1)
    return np.asarray(filled + mean)


def _model(windows: Array) -> tuple[Array, float]:
    """The filter that leaves the least of the windows, forwards and backwards, and the RMS that it leaves."""
    rows = np.ascontiguousarray(windows)
    products = rows.T @ rows
    products = products + products[::-1, ::-1]
    ridge = 1e-13 * (np.trace(products) or 1.0) * np.eye(len(products) - 1)  # pure tones leave it singular
    taps = np.append(1.0, -np.linalg.solve(products[1:, 1:] + ridge, products[1:, 0]))
    return taps, float(np.sqrt(np.mean((rows @ taps) ** 2)))


def _most_likely(
    known: Array, holes: np.ndarray, taps: Array, rest: float, random: np.random.Generator | None
) -> Array:
    """Least squares over the filter's output. It runs both ways, so that a hole near either end is held too."""
    order, count = len(taps) - 1, len(known) - len(taps) + 1
    rows = holes[:, None] - np.arange(order + 1)
    valid = (rows >= 0) & (rows < count)
    hole, tap = np.nonzero(valid)
    effects = sparse.vstack(
        [sparse.coo_array((each[tap], (rows[valid], hole)), (count, len(holes))) for each in (taps, taps[::-1])]
    ).tocsc()
    left = np.concatenate([np.correlate(known, each, "valid") for each in (taps, taps[::-1])])
    if random:
        left += random.normal(0, np.sqrt(2) * rest, len(left))
    return np.asarray(spsolve((effects.T @ effects).tocsc(), -(effects.T @ left)))
