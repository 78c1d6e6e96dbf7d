"""Spectra of recorded vibration, for `hilbench analyze`."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from bench import Array, Findings, Hertz, InputError, Plot, Recording, Samples, Series, analyzer, find_column
from bench.analysis import Spectra
from bench.analysis.bands import OCTAVE, octave_bands
from protocols.columns import ChannelSettings
from protocols.pieces import pieces_of, statistics_of
from protocols.quantities import in_g
from protocols.vibration import stored_full_level, stored_levels
from protocols.vibration.amplitudes import MIDDLES, amplitude_plot, class_counts
from protocols.vibration.band_figures import BandFigures, say_what_was_seen
from protocols.vibration.band_rms import AT_THE_ENDS, FIRM, BandRms
from protocols.vibration.even_samples import even_samples, paired
from protocols.vibration.isolation import Isolation, coherence_plot, gain_plot
from protocols.vibration.measured_part import choose_part
from protocols.vibration.random_level import Measurement
from protocols.vibration.segments import SpectrumSettings, band_of, choose_segment

LEVEL_RUNS = ("random-level", "mount-test")
FEW_AVERAGES = 7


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
    input: str | None = None
    """The base motion: COLUMN, or N:COLUMN for the Nth file. Needed unless the run tells it."""
    output: str | None = None
    """The response, likewise."""


@analyzer(PsdSettings, again={"random-psd": stored_full_level.as_run})
def psd(recordings: Sequence[Recording], settings: PsdSettings, findings: Findings) -> None:
    """Power spectral density of one channel, by Welch's method (Hann window, 50 % overlap).

    RMS, kurtosis, crest factor and the amplitude distribution are those of the samples, with the mean removed,
    whatever the band. For an acceleration, velocity and displacement RMS are the roots of the areas under PSD/ω² and
    PSD/ω⁴ in the band. They, and the frequency of a tone at the peak, come from one transform of the whole record,
    or of overlapping pieces of a long one, without its linear drift, in which each line is reassigned to the frequency
    that its power stems from. Of a run of random-psd, the time at full level is evaluated.
    """
    run, measured, settings = choose_part(recordings, settings, findings, ["random-psd"], "control_rms")
    column = find_column(recordings, settings.channel or (run.settings["controls"][0] if run else None))
    unit, second_opinion = "g" if measured else column.unit, None
    if run and measured:
        rate, stretches = stored_full_level.at_full_level(run, recordings[0], column, findings)
    else:
        samples = even_samples(column, findings, for_power=True)
        rate, stretches = samples.rate, samples.stretches
        if samples.bridged and in_g(unit):
            second_opinion = even_samples(column, Findings()).stretches
    view = _spectra(column.source, rate, stretches, settings, findings, fewest=2)
    statistics, figures = statistics_of(stretches), BandFigures(stretches, view, settings.band_from, findings)
    findings.result("rms", statistics.deviation, unit)
    findings.result("peak_frequency", figures.peak_frequency, "Hz")
    findings.result("kurtosis", statistics.kurtosis)
    findings.result("crest_factor", statistics.crest_factor)
    curve = Series(column.name, view.frequencies, view.psd(0))
    findings.plot(Plot("Spectrum", "Frequency (Hz)", f"PSD (({unit or '1'})²/Hz)", [curve], True, True))
    if scale := in_g(unit):
        figures.integrate(scale, second_opinion)
    elif not unit:
        findings.remark(f"If {column.name} is an acceleration, --unit COLUMN=UNIT adds its velocity and displacement.")
    if statistics.deviation:
        shares = sum(class_counts(piece, statistics) for piece in pieces_of(stretches)) / np.array(statistics.count)
        findings.plot(amplitude_plot("Amplitudes", column.name, shares))
        for middle, share in zip(MIDDLES[shares > 0], shares[shares > 0], strict=True):
            row = {"amplitude": middle * statistics.deviation, "share": 100 * share}
            findings.row("amplitudes", {"amplitude": unit, "share": "%"}, **row)


@analyzer(OctaveSettings)
def octaves(recordings: Sequence[Recording], settings: OctaveSettings, findings: Findings) -> None:
    """RMS in octave bands or their fractions, from transforms of the whole record, without its linear drift.

    Centres are base-ten ones, counted from 1000 Hz. Each band is three lines wide or more. Its edges are sharp,
    unlike those of a filter bank: each line is reassigned to the frequency that its power stems from, so a tone falls
    into one band. The result rms is that of all the bands together.
    """
    column = find_column(recordings, settings.channel)
    samples = even_samples(column, findings, for_power=True)
    rate, longest, half = samples.rate, max(map(len, samples.stretches)), OCTAVE ** (0.5 / settings.fraction)
    cycles = 3 / (half - 1 / half)  # of a band's centre, in a stretch that resolves it
    low = settings.band_from or cycles * rate / min(longest / 8, 2**16)
    if cycles * rate / low > longest:
        raise InputError(
            f"{column.source}: {longest} samples in a row do not resolve a band at {low:.4g} Hz; raise band_from"
        )
    high = min(settings.band_to or rate / 2, rate / 2)
    bands = octave_bands(np.array([0, rate / 2]), np.zeros(2), settings.fraction, low, high)  # for their edges
    if not len(bands.centres):
        raise InputError(
            f"{column.source}: no whole band lies between {low:.4g} and {high:.4g} Hz; "
            "change band_from and band_to, or use a longer recording"
        )
    meter = BandRms(samples.stretches, rate, bands.highs[0] - bands.lows[0])
    rms, doubts = meter.between(np.append(bands.lows, bands.highs[-1]))
    findings.result("rms", float(np.linalg.norm(rms)), column.unit)
    findings.result("peak_frequency", bands.centres[rms.argmax()] if rms.any() else None, "Hz")
    units = {"frequency": "Hz", "lower_edge": "Hz", "upper_edge": "Hz", "rms": column.unit}
    for row in zip(bands.centres, bands.lows, bands.highs, rms, strict=True):
        findings.row("bands", units, **dict(zip(units, row, strict=True)))
    steps = Series(column.name, np.array([bands.lows, bands.highs]).T.ravel(), np.repeat(rms, 2))
    findings.plot(Plot("Octave bands", "Frequency (Hz)", f"RMS ({column.unit or '1'})", [steps], True, True))
    findings.remark(f"{sum(map(len, samples.stretches))} samples at {rate:.7g} Hz.")
    if (variance := statistics_of(samples.stretches).deviation ** 2) > 2 * rms @ rms:
        findings.remark(f"{100 * (1 - rms @ rms / variance):.0f} % of the power lies outside these bands.")
    if len(unsure := bands.centres[doubts > FIRM]):
        findings.remark(
            f"The RMS at {', '.join(f'{each:.4g}' for each in unsure[:10])} Hz is not firm: the record is too short "
            "to tell on which side of a band's edge some of its power lies."
        )
    if len(unsure := bands.centres[meter.at_the_ends]):
        findings.remark(f"The RMS at {', '.join(f'{each:.4g}' for each in unsure[:10])} Hz is not firm: {AT_THE_ENDS}.")
    if (settings.band_to or 0) > bands.highs[-1] * half:
        findings.remark(f"At this rate the highest whole band is that at {bands.centres[-1]:.4g} Hz.")
    say_what_was_seen(meter, findings)


@analyzer(TransmissibilitySettings, again=dict.fromkeys(LEVEL_RUNS, stored_levels.as_run))
def transmissibility(recordings: Sequence[Recording], settings: TransmissibilitySettings, findings: Findings) -> None:
    """H1 = Gxy/Gxx of a response over the base motion, by Welch's method (Hann window, 50 % overlap).

    Attenuation is −20 lg |H1| and, like coherence, is averaged over the lines of the band. Of a run of random-level
    or mount-test, each level is evaluated by itself, and the results are those of the last.
    """
    run, measured, settings = choose_part(recordings, settings, findings, LEVEL_RUNS, "levels")
    input, output = settings.input or ("table" if run else None), settings.output or ("payload" if run else None)
    if input is None or output is None:
        raise InputError(f"--set: {'output' if input else 'input'} is missing; add it, with the name of a column")
    base, response = find_column(recordings, input, "input"), find_column(recordings, output, "output")
    if run and measured:
        rate, levels = stored_levels.level_stretches(run, recordings[0], base, response, findings)
        measurements = [_level(base.source, rate, pairs, settings, findings) for _, pairs in levels]
        as_it_was = not settings.model_fields_set - {"part"}
        stored_levels.tabulate(run, measurements, as_it_was, findings)
        views = {label: each.isolation for (label, _), each in zip(levels, measurements, strict=True)}
        view = measurements[-1].isolation
        findings.remark(f"The results are those of the last level, {levels[-1][0]}.")
    else:
        view = _spectra(base.source, *paired(base, response, findings), settings, findings, fewest=4)
        views = {"": view}
    if not np.isfinite(view.gain()).any():
        raise InputError(
            f"{base.source}: {base.name} does not vary, so nothing can be divided by it; choose another input"
        )
    _report_gain(view, findings)
    findings.plot(gain_plot([each.gain_series(label or "H1") for label, each in views.items()]))
    findings.plot(coherence_plot([each.coherence_series(label or "coherence") for label, each in views.items()]))
    findings.plot(view.spectra_plot("Spectra", "m/s²" if measured else base.unit or "1", input, output))


def _report_gain(view: Isolation, findings: Findings) -> None:
    gain, coherence, averages = view.gain(), view.coherence(), view.spectra.averages
    peak = int(np.nanargmax(gain))
    findings.result("peak_frequency", view.frequencies[peak], "Hz")
    findings.result("peak_gain", gain[peak])
    findings.result("peak_coherence", coherence[peak] if averages > 1 else None)
    findings.result("attenuation", view.attenuation(), "dB")
    findings.result("coherence", coherence.mean() if averages > 1 else None)
    if averages < FEW_AVERAGES:
        findings.remark("With so few averages, coherence reads too high and says little; set a smaller segment.")
    if coherence[peak] < 0.8:
        findings.remark("Coherence at the peak is below 0.8, so its height is not firm.")
    elif 0 < peak < len(gain) - 1 and gain[peak - 1] + gain[peak + 1] < 1.85 * gain[peak]:
        findings.remark("The peak is only a few lines wide, so it reads too low; set a larger segment.")


def _level(source: str, rate: float, pairs: list[Array], settings: SpectrumSettings, findings: Findings) -> Measurement:
    segment = choose_segment(source, rate, list(map(Samples.of, pairs)), settings, findings, fewest=4)
    measurement = Measurement(rate, segment, *band_of(rate, segment, settings, findings))
    for pair in pairs:
        measurement.add(pair, after_gap=True)
    return measurement


def _spectra(
    source: str, rate: float, stretches: list[Samples], settings: SpectrumSettings, findings: Findings, fewest: int
) -> Isolation:
    segment = choose_segment(source, rate, stretches, settings, findings, fewest)
    spectra = Spectra(rate, segment, len(np.atleast_2d(stretches[0][:1])))
    for stretch in stretches:
        for number, piece in enumerate(stretch.pieces()):
            spectra.add(piece, after_gap=not number)
    findings.remark(f"{spectra.averages} averages of {segment} samples at {rate:.7g} Hz.")
    return Isolation(spectra, *band_of(rate, segment, settings, findings))
