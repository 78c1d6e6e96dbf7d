"""The response spectrum of a recorded shock, for `hilbench analyze`."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from bench import Findings, Hertz, InputError, Plot, Recording, Series, analyzer, find_column
from bench.analysis.shocks import natural_frequencies, shock_spectrum
from protocols.columns import ChannelSettings
from protocols.quantities import in_g


class SrsSettings(ChannelSettings):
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


@analyzer(SrsSettings)
def srs(recordings: Sequence[Recording], settings: SrsSettings, findings: Findings) -> None:
    """Shock response spectrum: the peak absolute acceleration of damped oscillators, by the ramp-invariant filter.

    The ringing after the record's end is included. Across gaps, the larger peak of the stretches counts.
    """
    column = find_column(recordings, settings.channel)
    rate, stretches = column.stretches()
    if sum(map(len, stretches)) < 8:
        raise InputError(f"{column.source}: {column.name} has fewer than 8 samples, too few to show a shock")
    if column.unit and in_g(column.unit) is None:
        findings.remark(f"{column.unit} is not a unit of acceleration, but the samples were taken to be one.")
    low, high = settings.band_from or min(10.0, rate / 1000), settings.band_to or rate / 10
    low, high = min(settings.frequencies, default=low), max(settings.frequencies, default=high)
    if not rate * 1e-6 <= low <= high <= rate / 2:
        raise InputError(
            f"the natural frequencies go from {low:g} to {high:g} Hz, but must rise, and lie between {rate * 1e-6:g} "
            f"and {rate / 2:g} Hz at this rate; change band_from, band_to or frequencies"
        )
    frequencies = np.unique(settings.frequencies or natural_frequencies(low, high, settings.per_octave))
    offset = np.nanmean(column.values) if settings.remove_mean else 0.0
    each = [shock_spectrum(stretch - offset, rate, frequencies, settings.q) for stretch in stretches]
    positive, negative = np.max([[one.positive, one.negative] for one in each], axis=0)
    maximax = np.maximum(positive, negative)
    findings.result("peak", np.nanmax(np.abs(column.values - offset)), column.unit)
    findings.result("srs_peak", maximax.max(), column.unit)
    findings.result("srs_peak_frequency", frequencies[maximax.argmax()] if maximax.any() else None, "Hz")
    units = {"frequency": "Hz"} | dict.fromkeys(["maximax", "positive", "negative"], column.unit)
    for row in zip(frequencies, maximax, positive, negative, strict=True):
        findings.row("srs", units, **dict(zip(units, row, strict=True)))
    if frequencies[-1] > rate / 10 * 1.001:
        findings.remark(f"Above {rate / 10:g} Hz, a tenth of the rate, peaks between samples are missed.")
    series = [Series("positive", frequencies, positive), Series("negative", frequencies, negative)]
    title, label = f"Shock response spectrum, Q = {settings.q:g}", f"Peak acceleration ({column.unit or '1'})"
    findings.plot(Plot(title, "Natural frequency (Hz)", label, series, log_x=True, log_y=True))
