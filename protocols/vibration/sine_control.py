"""A sine of changing frequency, held at its amplitude through a tracking filter."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bench import Array, Trip
from bench.analysis.modes import Complex, as_swept, tracked
from protocols.vibration.closed_loop import Loop, fell_off
from protocols.vibration.identification import WEAKEST_GAIN, System

CYCLES = 6
"""The least that the tracking filter looks at."""
RISE = 1.0
"""Seconds in which the sine comes up to its level, or ten cycles if they take longer."""
LARGEST_CORRECTION = math.log(4)

Curve = Callable[[Array], Array]
Drive = Callable[[Array], Complex]
"""The phasor of the drive, in volts, that gives one g at each frequency."""


@dataclass(frozen=True)
class Reading:
    frequency: float
    phasors: Complex
    """Indexed [derivative, channel]."""
    error: float
    """The control's amplitude over the demand, in dB."""
    cycles: float
    """Since the reading before."""
    at_level: bool

    @property
    def amplitudes(self) -> Array:
        return np.asarray(np.abs(self.phasors[0]))

    @property
    def transmissibility(self) -> complex:
        return complex(self.phasors[0, -1] / self.phasors[0, 0])


def drive_curve(system: System, speeds: Array | None = None) -> Drive:
    """The inverse of the control's response, for a sweep that passes the system's lines at so many Hz/s.

    A sharp resonance lags behind a sweep, so its steady response would put the drive's notch in the wrong place.
    Noise is averaged over a thousandth of the frequency to each side.
    """
    frequencies, response = system.frequencies, system.response[0]
    power = np.abs(response) ** 2
    inverse = response.conj() / np.maximum(power, power.max() * WEAKEST_GAIN)
    sums = np.concatenate([[0], np.cumsum(inverse if speeds is None else as_swept(frequencies, inverse, speeds))])
    low, high = np.searchsorted(frequencies, [frequencies * 0.999, frequencies * 1.001])
    smooth = (sums[high] - sums[low]) / (high - low)
    return lambda wanted: np.asarray(np.interp(wanted, frequencies, smooth), dtype=complex)


class SineControl:
    """The drive is the demand over the identified response, times a correction for what has changed since.

    Each reading is compared with the correction that was in force when it was played, so the loop's delay
    cannot make it oscillate.
    """

    def __init__(self, loop: Loop, frequency: float, demand: Curve, drive: Drive, noise: float, abort: float) -> None:
        self._loop, self._demand, self._noise, self._abort = loop, demand, noise, abort
        self.drive, self._last_drive = drive, drive(np.array([frequency]))[0]
        self.course: Callable[[float, Array], Array] = lambda now, times: np.full(len(times), now)
        """From the present frequency, those at the given times ahead. It is followed once the level is reached."""
        self._frequency = self._heard_frequency = frequency
        self._rise = round(max(RISE, 10 / frequency) * loop.rate)
        self._played, self._phase = 0, 0.0
        self._correction = self._applied = 0.0
        self._recent = np.empty((len(loop.channels) + 6, 0))

    async def start(self) -> None:
        await self._loop.follow(self._source)

    async def advance(self, seconds: float) -> Reading:
        """The reading after so much more time. Raises Trip if it is beyond the abort band."""
        rate, channels = self._loop.rate, len(self._loop.channels)
        window = 64 * math.ceil(max(seconds, CYCLES / self._heard_frequency) * rate / 64)
        count = max(round(seconds * rate), window - self._recent.shape[1])
        self._recent = np.concatenate([self._recent, np.vstack(await self._loop.read(count))], axis=1)
        self._recent = self._recent[:, -max(2 * window, count) :]
        heard, (_, phase, frequencies, demand, correction, risen) = np.split(self._recent[:, -window:], [channels])
        phasors = tracked(np.vstack([heard, demand * np.sin(phase)]), phase, rate)
        self._heard_frequency = frequency = float(frequencies[window // 2])
        ratio = max(abs(phasors[0, 0]), 1e-12) / max(abs(phasors[0, -1]), 1e-12)
        if risen[0] > 0.3:
            self._check(heard[0], float(demand.max()), ratio)
        if at_level := bool(risen[0] == 1):
            settling = 0.5 + 100 / frequency  # longer than a resonance with a Q of 300 takes to ring up
            wanted = correction[window // 2] - math.log(ratio)
            self._correction += (wanted - self._correction) * seconds / (seconds + settling)
            if self._correction > LARGEST_CORRECTION:
                raise Trip("the drive keeps rising with no more response; the control accelerometer may be loose")
        cycles = float(self._recent[channels + 2, -count:].sum()) / rate
        return Reading(frequency, phasors[:, :-1], 20 * math.log10(ratio), cycles, at_level)

    def _check(self, control: Array, demand: float, ratio: float) -> None:
        name, error = self._loop.channels[0], 20 * math.log10(ratio)
        found = f"shows {ratio * demand:.3g} g at {self._heard_frequency:.5g} Hz, where {demand:.3g} g is due"
        if error < -self._abort:
            fell_off(name, found)
        if error > self._abort:
            raise Trip(f"{name} {found}; sweep more slowly, and check the fixture")
        if (peak := np.abs(control - control.mean()).max()) > 3 * demand + 7 * self._noise:  # the filter hides rattles
            raise Trip(f"{name} peaked at {peak:.3g} g on a sine of {demand:.3g} g; something rattles or hits a stop")

    def _source(self, count: int) -> Array:
        rate, steps = self._loop.rate, np.arange(1, count + 1)
        moving = self._played > self._rise + CYCLES / self._frequency * rate
        frequencies = self.course(self._frequency, steps / rate) if moving else np.full(count, self._frequency)
        phase = self._phase + np.cumsum(frequencies) * (math.tau / rate)
        risen = np.minimum((self._played + steps) / self._rise, 1.0)
        demand = self._demand(frequencies) * risen * risen * (3 - 2 * risen)
        correction = self._applied + (self._correction - self._applied) * steps / count
        drive = self.drive(frequencies)
        drive += (self._last_drive - drive[0]) * (1 - steps / count)  # no step when the curve is exchanged
        amplitude = np.minimum(demand * np.exp(correction) * np.abs(drive), self._loop.most_volts)
        self._frequency, self._phase = float(frequencies[-1]), float(phase[-1] % math.tau)
        self._played, self._applied, self._last_drive = self._played + count, self._correction, drive[-1]
        return np.array([amplitude * np.sin(phase + np.angle(drive)), phase, frequencies, demand, correction, risen])
