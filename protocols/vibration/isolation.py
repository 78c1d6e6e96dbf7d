"""How a specimen passes vibration on. The same code evaluates live samples and recordings."""

from dataclasses import dataclass

import numpy as np

from bench import Array, Plot, Series
from bench.analysis import Spectra, decibels, new_peaks


@dataclass
class Isolation:
    """The spectra of an input and a response, seen between two frequencies."""

    spectra: Spectra
    low: float
    high: float

    def __post_init__(self) -> None:
        self._band = (self.spectra.frequencies >= self.low) & (self.spectra.frequencies <= self.high)
        self.frequencies = self.spectra.frequencies[self._band]

    def psd(self, channel: int) -> Array:
        return self.spectra.psd(channel)[self._band]

    def gain(self) -> Array:
        """|H1|, response over measured input."""
        return np.abs(self.spectra.h1()[self._band])

    def coherence(self) -> Array:
        return self.spectra.coherence()[self._band]

    def attenuation(self) -> float:
        """−20 lg |H1|, averaged over the lines."""
        return float(-decibels(self.gain()).mean())

    def new_peaks(self) -> Array:
        """The frequencies at which the response has a peak that the input neither has nor explains.

        A resonance is coherent with the input, and the first octave of the band can hold no harmonic of it.
        """
        frequencies = self.spectra.frequencies
        possible = self._band & (frequencies >= 2 * self.low) & ~(self.spectra.coherence() > 0.5)
        return frequencies[[line for line in new_peaks(self.spectra.psd(0), self.spectra.psd(1)) if possible[line]]]

    def spectra_plot(self, title: str, unit: str, input: str, response: str) -> Plot:
        series = [Series(name, self.frequencies, self.psd(row)) for row, name in enumerate((input, response))]
        return Plot(title, "Frequency (Hz)", f"PSD (({unit})²/Hz)", series, log_x=True, log_y=True)

    def gain_series(self, label: str) -> Series:
        return Series(label, self.frequencies, decibels(self.gain()))

    def coherence_series(self, label: str) -> Series:
        return Series(label, self.frequencies, self.coherence())


def gain_plot(series: list[Series]) -> Plot:
    return Plot("Transmissibility", "Frequency (Hz)", "Gain (dB)", series, log_x=True)


def coherence_plot(series: list[Series]) -> Plot:
    return Plot("Coherence", "Frequency (Hz)", "Coherence", series, log_x=True)
