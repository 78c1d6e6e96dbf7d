import math
from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
from pydantic import Field, model_validator

from bench import Array, Needs, Percent, Plot, Run, Seconds, Series, Settings, Trip, protocol
from bench.analysis import GRAVITY, keep_peaks
from bench.analysis.glitches import wild_samples
from bench.analysis.profiles import Profile
from bench.analysis.shocks import AREAS, Compensated, Shape, compensated, natural_frequencies, pulse, shock_spectrum
from protocols.quantities import G
from protocols.vibration import identification
from protocols.vibration.closed_loop import Loop, closed_loop, declare, fell_off
from protocols.vibration.shaker_ratings import Ratings

TRIAL_LEVELS = (-18, -12, -6)
BANDWIDTH = 20
"""The highest frequency that is controlled, times the pulse's width."""
PER_OCTAVE = 12
LOBES = 0.7
"""The height of the compensation, as a share of the tolerance."""


class ShockSettings(Settings):
    shape: Shape = "half-sine"
    """half-sine, sawtooth (terminal peak) or trapezoid."""
    peak: G = Field(15.0, ge=1e-3, le=1e5)
    """The height of the pulse."""
    width: Seconds = Field(0.011, ge=2e-4, le=0.1)
    """Its length at the base."""
    pulses: int = Field(3, ge=1, le=10_000)
    """How many are fired at full level in each direction."""
    direction: Literal["positive", "negative", "both"] = "positive"
    """With both, the positive pulses come first."""
    tolerance: Percent = Field(20.0, ge=5, le=50)
    """The band around the ideal pulse, as a share of its peak. The compensation stays inside it."""
    velocity_tolerance: Percent = Field(15.0, gt=0, le=50)
    """How far the velocity change may be from the ideal pulse's."""
    q: float = Field(10.0, ge=1, le=1000)
    """Of the response spectrum."""
    shaker: Ratings = Ratings()
    """The shaker's ratings, which the compensated pulse must not pass."""

    @model_validator(mode="after")
    def _can_be_run(self) -> "ShockSettings":
        wave = self.waveform(200 / self.width)
        peaks = (float(np.abs(each).max()) for each in (wave.samples, wave.velocity, wave.displacement))
        self.shaker.require("the pulse", *peaks)
        return self

    def waveform(self, rate: float) -> Compensated:
        return compensated(self.shape, self.peak, self.width, rate, LOBES * self.tolerance / 100)

    @property
    def signs(self) -> list[int]:
        directions = {"positive": [1], "negative": [-1], "both": [1, -1]}[self.direction]
        return [sign for sign in directions for _ in range(self.pulses)]


def needs(needs: Needs, settings: ShockSettings) -> None:
    declare(needs, ["control"], BANDWIDTH / settings.width, {"peak": settings.peak})
    needs.results(peak="g", velocity_change="m/s", srs_peak="g", srs_peak_frequency="Hz")
    needs.table("pulses", pulse="", peak="g", velocity_change="m/s", velocity_error="%", deviation="%")
    needs.limit("pulses.deviation", max=settings.tolerance)
    needs.limit("pulses.velocity_error", min=-settings.velocity_tolerance, max=settings.velocity_tolerance)
    needs.steps(identification.STEP, *(f"{level} dB" for level in TRIAL_LEVELS), "Full level")


@protocol(ShockSettings, needs, rig="shaker")
async def shock(run: Run, settings: ShockSettings) -> None:
    """Fire classical shock pulses, between lobes that bring the table back to rest where it began.

    The drive is corrected from pulse to pulse, starting at low level. A pulse's deviation is its largest distance
    from the ideal one, before and after it too, as a share of the peak. Its velocity change is its area over
    the ideal width. The results peak and velocity_change are means of the magnitudes. The response spectrum is the
    last pulse's: maximax absolute acceleration, by the ramp-invariant filter.
    """
    frame, signs = Frame(settings, run.rate("control")), settings.signs
    fired: list[Array] = []
    run.afterwards(lambda _: _response_spectrum(run, settings, frame, fired[-1]) if fired else None)
    while len(run.rows("pulses")) < len(signs):
        async with closed_loop(run, ["control"]) as loop:
            system = await identification.identify(run, loop, frame.probe, len(frame.target), settings.shaker)
            control = _ShockControl(run, loop, system, frame)
            for level in TRIAL_LEVELS:
                run.step(f"{level} dB")
                run.plot(frame.plot(await control.fire(signs[len(run.rows("pulses"))] * 10 ** (level / 20)), level))
            run.step("Full level", pausable=True)
            while (done := len(run.rows("pulses"))) < len(signs) and not run.pause_wanted:
                fired[:] = [await control.fire(signs[done])]
                run.plot(frame.plot(fired[-1], 0))
                _report(run, frame, fired[-1], signs[done])
                run.progress((done + 1) / len(signs))
        await run.pause()


class Frame:
    """The compensated pulse, with room around it for the drive to begin early and for the table to ring out."""

    def __init__(self, settings: ShockSettings, rate: float) -> None:
        wave, self.rate, self._settings = settings.waveform(rate), rate, settings
        size = 1 << math.ceil(math.log2(max(3 * len(wave.samples), 0.75 * rate)))
        before = (size - len(wave.samples)) // 2
        self.target = np.pad(wave.samples, (before, size - before - len(wave.samples)))
        self.times = (np.arange(size) - before - wave.start) / rate
        self.ideal = settings.peak * pulse(settings.shape, self.times / settings.width)
        self.during = (self.times >= 0) & (self.times <= settings.width)
        self.top = min(BANDWIDTH / settings.width, 0.4 * rate)
        low, knee = rate / size, 0.1 / settings.width  # less below the knee, to spare the stroke
        self.probe = Profile.of([(low, (low / knee) ** 2), (knee, 1), (self.top, 1)]).scaled_to(settings.peak / 50)
        self.band = (0.1 / settings.width, min(self.top, rate / 5))
        """Of the response spectrum."""

    def figures(self, measured: Array, sign: int) -> dict[str, float]:
        settings, change = self._settings, GRAVITY * measured[self.during].sum() / self.rate
        ideal_change = GRAVITY * AREAS[settings.shape] * settings.peak * settings.width
        return {
            "peak": sign * np.max(sign * measured[self.during]),
            "velocity_change": change,
            "velocity_error": 100 * (sign * change / ideal_change - 1),
            "deviation": 100 * np.abs(sign * measured - self.ideal).max() / settings.peak,
        }

    def plot(self, measured: Array, level: float) -> Plot:
        width, band = self._settings.width, self._settings.peak * self._settings.tolerance / 100
        near = (self.times > -4 * width) & (self.times < 5 * width)
        times, scale = 1000 * self.times[near], 10 ** (level / 20) * np.sign(measured[self.during].sum())
        series = [Series("control", *keep_peaks(times, measured[near] * 10 ** (level / 20)))]
        for label, offset in (("ideal", 0.0), ("tolerance", band), ("tolerance", -band)):
            curve = keep_peaks(times, scale * (self.ideal[near] + offset))
            series.append(Series(label, *curve, "limit" if offset else "reference"))
        return Plot("Pulse", "Time (ms)", "Acceleration (g)", series)


class _ShockControl:
    """Iterative learning: the error of each pulse goes through the inverse of the response into the next drive."""

    def __init__(self, run: Run, loop: Loop, system: identification.System, frame: Frame) -> None:
        self._run, self._loop, self._frame, size = run, loop, frame, len(frame.target)
        response = system.response[0]
        fade = np.cos(np.pi / 2 * np.clip((system.frequencies / frame.top - 0.6) / 0.4, 0, 1)) ** 2
        trusted = fade * (system.coherence[0] > identification.LEAST_COHERENCE)
        self._inverse = np.zeros(size // 2 + 1, complex)
        floor = np.median(np.abs(response)) / 100
        self._inverse[system.lines] = trusted * response.conj() / (np.abs(response) ** 2 + floor**2)
        self._ends = np.minimum(np.minimum(np.arange(size), np.arange(size)[::-1]) / (size / 5), 1.0)
        self._drive = self._volts(frame.target)

    async def fire(self, level: float) -> Array:
        """The measured pulse, scaled back to full level but with its sign."""
        identification.require_drive(self._loop, float(np.abs(self._drive).max()))
        left = level * self._drive

        def once(count: int) -> Array:
            nonlocal left
            head, left = left[:count], left[count:]
            return np.pad(head, (0, count - len(head)))[None, :]

        await self._loop.follow(once)
        heard = (await self._loop.read(len(self._drive)))[0][0]
        measured = (heard - heard.mean()) / level  # the table ends at rest, so the mean is the sensor's offset
        found, due = measured[self._frame.during].max(), self._frame.target.max()
        if found < due / 2:
            fell_off("control", f"reached {abs(found * level):.3g} g where {abs(due * level):.3g} g is due")
        if (largest := np.abs(measured).max()) > 1.6 * due:
            raise Trip(
                f"control reached {abs(largest * level):.3g} g where {abs(due * level):.3g} g is due; "
                "something rattles, the table hits its stops, or the sensor gave a spike"
            )
        error = self._frame.target - measured
        if (wild := wild_samples(error, due / 10)).any():
            # It may be a real knock, so it stays in the figures. But the drive must not learn to answer it.
            self._run.remark("A pulse had a spike in control, from a rattle or a glitch; its figures include that.")
            error[wild] = 0.0
        self._drive = self._drive + 0.7 * self._volts(error)
        return np.asarray(measured * math.copysign(1, level))

    def _volts(self, acceleration: Array) -> Array:
        volts = np.fft.irfft(np.fft.rfft(acceleration) * self._inverse)
        return np.asarray((volts - volts[: len(volts) // 10].mean()) * self._ends)  # no line tells the offset


def _report(run: Run, frame: Frame, measured: Array, sign: int) -> None:
    run.row("pulses", pulse=len(run.rows("pulses")) + 1, **frame.figures(measured, sign))
    for name in ("peak", "velocity_change"):
        run.result(name, mean_magnitude(run.rows("pulses"), name))
    run.checkpoint(pulses=len(run.rows("pulses")))


def mean_magnitude(pulses: Sequence[Mapping[str, float]], name: str) -> float:
    return float(np.mean([abs(row[name]) for row in pulses]))


def _response_spectrum(run: Run, settings: ShockSettings, frame: Frame, measured: Array) -> None:
    """Left until the converter has stopped: loading the compiled code could hold up a sound card's callback."""
    frequencies = natural_frequencies(*frame.band, PER_OCTAVE)
    found, ideal = (shock_spectrum(each, frame.rate, frequencies, settings.q) for each in (measured, frame.ideal))
    run.result("srs_peak", found.maximax.max())
    run.result("srs_peak_frequency", frequencies[found.maximax.argmax()])
    series = [Series("control", frequencies, found.maximax), Series("ideal", frequencies, ideal.maximax, "reference")]
    title = f"Shock response spectrum, Q = {settings.q:g}"
    run.plot(Plot(title, "Natural frequency (Hz)", "Peak acceleration (g)", series, log_x=True, log_y=True))
