"""Shaping noise so that the table has a given spectrum, and watching that it does."""

import math
from collections import deque

import numpy as np

from bench import Array, Trip
from bench.analysis.profiles import Profile
from bench.analysis.synthesis import ShapedNoise
from protocols.vibration.closed_loop import Loop, fell_off
from protocols.vibration.identification import WEAKEST_GAIN, System, require_drive

MEMORY = 30
"""Segments over which the gain is averaged."""
LARGEST_STEP = 1.5
"""Of a line's power, in one correction."""
CHUNK = 0.1
SLEW = 0.25
"""Seconds that a change of level takes."""


class RandomControl:
    """The drive is target/gain, where gain is the measured spectrum over that of the very samples which caused it.

    That is drive·(target/measured) with the scatter of the noise cancelled, and with the loop's delay left out,
    so it neither wanders nor oscillates. One more line is driven beyond each end, or leakage would halve the last.
    """

    def __init__(
        self,
        loop: Loop,
        system: System,
        controls: int,
        target: Profile,
        response_limit: Array | None,
        clipping: float,
        random: np.random.Generator,
    ) -> None:
        """`response_limit` has a density for each of the system's lines."""
        self._loop, self._system, self._controls, self._clipping = loop, system, controls, clipping
        self._spacing = float(system.frequencies[1] - system.frequencies[0])
        self._segment = round(loop.rate / self._spacing)
        self._window = np.hanning(self._segment + 1)[:-1]
        self._target, self._limit = target.at(system.frequencies), response_limit
        # Or the extra lines would add to the RMS.
        self._target *= target.rms() ** 2 / (self._finer(self._target).sum() * self._spacing / 2)
        self._gains = np.abs(system.response) ** 2
        self._drive = self._first_drive = self._wanted_drive()
        require_drive(loop, 3 * self._rms(self._drive))
        self.level = self._level_now = 0.0
        """Of the amplitude, where 1 is full level."""
        self._powers: Array | None = None
        self._unused = np.empty((len(loop.channels) + 1, 0))
        self._noise = ShapedNoise(self._finer(self._drive), loop.rate, random)
        expected = self._gains[:controls] * self._drive
        bandwidth = float(np.min(expected.sum(axis=1) ** 2 / np.sum(expected**2, axis=1))) * self._spacing
        self._watch = _Watch(loop.channels, system.noise[:controls], bandwidth)

    @property
    def notched_share(self) -> float:
        """The RMS that the response limit leaves, over the target's."""
        return math.sqrt(np.sum(self._wanted_drive() * self._control_gain()) / np.sum(self._target))

    async def start(self, level: float) -> None:
        self.level = self._level_now = level
        await self._loop.follow(self._source)
        await self._loop.read(self._segment)  # the noise fades in

    async def advance(self) -> tuple[Array, bool]:
        """Check the next samples and learn from them. Returns them, and whether they were played at `level`."""
        heard, (volts, levels) = await self._loop.read(round(CHUNK * self._loop.rate))
        expected = self._gains[: self._controls] @ self._drive * self._spacing * np.mean(levels**2)
        self._watch.check(heard[: self._controls], expected)
        self._unused = np.concatenate([self._unused, np.vstack([heard, volts])], axis=1)
        while self._unused.shape[1] >= self._segment:
            self._correct(self._unused[:, : self._segment])
            self._unused = self._unused[:, self._segment // 2 :]
        return heard, bool(levels[0] == self.level)

    def _source(self, count: int) -> Array:
        slope = self.level / (SLEW * self._loop.rate)
        levels = np.minimum(self._level_now + slope * np.arange(count), self.level)
        self._level_now = float(levels[-1])
        noise = self._noise.take(count, min(self._clipping * self._rms(self._drive), self._loop.most_volts))
        return np.array([noise * levels, levels])

    def _correct(self, segment: Array) -> None:
        lines = np.fft.rfft((segment - segment.mean(axis=1, keepdims=True)) * self._window)[:, self._system.lines]
        powers = np.abs(lines) ** 2
        if self._powers is None:  # the identification counts as four segments
            drive = 4 * self._drive * self.level**2 * self._loop.rate * np.sum(self._window**2) / 2
            self._powers = np.vstack([self._gains * drive, drive])
        self._powers = self._powers * (1 - 1 / MEMORY) + powers
        self._gains = self._powers[:-1] / self._powers[-1]
        step = np.clip(self._wanted_drive() / self._drive, 1 / LARGEST_STEP, LARGEST_STEP)
        self._drive = np.maximum(self._drive * step, self._first_drive * 1e-4)
        if self._rms(self._drive) > 1.7 * self._rms(self._first_drive):
            raise Trip(
                "the drive keeps rising with no more response; "
                "the amplifier may be saturated, or a control accelerometer loose"
            )
        self._noise.psd = self._finer(self._drive)

    def _control_gain(self) -> Array:
        gain = self._gains[: self._controls].mean(axis=0)
        return np.asarray(np.maximum(gain, gain.max() * WEAKEST_GAIN))

    def _wanted_drive(self) -> Array:
        drive = self._target / self._control_gain()
        return drive if self._limit is None else np.minimum(drive, self._limit / np.maximum(self._gains[-1], 1e-30))

    def _finer(self, drive: Array) -> Array:
        """On lines half as far apart, so that the synthesis blurs it less than the measurement does."""
        psd, first = np.zeros(self._segment + 1), 2 * self._system.lines.start
        between = np.arange(2 * len(drive) - 1) / 2
        psd[first : first + len(between)] = np.exp(np.interp(between, np.arange(len(drive)), np.log(drive)))
        psd[[first, first + len(between) - 1]] /= 2  # these stand for half their width
        return psd

    def _rms(self, psd: Array) -> float:
        return math.sqrt(psd.sum() * self._spacing)


class _Watch:
    """Each control's RMS against what the drive should give, over times in which chance cannot fool the check."""

    def __init__(self, names: list[str], noise: Array, bandwidth: float) -> None:
        self._names, self._noise = names, noise
        self._brief = max(math.ceil(15 / bandwidth / CHUNK), 2)
        self._chunks: deque[Array] = deque(maxlen=max(math.ceil(100 / bandwidth / CHUNK), 10))

    def check(self, heard: Array, expected: Array) -> None:
        means = heard.mean(axis=1)
        self._chunks.append(np.array([means, np.mean(heard**2, axis=1), expected]))
        crest = np.abs(heard - means[:, None]).max(axis=1) / np.sqrt(expected + self._noise**2)
        if crest.max() > 8:
            raise Trip(
                f"{self._names[crest.argmax()]} peaked at {crest.max():.3g} times its RMS; "
                "something rattles, or the table hits its stops"
            )
        chunks = np.array(self._chunks)
        for count, low, high in ((self._brief, -10, 6), (self._chunks.maxlen or 0, -3, 3)):
            if len(chunks) < count:
                continue
            for name, noise, (mean, square, due) in zip(
                self._names, self._noise, chunks[-count:].mean(axis=0).T, strict=False
            ):
                variance = max(square - mean**2, 0.0)
                found = f"shows {math.sqrt(variance):.3g} g RMS where {math.sqrt(due):.3g} g is due"
                if variance < due * 10 ** (low / 10):
                    fell_off(name, found)
                if variance > (due + noise**2) * 10 ** (high / 10):
                    raise Trip(f"{name} {found}; check the amplifier's gain and the fixture")
