import math
from functools import partial

from pydantic import Field, model_validator

from bench import Hertz, Needs, Plot, Run, Seconds, Series, Settings, protocol
from bench.analysis import fit_ringdown, keep_peaks, pool
from protocols.general.repeatability import doubts
from protocols.general.trials import by_trial, collect, columns, evaluated, repeat, strike, unbroken
from protocols.quantities import Metres, MetresPerSecond

LONGEST_RING = 30.0


class TapSettings(Settings):
    series: int = Field(5, ge=1, le=50)
    """The part is seated anew for each."""
    taps: int = Field(9, ge=2, le=50)
    """In each series."""
    listen: Seconds = Field(0.3, ge=0.05, le=10)
    """Recorded after each tap."""
    band_from: Hertz = Field(200.0, gt=0)
    """The strongest mode from this frequency..."""
    band_to: Hertz = Field(10000.0, gt=0)
    """...to this one is taken."""
    shape_factor: Metres = Field(2.0, gt=0)
    """Sound speed over frequency, for this shape and mode: twice the length for a free bar ringing lengthwise."""
    grades: dict[str, MetresPerSecond] = {"soft": 4000.0, "medium": 5000.0, "hard": 6000.0}
    """The sound speed at which each grade begins. These are only an example."""

    @model_validator(mode="after")
    def _band_holds_lines(self) -> "TapSettings":
        if (self.band_to - self.band_from) * self.listen < 30:
            raise ValueError(f"band_to must be {30 / self.listen:.3g} Hz or more above band_from; or lengthen listen")
        return self


def needs(needs: Needs, settings: TapSettings) -> None:
    # Any unit will do, so a microphone serves as well as an accelerometer.
    needs.sensor("response", needs.channels.get("response", "m/s^2"), control=True, min_rate=2.5 * settings.band_to)
    needs.actuator("tapper")
    needs.confirmation("seated")
    needs.table("taps", series="", tap="", frequency="Hz", damping_ratio="", sound_speed="m/s")
    needs.results(frequency="Hz", damping_ratio="", sound_speed="m/s", sound_speed_uncertainty="m/s", grade="")
    needs.steps(*(f"Series {number + 1}" for number in range(settings.series)))


@protocol(TapSettings, needs, rig="tap-test")
async def tap_test(run: Run, settings: TapSettings) -> None:
    """Tap a part, and find its natural frequency, its damping, its sound speed and so its grade.

    One decaying mode is fitted to the spectrum of each tap around its highest peak. Sound speed is the frequency
    times the shape factor. The results are means of all taps. The series are tested for like variances (Cochran)
    and like means (analysis of variance) and pooled; the uncertainty is t·S/√n at 95 % confidence.
    """
    plot = by_trial("Natural frequency", "Tap", "Frequency (Hz)", "frequency")
    for series in range(len(run.rows("taps")) // settings.taps + 1, settings.series + 1):
        await run.confirm("seated", f"Seat the part on its supports for series {series}.", series=series)
        await repeat(
            run, f"Series {series}", "taps", series * settings.taps, partial(_tap, run, settings, series), plot
        )
    taps = columns(run, "taps")
    speed = await run.compute(pool, list(taps["sound_speed"].reshape(settings.series, -1)))
    reached = {grade: least for grade, least in settings.grades.items() if least <= speed.mean}
    run.result("frequency", taps["frequency"].mean())
    run.result("damping_ratio", taps["damping_ratio"].mean())
    run.result("sound_speed", speed.mean)
    run.result("sound_speed_uncertainty", speed.uncertainty)
    run.result("grade", max(reached, key=reached.__getitem__, default=None))
    run.remark(f"The sound speed is that of a shape factor of {settings.shape_factor:g} m.")
    for doubt in doubts(speed, 0.95):
        run.remark(doubt)


async def _tap(run: Run, settings: TapSettings, series: int, number: int) -> dict[str, float]:
    with run.stream("response") as feed:
        await strike(run)
        times, response = unbroken(await collect(feed, run.time + settings.listen))
    mode = await evaluated(run, fit_ringdown, times, response, settings.band_from, settings.band_to)
    unit = run.channels["response"].replace("^2", "²") or "1"
    decay = Series("response", *keep_peaks(times - times[0], response, 1000))
    spectrum = Series("response", *keep_peaks(mode.frequencies, mode.spectrum, 1000))
    run.plot(Plot("Last tap", "Time (s)", f"Response ({unit})", [decay]))
    run.plot(Plot("Spectrum of the last tap", "Frequency (Hz)", f"Amplitude ({unit})", [spectrum], log_y=True))
    # The next tap must not meet the ringing of this one.
    await run.sleep(min(5 / (mode.damping_ratio * math.tau * mode.frequency), LONGEST_RING) - settings.listen)
    row = {"series": series, "tap": number, "frequency": mode.frequency, "damping_ratio": mode.damping_ratio}
    return row | {"sound_speed": mode.frequency * settings.shape_factor}
