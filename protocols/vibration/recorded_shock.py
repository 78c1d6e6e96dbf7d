"""The response spectrum of a recorded shock, for `hilbench analyze`."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from bench import Array, Column, Findings, Hertz, InputError, Plot, Recording, Samples, Series, analyzer, find_column
from bench.analysis.shocks import natural_frequencies, shock_spectrum_of_pieces
from protocols.columns import ChannelSettings
from protocols.pieces import statistics_of
from protocols.quantities import in_g
from protocols.vibration import stored_pulses
from protocols.vibration.even_samples import even_samples, rates_of
from protocols.vibration.measured_part import PartSettings, choose_part


class SrsSettings(PartSettings, ChannelSettings):
    q: float = Field(10.0, ge=1, le=1000)
    """1/(2ζ) of the oscillators."""
    band_from: Hertz | None = Field(None, gt=0)
    """Natural frequencies from this one, by default 10 Hz or a thousandth of the rate, whichever is lower..."""
    band_to: Hertz | None = Field(None, gt=0)
    """...to this one, by default a tenth of the rate."""
    per_octave: int = Field(12, ge=1, le=96)
    """Natural frequencies in an octave."""
    frequencies: list[Hertz] = Field([], max_length=2000)
    """A list of natural frequencies, in place of a band."""
    remove_mean: bool = False
    """For a sensor with an offset, or one that shows gravity. It would distort a record of a bare pulse."""


@analyzer(SrsSettings, again={"shock": stored_pulses.as_run})
def srs(recordings: Sequence[Recording], settings: SrsSettings, findings: Findings) -> None:
    """Shock response spectrum: the peak absolute acceleration of damped oscillators, by the ramp-invariant filter.

    The filter joins the samples by straight lines and reads peaks at the samples, so a steady sine reads up to 2 % low
    at a twentieth of the rate, and up to 8 % at a tenth. The ringing after the record's end is included. Across long
    gaps, the larger peak of the stretches counts. Of a run of shock, the pulses at full level are evaluated, and the
    spectrum is the last one's.
    """
    run, measured, settings = choose_part(recordings, settings, findings, ["shock"], "pulses")
    column = find_column(recordings, settings.channel or ("control" if run else None))
    unit = "g" if measured else column.unit
    if run and measured:
        rate, pulse = stored_pulses.last_pulse(run, recordings[0], column, settings.remove_mean, findings)
        stretches = [(rate, Samples.of(pulse))]
    else:
        stretches = _without_offset(column, settings.remove_mean, findings)
        rate = max(own for own, _ in stretches)
    if unit and in_g(unit) is None:
        findings.remark(f"{unit} is not a unit of acceleration, but the samples were taken to be one.")
    frequencies = _frequencies(settings, rate)
    positive, negative = peaks = np.zeros((2, len(frequencies)))
    for own, stretch in stretches:
        if (held := frequencies <= own / 2).any():
            found = shock_spectrum_of_pieces(stretch.pieces(), own, frequencies[held], settings.q)
            peaks[:, held] = np.maximum(peaks[:, held], [found.positive, found.negative])
    maximax = np.maximum(positive, negative)
    findings.result("srs_peak", maximax.max(), unit)
    findings.result("srs_peak_frequency", frequencies[maximax.argmax()] if maximax.any() else None, "Hz")
    units = {"frequency": "Hz"} | dict.fromkeys(["maximax", "positive", "negative"], unit)
    for row in zip(frequencies, maximax, positive, negative, strict=True):
        findings.row("srs", units, **dict(zip(units, row, strict=True)))
    if frequencies[-1] > rate / 10 * 1.001:
        findings.remark(f"Above {rate / 10:g} Hz, a tenth of the rate, peaks between samples are missed.")
    series = [Series("positive", frequencies, positive), Series("negative", frequencies, negative)]
    title, label = f"Shock response spectrum, Q = {settings.q:g}", f"Peak acceleration ({unit or '1'})"
    findings.plot(Plot(title, "Natural frequency (Hz)", label, series, log_x=True, log_y=True))


def _without_offset(column: Column, remove_mean: bool, findings: Findings) -> list[tuple[float, Samples]]:
    """Each stretch with its rate. It adds their peak to the results."""
    rates = rates_of(column)
    stretches = [(rate, each) for rate in rates for each in even_samples(column, findings, rate=rate).stretches]
    statistics = statistics_of(stretch for _, stretch in stretches)
    if statistics.count < 8:
        raise InputError(f"{column.source}: {column.name} has fewer than 8 samples, too few to show a shock")
    offset = statistics.mean if remove_mean else 0.0
    findings.result("peak", max(statistics.max - offset, offset - statistics.min), column.unit)
    if len(stretches) > 1:
        findings.remark("A shock that lies in a long gap, or across one, is missed or misjudged.")
    if len(rates) > 1:
        findings.remark(
            f"Each stretch was evaluated at its own rate. Those at {min(rates):.7g} Hz read low above "
            f"{min(rates) / 10:.4g} Hz, and add nothing above {min(rates) / 2:.4g} Hz."
        )
    return [(rate, stretch.mapped(lambda values: values - offset)) for rate, stretch in stretches]


def _frequencies(settings: SrsSettings, rate: float) -> Array:
    if listed := settings.frequencies:
        for name in sorted(settings.model_fields_set & {"band_from", "band_to", "per_octave"}):
            if getattr(settings, name) != SrsSettings.model_fields[name].default:
                raise InputError(f"--set: {name} would have no effect beside a list of frequencies; leave one out")
        low, high = min(listed), max(listed)
    else:
        low, high = settings.band_from or min(10.0, rate / 1000), settings.band_to or rate / 10
    if not rate * 1e-6 <= low <= high <= rate / 2:
        raise InputError(
            f"the natural frequencies go from {low:g} to {high:g} Hz, but must rise, and lie between {rate * 1e-6:g} "
            f"and {rate / 2:g} Hz at this rate; change band_from, band_to or frequencies"
        )
    return np.unique(listed or natural_frequencies(low, high, settings.per_octave))
