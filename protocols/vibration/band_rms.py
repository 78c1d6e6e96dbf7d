"""The RMS of a recording between sharp frequency limits, also once or twice integrated."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from scipy import fft

from bench import Array

FEWEST_CYCLES = 3
"""A frequency with fewer cycles in the record cannot be told from drift."""
FIRM = 0.02
"""Leakage up to this share of a result is not worth a remark."""
EVEN = 0.04
"""A window that is off the variance by less weighs the record evenly enough."""
USUAL_FADE = 0.1
OUTER_QUARTER = 3 / 8 - math.sqrt(2) / math.pi + 1 / (4 * math.pi)
"""The share of the power that this part of a ramp passes."""
ON_THE_EDGE = 0.02
"""Of a line's width. A tone that near to an edge of the range counts as inside it."""
SHORTEST_RAMP, LONGEST_PIECE = 8, 2**22
"""Samples."""
AT_THE_ENDS = "the start or end of the record, where the window fades, is unlike the rest; record more before and after"


class Lines:
    """One transform of a stretch whose ends are faded, with each line reassigned to the frequency that it stems from.

    A window spreads a tone over many lines, across band edges and up the slope of 1/ω⁴. With X the transform under
    the window and D that under its derivative, ω − Im(D/X) is the tone's own frequency on every one of those lines.
    """

    def __init__(self, samples: Array, rate: float, fade: float) -> None:
        """`fade` is the share of the stretch that each of the two ramps takes. At a half, the window is Hann's."""
        self.count, self._fade = len(samples), fade
        self._size = fft.next_fast_len(self.count, real=True)
        place = (np.arange(self.count) + 0.5) / self.count - 0.5
        angle = np.pi * np.minimum((0.5 - np.abs(place)) / fade, 1.0)
        window, slope = (1 - np.cos(angle)) / 2, -np.sign(place) * np.sin(angle) * np.pi / (2 * fade * self.count)
        level = samples - np.average(samples, weights=window)
        level -= place * (window * place @ level) / (window * place @ place)
        self._lines = fft.rfft(level * window, self._size)
        power = np.abs(self._lines) ** 2
        shifts = (fft.rfft(level * slope, self._size) * self._lines.conj()).imag / np.where(power > 0, power, 1.0)
        self.frequencies = fft.rfftfreq(self._size, 1 / rate)
        self.origins = np.minimum(np.abs(self.frequencies - shifts * rate / math.tau), rate / 2)
        self.power = 2 * power / (self._size * self.count)
        squares = level**2
        self.quiet_ends = bool(fade <= USUAL_FADE / 8 and squares[window < 1].mean() < 0.05 * squares.mean())
        """The ramps are brief and hold next to nothing, so they neither cut anything off nor need making up for."""
        self.seen = float(self._make_up(place + 0.5) * window**2 @ squares / squares.sum()) if squares.any() else 1.0
        """The variance as the window lets it appear, over the true one. Far from 1 if a transient lies in a ramp."""

    def mean_squares(self, low: float, high: float, integrations: int) -> Array:
        """With the lines reassigned; with the lines where they lie; of the side lobes that reach in; and unfaded."""
        spacing = self.frequencies[1]
        reach = 8 / self._fade * spacing  # the side lobes beyond hold less than a millionth
        near = slice(*np.searchsorted(self.frequencies, [low - reach, high + reach]))
        origins, frequencies, power = self.origins[near], self.frequencies[near], self.power[near]
        inside = (origins >= low) & (origins < high)
        weights = inside / (math.tau * np.maximum(origins, low)) ** integrations
        shares = np.clip(np.minimum(frequencies - low, high - frequencies) / spacing + 0.5, 0, 1)
        as_they_lie = power * shares / (math.tau * np.maximum(frequencies, low)) ** (2 * integrations)
        strays = ~inside & (np.abs(origins - frequencies) > 2 * spacing)
        squares = np.array([power @ weights**2, as_they_lie.sum(), as_they_lie[strays].sum()])
        envelope = np.abs(fft.ifft(self._lines[near] * weights, fft.next_fast_len(max(len(weights), 1024)))) ** 2
        places = np.linspace(0, self._size / self.count, len(envelope), endpoint=False)
        if not envelope.any():
            return np.append(squares, 0.0)
        made_up = np.average(self._make_up(places), weights=envelope)
        resolved = (high - low) / spacing * self._fade > 8  # a narrower band blurs the ramps
        unfaded = np.average(self._unfading(places), weights=envelope) if resolved else made_up
        return np.append(squares * made_up, squares[0] * unfaded)

    def _unfading(self, places: Array) -> Array:
        """One over the window's square. That would raise any error without bound, so the outer quarter of a ramp is
        made up for as a whole."""
        depth = np.clip((0.5 - np.abs(places - 0.5)) / self._fade, 0, 1)
        return np.where(depth > 0.25, np.sin(np.pi / 2 * np.maximum(depth, 0.25)) ** -4, 1 / OUTER_QUARTER)

    def _make_up(self, places: Array) -> Array:
        """A ramp passes 3/8 of the power. Each is made up for by itself, so that a transient between them is not."""
        return np.where(np.abs(places - 0.5) > 0.5 - self._fade, 1.0 if self.quiet_ends else 8 / 3, 1.0)


class BandRms:
    """Short ramps weigh all of a record alike, and long ones leak less. The shortest that leak little are taken."""

    def __init__(self, stretches: Sequence[Array], rate: float, lowest: float) -> None:
        """Stretches that hold few cycles of the `lowest` frequency are left out, if there are much longer ones."""
        self._rate, cycle = rate, rate / lowest
        enough = min(max(map(len, stretches)), max(max(map(len, stretches)) / 2, FEWEST_CYCLES * cycle), 32 * cycle)
        self._pieces = [
            piece
            for stretch in stretches
            if len(stretch) >= enough
            for piece in np.array_split(stretch, math.ceil(len(stretch) / max(LONGEST_PIECE, 64 * cycle)))
        ]
        self._counts = [len(piece) for piece in self._pieces]
        self.used = sum(self._counts) / sum(map(len, stretches))
        """The share of the samples."""
        self._fade = min(16 * cycle / min(self._counts), USUAL_FADE)
        self._brief = self._fade / 8, self._fade / 100  # for a knock just after the start
        self._transforms: dict[float, list[Lines]] = {}
        self.misjudged = 0.0
        """The largest share by which the window behind a result was off the record's variance."""
        self.at_the_ends = np.zeros(0, bool)
        """The bands of the latest result that hang on the record's ends, beyond what short ramps could settle."""

    def lines(self, *, with_ends: bool = False) -> tuple[Array, Array, Array]:
        """Of every line: its frequency, its origin, and its part of the mean square.

        The window is one that leaks little, or else one that misses nothing `with_ends` of the record.
        """
        fade = 0.5 if self._fade == USUAL_FADE else self._fade
        if with_ends:
            fade = next((each for each in (self._fade, *self._brief) if self._misjudges(each) < EVEN), self._brief[0])
        pieces, total = self._faded(fade), sum(self._counts)
        return (
            np.concatenate([each.frequencies for each in pieces]),
            np.concatenate([each.origins for each in pieces]),
            np.concatenate([each.power * (each.count / total / (1 - 1.25 * fade)) for each in pieces]),
        )

    def between(self, edges: Array | Sequence[float], integrations: int = 0) -> tuple[Array, Array]:
        """The RMS from each edge to the next, and how much of each is in doubt, as a share of them all together."""
        slack = ON_THE_EDGE * self._rate / max(self._counts)
        bounds = np.append(np.array(edges[:-1]) - slack, edges[-1] + slack)
        for fade in (self._fade, 0.25, 0.5):
            rms, doubts, unfaded, whole = self._under(fade, bounds, integrations)
            if doubts.max() <= FIRM * whole:
                break
        misjudged, hint, best = self._misjudges(fade), unfaded - rms, rms
        # In a sweep or a beat the ramps hold other things than the middle, even if the variance is the same throughout.
        # Brief ramps then tell better. They leak too, so they are believed only where they bear out the hint.
        uneven = np.abs(hint) > np.maximum(FIRM / 2 * rms, FIRM / 10 * whole)
        self.at_the_ends = np.zeros(len(rms), bool)
        for fade in self._brief if misjudged > EVEN or uneven.any() else ():
            other, leakage, _, other_whole = self._under(fade, bounds, integrations)
            quiet = all(lines.quiet_ends for lines in self._faded(fade))
            if quiet and misjudged > EVEN and leakage.max() <= FIRM * other_whole:
                self.at_the_ends[:] = False
                return other, leakage / other_whole
            borne_out = uneven & (np.abs(other - unfaded) < np.abs(hint))
            beyond_doubt = borne_out & (np.abs(other - rms) > np.maximum(3 * leakage, FIRM * whole))
            believed = borne_out | beyond_doubt.any()
            better = believed & (np.abs(other - best) > leakage) & (leakage < 2 * FIRM * other_whole)
            best, doubts = np.where(better, other, best), np.where(better, leakage, doubts)
            self.at_the_ends = np.minimum(np.abs(hint), np.abs(other - best)) > 1.5 * FIRM * whole
        self.at_the_ends |= np.abs(unfaded - best) > 4 * FIRM * whole
        self.misjudged = max(self.misjudged, misjudged)
        return best, doubts / whole

    def _under(self, fade: float, bounds: Array, integrations: int) -> tuple[Array, Array, Array, float]:
        """The RMS of each band, how much of it may be leakage, the RMS with the fading undone, and that of all."""
        squares = [
            [lines.mean_squares(low, high, integrations) for low, high in itertools.pairwise(bounds)]
            for lines in self._faded(fade)
        ]
        rms, unassigned, strays, unfaded = np.sqrt(np.average(squares, axis=0, weights=self._counts)).T
        # A side lobe that falls on a tone adds to its amplitude, and no reassignment parts the two.
        doubts = np.maximum(np.abs(rms - unassigned), strays / 3)
        return rms, doubts, unfaded, float(np.linalg.norm(rms) or np.linalg.norm(unassigned) or 1.0)

    def _misjudges(self, fade: float) -> float:
        return abs(float(np.average([lines.seen for lines in self._faded(fade)], weights=self._counts)) - 1)

    def _faded(self, fade: float) -> list[Lines]:
        fade = min(max(fade, SHORTEST_RAMP / min(self._counts)), 0.5)
        if fade not in self._transforms:
            self._transforms[fade] = [Lines(piece, self._rate, fade) for piece in self._pieces]
        return self._transforms[fade]
