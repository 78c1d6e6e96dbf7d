"""The lines of a record's transform, each reassigned to the frequency that its power stems from."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from bench import Array, Samples

USUAL_FADE = 0.1
OUTER_QUARTER = 3 / 8 - math.sqrt(2) / math.pi + 1 / (4 * math.pi)
"""The share of the power that this part of a ramp passes."""


class Piece(NamedTuple):
    samples: Samples
    joints: tuple[int, int] = (0, 0)
    """Samples that it shares with the piece before and the one after. With none, that end is the stretch's own."""

    @property
    def own(self) -> float:
        return len(self.samples) - sum(self.joints) / 2


class Lines:
    frequencies: Array
    origins: Array
    power: Array
    count: float
    """The samples that they stand for."""
    passed: float
    """The share of a steady signal's power that the ramps pass."""
    energy: float
    seen: float
    """The energy as the window lets it appear. Far from the true one if a transient lies in a ramp."""
    quiet_ends: bool
    """The ramps are brief and hold next to nothing, so they neither cut anything off nor need making up for."""

    def mean_squares(self, low: float, high: float, integrations: int) -> Array:
        """With the lines reassigned; with the lines where they lie; of the side lobes that reach in; and unfaded."""
        raise NotImplementedError

    def _inside(self, near: slice, low: float, high: float) -> Array:
        """The share of each line's power that stems from the band."""
        return ((self.origins[near] >= low) & (self.origins[near] < high)).astype(float)

    def _in_the_band(self, low: float, high: float, integrations: int, fade: float) -> tuple[Array, slice, Array]:
        """The first three mean squares, with the lines that reach into the band, and their weights."""
        spacing = self.frequencies[1]
        reach = 8 / fade * spacing  # the side lobes beyond hold less than a millionth
        near = slice(*np.searchsorted(self.frequencies, [low - reach, high + reach]))
        origins, frequencies, power = self.origins[near], self.frequencies[near], self.power[near]
        inside = self._inside(near, low, high)
        weights = np.sqrt(inside) / (math.tau * np.maximum(origins, low)) ** integrations
        shares = np.clip(np.minimum(frequencies - low, high - frequencies) / spacing + 0.5, 0, 1)
        as_they_lie = power * shares / (math.tau * np.maximum(frequencies, low)) ** (2 * integrations)
        strays = (inside == 0) & (np.abs(origins - frequencies) > 2 * spacing)
        return np.array([power @ weights**2, as_they_lie.sum(), as_they_lie[strays].sum()]), near, weights


class Transform(Lines):
    """Of a piece whose ends are faded.

    A window spreads a tone over many lines, across band edges and up the slope of 1/ω⁴. With X the transform under
    the window and D that under its derivative, ω − Im(D/X) is the tone's own frequency on every one of those lines.
    """

    def __init__(self, piece: Piece, rate: float, fade: float, size: int | None = None) -> None:
        """`fade` is the share of the piece that a ramp takes. At a half, the window of a whole stretch is Hann's."""
        self._length, self._fade, self._joints = len(piece.samples), fade, piece.joints
        self._size = size or fft.next_fast_len(self._length, real=True)
        self.count = piece.own
        self.passed = 1 - 0.625 * fade * self._length * piece.joints.count(0) / self.count
        window, slope, shared = self._window()
        level = _without_drift(np.array(piece.samples), window)
        self._lines = fft.rfft(level * window, self._size)
        power = np.abs(self._lines) ** 2
        slope *= level
        shifts = (fft.rfft(slope, self._size) * self._lines.conj()).imag / np.where(power > 0, power, 1.0)
        self.frequencies = fft.rfftfreq(self._size, 1 / rate)
        self.origins = np.minimum(np.abs(self.frequencies - shifts * rate / math.tau), rate / 2)
        self.power = 2 * power / (self._size * self.count)
        squares, in_ramps = np.square(level, out=level), window < shared
        self.quiet_ends = not in_ramps.any() or bool(
            fade <= USUAL_FADE / 8 and squares[in_ramps].mean() < 0.05 * squares.mean()
        )
        self.energy = float(np.square(shared, out=shared) @ squares)
        passing = np.square(window, out=window) * squares
        self.seen = float(passing.sum() + (0 if self.quiet_ends else 5 / 3) * passing[in_ramps].sum())
        self.made_up = self.seen / (float(passing.sum()) or 1.0)
        """By so much the power of all the lines together is raised for the ramps."""

    def _window(self) -> tuple[Array, Array, Array]:
        """With its slope, and that part of it which only shares the samples with the next pieces.

        Across a joint, the squares of two pieces' windows add up to one, so that every sample weighs the same.
        """
        window, slope, shared = np.ones(self._length), np.zeros(self._length), np.ones(self._length)
        for joint, side in zip(self._joints, (1, -1), strict=True):
            width = joint or self._fade * self._length
            angle = np.pi * (np.arange(math.ceil(width - 0.5)) + 0.5) / width
            ramp, rise = (1 - np.cos(angle)) / 2, np.sin(angle) * np.pi / (2 * width)
            if joint:
                ramp, rise = np.sin(np.pi / 2 * ramp), np.pi / 2 * np.cos(np.pi / 2 * ramp) * rise
                shared[::side][: len(ramp)] = ramp
            window[::side][: len(ramp)], slope[::side][: len(ramp)] = ramp, side * rise
        return window, slope, shared

    def mean_squares(self, low: float, high: float, integrations: int) -> Array:
        squares, near, weights = self._in_the_band(low, high, integrations, self._fade)
        envelope = np.abs(fft.ifft(self._lines[near] * weights, fft.next_fast_len(max(len(weights), 1024)))) ** 2
        places = np.linspace(0, self._size / self._length, len(envelope), endpoint=False)
        if not envelope.any():
            return np.append(squares, 0.0)
        made_up = np.average(self._make_up(places), weights=envelope)
        resolved = (high - low) / self.frequencies[1] * self._fade > 8  # a narrower band blurs the ramps
        unfaded = np.average(self._unfading(places), weights=envelope) if resolved else made_up
        return np.append(squares * made_up, squares[0] * unfaded)

    def _depths(self, places: Array) -> Array:
        """From the nearer of the stretch's own ends, in ramps."""
        ends = [each for each, joint in zip((places, 1 - places), self._joints, strict=True) if not joint]
        return np.asarray(np.min(ends, axis=0) / self._fade if ends else np.ones(len(places)))

    def _unfading(self, places: Array) -> Array:
        """One over the window's square. That would raise any error without bound, so the outer quarter of a ramp is
        made up for as a whole."""
        depth = np.clip(self._depths(places), 0, 1)
        return np.where(depth > 0.25, np.sin(np.pi / 2 * np.maximum(depth, 0.25)) ** -4, 1 / OUTER_QUARTER)

    def _make_up(self, places: Array) -> Array:
        """A ramp passes 3/8 of the power. Each is made up for by itself, so that a transient between them is not."""
        return np.where(self._depths(places) < 1, 1.0 if self.quiet_ends else 8 / 3, 1.0)


def _without_drift(samples: Array, weights: Array) -> Array:
    place = np.arange(len(samples), dtype=float)
    place -= place @ weights / weights.sum()
    samples -= samples @ weights / weights.sum()
    weighted = weights * place
    place *= weighted @ samples / (weighted @ place)
    samples -= place
    return samples


class Mean(Lines):
    """Of any number of transforms of one size, in the memory of one. A line's origin is weighted by its power."""

    def __init__(self, first: Transform, fade: float) -> None:
        self.frequencies, self._fade = first.frequencies, fade
        self.origins, self.power = first.frequencies.copy(), np.zeros(len(first.power))
        self._scatter = np.zeros(len(first.power))
        """The variance of each line's origin: next to none for a tone, and about a line's width for noise."""
        self.count = self.energy = self.seen = 0.0
        self.passed, self.quiet_ends = 1.0, True

    def add(self, lines: Transform) -> None:
        earlier, further = self.power * self.count, lines.power * (lines.count * lines.made_up)
        both = earlier + further
        share, off = further / np.where(both > 0, both, 1.0), lines.origins - self.origins
        self.origins += share * off
        self._scatter = (1 - share) * (self._scatter + share * off**2)
        self.count += lines.count
        self.power = both / self.count
        self.energy, self.seen = self.energy + lines.energy, self.seen + lines.seen
        self.quiet_ends &= lines.quiet_ends

    def mean_squares(self, low: float, high: float, integrations: int) -> Array:
        squares, _, _ = self._in_the_band(low, high, integrations, self._fade)
        return np.append(squares, squares[0])

    def _inside(self, near: slice, low: float, high: float) -> Array:
        depths = np.minimum(self.origins[near] - low, high - self.origins[near])
        widths = np.clip(np.sqrt(12 * self._scatter[near]), 1e-9 * self.frequencies[1], self.frequencies[1])
        return np.asarray(np.clip(depths / widths + 0.5, 0, 1))
