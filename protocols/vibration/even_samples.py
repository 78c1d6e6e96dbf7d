"""A recorded channel as the unbroken, evenly spaced stretches that spectra need."""

import math
from collections import Counter
from collections.abc import Sequence, Sized
from dataclasses import dataclass
from functools import partial

import numpy as np

from bench import Array, Column, Findings, InputError, Samples, Stretch, conversion, convert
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
    stretches: list[Samples]
    starts: Array
    """Of each stretch, on the file's clock."""
    step: float
    """Between samples on that clock, which `--rate` does not change."""
    bridged: bool


def rates_of(column: Column) -> list[float]:
    """That of the most samples comes first."""
    if not column.timing:
        column.stretches()  # for its refusals
    counts: Counter[float] = Counter()
    for each in column.timing:
        counts[each.rate] += each.length
    return [rate for rate, _ in counts.most_common()]


def even_samples(
    column: Column, findings: Findings, *, for_power: bool = False, rate: float | None = None
) -> EvenSamples:
    """Short gaps, of missing rows or of empty cells, are bridged with a remark. A long one begins a new stretch.

    `for_power` is for a method that needs the mean power of the missing samples rather than their waveform. Where the
    rate changes, only the samples at one `rate` are taken.
    """
    samples, rates = column.samples, rates_of(column)
    runs = _between_long_gaps(column.timing, rate or rates[0])
    count = sum(each.length for run in runs for each in run)
    if rate is None and len(rates) > 1:
        findings.remark(
            f"Only the samples of {column.name} at {rates[0]:.7g} Hz were evaluated, "
            f"{100 * count / len(samples):.3g} % of them. "
            f"Those at {' and '.join(f'{each:.7g}' for each in rates[1:5])} Hz were left out."
        )
    rate, stretches = rate or rates[0], [_with_its_holes(samples, run) for run in runs]
    total = sum(map(len, stretches))
    holes = total - count
    if holes > MOST_BRIDGED * total or ((holes or len(runs) > 1) and usual_length(stretches) < SHORTEST_STRETCH):
        gaps = sum(each.missing != 0 for run in runs for each in run)
        raise InputError(
            f"{column.source}: {column.name} has {gaps} gap(s) among {count} samples, "
            "too many to bridge or to leave out; cut the file to a part with fewer, or record again"
        )
    if holes:
        # A scrap between two long gaps is left out, as it gives no model to bridge its holes by.
        holed = [any(each.missing for each in run[1:]) for run in runs]
        kept = [at for at, each in enumerate(stretches) if len(each) >= SHORTEST_STRETCH or not holed[at]]
        stretches = [bridged(stretches[at], with_noise=for_power) if holed[at] else stretches[at] for at in kept]
        runs = [runs[at] for at in kept]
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
    return EvenSamples(rate, stretches, np.array([run[0].start for run in runs]), runs[0][0].step, holes > 0)


def _between_long_gaps(timing: Sequence[Stretch], rate: float) -> list[list[Stretch]]:
    runs: list[list[Stretch]] = []
    for each in timing:
        if each.rate == rate and runs and each.missing is not None and each.missing <= LONGEST_BRIDGE:
            runs[-1].append(each)
        elif each.rate == rate:
            runs.append([each])
    return runs


def _with_its_holes(samples: Samples, run: list[Stretch]) -> Samples:
    """NaN stands for each missing sample."""
    present = samples[run[0].first : run[-1].first + run[-1].length]
    missing = np.cumsum([0, *(each.missing or 0 for each in run[1:])])
    if not missing[-1]:
        return present
    lengths = np.array([each.length for each in run])
    starts = np.cumsum(lengths) - lengths + missing

    def read(first: int, end: int) -> Array:
        places = np.arange(first, end)
        own = np.searchsorted(starts, places, "right") - 1
        filled = places - starts[own] < lengths[own]
        values, wanted = np.full(len(places), np.nan), (places - missing[own])[filled]
        if len(wanted):
            values[filled] = np.asarray(present[wanted[0] : wanted[-1] + 1])
        return values

    return Samples(len(present) + int(missing[-1]), read)


def usual_length(stretches: Sequence[Sized]) -> int:
    """Half of the samples lie in stretches of this length or more."""
    lengths = np.sort([len(stretch) for stretch in stretches])
    return int(lengths[np.searchsorted(np.cumsum(lengths), lengths.sum() / 2, "right")])


def paired(base: Column, response: Column, findings: Findings) -> tuple[float, list[Samples]]:
    """The rate, and stretches of both channels, sample for sample, in the input's unit."""
    inputs, outputs = even_samples(base, findings), even_samples(response, findings)
    if not math.isclose(inputs.rate, outputs.rate, rel_tol=1e-4):
        raise InputError(
            f"input is sampled at {inputs.rate:g} Hz and output at {outputs.rate:g} Hz; choose channels of one rate"
        )
    if base.unit and response.unit and conversion(response.unit, base.unit):
        in_its_unit = partial(convert, source=response.unit, target=base.unit)
        outputs.stretches = [stretch.mapped(in_its_unit) for stretch in outputs.stretches]
    elif base.unit and response.unit:
        findings.remark(f"The gain is in {response.unit} per {base.unit}.")
    elif base.unit or response.unit:
        bare, unit = (response if base.unit else base).name, base.unit or response.unit
        findings.remark(
            f"{bare} has no unit, and was taken to be in {unit} like the other channel. If it is not, the gain is "
            f'wrong; add --unit "{bare}=UNIT".'
        )
    if base.origin is not None and response.origin is not None:
        outputs.starts = outputs.starts + (response.origin - base.origin)
    elif base.source != response.source and (base.times is None) != (response.times is None):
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


def _overlaps(inputs: EvenSamples, outputs: EvenSamples) -> list[Samples]:
    if np.array_equal(inputs.starts, outputs.starts):  # also where the clock restarts
        return list(map(_pair, inputs.stretches, outputs.stretches))
    if any((np.diff(each.starts) <= 0).any() for each in (inputs, outputs)):
        raise InputError("input and output have gaps in different places; cut the files to a stretch with none")
    pairs, lengths = [], np.array([len(stretch) for stretch in outputs.stretches])
    for start, stretch in zip(inputs.starts, inputs.stretches, strict=True):
        lags = np.rint((outputs.starts - start) / inputs.step).astype(int)
        for other in np.flatnonzero((lags < len(stretch)) & (lags > -lengths)):
            x, y = stretch[max(lags[other], 0) :], outputs.stretches[other][max(-lags[other], 0) :]
            pairs.append(_pair(x, y))
    return pairs


def _pair(x: Samples, y: Samples) -> Samples:
    return Samples(min(len(x), len(y)), lambda first, end: np.stack([np.asarray(each[first:end]) for each in (x, y)]))
