"""The RMS of a recording between sharp frequency limits, also once or twice integrated."""

import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np
from scipy import fft

from bench import Array, Samples
from protocols.vibration.lines import USUAL_FADE, Lines, Mean, Piece, Transform

FEWEST_CYCLES = 3
"""A frequency with fewer cycles in the record cannot be told from drift."""
FIRM = 0.02
"""Leakage up to this share of a result is not worth a remark."""
EVEN = 0.04
"""A window that is off the variance by less weighs the record evenly enough."""
ON_THE_EDGE = 0.02
"""Of a line's width. A tone that near to an edge of the range counts as inside it."""
SHORTEST_RAMP, PIECE = 8, 2**17
"""Samples."""
CYCLES = 32
"""Of the lowest frequency, in a piece."""
AT_THE_ENDS = "the start or end of the record, where the window fades, is unlike the rest; record more before and after"


class BandRms:
    """Short ramps weigh all of a record alike, and long ones leak less. The shortest that leak little are taken."""

    def __init__(self, stretches: Sequence[Samples], rate: float, lowest: float, longest: float = 0.0) -> None:
        """Stretches that hold few cycles of the `lowest` frequency are left out, if there are much longer ones.

        A long stretch is taken in overlapping pieces. They hold enough of those cycles, or else `longest` samples.
        """
        self._rate, cycle, most = rate, rate / lowest, max(map(len, stretches))
        enough = min(most, max(most / 2, FEWEST_CYCLES * cycle), CYCLES * cycle)
        size = max(PIECE, CYCLES * cycle, longest)
        pieces = [piece for stretch in stretches if len(stretch) >= enough for piece in _in_pieces(stretch, size)]
        self._inner = [piece for piece in pieces if all(piece.joints)]
        self._outer = sorted((piece for piece in pieces if not all(piece.joints)), key=lambda piece: -piece.own)
        self._kept = int(
            np.searchsorted(np.cumsum([len(piece.samples) for piece in self._outer]), 2 * size + 4, "right")
        )
        """So many of the outer pieces keep a transform of their own. The others are averaged."""
        self._counts = [len(piece.samples) for piece in self._outer]
        self.seconds = max(self._counts) / rate
        """Of the longest transform. It tells how sharp the lines are."""
        self.used = sum(piece.own for piece in pieces) / sum(map(len, stretches))
        """The share of the samples."""
        self._fade = min(16 * cycle / min(self._counts), USUAL_FADE)
        self._brief = self._fade / 8, self._fade / 100  # for a knock just after the start
        self._transforms: dict[float, list[Lines]] = {}
        self._means: dict[float, list[Lines]] = {}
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
        pieces = self._faded(fade)
        total = sum(each.count for each in pieces)
        return (
            np.concatenate([each.frequencies for each in pieces]),
            np.concatenate([each.origins for each in pieces]),
            np.concatenate([each.power * (each.count / total / each.passed) for each in pieces]),
        )

    def between(self, edges: Array | Sequence[float], integrations: int = 0) -> tuple[Array, Array]:
        """The RMS from each edge to the next, and how much of each is in doubt, as a share of them all together."""
        slack = ON_THE_EDGE / self.seconds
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
            if self._has_quiet_ends(fade) and misjudged > EVEN and leakage.max() <= FIRM * other_whole:
                self.at_the_ends[:] = False
                return other, leakage / other_whole
            at_the_very_end = (unfaded > 3 * rms) & (other > unfaded)  # so deep in the ramp that unfading falls short
            borne_out = uneven & ((np.abs(other - unfaded) < np.abs(hint)) | at_the_very_end)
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
        rms, unassigned, strays, unfaded = np.sqrt(
            np.average(squares, axis=0, weights=[each.count for each in self._faded(fade)])
        ).T
        # A side lobe that falls on a tone adds to its amplitude, and no reassignment parts the two.
        doubts = np.maximum(np.abs(rms - unassigned), strays / 3)
        return rms, doubts, unfaded, float(np.linalg.norm(rms) or np.linalg.norm(unassigned) or 1.0)

    def _misjudges(self, fade: float) -> float:
        seen, energy = np.sum([(lines.seen, lines.energy) for lines in self._faded(fade)], axis=0)
        return abs(seen / energy - 1) if energy else 0.0

    def _has_quiet_ends(self, fade: float) -> bool:
        energy = sum(lines.energy for lines in self._faded(fade))
        return all(lines.quiet_ends or lines.energy < 1e-3 * energy for lines in self._faded(fade))

    def _faded(self, fade: float) -> list[Lines]:
        fade = min(max(fade, SHORTEST_RAMP / min(self._counts)), 0.5)
        if fade not in self._means:
            self._means[fade] = self._averaged(self._outer[self._kept :], fade)
        if fade not in self._transforms:
            self._transforms.clear()  # to make them again takes less time than their memory is worth
            self._transforms[fade] = [Transform(piece, self._rate, fade) for piece in self._outer[: self._kept]]
        return self._transforms[fade] + self._means[fade] + self._middle

    @functools.cached_property
    def _middle(self) -> list[Lines]:
        return self._averaged(self._inner, 0.5)

    def _averaged(self, pieces: Sequence[Piece], fade: float) -> list[Lines]:
        """Pieces of about one length share a size of transform."""
        means: dict[int, Mean] = {}
        for piece in pieces:
            length = len(piece.samples)
            size = next((size for size in means if length <= size <= 1.2 * length), None)
            lines = Transform(piece, self._rate, fade, size := size or fft.next_fast_len(length + 2, real=True))
            if size not in means:
                means[size] = Mean(lines, fade)
            means[size].add(lines)
        return list(means.values())


def _in_pieces(stretch: Samples, size: float) -> list[Piece]:
    """Each overlaps the next by half."""
    if (halves := math.ceil(2 * len(stretch) / size)) <= 3:
        return [Piece(stretch)]
    edges = np.linspace(0, len(stretch), halves + 1).astype(int).tolist()
    joints = [0, *np.diff(edges)[1:-1].tolist(), 0]
    return [Piece(stretch[edges[at] : edges[at + 2]], (joints[at], joints[at + 1])) for at in range(halves - 1)]
