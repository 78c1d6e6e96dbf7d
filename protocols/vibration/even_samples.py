"""A recorded channel as the unbroken, evenly spaced stretches that spectra need."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bench import Array, Column, Findings, InputError, convert
from protocols.vibration.bridging import bridged

LONGEST_BRIDGE = 16
"""Samples in a row."""
MOST_BRIDGED = 0.25
"""Of the samples."""
SHORTEST_STRETCH = 64
"""Between gaps. Fewer samples make neither a model for bridging nor a spectrum."""


@dataclass
class EvenSamples:
    rate: float
    stretches: list[Array]
    starts: Array
    """Of each stretch, on the file's clock."""
    step: float
    """Between samples on that clock, which `--rate` does not change."""
    bridged: bool


def even_samples(column: Column, findings: Findings, *, for_power: bool = False) -> EvenSamples:
    """Short gaps, of missing rows or of empty cells, are bridged with a remark. A long one begins a new stretch.

    `for_power` is for a method that needs the mean power of the missing samples rather than their waveform.
    """
    rows, rate, step, strides = _grid(column, findings)
    values = column.values[rows]
    firsts = np.append(0, np.flatnonzero(strides > LONGEST_BRIDGE + 1) + 1)
    stretches, holes = [], 0
    for first, end in zip(firsts, [*firsts[1:], len(rows)], strict=True):
        stretch, inner = values[first:end], strides[first : end - 1]
        if (count := int(inner.sum()) + 1) > len(stretch):
            stretch = np.full(count, np.nan)
            stretch[np.append(0, np.cumsum(inner)).astype(int)] = values[first:end]
        stretches.append(stretch)
        holes += count - (end - first)
    total = len(rows) + holes
    if holes > MOST_BRIDGED * total or ((holes or len(firsts) > 1) and usual_length(stretches) < SHORTEST_STRETCH):
        raise InputError(
            f"{column.source}: {column.name} has {np.count_nonzero(strides > 1)} gap(s) among {len(rows)} samples, "
            "too many to bridge or to leave out; cut the file to a part with fewer, or record again"
        )
    if holes:
        # A scrap between two long gaps is left out, as it gives no model to bridge its holes by.
        kept = [len(each) >= SHORTEST_STRETCH or not np.isnan(each).any() for each in stretches]
        stretches = [bridged(each, with_noise=for_power) for each, keep in zip(stretches, kept, strict=True) if keep]
        firsts = firsts[kept]
        caveat = (
            "Tones are restored, and noise is replaced by noise of the same spectrum."
            if for_power
            else "Tones and resonances are restored, but broadband noise or a spike in a gap is lost."
        )
        findings.remark(
            f"{holes} missing sample(s) of {column.name}, {100 * holes / total:.2g} % at {rate:.7g} Hz, were bridged "
            f"by a model of the samples around them. {caveat}"
        )
    if len(stretches) > 1:
        findings.remark(
            f"{column.name} has {len(stretches) - 1} gap(s) that are too long to bridge, or of unknown length. "
            "The stretches between them were evaluated apart."
        )
    starts = rows[firsts] * step if column.times is None else column.times[rows[firsts]]
    return EvenSamples(rate, stretches, starts, step, holes > 0)


def usual_length(stretches: list[Array]) -> int:
    """Half of the samples lie in stretches of this length or more."""
    lengths = np.sort([stretch.shape[-1] for stretch in stretches])
    return int(lengths[np.searchsorted(np.cumsum(lengths), lengths.sum() / 2, "right")])


def paired(base: Column, response: Column, findings: Findings) -> tuple[float, list[Array]]:
    """The rate, and stretches of both channels, sample for sample, in the input's unit."""
    inputs, outputs = even_samples(base, findings), even_samples(response, findings)
    if not math.isclose(inputs.rate, outputs.rate, rel_tol=1e-4):
        raise InputError(
            f"input is sampled at {inputs.rate:g} Hz and output at {outputs.rate:g} Hz; choose channels of one rate"
        )
    if base.unit and response.unit:
        try:
            outputs.stretches = [convert(stretch, response.unit, base.unit) for stretch in outputs.stretches]
        except ValueError:
            findings.remark(f"The gain is in {response.unit} per {base.unit}.")
    elif base.unit or response.unit:
        bare, unit = (response if base.unit else base).name, base.unit or response.unit
        findings.remark(
            f"{bare} has no unit, and was taken to be in {unit} like the other channel. If it is not, the gain is "
            f'wrong; add --unit "{bare}=UNIT".'
        )
    if (base.times is None) != (response.times is None):
        outputs.starts = inputs.starts[0] + (outputs.starts - outputs.starts[0]) * inputs.step / outputs.step
    lag = round((outputs.starts[0] - inputs.starts[0]) / inputs.step)
    if lag and base.source != response.source and not -_span(outputs) / 2 < lag < _span(inputs) / 2:
        findings.remark(
            f"By their times the channels start {abs(lag) / inputs.rate:.4g} s apart. "
            "They were taken to start together."
        )
        outputs.starts = outputs.starts - outputs.starts[0] + inputs.starts[0]
    elif lag:
        findings.remark(f"The channels start {abs(lag)} samples apart, and were paired by their times.")
    elif _span(inputs) != _span(outputs):
        findings.remark("The channels differ in length. They were taken to start together, and the longer was cut.")
    if not (pairs := _overlaps(inputs, outputs)):
        raise InputError("input and output have no samples at the same times; choose channels that were taken together")
    return inputs.rate, pairs


def _span(samples: EvenSamples) -> int:
    return round(float(samples.starts[-1] - samples.starts[0]) / samples.step) + len(samples.stretches[-1])


def _overlaps(inputs: EvenSamples, outputs: EvenSamples) -> list[Array]:
    if np.array_equal(inputs.starts, outputs.starts):  # also where the clock restarts
        return [np.array([x[: len(y)], y[: len(x)]]) for x, y in zip(inputs.stretches, outputs.stretches, strict=True)]
    if any((np.diff(each.starts) <= 0).any() for each in (inputs, outputs)):
        raise InputError("input and output have gaps in different places; cut the files to a stretch with none")
    pairs, lengths = [], np.array([len(stretch) for stretch in outputs.stretches])
    for start, stretch in zip(inputs.starts, inputs.stretches, strict=True):
        lags = np.rint((outputs.starts - start) / inputs.step).astype(int)
        for other in np.flatnonzero((lags < len(stretch)) & (lags > -lengths)):
            x, y = stretch[max(lags[other], 0) :], outputs.stretches[other][max(-lags[other], 0) :]
            pairs.append(np.array([x[: len(y)], y[: len(x)]]))
    return pairs


def _grid(column: Column, findings: Findings) -> tuple[np.ndarray, float, float, Array]:
    """The rows that hold a sample, the rate, the clock's step, and the steps from each sample to the next.

    Across a gap of unknown length, those are infinitely many.
    """
    rows = np.flatnonzero(np.isfinite(column.values))
    if column.times is not None and (found := _on_a_lattice(column, column.times, rows, findings)):
        return found
    rate, _ = column.stretches()
    strides, gaps = np.ones(len(rows) - 1), np.unique(np.searchsorted(rows, column.breaks)) - 1
    gaps = gaps[(gaps >= 0) & (gaps < len(strides))]
    empty = np.diff(rows)[gaps]
    strides[gaps] = np.where(empty > 1, empty, np.inf)
    if column.times is None or len(gaps) == len(strides):
        return rows, rate, 1 / rate, strides
    steps = np.diff(column.times[rows])
    usual = np.delete(steps, gaps)
    if not (step := float(usual.mean())) > 0:
        return rows, rate, 1 / rate, strides
    spans, jitter = steps[gaps] / step, float(np.abs(usual / step - 1).max())
    by_cells = np.abs(spans - strides[gaps]) <= jitter + 0.25
    by_clock = (jitter < 0.5) & (spans > 1.5) & (np.abs(spans - np.rint(spans)) <= jitter + 0.1)
    strides[gaps] = np.where(by_cells, strides[gaps], np.where(by_clock, np.rint(spans), np.inf))
    return rows, rate, step, strides


def _on_a_lattice(
    column: Column, times: Array, rows: np.ndarray, findings: Findings
) -> tuple[np.ndarray, float, float, Array] | None:
    """For times that lack so many rows that the reader takes them for uneven, or for rounded ones at a lower rate."""
    rows = rows[np.isfinite(times[rows])]
    steps = np.diff(times[rows])
    if len(steps) < SHORTEST_STRETCH or not (step := float(np.median(steps))) > 0:
        return None
    if not (single := np.abs(steps / step - 1) < 0.5).any():
        return None
    step = float(steps[single].mean())
    strides = np.where(steps < 0, np.inf, np.rint(steps / step))
    short = strides <= LONGEST_BRIDGE + 1
    if strides.min() < 1 or np.abs(steps[short] / step - strides[short]).max() > 0.3:
        return None
    step = float(steps[short].sum() / strides[short].sum())
    rate = float(f"{1 / step:.10g}")
    if column.rate is None:
        return rows, rate, step, strides
    unnoticed = ~np.isin(rows[1:], column.breaks) & (strides > 1)
    if unnoticed.mean() < 0.02:  # a few are jumps of the clock, which the reader has judged
        return None
    if math.isclose(column.rate, rate, rel_tol=1e-3):
        return rows, column.rate, step, strides
    if not 0.99 < column.rate * steps[short].mean() < 1.1:  # then it is the user's
        return None
    jump = _jump(column.values[rows], strides > 1)
    if jump > 2:
        return rows, rate, step, strides
    findings.remark(
        f"The times of {column.name} were taken as rounded ones at {column.rate:.7g} Hz. They would also fit "
        f"{rate:.7g} Hz with rows missing, of which the samples show no sign; if that is the rate, give it with --rate."
    )
    return None


def _jump(values: Array, long: np.ndarray) -> float:
    """How much worse the last three samples foretell the next one after a long step than after the others."""
    windows, crossed = sliding_window_view(values[:100_000], 4), sliding_window_view(long[: 100_000 - 1], 3)
    terms = np.column_stack([windows[:, :-1], np.ones(len(windows))])
    plain, after = ~crossed.any(axis=1), crossed[:, -1]
    if plain.sum() < 16 or not after.any():
        return 1.0
    errors = (terms @ np.linalg.lstsq(terms[plain], windows[plain, -1])[0] - windows[:, -1]) ** 2
    return float(errors[after].mean() / (errors[plain].mean() + 1e-20 * np.mean(values**2) or 1.0))
