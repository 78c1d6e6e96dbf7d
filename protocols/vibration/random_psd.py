import math

import numpy as np

from bench import Array, Needs, Plot, Run, Series, Trip, protocol
from bench.analysis import Spectra
from protocols.vibration import identification
from protocols.vibration.closed_loop import closed_loop, declare
from protocols.vibration.random_control import RandomControl
from protocols.vibration.random_settings import RandomPsdSettings

FULL_LEVEL = "Full level"
PROBE_LEVEL = 1 / 8
ABORT_SHARE = 0.02
EARLY_ABORT_FROM = 50
"""Degrees of freedom from which an unfinished average is held to the abort band."""


def needs(needs: Needs, settings: RandomPsdSettings) -> None:
    peaks = {"profile (5σ peaks)": 5 * settings.target.rms()}
    declare(needs, settings.controls, 2.5 * settings.target.high, peaks)
    if settings.response_limit:
        needs.sensor("response", "g")
        needs.results(notched_rms="g")
    needs.results(target_rms="g", control_rms="g", rms_error="%", lines_in_tolerance="%")
    needs.results(degrees_of_freedom="", time_at_level="s")
    if "response" in needs.roles:
        needs.results(response_rms="g")
    needs.limit("rms_error", min=-settings.rms_tolerance, max=settings.rms_tolerance)
    if settings.seconds >= settings.one_average:
        needs.limit("lines_in_tolerance", min=99)
    needs.steps(identification.STEP, *(f"{level:g} dB" for level in settings.levels), FULL_LEVEL)


@protocol(RandomPsdSettings, needs, rig="shaker")
async def random_psd(run: Run, settings: RandomPsdSettings) -> None:
    """Shake with Gaussian noise whose spectrum is held to a target in closed loop.

    The table's response is identified at low level, and the level is then raised in steps. Spectra are Welch's
    (Hann window, 50 % overlap), averaged over the control channels and not smoothed. The time at full level is cut
    into complete averages, and lines_in_tolerance is that of the worst. A notched line is judged by the response
    against its limit. The RMS is that of all samples at full level.
    """
    target, controls = settings.target, len(settings.controls)
    if not math.isclose(run.saved.get("target_rms", target.rms()), target.rms(), rel_tol=1e-6):
        raise Trip(f"{settings.profile} has changed since the run began; put it back, or start a new run")
    run.result("target_rms", target.rms())
    test = _FullLevel(run, settings)
    while not test.done:
        async with closed_loop(run, settings.controls) as loop:
            probe = target.scaled_to(PROBE_LEVEL * target.rms())
            system = await identification.identify(run, loop, probe, test.segment, settings.shaker, controls)
            limit = settings.limit_at(system.frequencies) if settings.response_limit else None
            control = RandomControl(loop, system, controls, target, limit, settings.clipping, run.random)
            await control.start(10 ** (settings.start_level / 20))
            for level in settings.levels:
                if await _reached(run, control, 10 ** (level / 20), f"{level:g} dB"):
                    end = run.time + max(0.5, 2 / settings.spacing)
                    while run.time < end and not run.pause_wanted:
                        await control.advance()
            if await _reached(run, control, 1.0, FULL_LEVEL):
                await test.hold(control)
        await run.pause()


async def _reached(run: Run, control: RandomControl, level: float, step: str) -> bool:
    """Begin the step once the table is at its level; not at all if a pause is wanted."""
    if run.pause_wanted:
        return False
    control.level = level
    while not (await control.advance())[1]:
        pass
    run.step(step, pausable=True)
    return True


class _FullLevel:
    """The measurement, which knows nothing of what the controller believes."""

    def __init__(self, run: Run, settings: RandomPsdSettings) -> None:
        self._run, self._settings, self._controls = run, settings, len(settings.controls)
        self._rate, self._has_response = run.rate(settings.controls[0]), "response" in run.channels
        self.segment = 2 * round(self._rate / settings.spacing / 2)
        self._count: int = run.saved.get("count", 0)
        channels = self._controls + 1 if self._has_response else self._controls
        self._sums = np.array(run.saved.get("sums", np.zeros((2, channels))))
        self._worst: list[float] | None = run.saved.get("worst")
        self._begin_average()
        frequencies, target = self._spectra[0].frequencies, settings.target
        self._band = (frequencies >= target.low * (1 - 1e-9)) & (frequencies <= target.high * (1 + 1e-9))
        self._frequencies = frequencies[self._band]
        self._target = target.at(self._frequencies)

    @property
    def done(self) -> bool:
        return self._count >= self._settings.seconds * self._rate

    async def hold(self, control: RandomControl) -> None:
        fresh, shown = True, 0
        try:
            while not self.done and not self._run.pause_wanted:
                heard, _ = await control.advance()
                self._count += heard.shape[1]
                self._sums += [heard.sum(axis=1), np.sum(heard**2, axis=1)]
                for spectra, row in zip(self._spectra, heard, strict=True):
                    spectra.add(row, after_gap=fresh)
                fresh = False
                self._run.progress(self._count / self._rate / self._settings.seconds)
                if self._spectra[0].averages != shown:
                    self._judge(control)
                    shown = self._spectra[0].averages
        finally:  # however it ends, the specimen has had this much
            self._report(control)

    def _begin_average(self) -> None:
        self._spectra = [Spectra(self._rate, self.segment) for _ in self._sums[0]]

    def _judge(self, control: RandomControl) -> None:
        settings, freedom = self._settings, self._spectra[0].degrees_of_freedom
        complete = freedom >= settings.degrees_of_freedom
        beyond = self._deviation() > settings.abort
        aborts = (complete or freedom >= EARLY_ABORT_FROM) and beyond.sum() > max(ABORT_SHARE * len(beyond), 1)
        if complete or aborts or self._worst is None:
            self._run.plot(self._plot("Control spectrum"))
        if aborts:
            raise Trip(
                f"{beyond.sum()} of {len(beyond)} lines are more than {settings.abort:g} dB off the target, the worst "
                f"at {self._frequencies[self._deviation().argmax()]:.5g} Hz; look for rattles, clipping or saturation"
            )
        if complete:
            if self._worst is None or self._grade() < self._worst:
                self._worst = self._grade()
                self._run.plot(self._plot("Control spectrum, worst average"))
            self._report(control)
            self._begin_average()

    def _measured(self) -> tuple[Array, Array]:
        """The spectrum of the controls, and that of the last channel."""
        psds = np.array([spectra.psd()[self._band] for spectra in self._spectra])
        return psds[: self._controls].mean(axis=0), psds[-1]

    def _deviation(self) -> Array:
        control, response = self._measured()
        ratio = control / self._target
        if self._settings.response_limit:
            ratio = np.maximum(ratio, response / self._settings.limit_at(self._frequencies))
        return np.asarray(np.abs(10 * np.log10(np.maximum(ratio, 1e-30))))

    def _grade(self) -> list[float]:
        """Lower is worse: the share in tolerance, less the largest deviation; then the degrees of freedom."""
        deviation = self._deviation()
        share = 100 * float(np.mean(deviation <= self._settings.tolerance))
        return [share, -float(deviation.max()), self._spectra[0].degrees_of_freedom]

    def _report(self, control: RandomControl) -> None:
        if not self._count:
            return
        run, target = self._run, self._settings.target.rms()
        variances = np.maximum(self._sums[1] / self._count - (self._sums[0] / self._count) ** 2, 0)
        rms, due = math.sqrt(variances[: self._controls].mean()), target * control.notched_share
        run.result("control_rms", rms)
        run.result("rms_error", 100 * (rms / due - 1))
        grade = self._worst or (self._grade() if self._spectra[0].averages else None)
        run.result("lines_in_tolerance", grade[0] if grade else None)
        run.result("degrees_of_freedom", round(grade[2]) if grade else None)
        run.result("time_at_level", self._count / self._rate)
        if self._settings.response_limit:
            run.result("notched_rms", due)
        if self._has_response:
            run.result("response_rms", math.sqrt(variances[-1]))
        if self.done and self._worst is None:
            run.remark("No average was completed, so chance alone may have put lines out of tolerance.")
        run.checkpoint(target_rms=target, count=self._count, sums=self._sums.tolist(), worst=self._worst)

    def _plot(self, title: str) -> Plot:
        settings, frequencies, (control, response) = self._settings, self._frequencies, self._measured()
        series = [
            Series(f"control, {self._spectra[0].degrees_of_freedom:.0f} degrees of freedom", frequencies, control),
            Series("target", frequencies, self._target, "reference"),
        ]
        for width in (settings.tolerance, -settings.tolerance, settings.abort, -settings.abort):
            series.append(Series("tolerance and abort", frequencies, self._target * 10 ** (width / 10), "limit"))
        if settings.response_limit:
            series.append(Series("response", frequencies, response))
            series.append(Series("response limit", frequencies, settings.limit_at(frequencies), "reference"))
        return Plot(title, "Frequency (Hz)", "PSD (g²/Hz)", series, log_x=True, log_y=True)
