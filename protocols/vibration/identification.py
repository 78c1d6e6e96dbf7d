"""Learning at low level how the table answers the drive. Nothing about it is known beforehand."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from bench import Array, Plot, Run, Series, Trip
from bench.analysis import decibels, keep_peaks
from bench.analysis.modes import Complex
from bench.analysis.profiles import Profile
from bench.analysis.synthesis import ShapedNoise, multisine
from protocols.vibration.closed_loop import Loop, Source, fell_off, silence
from protocols.vibration.shaker_ratings import Ratings

STEP = "Identification"
PERIODS = 3
LEAST_COHERENCE = 0.8
WEAKEST_GAIN = 1e-7
"""The floor under |H|², as a share of its largest value."""


@dataclass(frozen=True)
class System:
    """A row for each of the loop's channels, a column for each line."""

    lines: slice
    """Which lines of the period's spectrum were measured."""
    frequencies: Array
    response: Complex
    """In g per volt, with the loop's lag taken out."""
    coherence: Array
    noise: Array = field(default_factory=lambda: np.empty(0))
    """Each channel's RMS with no drive."""


async def identify(run: Run, loop: Loop, probe: Profile, period: int, ratings: Ratings, controls: int = 1) -> System:
    """Measure the noise floor and the loop's lag, then the response to a multisine that repeats every `period` samples.

    The table moves with about the RMS of `probe`. Whole periods are free of leakage, and what differs between them
    is noise. The first `controls` channels must answer coherently.
    """
    run.step(STEP)
    quiet, _ = await loop.read(round(max(0.5, 2 / probe.low) * loop.rate))
    floor = _band_rms(quiet[:controls], loop.rate, probe)
    if floor.max() > probe.rms():
        raise Trip(
            f"{loop.channels[floor.argmax()]} shows {floor.max():.3g} g RMS with no drive, too much for so low a "
            "level; check its cable and earthing, or raise the level"
        )
    brief = min(period, 1 << math.ceil(math.log2(max(4 / probe.low, 0.1) * loop.rate)))
    scale = await _first_contact(run, loop, probe, brief, floor, ratings)
    system = await _measure(run, loop, probe, brief, lambda frequencies: scale * probe.at(frequencies))
    _require_coherence(loop, system.coherence[:controls], 0.5)
    if brief < period or system.coherence[:controls].min() < 0.995:  # once more, with more drive where it was weak
        gain = np.mean(np.abs(system.response[:controls]) ** 2, axis=0)
        drive = Profile(system.frequencies, probe.at(system.frequencies) / np.maximum(gain, np.median(gain) / 400))
        system = await _measure(run, loop, probe, period, drive.at)
    await loop.follow(silence)
    series = [
        Series(name, *keep_peaks(system.frequencies, decibels(response)))
        for name, response in zip(loop.channels, system.response[:controls], strict=False)
    ]
    run.plot(Plot("Response to the drive", "Frequency (Hz)", "Gain (dB re 1 g/V)", series, log_x=True))
    _require_coherence(loop, system.coherence[:controls], 0.1)
    return replace(system, noise=quiet.std(axis=1))


def require_drive(loop: Loop, peak: float) -> None:
    """Refuse a gain with which the test cannot be run, before its level is raised."""
    if not peak <= loop.most_volts:
        raise Trip(
            f"the test needs {peak:.3g} V of drive, but the limit is {loop.most_volts:g} V; "
            "turn the amplifier's gain up, or ask for less"
        )
    if peak < 2e-4 * loop.most_volts:
        raise Trip(
            f"the test needs only {peak:.2g} V of drive, too little to control; "
            "turn the amplifier's gain down, and check the accelerometer's sensitivity"
        )


async def _first_contact(run: Run, loop: Loop, probe: Profile, period: int, floor: Array, ratings: Ratings) -> float:
    """Raise noise until the controls answer, and set the loop's lag. Returns the V² of drive for a g² of response.

    With no answer it gives up at the drive that would move a shaker of these ratings as much as the probe.
    """
    wanted, _ = _spectrum(probe, period, loop.rate, probe.at)
    most = loop.most_volts / ratings.most_acceleration
    count = round(max(2.0, 8 / probe.low) * loop.rate)
    for volts_per_g in (most / 16, most / 4, most):
        await loop.follow(_noise(ShapedNoise(wanted * volts_per_g**2, loop.rate, run.random), loop.most_volts))
        heard, sent = await loop.read(count)
        rms = _band_rms(heard[: len(floor), count // 2 :], loop.rate, probe)
        if rms.max() > probe.rms() or (rms > 10 * floor + 1e-9).all():
            break
    if (deaf := rms <= 2 * floor + 1e-9).any():
        fell_off(loop.channels[deaf.argmax()], f"does not answer {sent[0].std():.2g} V RMS of drive")
    loop.lag = await run.compute(_lag, sent[0], heard[0], loop.rate, probe)
    return (volts_per_g * min(probe.rms() / math.sqrt(np.mean(rms**2)), 30)) ** 2


def _noise(noise: ShapedNoise, most: float) -> Source:
    return lambda count: noise.take(count, most)[None, :]


def _spectrum(band: Profile, period: int, rate: float, density: Callable[[Array], Array]) -> tuple[Array, slice]:
    """The density at the lines of a period that lie in the band, and at one more on each side."""
    frequencies = np.fft.rfftfreq(period, 1 / rate).astype(float)
    first, last = np.searchsorted(frequencies, [band.low * (1 - 1e-9), band.high * (1 + 1e-9)])
    lines = slice(max(int(first) - 1, 1), min(int(last) + 1, len(frequencies) - 1))
    psd = np.zeros(len(frequencies))
    psd[lines] = density(frequencies[lines])
    return psd, lines


async def _measure(run: Run, loop: Loop, band: Profile, period: int, drive: Callable[[Array], Array]) -> System:
    psd, lines = _spectrum(band, period, loop.rate, drive)
    volts, played = multisine(psd, loop.rate, run.random), 0
    volts *= min(1.0, 0.7 * loop.most_volts / np.abs(volts).max())

    def repeat(count: int) -> Array:
        nonlocal played
        indices, played = played + np.arange(count), played + count
        return np.asarray(volts[indices % period] * np.minimum(indices / (0.1 * loop.rate), 1))[None, :]

    await loop.follow(repeat)
    await loop.read(period * math.ceil(0.5 * loop.rate / period))  # the ringing settles
    spectra = np.array([np.fft.rfft((await loop.read(period))[0])[:, lines] for _ in range(PERIODS)])
    mean, power = spectra.mean(axis=0), np.mean(np.abs(spectra) ** 2, axis=0)
    frequencies = np.arange(lines.start, lines.stop) * loop.rate / period
    return System(lines, frequencies, mean / np.fft.rfft(volts)[lines], np.abs(mean) ** 2 / np.maximum(power, 1e-300))


def _require_coherence(loop: Loop, coherence: Array, allowed: float) -> None:
    for name, poor in zip(loop.channels, np.mean(coherence < LEAST_COHERENCE, axis=1), strict=False):
        if poor > allowed:
            raise Trip(
                f"{name} does not follow the drive: coherence is below {LEAST_COHERENCE} at {poor:.0%} of the lines; "
                "check the accelerometer, its cable, and the fixture for rattles"
            )


def _band_rms(rows: Array, rate: float, band: Profile) -> Array:
    frequencies = np.fft.rfftfreq(count := rows.shape[1], 1 / rate)
    spectrum = np.fft.rfft((rows - rows.mean(axis=1, keepdims=True)) * np.hanning(count))
    inside = (frequencies >= band.low - frequencies[1]) & (frequencies <= band.high + frequencies[1])
    return np.asarray(np.sqrt(np.sum(np.abs(spectrum[:, inside]) ** 2, axis=1) * 16 / 3) / count)


def _lag(sent: Array, heard: Array, rate: float, band: Profile) -> int:
    """Where the envelope of the cross-correlation peaks, with every line of the band weighted alike."""
    size = 1 << (2 * len(sent) - 1).bit_length()
    cross = np.fft.rfft(heard - heard.mean(), size) * np.fft.rfft(sent, size).conj()
    frequencies = np.fft.rfftfreq(size, 1 / rate)
    phases = cross / np.maximum(np.abs(cross), 1e-300) * ((frequencies >= band.low) & (frequencies <= band.high))
    return int(np.abs(np.fft.ifft(phases, size)[: len(sent) * 3 // 4]).argmax())
