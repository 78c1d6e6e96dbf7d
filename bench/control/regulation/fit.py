"""How a channel answers an actuator: a lag and a dead time, fitted to what a regulator has seen."""

import bisect
import itertools
import math
from dataclasses import dataclass

import numpy as np

from bench.basics.blocks import Array

POINTS = 200
"""A record is averaged down to between half of this and this."""
CLEAR = 5.0
"""Standard deviations of the noise by which a response must show before it is believed."""
LEAST_LEVELS = 4
"""Different readings, so that one step of a coarse sensor is not taken for a response."""


class Commands:
    """What an actuator was set to, and when."""

    def __init__(self, time: float, output: float) -> None:
        self.times, self.outputs = [time], [output]

    def add(self, time: float, output: float) -> None:
        self.times.append(time)
        self.outputs.append(output)

    def forget_before(self, time: float) -> None:
        first = self._index_at(time)
        del self.times[:first], self.outputs[:first]

    def stretches(self, start: float, end: float) -> list[tuple[float, float]]:
        """The duration and the output of each stretch between two times."""
        first, last = self._index_at(start), self._index_at(end)
        edges = [start, *self.times[first + 1 : last + 1], end]
        return [(edges[at + 1] - edges[at], output) for at, output in enumerate(self.outputs[first : last + 1])]

    def _index_at(self, time: float) -> int:
        return max(bisect.bisect_right(self.times, time) - 1, 0)


class Record:
    """The readings of one move. Neighbours are averaged as it grows, so its size is bounded."""

    def __init__(self) -> None:
        self.points: list[tuple[float, float]] = []
        self._waiting: list[tuple[float, float]] = []
        self._readings_a_point = 1

    @property
    def duration(self) -> float:
        return self.points[-1][0] - self.points[0][0] if self.points else 0.0

    def add(self, time: float, reading: float) -> None:
        self._waiting.append((time, reading))
        if len(self._waiting) == self._readings_a_point:
            times, readings = zip(*self._waiting, strict=True)
            self.points.append((sum(times) / len(times), sum(readings) / len(readings)))
            self._waiting = []
        if len(self.points) == POINTS:
            self.points = [(time, value) for time, value in np.reshape(self.points, (-1, 2, 2)).mean(axis=1).tolist()]
            self._readings_a_point *= 2


@dataclass(frozen=True)
class Curve:
    """The effort that an output makes: none within `dead_band` of `idle`, and beyond it a power of the excess."""

    idle: float
    dead_band: float = 0.0
    power: int = 1

    def effort(self, output: float) -> float:
        return math.copysign(max(abs(output - self.idle) - self.dead_band, 0.0) ** self.power, output - self.idle)

    def output(self, effort: float) -> float:
        return self.idle + math.copysign(abs(effort) ** (1 / self.power) + self.dead_band, effort)


@dataclass(frozen=True)
class Response:
    """dy/dt = gain · effort(t − delay) − y/lag + drift. A channel that integrates has a very long lag."""

    gain: float
    lag: float
    delay: float
    curve: Curve

    def after(self, value: float, drift: float, commands: Commands, start: float, end: float) -> float:
        """Where the channel is at `end`, if it is at `value` at `start`."""
        for seconds, output in commands.stretches(start - self.delay, end - self.delay):
            value += self.growth(seconds) * (self.gain * self.curve.effort(output) - value / self.lag + drift)
        return value

    def growth(self, seconds: float) -> float:
        """How far the channel moves in so many seconds, for each unit of the slope with which it sets out."""
        return -self.lag * math.expm1(-seconds / self.lag)


@dataclass(frozen=True)
class Fit:
    response: Response
    value: float
    drift: float
    """With `value`: the state at the start of the record."""
    misfit: float
    """The RMS of what is left over."""


def fit(record: Record, commands: Commands, curves: list[Curve], noise: float, sign: float = 0.0) -> Fit | None:
    """Least squares over a grid of lags, delays and curves. None until the actuator's effect stands clear of a drift.

    Of the responses that fit about equally well, the one with the longest delay is taken: it is the cautious one.
    A `sign` is that of the gain, where it is known.
    """
    stamps, readings = np.array(record.points).T
    if len(np.unique(readings)) < LEAST_LEVELS:
        return None
    count = len(stamps)
    times, step = np.linspace(stamps[0], stamps[-1], count, retstep=True)
    readings = np.interp(times, stamps, readings)
    shifts = np.unique(np.geomspace(1, 0.9 * count, 24).round().astype(int)) - 1
    efforts = _efforts(commands, curves, times[0] + step * np.arange(-shifts[-1] - 1, count))

    coarse = np.append(np.geomspace(step / 3, 3 * record.duration, 16), [8 * record.duration, 30 * record.duration])
    gains, misfits = _search(readings, efforts, coarse, shifts, float(step), sign)
    lags = coarse[misfits.min(axis=(1, 2)).argmin()] * np.geomspace(1 / 1.7, 1.7, 11)
    fine_gains, fine_misfits = _search(readings, efforts, lags, shifts, float(step), sign)
    gains, misfits = np.concatenate([gains, fine_gains]), np.concatenate([misfits, fine_misfits])
    lags = np.append(coarse, lags)

    least = max(float(misfits.min()), count * noise**2 / 4)
    plausible = misfits <= misfits.min() + least * (0.2 + 8 / count)
    _, without = _by_itself(readings, np.geomspace(coarse[0], coarse[-1], 200), float(step))
    clear = (without**2).sum(axis=1).min() > 4 * least + (CLEAR * noise) ** 2
    if not clear or len(np.unique(np.sign(gains[plausible]))) > 1:
        return None
    delay = int(np.flatnonzero(plausible.any(axis=(0, 1)))[-1])
    lag, curve = np.unravel_index(misfits[:, :, delay].argmin(), misfits.shape[:2])
    response = Response(float(gains[lag, curve, delay]), float(lags[lag]), float(shifts[delay] * step), curves[curve])
    return placed(response, record, commands)


def placed(response: Response, record: Record, commands: Commands) -> Fit:
    """The start and the drift with which a response fits a record best."""
    times, readings = np.array(record.points).T
    driven = [0.0]
    for start, end in itertools.pairwise(times.tolist()):
        driven.append(response.after(driven[-1], 0.0, commands, start, end))
    decay, rest = -np.expm1(-(times - times[0]) / response.lag), readings - driven
    rise, value = np.polyfit(decay, rest, 1)
    return Fit(response, float(value), float((rise + value) / response.lag), float(np.std(rest - rise * decay)))


def _search(
    readings: Array, efforts: Array, lags: Array, shifts: Array, step: float, sign: float
) -> tuple[Array, Array]:
    """The best gain and its sum of squares, by lag, curve and delay."""
    decays, unexplained = _by_itself(readings, lags, step)
    lagged = _lagged(efforts, lags, step)[:, :, shifts[-1] - shifts[:, None] + np.arange(len(readings))]
    lagged -= lagged.mean(axis=-1, keepdims=True)
    sizes = np.einsum("lcdt,lcdt->lcd", lagged, lagged)
    own_sizes = sizes - np.einsum("lcdt,lt->lcd", lagged, decays) ** 2
    shared = np.einsum("lcdt,lt->lcd", lagged, unexplained)
    gains = np.divide(shared, own_sizes, out=np.zeros_like(shared), where=own_sizes > 1e-9 * sizes + 1e-100)
    gains[gains * sign < 0] = 0.0
    return gains, np.maximum((unexplained**2).sum(axis=1)[:, None, None] - gains * shared, 0.0)


def _by_itself(readings: Array, lags: Array, step: float) -> tuple[Array, Array]:
    """Left alone, a channel decays to a constant. For each lag: that decay as a unit vector, and what is left."""
    decays = np.expm1(-step * np.arange(len(readings)) / lags[:, None])
    decays -= decays.mean(axis=1, keepdims=True)
    decays /= np.linalg.norm(decays, axis=1, keepdims=True)
    return decays, readings - readings.mean() - decays * (decays @ readings)[:, None]


def _efforts(commands: Commands, curves: list[Curve], edges: Array) -> Array:
    """For each curve, the mean effort between each two edges."""
    seconds, outputs = zip(*commands.stretches(edges[0], edges[-1]), strict=True)
    knots = edges[0] + np.cumsum([0.0, *seconds])
    sums = [np.cumsum([0.0, *np.multiply(seconds, list(map(curve.effort, outputs)))]) for curve in curves]
    return np.asarray(np.diff([np.interp(edges, knots, each) for each in sums]) / np.diff(edges))


def _lagged(efforts: Array, lags: Array, step: float) -> Array:
    """The efforts through each lag: by lag, curve and time."""
    kept, growth = np.exp(-step / lags)[:, None], -(lags * np.expm1(-step / lags))[:, None]
    answers, answer = np.empty((len(lags), *efforts.shape)), np.zeros((len(lags), len(efforts)))
    for at, effort in enumerate(efforts.T):
        answers[:, :, at] = answer = kept * answer + growth * effort
    return answers
