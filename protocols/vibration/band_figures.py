"""The figures of `analyze psd` that leakage would spoil: the peak's frequency, velocity and displacement."""

import math

import numpy as np
from scipy import ndimage

from bench import Array, Findings, Samples
from bench.analysis import GRAVITY
from protocols.vibration.band_rms import AT_THE_ENDS, FEWEST_CYCLES, FIRM, PIECE, BandRms
from protocols.vibration.isolation import Isolation
from protocols.vibration.lines import Piece, Transform

HANN_WIDTH = 1.5
"""A tone on a line has the density of its power spread over so many lines."""
FEW_CYCLES = 50
"""With fewer of the band's lowest frequency, the displacement of white noise scatters by about a tenth or more."""
LONGEST = 2**22
"""Samples in a piece that is lengthened for the sake of a slow tone."""


class BandFigures:
    def __init__(self, stretches: list[Samples], view: Isolation, band_from: float | None, findings: Findings) -> None:
        self._stretches, self._view, self._findings = stretches, view, findings
        self._rate, self._spacing = view.spectra.rate, float(view.spectra.frequencies[1])
        self._seconds = max(map(len, stretches)) / self._rate
        self._floor, self._band_from = FEWEST_CYCLES / self._seconds, band_from
        self._low = max(band_from or 1.5 * self._spacing, self._floor)
        slow = None if band_from else _slow_tone(max(stretches, key=len), self._rate, self._low)
        self._rms = BandRms(stretches, self._rate, self._low, min(8 * self._rate / slow, LONGEST) if slow else 0.0)
        self._sharpness = 1 / self._rms.seconds
        self.peak_frequency = self._peak_frequency()

    def _peak_frequency(self) -> float | None:
        """The highest line whose power is its own, and no leakage from drift or from outside the band.

        If that is a tone's, it is the tone's own frequency. A tone counts with the height it would have on a line.
        """
        view = self._view
        origins, sums = self._cumulated(with_ends=True)
        below, above = (sums[np.searchsorted(origins, view.frequencies + side * self._spacing)] for side in (-1, 1))
        density = view.psd(0)
        own = (above - below > 0.05 * density * self._spacing) & (density > 0)
        if not own[density.argmax()] and density.any():
            self._findings.remark(
                f"The highest line, at {view.frequencies[density.argmax()]:.4g} Hz, holds drift or "
                "leakage from outside the band, and was not taken for the peak."
            )
        if not own.any():
            return None
        line = float(view.frequencies[np.where(own, density, 0).argmax()])
        digits = math.ceil(math.log10(30 / self._sharpness))  # the record tells no more
        tone, power = self._strongest_tone(origins, sums)
        if power > HANN_WIDTH * self._spacing * density[own].max() and abs(tone - line) > self._spacing:
            self._findings.remark(
                f"The tone at {tone:.4g} Hz is the strongest. The plot shows it lower than the line at {line:.4g} Hz, "
                "as it lies between two lines or below the first."
            )
            line = round(tone, digits)
        origins, sums = self._cumulated(with_ends=False, near=line)
        if not sums[-1]:
            return line
        first, median, third = origins[np.searchsorted(sums, np.array([0.25, 0.5, 0.75]) * sums[-1]) - 1]
        if third - first > 0.5 * self._sharpness:
            return line
        return round(float(median), digits)

    def _strongest_tone(self, origins: Array, sums: Array) -> tuple[float, float]:
        """The frequency from which the most power stems, as sharply as the record tells, and that power."""
        starts, ends = np.searchsorted(origins, [origins - self._sharpness / 4, origins + self._sharpness / 4])
        powers = np.where(origins >= FEWEST_CYCLES * self._sharpness, sums[ends] - sums[starts], 0)
        best = int(powers.argmax())
        middle = np.searchsorted(sums, sums[starts[best]] + powers[best] / 2) - 1
        return float(origins[middle]), float(powers[best])

    def _cumulated(self, *, with_ends: bool, near: float | None = None) -> tuple[Array, Array]:
        """The origins in the band, in order, and the power up to each. `near` narrows it to a line on either side."""
        _, origins, power = self._rms.lines(with_ends=with_ends)
        low, slack = self._band_from or 1.5 * self._sharpness, 0.05 * self._sharpness
        inside = (origins >= low - slack) & (origins <= self._view.high + slack)
        if near is not None:
            inside &= np.abs(origins - near) < self._spacing
        order = np.argsort(origins[inside], kind="stable")
        return origins[inside][order], np.append(0, np.cumsum(power[inside][order]))

    def integrate(self, in_g: float, second_opinion: list[Samples] | None) -> None:
        """`second_opinion` is the same record with its gaps filled in another way, if it has any."""
        findings, low, high = self._findings, self._low, min(self._view.high, self._rate / 2)
        rms = self._rms
        if self._band_from is None and (tone := self._lowest_tone()):
            low = max(0.7 * tone, self._floor)
            rms = BandRms(self._stretches, self._rate, low)
        results = (("velocity_rms", "mm/s"), ("displacement_rms", "mm"))
        if low >= high:
            for name, unit in results:
                findings.result(name, None, unit)
            findings.remark(f"{self._seconds:.3g} s are too short for a velocity or displacement in this band.")
            return
        findings.remark(
            f"Velocity and displacement are those from {low:.4g} to {high:.4g} Hz. "
            "The lowest frequencies weigh most, so set band_from above any drift of the sensor."
        )
        other = BandRms(second_opinion, self._rate, low) if second_opinion else None
        for integrations, (name, unit) in enumerate(results, 1):
            (value,), (doubt,) = rms.between([low, high], integrations)
            findings.result(name, 1000 * GRAVITY * in_g * value, unit)
            if doubt > FIRM:
                findings.remark(
                    f"{name} is not firm: the record is too short to part what lies just inside the band from what "
                    "lies on its edge or outside it. Move the band's edges, or use a longer recording."
                )
            if rms.at_the_ends.any():
                findings.remark(f"{name} is not firm: {AT_THE_ENDS}.")
            if other and abs(other.between([low, high], integrations)[0][0] - value) > FIRM * value:
                findings.remark(f"{name} is not firm: it depends on how the missing samples are bridged.")
        self._say_what_is_left_out(low)
        say_what_was_seen(rms, findings)

    def _lowest_tone(self) -> float | None:
        """With no band given: the peak, or a tone that adds to the velocity, if it lies on the lowest lines."""
        frequencies, origins, power = self._rms.lines()
        above = origins >= self._low
        velocity = np.sum(power[above] / origins[above] ** 2)
        some = frequencies < 4 * self._low + 32 * self._sharpness
        frequencies, origins, power = frequencies[some], origins[some], power[some]
        tones = _are_tones(frequencies, origins, power, self._sharpness)
        lowest = origins[tones & (power > 0.003 * origins**2 * velocity)].min(initial=self.peak_frequency or math.inf)
        return float(lowest) if lowest < 1.3 * self._low else None

    def _say_what_is_left_out(self, low: float) -> None:
        if self._band_from is None:
            _, origins, power = self._rms.lines()
            if (below := power[origins < low].sum()) > 0.05 * power.sum():
                self._findings.remark(
                    f"{100 * below / power.sum():.0f} % of the power lies below {low:.4g} Hz, and is in neither "
                    "velocity nor displacement. Unless it is drift, set a lower band_from, or use a longer recording."
                )
        elif self._band_from < low:
            self._findings.remark(
                f"{self._seconds:.3g} s in a row are too short for a band from {self._band_from:g} Hz: whatever lies "
                f"below {low:.4g} Hz is missing from velocity and displacement. Use a longer recording."
            )
        elif low * self._seconds < FEW_CYCLES:
            self._findings.remark(
                f"The record holds {low * self._seconds:.0f} cycles of {low:.4g} Hz. That will do for tones, but the "
                "velocity and displacement of noise down there scatter by a tenth or more."
            )


def _are_tones(frequencies: Array, origins: Array, power: Array, sharpness: float) -> np.ndarray:
    stands_out = power > 100 * ndimage.median_filter(power, 21, mode="mirror")
    return np.asarray(stands_out & (np.abs(origins - frequencies) < sharpness) & (origins >= FEWEST_CYCLES * sharpness))


def _slow_tone(stretch: Samples, rate: float, below: float) -> float | None:
    """The lowest tone that the pieces of a long stretch might be too short for. It is sought among block means."""
    if len(stretch) <= PIECE:
        return None
    block = 2 ** min(int(math.log2(max(rate / below / 4, 1))), math.ceil(math.log2(len(stretch) / 2**15)), 16)
    whole = stretch[: min(len(stretch) // block, PIECE) * block]
    means = np.concatenate([piece.reshape(-1, block).mean(axis=1) for piece in whole.pieces()])
    lines = Transform(Piece(Samples.of(means)), rate / block, 0.5)
    tones = _are_tones(lines.frequencies, lines.origins, lines.power, rate / len(whole))
    slow = lines.origins[tones & (lines.origins < below) & (lines.power > 1e-4 * lines.power.sum())]
    return float(slow.min()) if len(slow) else None


def say_what_was_seen(rms: BandRms, findings: Findings) -> None:
    if rms.misjudged > 0.1:
        findings.remark(
            "The signal is not steady, and the ends of the record weigh less than its middle: the window misjudges "
            f"its variance by {100 * rms.misjudged:.0f} %. Unless that is drift, an RMS in a band may be wrong too; "
            "record more before and after the event."
        )
    if rms.used < 0.9:
        findings.remark(
            f"An RMS in a band comes from the longest stretches, with {100 * rms.used:.0f} % of the samples."
        )
