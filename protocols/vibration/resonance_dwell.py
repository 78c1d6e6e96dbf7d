import math

import numpy as np
from pydantic import Field, model_validator

from bench import Array, Hertz, Needs, Percent, Plot, Run, Series, Settings, Trip, protocol
from bench.analysis import keep_peaks
from bench.analysis.modes import Mode, modes, steady
from bench.analysis.profiles import Profile
from protocols.quantities import Decibels, G
from protocols.vibration import identification
from protocols.vibration.closed_loop import Loop, closed_loop, declare
from protocols.vibration.shaker_ratings import Ratings
from protocols.vibration.sine_control import Reading, SineControl, drive_curve
from protocols.vibration.sine_sweep import PROBE_LEVEL, resolving_period
from protocols.vibration.traces import Trace

INTERVAL = 0.2
TITLES = {"Resonance": "Frequency (Hz)", "Response": "Acceleration (g peak)"}


class DwellSettings(Settings):
    search_from: Hertz = Field(20.0, ge=2)
    """The highest resonance is taken, from this frequency..."""
    search_to: Hertz = Field(2000.0, le=20_000)
    """...to this one."""
    acceleration: G = Field(5.0, ge=1e-4)
    """Peak acceleration of the table."""
    drift: Percent = Field(5.0, ge=0.1, le=30)
    """The dwell ends when the resonance has moved this far..."""
    cycles: int = Field(1_000_000, ge=100, le=10**11)
    """...or after so many cycles."""
    tolerance: Decibels = Field(1.0, gt=0, le=20)
    """How far the amplitude may be from its level."""
    abort: Decibels = Field(6.0, gt=0, le=20)
    """The test stops if it is further off."""
    shaker: Ratings = Ratings()
    """The shaker's ratings. Velocity and stroke are checked once the resonance is known."""

    @model_validator(mode="after")
    def _can_be_run(self) -> "DwellSettings":
        if self.abort < self.tolerance:
            raise ValueError("abort must not be less than tolerance")
        if self.search_to < 1.2 * self.search_from:
            raise ValueError("search_to must be above search_from by 20 % or more")
        self.require_rated(self.search_to)
        self.shaker.require("at 3σ the search", *(3 * self.probe.rms(integrations) for integrations in range(3)))
        return self

    @property
    def probe(self) -> Profile:
        return Profile.of([(self.search_from, 1), (self.search_to, 1)]).scaled_to(PROBE_LEVEL * self.acceleration)

    def require_rated(self, frequency: float) -> None:
        peaks = (self.acceleration / (math.tau * frequency) ** power for power in range(3))
        self.shaker.require(f"a dwell at {frequency:.4g} Hz", *peaks)


def needs(needs: Needs, settings: DwellSettings) -> None:
    declare(needs, ["control"], 2.5 * settings.search_to, {"acceleration": settings.acceleration})
    needs.sensor("response", "g", control=True)
    needs.results(resonance_frequency="Hz", q_factor="", start_frequency="Hz", final_frequency="Hz", drift="%")
    needs.results(cycles="", drift_reached="", amplitude_error="dB")
    needs.limit("amplitude_error", min=-settings.tolerance, max=settings.tolerance)
    needs.record_in_bursts(burst=1.0, every=30.0)
    needs.steps(identification.STEP, "Dwell")


@protocol(DwellSettings, needs, rig="shaker")
async def resonance_dwell(run: Run, settings: DwellSettings) -> None:
    """Hold a sine on the specimen's resonance, follow it as it drifts, and count the cycles.

    The resonance and its Q come from a single-mode fit to the transmissibility at low level. The dwell then keeps
    the response at the phase that it had there. Drift is counted from start_frequency, where the resonance stood
    once it had rung up at full level. Cycles are those at full level.
    """
    dwell = _Dwell(run, settings)
    while not dwell.done:
        async with closed_loop(run, ["control"]) as loop:
            period = resolving_period(settings.search_from, loop.rate)
            system = await identification.identify(run, loop, settings.probe, period, settings.shaker)
            mode = await dwell.choose(system)
            run.step("Dwell", pausable=True)
            await dwell.hold(_control(loop, system, mode, settings), mode)
        await run.pause()


def _control(loop: Loop, system: identification.System, mode: Mode, settings: DwellSettings) -> SineControl:
    # The specimen's notch in the table's response moves with its resonance, so the gain there stays the same.
    volts_per_g = drive_curve(system)(np.array([mode.frequency]))[0]
    identification.require_drive(loop, settings.acceleration * abs(volts_per_g))
    return SineControl(
        loop,
        mode.frequency,
        lambda frequencies: np.full(len(frequencies), settings.acceleration),
        lambda frequencies: np.full(len(frequencies), volts_per_g),
        system.noise[0],
        settings.abort,
    )


class _Dwell:
    def __init__(self, run: Run, settings: DwellSettings) -> None:
        self._run, self._settings = run, settings
        self._cycles: float = run.saved.get("cycles", 0.0)
        self._start: float | None = run.saved.get("start")
        self._resonance: float = run.saved.get("resonance", 0.0)
        self._error: float = run.saved.get("error", 0.0)
        self._traces = {title: Trace() for title in TITLES}
        for title in self._traces.keys() & run.plots.keys():
            self._traces[title].restore(run.plots[title].series[0], 0, self._cycles)

    @property
    def _drift(self) -> float:
        return 100 * (self._resonance / self._start - 1) if self._start else 0.0

    @property
    def done(self) -> bool:
        return self._cycles >= self._settings.cycles or abs(self._drift) >= self._settings.drift

    async def choose(self, system: identification.System) -> Mode:
        """The highest resonance; after a break, the one that was being followed."""
        run, settings, frequencies = self._run, self._settings, system.frequencies
        base, response = (steady(frequencies, row) for row in system.response)
        found = await run.compute(modes, frequencies, base, response)
        if self._resonance:
            found = [mode for mode in found if abs(mode.frequency / self._resonance - 1) < 0.1]
        else:
            curve = Series("low level", *keep_peaks(frequencies, np.abs(response[0] / base[0])))
            run.plot(Plot("Transmissibility", "Frequency (Hz)", "Response / control", [curve], True, True))
        if not found:
            where = f"near {self._resonance:.4g} Hz" if self._resonance else "between search_from and search_to"
            raise Trip(f"response shows no resonance {where}; check its accelerometer, or widen the search")
        mode = max(found, key=lambda mode: mode.gain)
        if not self._resonance:
            run.result("resonance_frequency", mode.frequency)
            run.result("q_factor", mode.q)
        try:
            settings.require_rated(mode.frequency * (1 - settings.drift / 100))
        except ValueError as error:
            raise Trip(str(error)) from None
        return mode

    async def hold(self, control: SineControl, mode: Mode) -> None:
        run, ring_up = self._run, mode.q / (math.pi * mode.frequency)
        self._resonance = mode.frequency

        def course(now: float, times: Array) -> Array:
            return self._resonance + (now - self._resonance) * np.exp(-times / max(2 * ring_up, 0.2))

        control.course = course
        await control.start()
        rung_up, shown, saved = math.inf, 0.0, run.time
        try:
            while not self.done and not run.pause_wanted:
                reading = await control.advance(INTERVAL)
                if reading.at_level:
                    self._cycles += reading.cycles
                    self._error = max(self._error, reading.error, key=abs)
                    rung_up = min(rung_up, run.time + 3 * ring_up)
                if run.time >= rung_up:
                    self._track(reading, mode)
                if run.time > shown + 1:
                    shown = run.time
                    self._show()
                if run.time > saved + 30:
                    saved = run.time
                    self._report()
        finally:  # however it ends, the specimen has had these cycles
            self._show()
            self._report()

    def _track(self, reading: Reading, mode: Mode) -> None:
        """Near a resonance the phase is off by atan(2Q(fn − f)/fn)."""
        if abs(reading.transmissibility) < mode.gain / 10:
            raise Trip(
                f"response fell to {reading.amplitudes[-1]:.3g} g after {self._cycles:.0f} cycles: "
                "the specimen has broken, or its accelerometer has fallen off"
            )
        offset = np.angle(reading.transmissibility * np.exp(-1j * mode.phase))
        self._resonance = reading.frequency * (1 + math.tan(min(max(offset, -1.2), 1.2)) / (2 * mode.q))
        self._start = self._start or self._resonance
        for trace, value in zip(self._traces.values(), (self._resonance, reading.amplitudes[-1]), strict=True):
            trace.add(self._cycles, value)

    def _show(self) -> None:
        self._run.progress(max(self._cycles / self._settings.cycles, abs(self._drift) / self._settings.drift))
        for title, label in TITLES.items():
            self._run.plot(Plot(title, "Cycles", label, [self._traces[title].series(title.lower())]))

    def _report(self) -> None:
        run, tracked = self._run, self._start is not None
        run.result("start_frequency", self._start)
        run.result("final_frequency", self._resonance if tracked else None)
        run.result("drift", self._drift if tracked else None)
        run.result("cycles", round(self._cycles))
        run.result("drift_reached", abs(self._drift) >= self._settings.drift)
        run.result("amplitude_error", self._error if self._cycles else None)
        run.checkpoint(cycles=self._cycles, start=self._start, resonance=self._resonance, error=self._error)
