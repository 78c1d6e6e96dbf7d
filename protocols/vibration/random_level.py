from typing import Annotated

import numpy as np
from pydantic import Field, model_validator

from bench import Array, Block, Hertz, Needs, Percent, Run, Seconds, Settings, Trip, Unit, protocol
from bench.analysis import Spectra, Statistics
from protocols.plotting import drawn
from protocols.sensing.wild import Tamed
from protocols.vibration.amplitudes import MIDDLES, amplitude_plot, class_counts
from protocols.vibration.isolation import Isolation, coherence_plot, gain_plot
from protocols.vibration.level_control import LevelControl

WINDOW = 0.25
SETTLING_TIME = 30.0
NEAR, WINDOWS_NEAR = 0.1, 3
"""A level is measured from the third window whose RMS is within a tenth of it."""
WILD_FROM = 3
"""Times the level: a smaller jump of the table's reading is never taken for a wild one."""


class RandomLevelSettings(Settings):
    levels: list[Annotated[float, Unit("m/s^2"), Field(gt=0)]] = Field([50.0, 100.0], min_length=1, max_length=100)
    """RMS accelerations of the table, in order."""
    hold: Seconds = Field(15.0, ge=1)
    """How long each level is measured once it has been reached."""
    currents: list[Annotated[float, Unit("A")]] = Field([], max_length=100)
    """Coil currents. The levels are run at each; with none, the coil is not used."""
    band_from: Hertz = Field(20.0, gt=0)
    """Attenuation and coherence are averaged from this frequency..."""
    band_to: Hertz = Field(1000.0, gt=0)
    """...to this one."""
    resolution: Hertz = Field(5.0, ge=0.05)
    """Spacing of the spectral lines."""
    tolerance: Percent = Field(5.0, gt=0, le=50)
    """How far a level's RMS may be from its target."""

    @model_validator(mode="after")
    def _band_has_lines(self) -> "RandomLevelSettings":
        if self.band_to < self.band_from + 2 * self.resolution:
            raise ValueError("band_to must be above band_from by twice the resolution or more")
        if self.hold < 4 / self.resolution:
            raise ValueError(f"hold must be {4 / self.resolution:g} s or more at this resolution")
        return self


def needs(needs: Needs, settings: RandomLevelSettings) -> None:
    peak = 4 * max(settings.levels)  # Gaussian noise passes 4σ several times a minute
    needs.sensor("table", "m/s^2", control=True, min_rate=2.5 * settings.band_to, reaches={"levels (4σ peaks)": peak})
    needs.sensor("payload", "m/s^2")
    needs.same_converter("table", "payload")
    needs.actuator("shaker", "V")
    if settings.currents:
        needs.actuator("coil", "A", currents=settings.currents)
        needs.sensor("coil_current", "A")
    needs.table(
        "levels",
        **({"coil_current": "A"} if settings.currents else {}),
        **dict.fromkeys(["target_rms", "input_rms", "output_rms"], "m/s^2"),
        level_error="%",
        attenuation="dB",
        **dict.fromkeys(["coherence", "kurtosis", "crest_factor", "new_harmonics"], ""),
    )
    needs.limit("levels.level_error", min=-settings.tolerance, max=settings.tolerance)
    needs.limit("levels.new_harmonics", max=0)
    needs.steps(*(label for label, _, _ in programme(settings)))


@protocol(RandomLevelSettings, needs, rig="mount")
async def random_level(run: Run, settings: RandomLevelSettings) -> None:
    """Hold broadband noise at a programme of RMS levels, and measure how the specimen isolates.

    Spectra are Welch's (Hann window, 50 % overlap). Transmissibility is H1 of the payload over the measured
    table motion. Attenuation is −20 lg |H1| and, like coherence, is averaged over the lines of the band. A new
    harmonic is a peak in the payload's spectrum, 10 dB or more above its surroundings, that the table's
    lacks. It lies above the band's first octave and has a coherence of 0.5 or less, so the mount's own resonance is
    none. Kurtosis and crest factor are the table's.
    """
    control = LevelControl(run.actuator("shaker"), (await run.measure("table", 0.5)).deviation)
    for number, (label, current, target) in enumerate(programme(settings)):
        if number < len(run.rows("levels")):
            continue
        run.step(label, pausable=True)
        level = _Level(run, settings, label, number)
        while level.measured < settings.hold:
            if current is not None:
                await _set_coil(run, current)
            await _hold(run, settings, control, target, level)
            if run.pause_wanted:
                await run.pause()
                control.rested()
        level.show()
        level.report(target, None if current is None else run.latest("coil_current"))
        run.checkpoint(levels_done=number + 1, level_spans=level.spans)


def programme(settings: RandomLevelSettings) -> list[tuple[str, float | None, float]]:
    currents: list[float | None] = [*settings.currents] or [None]
    return [
        (f"{level:g} m/s²" + (f" at {current:g} A" if current is not None else ""), current, level)
        for current in currents
        for level in settings.levels
    ]


async def _set_coil(run: Run, current: float) -> None:
    await run.actuator("coil").set(current)
    await run.sleep(0.5)
    measured = (await run.measure("coil_current", 0.2)).mean
    if abs(measured - current) > 0.02 + 0.05 * current:
        raise Trip(f"coil_current is {measured:.3g} A, not {current:g} A: check the coil and the supply's voltage")


async def _hold(run: Run, settings: RandomLevelSettings, control: LevelControl, target: float, level: "_Level") -> None:
    """Reach the target, then measure until the level is done or a pause is wanted."""
    await control.begin()
    start, corrected, near, fresh = run.time, run.time, 0, True
    with run.stream("table", "payload", span=WINDOW) as blocks:
        async for block in Tamed(run, blocks, {"table": WILD_FROM * target}):
            # A scrap before a gap says little about the level, and a late window nothing about the present drive.
            if block.end - max(block.start, corrected) > WINDOW / 2:
                rms = float(block["table"].std())
                await control.correct(rms, target)
                corrected = run.time
                if abs(rms / target - 1) < NEAR:
                    near += 1
            if near >= WINDOWS_NEAR:
                level.add(block, after_gap=fresh or block.after_gap)
                fresh = False
            elif run.time - start > SETTLING_TIME:
                raise Trip(f"table did not settle at {target:g} m/s² within {SETTLING_TIME:g} s")
            if level.measured >= settings.hold or run.pause_wanted:
                return


class Measurement:
    """What is found at one level, from live samples or from stored ones."""

    def __init__(self, rate: float, segment: int, low: float, high: float) -> None:
        self.isolation = Isolation(Spectra(rate, segment, channels=2), low, high)
        self.table, self._payload = Statistics(), Statistics()

    def add(self, samples: Array, after_gap: bool) -> None:
        """A row for the table and one for the payload."""
        self.isolation.spectra.add(samples, after_gap=after_gap)
        self.table.add(samples[0])
        self._payload.add(samples[1])

    def figures(self, target: float) -> dict[str, float]:
        return {
            "target_rms": target,
            "input_rms": self.table.deviation,
            "output_rms": self._payload.deviation,
            "level_error": 100 * (self.table.deviation / target - 1),
            "attenuation": self.isolation.attenuation(),
            "coherence": float(self.isolation.coherence().mean()),
            "kurtosis": self.table.kurtosis,
            "crest_factor": self.table.crest_factor,
            "new_harmonics": len(self.isolation.new_peaks()),
        }


class _Level:
    """One level of a run, with its plots."""

    def __init__(self, run: Run, settings: RandomLevelSettings, label: str, earlier: int) -> None:
        """The curves of so many `earlier` levels stay in the plots."""
        self._run, self._hold, self._label = run, settings.hold, label
        self._gains, self._coherences = drawn(run, "Transmissibility")[:earlier], drawn(run, "Coherence")[:earlier]
        rate = run.rate("table")
        self._measurement = Measurement(rate, round(rate / settings.resolution), settings.band_from, settings.band_to)
        self._isolation, self._table = self._measurement.isolation, self._measurement.table
        self._histogram = np.zeros(len(MIDDLES))
        self.measured = 0.0
        self.spans: list[list[float]] = []
        """The start, count and sum of squares of each unbroken stretch, by which `analyze` finds it again."""

    def add(self, block: Block, after_gap: bool) -> None:
        self._measurement.add(block.values, after_gap)
        if after_gap:
            self.spans.append([block.start, 0, 0.0])
        self.spans[-1][1] += len(block)
        self.spans[-1][2] += float(block["table"] @ block["table"])
        self._histogram += class_counts(block["table"], self._table)
        self.measured = self._table.count / self._isolation.spectra.rate
        self._run.progress(self.measured / self._hold)
        self.show()

    def show(self) -> None:
        self._run.plot(gain_plot([*self._gains, self._isolation.gain_series(self._label)]))
        self._run.plot(coherence_plot([*self._coherences, self._isolation.coherence_series(self._label)]))
        self._run.plot(self._isolation.spectra_plot(f"Spectra, {self._label}", "m/s²", "table", "payload"))

    def report(self, target: float, current: float | None) -> None:
        coil = {} if current is None else {"coil_current": current}
        self._run.row("levels", **coil, **self._measurement.figures(target))
        if len(harmonics := self._isolation.new_peaks()):
            self._run.remark(f"New peaks at {self._label}: {', '.join(f'{each:g}' for each in harmonics)} Hz.")
        self._run.plot(amplitude_plot(f"Amplitudes, {self._label}", "table", self._histogram / self._table.count))
