"""Where a random test's target comes from: a bundled profile, a table of breakpoints, or a recording."""

import math
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from bench import Findings, Hertz, InputError, Settings, Unit, find_column, read_recording
from bench.analysis import Spectra
from bench.analysis.bands import octave_bands
from bench.analysis.profiles import Profile, damped_cosine_spectrum
from protocols.quantities import in_g
from protocols.vibration.even_samples import even_samples

_TREMOR = np.geomspace(2, 30, 97)
BUNDLED = {
    "navmat": Profile.of([(20, 0.0100475), (80, 0.04), (350, 0.04), (2000, 0.0070419)]),
    "gevs-qualification": Profile.of([(20, 0.026), (50, 0.16), (800, 0.16), (2000, 0.026)]),
    "gevs-acceptance": Profile.of([(20, 0.013), (50, 0.08), (800, 0.08), (2000, 0.013)]),
    "minimum-integrity": Profile.of([(20, 0.04), (1000, 0.04), (2000, 0.01)]),
    "common-carrier": Profile.of([(5, 0.015), (40, 0.015), (500, 0.00015)]),
    "earthquake": Profile(_TREMOR, damped_cosine_spectrum(_TREMOR, 7.0, 18.0)).scaled_to(0.05),
}


class Breakpoint(Settings):
    """Written as a pair: ["20 Hz", "0.01 g^2/Hz"]."""

    frequency: Hertz = Field(ge=0.5, le=50_000)
    density: Annotated[float, Unit("g^2/Hz")] = Field(ge=1e-15, le=1e6)

    @model_validator(mode="before")
    @classmethod
    def _from_pair(cls, value: Any) -> Any:
        if isinstance(value, list | tuple) and len(value) == 2:
            return {"frequency": value[0], "density": value[1]}
        if not isinstance(value, dict):
            raise ValueError('a pair such as ["20 Hz", "0.01 g^2/Hz"] is needed')
        return value


def _rising(points: list[Breakpoint]) -> list[Breakpoint]:
    if len(points) == 1 or any(np.diff([point.frequency for point in points]) <= 0):
        raise ValueError("two or more breakpoints are needed, by rising frequency")
    return points


Breakpoints = Annotated[list[Breakpoint], Field(max_length=1000), AfterValidator(_rising)]


def from_breakpoints(points: list[Breakpoint]) -> Profile:
    return Profile.of([(point.frequency, point.density) for point in points])


class Recorded(Settings):
    """What a recording may not tell."""

    channel: str | None = None
    """Not needed if there is only one."""
    rate: Hertz | None = Field(None, gt=0)
    """Samples a second."""
    unit: str | None = None
    """Such as g or m/s^2."""


def from_recording(path: Path, hints: Recorded, low: float | None, high: float | None) -> Profile:
    """Its Welch spectrum, averaged over twelfths of an octave and raised to 40 dB under its peak at the least.

    By default the band goes from 10 Hz to 2000 Hz, as far as the recording allows.
    """
    try:
        column = find_column([read_recording(path, hints.rate)], hints.channel, "recorded.channel")
        samples = even_samples(column, Findings(), for_power=True)
        rate, stretches = samples.rate, [np.asarray(stretch) for stretch in samples.stretches]
    except InputError as error:
        raise ValueError(str(error).replace("--rate HZ", "recorded.rate")) from None
    if (scale := in_g(hints.unit or column.unit)) is None:
        found = f'"{hints.unit or column.unit}" is no acceleration' if hints.unit or column.unit else "has no unit"
        raise ValueError(f"{path}: {column.name} {found}; give its unit as recorded.unit")
    longest = max(map(len, stretches))
    high = high or min(2000.0, 0.4 * rate)
    low = low or max(min(10.0, high / 20), 32 * rate / longest)
    if high > 0.48 * rate or high < 1.5 * low or longest < 16 * rate / low:
        raise ValueError(
            f"{path}: {longest / rate:.3g} s at {rate:g} Hz say too little about {low:.4g} to {high:.4g} Hz; "
            "change band_from or band_to, or use a longer recording"
        )
    spectra = Spectra(rate, 2 ** int(math.log2(min(16 * rate / low, longest / 4))))
    for stretch in stretches:
        spectra.add(stretch * scale, after_gap=True)
    bands = octave_bands(spectra.frequencies, spectra.psd(), 12, low, high)
    densities = bands.rms**2 / (bands.highs - bands.lows)
    if not densities.max() > 1e-15:
        raise ValueError(f"{path}: {column.name} does not vary between {low:g} and {high:g} Hz; choose another")
    smooth = Profile(bands.centres, np.maximum(densities, densities.max() * 1e-4))
    frequencies = np.unique(np.clip([low, *bands.centres, high], low, high))
    return Profile(frequencies, smooth.at(frequencies))
