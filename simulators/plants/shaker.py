"""An electrodynamic shaker with a fixture and a specimen. Every constant is ours."""

import math
from typing import Annotated

import numba
import numpy as np
from pydantic import Field

from bench import Array, Hertz, Millimetres, Seconds, Settings, Signal, Unit
from bench.analysis import GRAVITY

G = Annotated[float, Unit("g", like="m/s^2")]
Kilograms = Annotated[float, Unit("kg")]
SIDE_TAPS = 4
"""The specimen's filter looks this far ahead, so the table is sampled as much later."""


class Shaker(Settings):
    gain: float = Field(15.0, ge=0, le=1000)
    """Acceleration in g for a volt of drive, at middle frequencies."""
    saturation: Annotated[float, Unit("V")] = Field(10.0, gt=0)
    """The drive that the amplifier cannot follow. It is linear up to 80 % of this."""
    suspension: Hertz = Field(8.0, ge=0.5, le=100)
    """Below this resonance the drive sets displacement and not acceleration."""
    armature: Hertz = Field(3400.0, ge=100)
    """The armature's axial resonance, with a Q of 12."""
    moving_mass: Kilograms = Field(3.0, ge=0.1)
    """Armature and fixture."""
    stroke: Millimetres = Field(25.0, gt=0)
    """Travel from one stop to the other."""
    delay: Seconds = Field(0.004, ge=0, le=0.5)
    """From the drive to the sensors."""
    noise: G = Field(0.001, ge=0)
    """RMS noise of the control accelerometers. The response's has three times as much."""


class Fixture(Settings):
    anti_resonance: Hertz = Field(900.0, ge=10)
    """Where the control point hardly moves."""
    resonance: Hertz = Field(1150.0, ge=10)
    """Where it moves most."""
    q: float = Field(25.0, ge=1, le=200)
    """Of both."""


class Specimen(Settings):
    resonance: Hertz = Field(180.0, ge=2, le=4000)
    """Undamped, when new."""
    q: float = Field(20.0, ge=1, le=500)
    """1/(2ζ)."""
    mass: Kilograms = Field(0.02, ge=0, le=100)
    """What resonates. Its reaction puts a notch into the table's response."""
    life: float = Field(200_000.0, gt=0)
    """Cycles at a response of 100 g that lower its resonance by 20 %. Damage goes with its square."""


class ShakerTable:
    """Follows its converter block by block, at whatever rate that has.

    The specimen is a mass on a spring and a viscous damper, standing on the control point.
    """

    def __init__(self, shaker: Shaker, fixture: Fixture, specimen: Specimen, random: np.random.Generator) -> None:
        self._shaker, self._fixture, self._specimen, self._random = shaker, fixture, specimen, random
        self.damage = 0.0
        self.motion: dict[str, Array] = {}
        """The latest block of each point's true acceleration, in g."""
        self.hit_stops = False
        self._rate = 0.0

    @property
    def resonance(self) -> float:
        return self._specimen.resonance * max(1 - 0.2 * self.damage, 0.3)

    def sensor(self, point: str, volts_per_g: float, noise: float) -> Signal:
        return lambda times: volts_per_g * (self.motion[point] + self._random.normal(0, noise, len(times)))

    def drive(self, volts: Array, rate: float) -> None:
        if rate != self._rate:
            self._design(rate)
        if abs(self.resonance / self._tuned_to - 1) > 1e-4:
            self._tune()
        force = self._shaker.gain * _saturated(self._delay(volts), self._shaker.saturation)
        table = self._loading(self._armature(self._suspension(force) + self._knocks(force)))
        control = self._control_point(table)
        response = self._mode(self._mode_taps(control))
        self.motion = {"control": self._late(control), "control_2": self._late_2(self._far_point(table))}
        self.motion["response"] = response
        cycles = len(volts) / rate * self.resonance
        self.damage += cycles * 2 * float(response @ response) / len(response) / 100**2 / self._specimen.life

    def _knocks(self, force: Array) -> Array | float:
        """A table that is driven beyond its stroke is thrown back by stiff rubber stops."""
        travel, reach = self._travel(force), self._shaker.stroke / 2
        if np.abs(travel).max() <= reach:
            return 0.0
        self.hit_stops = True
        return -100.0 * (travel - np.clip(travel, -reach, reach))

    def _design(self, rate: float) -> None:
        self._rate, shaker, fixture = rate, self._shaker, self._fixture
        suspension = self._roots(shaker.suspension, 0.7)
        self._suspension = _Filter(np.array([1.0, -2.0, 1.0]) * (suspension @ [1, -1, 1]) / 4, suspension)
        static = 1000 * GRAVITY / (math.tau * shaker.suspension) ** 2
        self._travel = _Filter(np.array([static * suspension.sum()]), suspension)
        self._armature = self._pair(np.ones(1), self._roots(shaker.armature, 12))
        bending = self._roots(fixture.resonance, fixture.q)
        self._control_point = self._pair(self._roots(fixture.anti_resonance, fixture.q), bending)
        self._far_point = self._pair(self._roots(1.03 * fixture.anti_resonance, fixture.q), bending)
        self._delay, self._late, self._late_2 = _Delay(round(shaker.delay * rate)), _Delay(SIDE_TAPS), _Delay(SIDE_TAPS)
        self._loading, self._mode = _Filter(np.ones(3), np.ones(3)), _Filter(np.ones(1), np.ones(3))
        self._mode_taps = _Filter(np.ones(2 * SIDE_TAPS + 3), np.ones(1))
        self._tune()

    def _tune(self) -> None:
        """The poles are exact, and the taps are fitted to T = (1 + jr/Q)/(1 − r² + jr/Q)."""
        self._tuned_to = natural = self.resonance
        q, heavier = self._specimen.q, math.sqrt(1 + self._specimen.mass / self._shaker.moving_mass)
        self._mode.a = poles = self._roots(natural, q)
        loaded = self._roots(natural * heavier, q / heavier)
        self._loading.b, self._loading.a = poles * loaded.sum() / poles.sum() / heavier**2, loaded
        shares = np.geomspace(1e-4, 0.36, 40)
        delays = np.exp(-1j * math.tau * np.outer(shares, np.arange(len(self._mode_taps.b))))
        r = shares * self._rate / natural
        wanted = (1 + 1j * r / q) / (1 - r * r + 1j * r / q) * (delays[:, :3] @ poles) * delays[:, SIDE_TAPS]
        rows = delays / wanted[:, None]
        ones = np.concatenate([np.ones(len(r)), np.zeros(len(r))])
        self._mode_taps.b = np.linalg.lstsq(np.vstack([rows.real, rows.imag]), ones, rcond=1e-7)[0]

    def _roots(self, frequency: float, q: float) -> Array:
        """The polynomial in 1/z of a resonance."""
        angle, damping = math.tau * min(frequency / self._rate, 0.45), 1 / (2 * q)
        radius = math.exp(-damping * angle)
        return np.array([1.0, -2 * radius * math.cos(angle * math.sqrt(1 - damping**2)), radius**2])

    @staticmethod
    def _pair(zeros: Array, poles: Array) -> "_Filter":
        """With a gain of one at low frequencies."""
        return _Filter(zeros * poles.sum() / zeros.sum(), poles)


class _Filter:
    def __init__(self, b: Array, a: Array) -> None:
        self.b, self.a = b, a
        self._inputs, self._outputs = np.zeros(len(b) - 1), np.zeros(len(a) - 1)

    def __call__(self, samples: Array) -> Array:
        filtered: Array = _filtered(self.b, self.a, samples, self._inputs, self._outputs)
        return filtered


@numba.njit("f8[::1](f8[::1], f8[::1], f8[::1], f8[::1], f8[::1])", cache=True)
def _filtered(b: Array, a: Array, samples: Array, inputs: Array, outputs: Array) -> Array:
    """Direct form I, whose memory of past samples stays true when the coefficients change."""
    x, y = np.concatenate((inputs, samples)), np.concatenate((outputs, samples))
    for n in range(len(samples)):
        total = 0.0
        for k in range(len(b)):
            total += b[k] * x[n + len(inputs) - k]
        for k in range(1, len(a)):
            total -= a[k] * y[n + len(outputs) - k]
        y[n + len(outputs)] = total if abs(total) > 1e-30 else 0.0  # or it would decay into slow denormal numbers
    for k in range(len(inputs)):
        inputs[k] = x[len(samples) + k]
    for k in range(len(outputs)):
        outputs[k] = y[len(samples) + k]
    return y[len(outputs) :]


class _Delay:
    def __init__(self, count: int) -> None:
        self._waiting = np.zeros(count)

    def __call__(self, samples: Array) -> Array:
        line = np.concatenate([self._waiting, samples])
        self._waiting = line[len(samples) :]
        return line[: len(samples)]


def _saturated(volts: Array, limit: float) -> Array:
    if np.abs(volts).max() <= 0.8 * limit:
        return volts
    linear = np.clip(volts, -0.8 * limit, 0.8 * limit)
    return linear + 0.2 * limit * np.tanh((volts - linear) / (0.2 * limit))
