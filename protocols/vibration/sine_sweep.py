import math

import numpy as np

from bench import Array, Needs, Plot, Run, Series, protocol
from bench.analysis.modes import modes
from bench.analysis.profiles import Profile
from protocols.vibration import identification
from protocols.vibration.closed_loop import closed_loop, declare
from protocols.vibration.sine_control import Reading, SineControl, drive_curve
from protocols.vibration.sine_settings import SineSweepSettings
from protocols.vibration.traces import Trace

PROBE_LEVEL = 0.15
SPACING = 1.0015
"""Of the readings, by frequency, as far as 0.02 to 0.2 s between them allow."""
CALM = 1.4
"""Below this transmissibility no resonance is under way, so the readings so far can be fitted and forgotten."""


def needs(needs: Needs, settings: SineSweepSettings) -> None:
    declare(needs, ["control"], 2.5 * settings.high, {"levels": float(settings.demand.densities.max())})
    needs.results(amplitude_error="dB")
    needs.limit("amplitude_error", min=-settings.tolerance, max=settings.tolerance)
    if "response" in needs.roles:
        needs.results(resonance_frequency="Hz", q_factor="")
        needs.table("resonances", sweep="", frequency="Hz", q_factor="", transmissibility="", phase="deg")
    needs.steps(identification.STEP, *(f"Sweep {number + 1}" for number in range(settings.sweeps)))


@protocol(SineSweepSettings, needs, rig="shaker")
async def sine_sweep(run: Run, settings: SineSweepSettings) -> None:
    """Sweep a sine at a controlled amplitude, and find the specimen's resonances.

    Amplitudes and phases come from a tracking filter. Transmissibility is the response over the measured control.
    Each of its peaks of 2 or more is fitted as a single mode, which gives the undamped frequency and Q = 1/(2ζ);
    the results name the highest peak of the first sweep. amplitude_error is the control's largest departure
    from its level.
    """
    sweep = _Sweep(run, settings)
    band = np.geomspace(settings.low, settings.high, 50)
    typical = float(np.exp(np.log(settings.demand.at(band)).mean()))
    probe = Profile(band, settings.demand.at(band) ** 2 / band).scaled_to(PROBE_LEVEL * typical)
    while sweep.number < settings.sweeps:
        async with closed_loop(run, ["control"]) as loop:
            period = resolving_period(settings.low, loop.rate)
            system = await identification.identify(run, loop, probe, period, settings.shaker)
            lines = system.frequencies
            speeds = (settings.moved(lines, 1, np.array(1e-3)) - lines) / 1e-3
            drives = {way: await run.compute(drive_curve, system, way * speeds) for way in (1, -1)}
            identification.require_drive(loop, float(np.max(settings.demand.at(lines) * np.abs(drives[1](lines)))))
            drive = drives[sweep.direction]
            control = SineControl(loop, sweep.frequency, settings.demand.at, drive, system.noise[0], settings.abort)
            await control.start()
            while sweep.number < settings.sweeps and not run.pause_wanted:
                control.drive = drives[sweep.direction]
                await sweep.follow(control)
        await run.pause()
    if "response" in run.channels and not run.rows("resonances"):
        run.remark("No resonance was found: the transmissibility has no peak of 2 or more inside the sweep.")


def resolving_period(lowest: float, rate: float) -> int:
    """Samples in a period whose lines are about 1 % of the lowest frequency apart."""
    return 1 << round(math.log2(min(max(100 / lowest, 0.25), 8.0) * rate))


class _Sweep:
    def __init__(self, run: Run, settings: SineSweepSettings) -> None:
        self._run, self._settings = run, settings
        self.number: int = run.saved.get("sweep", 0)
        self.frequency: float = run.saved.get("frequency", settings.start)
        self._error: float = run.saved.get("error", 0.0)
        self._unfitted: list[Reading] = []
        self._begin_traces()
        for title, trace in self._traces.items():  # a resume draws on from its checkpoint
            if title in run.plots and self.frequency != self._ends[0]:
                trace.restore(run.plots[title].series[0], *sorted([self._ends[0], self.frequency]))

    @property
    def _ends(self) -> tuple[float, float]:
        ends = self._settings.start, self._settings.end
        return ends[::-1] if self.number % 2 else ends

    @property
    def direction(self) -> int:
        return 1 if self._ends[1] > self._ends[0] else -1

    async def follow(self, control: SineControl) -> None:
        """To the end of this sweep, or until a pause is wanted."""
        run, settings, direction, (start, end) = self._run, self._settings, self.direction, self._ends

        def course(now: float, times: Array) -> Array:
            return np.clip(settings.moved(now, direction, times), settings.low, settings.high)

        control.course = course
        run.step(f"Sweep {self.number + 1}", pausable=True)
        shown = saved = run.time
        while self.frequency != end and not run.pause_wanted:
            interval = settings.seconds(self.frequency, self.frequency * SPACING)
            reading = await control.advance(min(max(interval, 0.02), 0.2))
            if not reading.at_level:
                continue
            self._add(reading)
            if run.time > shown + 1:
                shown = run.time
                run.progress(settings.seconds(start, self.frequency) / settings.seconds(start, end))
                self._show()
            if run.time > saved + 10 and abs(reading.transmissibility) < CALM and self.frequency != end:
                saved = run.time
                await self._fit()
                self._checkpoint()
        self._show()
        if self.frequency == end:
            await self._fit()
            self.number += 1
            self._checkpoint()
            self._begin_traces()

    def _begin_traces(self) -> None:
        self._traces = {title: Trace() for title in ("Control amplitude", "Transmissibility", "Phase")}

    def _add(self, reading: Reading) -> None:
        self.frequency = reading.frequency
        self._error = max(self._error, reading.error, key=abs)
        self._unfitted.append(reading)
        gain = reading.transmissibility
        values = reading.amplitudes[0], abs(gain), (math.degrees(np.angle(gain)) - 90) % 360 - 270
        for trace, value in zip(self._traces.values(), values, strict=True):
            trace.add(reading.frequency, value)

    async def _fit(self) -> None:
        run, readings, self._unfitted = self._run, self._unfitted, []
        if "response" not in run.channels:
            return
        frequencies = np.array([reading.frequency for reading in readings])
        base, response = np.array([reading.phasors for reading in readings]).T
        for mode in await run.compute(modes, frequencies, base, response):
            shape = {"q_factor": mode.q, "transmissibility": mode.gain, "phase": math.degrees(mode.phase)}
            run.row("resonances", sweep=self.number + 1, frequency=mode.frequency, **shape)
        first = [row for row in run.rows("resonances") if row["sweep"] == 1]
        highest = max(first, key=lambda row: row["transmissibility"], default={})
        run.result("resonance_frequency", highest.get("frequency"))
        run.result("q_factor", highest.get("q_factor"))

    def _checkpoint(self) -> None:
        self._run.result("amplitude_error", self._error)
        self._run.checkpoint(sweep=self.number, frequency=self.frequency, error=self._error)

    def _show(self) -> None:
        demand, tolerance, label = self._settings.demand, self._settings.tolerance, f"sweep {self.number + 1}"
        bands = [Series("level", demand.frequencies, demand.densities, "reference")]
        for width in (tolerance, -tolerance):
            bands.append(Series("tolerance", demand.frequencies, demand.densities * 10 ** (width / 20), "limit"))
        axes = [("Acceleration (g peak)", True, bands), ("Response / control", True, []), ("Phase (°)", False, [])]
        for (title, trace), (y_label, log_y, others) in zip(self._traces.items(), axes, strict=True):
            if others or "response" in self._run.channels:
                series = [trace.series(label), *others]
                self._run.plot(Plot(title, "Frequency (Hz)", y_label, series, log_x=True, log_y=log_y))
