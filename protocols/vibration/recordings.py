"""Spectra of recorded vibration, for `hilbench analyze`."""

import math
from collections.abc import Sequence

import numpy as np
from pydantic import Field

from bench import (
    Array,
    Column,
    Findings,
    Hertz,
    InputError,
    Plot,
    Recording,
    Series,
    Settings,
    analyzer,
    convert,
    find_column,
)
from bench.analysis import GRAVITY, Spectra, Statistics
from bench.analysis.bands import OCTAVE, octave_bands
from protocols.columns import ChannelSettings
from protocols.quantities import in_g
from protocols.vibration.amplitudes import MIDDLES, amplitude_plot, class_counts
from protocols.vibration.isolation import Isolation, coherence_plot, gain_plot


class SpectrumSettings(Settings):
    segment: int | None = Field(None, ge=8, le=2**22)
    """Samples in one average. The default is the power of two, up to 8192, that gives about 16 averages or more."""
    band_from: Hertz | None = Field(None, gt=0)
    """Look only from this frequency..."""
    band_to: Hertz | None = Field(None, gt=0)
    """...to this one."""


class PsdSettings(ChannelSettings, SpectrumSettings):
    pass


class OctaveSettings(ChannelSettings):
    fraction: int = Field(3, ge=1, le=24)
    """Bands in an octave."""
    band_from: Hertz | None = Field(None, ge=1e-6)
    """Centres from this frequency, by default the lowest that the recording resolves..."""
    band_to: Hertz | None = Field(None, ge=1e-6)
    """...to this one."""


class TransmissibilitySettings(SpectrumSettings):
    input: str
    """The base motion: COLUMN, or N:COLUMN for the Nth file."""
    output: str
    """The response."""


@analyzer(PsdSettings)
def psd(recordings: Sequence[Recording], settings: PsdSettings, findings: Findings) -> None:
    """Power spectral density of one channel, by Welch's method (Hann window, 50 % overlap).

    RMS, kurtosis, crest factor and the amplitude distribution are those of the samples, with the mean removed.
    For an acceleration, velocity and displacement RMS are the roots of the areas under PSD/ω² and PSD/ω⁴ in the band.
    """
    column = find_column(recordings, settings.channel)
    rate, stretches = column.stretches()
    view = _spectra(column, rate, [stretch[None, :] for stretch in stretches], settings, findings)
    statistics = Statistics()
    statistics.add(column.values)
    density = view.psd(0)
    findings.result("rms", statistics.deviation, column.unit)
    findings.result("peak_frequency", view.frequencies[density.argmax()] if density.any() else None, "Hz")
    findings.result("kurtosis", statistics.kurtosis)
    findings.result("crest_factor", statistics.crest_factor)
    curve = Series(column.name, view.frequencies, density)
    findings.plot(Plot("Spectrum", "Frequency (Hz)", f"PSD (({column.unit or '1'})²/Hz)", [curve], True, True))
    _integrate(column, view, findings)
    if statistics.deviation:
        shares = class_counts(column.values, statistics) / statistics.count
        findings.plot(amplitude_plot("Amplitudes", column.name, shares))
        for middle, share in zip(MIDDLES[shares > 0], shares[shares > 0], strict=True):
            row = {"amplitude": middle * statistics.deviation, "share": 100 * share}
            findings.row("amplitudes", {"amplitude": column.unit, "share": "%"}, **row)


@analyzer(OctaveSettings)
def octaves(recordings: Sequence[Recording], settings: OctaveSettings, findings: Findings) -> None:
    """RMS of steady vibration in octave bands or their fractions, from a Welch spectrum (Hann window, 50 % overlap).

    Centres are base-ten ones, counted from 1000 Hz. Each band is three lines wide or more. Its edges are sharp,
    unlike those of a filter bank. The result rms is that of all the bands together.
    """
    column = find_column(recordings, settings.channel)
    rate, stretches = column.stretches()
    longest, half = max(map(len, stretches)), OCTAVE ** (0.5 / settings.fraction)
    cycles = 3 / (half - 1 / half)  # of a band's centre, in a segment that resolves it
    low = settings.band_from or cycles * rate / min(longest / 8, 2**16)
    if (segment := 2 * math.ceil(cycles * rate / low / 2)) > min(longest, 2**22):
        raise InputError(
            f"{column.source}: {longest} samples in a row do not resolve a band at {low:.4g} Hz; raise band_from"
        )
    spectra = Spectra(rate, max(segment, min(longest // 8, 2**16), 8))
    for stretch in stretches:
        spectra.add(stretch, after_gap=True)
    high = min(settings.band_to or rate / 2, rate / 2)
    bands = octave_bands(spectra.frequencies, spectra.psd(), settings.fraction, low, high)
    if not len(bands.centres):
        raise InputError(
            f"{column.source}: no whole band lies between {low:.4g} and {high:.4g} Hz; "
            "change band_from and band_to, or use a longer recording"
        )
    findings.result("rms", float(np.linalg.norm(bands.rms)), column.unit)
    findings.result("peak_frequency", bands.centres[bands.rms.argmax()] if bands.rms.any() else None, "Hz")
    units = {"frequency": "Hz", "lower_edge": "Hz", "upper_edge": "Hz", "rms": column.unit}
    for row in zip(bands.centres, bands.lows, bands.highs, bands.rms, strict=True):
        findings.row("bands", units, **dict(zip(units, row, strict=True)))
    steps = Series(column.name, np.array([bands.lows, bands.highs]).T.ravel(), np.repeat(bands.rms, 2))
    findings.plot(Plot("Octave bands", "Frequency (Hz)", f"RMS ({column.unit or '1'})", [steps], True, True))
    findings.remark(f"{spectra.averages} averages of {spectra.segment} samples at {rate:.7g} Hz.")


@analyzer(TransmissibilitySettings)
def transmissibility(recordings: Sequence[Recording], settings: TransmissibilitySettings, findings: Findings) -> None:
    """H1 = Gxy/Gxx of a response over the base motion, by Welch's method (Hann window, 50 % overlap).

    Attenuation is −20 lg |H1| and, like coherence, is averaged over the lines of the band.
    """
    base = find_column(recordings, settings.input, "input")
    response = find_column(recordings, settings.output, "output")
    rate, pairs = _paired(base, response, findings)
    view = _spectra(base, rate, pairs, settings, findings)
    gain = view.gain()
    if not np.isfinite(gain).any():
        raise InputError(
            f"{base.source}: {base.name} does not vary, so nothing can be divided by it; choose another input"
        )
    peak = int(np.nanargmax(gain))
    findings.result("peak_frequency", view.frequencies[peak], "Hz")
    findings.result("peak_gain", gain[peak])
    findings.result("peak_coherence", view.coherence()[peak])
    findings.result("attenuation", view.attenuation(), "dB")
    findings.result("coherence", view.coherence().mean())
    if view.coherence()[peak] < 0.8:
        findings.remark("Coherence at the peak is below 0.8, so its height is not firm.")
    findings.plot(gain_plot([view.gain_series("H1")]))
    findings.plot(coherence_plot([view.coherence_series("coherence")]))
    findings.plot(view.spectra_plot("Spectra", base.unit or "1", settings.input, settings.output))


def _integrate(column: Column, view: Isolation, findings: Findings) -> None:
    """The first line is left out: it holds what leaks from drift, which dividing by ω⁴ would blow up."""
    spacing = view.spectra.frequencies[1]
    lines = view.frequencies > 1.5 * spacing
    if (scale := in_g(column.unit)) is None or not lines.any():
        return
    omegas, areas = math.tau * view.frequencies[lines], view.psd(0)[lines] * spacing * (1000 * GRAVITY * scale) ** 2
    findings.result("velocity_rms", math.sqrt(np.sum(areas / omegas**2)), "mm/s")
    findings.result("displacement_rms", math.sqrt(np.sum(areas / omegas**4)), "mm")
    findings.remark(
        f"Velocity and displacement are those from {view.frequencies[lines][0]:.4g} Hz up. "
        "The lowest lines weigh most, so set band_from above any drift of the sensor."
    )


def _paired(base: Column, response: Column, findings: Findings) -> tuple[float, list[Array]]:
    """Both channels, sample for sample, in the input's unit."""
    (rate, inputs), (other_rate, outputs) = base.stretches(), response.stretches()
    if not math.isclose(rate, other_rate, rel_tol=1e-4):
        raise InputError(
            f"input is sampled at {rate:g} Hz and output at {other_rate:g} Hz; choose channels of one rate"
        )
    if base.breaks != response.breaks:
        raise InputError("input and output have gaps in different places; cut the files to a stretch with none")
    lag = 0 if base.times is None or response.times is None else round((response.times[0] - base.times[0]) * rate)
    if lag:
        if base.breaks or not -len(outputs[0]) / 2 < lag < len(inputs[0]) / 2:
            findings.remark(
                f"By their times the channels start {abs(lag) / rate:.4g} s apart. They were taken to start together."
            )
        else:
            inputs, outputs = [inputs[0][max(lag, 0) :]], [outputs[0][max(-lag, 0) :]]
            findings.remark(f"The channels start {abs(lag)} samples apart, and were paired by their times.")
    elif len(inputs[-1]) != len(outputs[-1]):
        findings.remark("The channels differ in length. They were taken to start together, and the longer was cut.")
    if base.unit and response.unit:
        try:
            outputs = [convert(stretch, response.unit, base.unit) for stretch in outputs]
        except ValueError:
            findings.remark(f"The gain is in {response.unit} per {base.unit}.")
    return rate, [np.array([x[: len(y)], y[: len(x)]]) for x, y in zip(inputs, outputs, strict=True)]


def _spectra(
    column: Column, rate: float, stretches: list[Array], settings: SpectrumSettings, findings: Findings
) -> Isolation:
    longest = max(stretch.shape[1] for stretch in stretches)
    segment = settings.segment or min(max(2 ** int(math.log2(max(longest, 8) / 8)), 8), 8192)
    if segment > longest:
        remedy = "set a smaller segment" if longest >= 8 else "a spectrum needs a longer recording"
        raise InputError(
            f"{column.source}: {column.name} has {longest} samples in a row, fewer than {segment}; {remedy}"
        )
    spectra = Spectra(rate, segment, len(stretches[0]))
    for stretch in stretches:
        spectra.add(stretch, after_gap=True)
    view = Isolation(spectra, settings.band_from or rate / segment / 2, settings.band_to or rate / 2)
    if not len(view.frequencies):
        raise InputError(f"no spectral line lies between band_from and band_to; the lines go up to {rate / 2:g} Hz")
    findings.remark(f"{spectra.averages} averages of {segment} samples at {rate:.7g} Hz.")
    return view
