import asyncio
import itertools
import math
from dataclasses import replace

import numpy as np
from pydantic import Field

from bench import Findings, Hertz, InputError, Needs, Percent, Plot, Run, Series, Trip, protocol
from protocols.fatigue.peak_control import LEAST_TRAVEL, Peak, PeakCorrection, PeakReader, Stiffness, Target, reversals
from protocols.fatigue.programme import Programme, ProgrammeSettings, programme_of
from protocols.fatigue.tally import DamageRule, DamageSettings, Tally
from protocols.quantities import Megapascals
from protocols.sensing.wild import Tamed, wild_on_flanks
from protocols.sensing.zero import tare_unloaded

HICCUP = 0.04
"""Seconds by which a set-point may take longer than usual, behind a poll, without having been repeated."""
LEAD_IN = (0.1, -0.1, 0.25, 0.0, 0.3, -0.3, 0.0, -0.45, 0.45, 0.1, 0.6, -0.6, -0.1, -0.6, 0.7, -0.7, 0.7, -0.7)
"""Shares of the largest amplitude, with means that vary, from which the correction learns the actuator."""
LOST = 0.3
"""A peak that misses by this share of the largest amplitude trips the run at once."""
ROOM = 0.05
"""The rainflow matrix spans the programme and zero, and this share of the programme's range more on either side."""
WILD = 0.02
"""A reading of the force that stands out by less than this share of the largest amplitude is never wild."""
JUDGED_OVER = 40
TREND = "Stiffness"
TREND_POINTS = 500


class SpectrumSettings(DamageSettings, ProgrammeSettings):
    frequency: Hertz = Field(5.0, ge=0.05, le=20)
    """Cycles a second. Each turning point is one set-point, to which the actuator's own controller moves."""
    peak_tolerance: Percent = Field(3.0, gt=0, le=25)
    """The run trips if the peaks miss by more, in RMS and as a share of the largest amplitude."""
    stiffness_drop: Percent = Field(20.0, ge=1, lt=100)
    """The specimen has failed when its stiffness has fallen by this."""
    gate: Percent = Field(2.0, ge=0, lt=100)
    """Cycles below this share of the programme's largest range are not counted."""
    knee_amplitude: Megapascals = Field(160.0, gt=0)
    """Of the S-N curve."""
    ultimate: Megapascals = Field(320.0, gt=0)
    """The tensile strength. The programme must stay below it."""


def needs(needs: Needs, settings: SpectrumSettings) -> None:
    programme = programme_of(settings, None, Findings())
    source = "blocks" if settings.blocks else "history" if settings.history else "amplitude"
    extremes = [programme.low * settings.area, programme.high * settings.area]
    for force in extremes:
        needs.sensor("force", "N", control=True, min_rate=20 * settings.frequency, reaches={source: force})
    needs.sensor("displacement", "mm", min_rate=20 * settings.frequency)
    needs.actuator("demand", "N", **{source: extremes})
    if programme.high >= settings.ultimate:
        raise InputError(
            f"settings.{source} reaches {programme.high:.4g} MPa, which is not below the ultimate of "
            f"{settings.ultimate:g} MPa; lower it, or set the material's ultimate"
        )
    if "pump" in needs.actuators:
        needs.actuator("pump")
    needs.confirmation("fitted")
    needs.results(cycles="", failed="", stiffness="N/mm", stiffness_loss="%", peak_error="%")
    needs.results(full_cycles="", half_cycles="", largest_range="MPa", damage="", life_used="%")
    needs.steps("Cycle")
    needs.record_in_bursts(burst=2.0, every=600.0, before_stop=5.0)


@protocol(SpectrumSettings, needs, rig="axial-fatigue")
async def spectrum_fatigue(run: Run, settings: SpectrumSettings) -> None:
    """Cycle a specimen axially at constant amplitude, in blocks, by a recorded history or by its Markov matrix.

    Each turning point is sent as a force set-point, corrected by what the peaks before it reached. A short
    lead-in below 70 % of the largest amplitude trains that correction. The test ends at a fracture, when the
    stiffness has fallen by the set share, or after the set cycles.

    Cycles are those of the programme. Full and half cycles and damage are by rainflow counting of the measured
    force, lead-in included. The peak error is an RMS, as a share of the largest amplitude.
    """
    test = await run.compute(_Test, run, settings)
    if test.programme.fingerprint != run.saved.get("history", test.programme.fingerprint):
        raise Trip(f"{settings.history} has changed since the run began: restore it, or start a new run")
    if "history" in run.saved:
        run.remark(
            f"The test was interrupted, and went on from cycle {test.position // 2}. "
            f"Up to 2 s of cycles ({2 * settings.frequency:g}) before the rig began to stop are not counted."
        )
    else:
        text = f"Fit the specimen ({settings.area:g} mm²) with no load on it, and close the guard."
        await run.confirm("fitted", text, area=settings.area)
        await tare_unloaded(run, "force", max(test.programme.high, -test.programme.low) * settings.area)
        run.checkpoint(history=test.programme.fingerprint)
    run.step("Cycle", pausable=True)
    try:
        while not test.ending:
            await test.cycle()
            test.save()
            await run.pause()
        run.keep_samples(1.0)
        run.remark(f"The test ended after {test.position // 2} cycles: {test.ending}.")
    finally:
        run.publish(test.findings(), final=True)
        test.save()


class _Test:
    def __init__(self, run: Run, settings: SpectrumSettings) -> None:
        self._run, self._settings, self._notes = run, settings, Findings()
        self.programme: Programme = programme_of(settings, run.random, self._notes)
        low, high, saved = self.programme.low, self.programme.high, run.saved
        self._notes.remark(f"The programme's stresses lie between {low:.4g} and {high:.4g} MPa.")
        self._middle, self._amplitude = (high + low) / 2 * settings.area, (high - low) / 2 * settings.area
        rule = DamageRule(settings, settings.knee_amplitude, settings.ultimate)
        room = ROOM * (high - low)
        span = min(low, 0) - room, max(high, 0) + room
        self._tally = Tally(*span, (high - low) * settings.gate / 100, rule, saved.get("tally", {}))
        self._tally.restore_matrix(run.plots)
        self.position: int = saved.get("position", 0)
        self.ending: str | None = saved.get("ending")
        self._failed: bool = saved.get("failed", False)
        self._first, self._latest = saved.get("stiffness", (None, None))
        self._misses, self._peaks = saved.get("misses", (0.0, 0))
        trend = run.plots[TREND].series[0] if TREND in run.plots else Series("", [], [])
        self._trend = list(zip(np.asarray(trend.x).tolist(), np.asarray(trend.y).tolist(), strict=True))
        self._recent: list[float] = []

    async def cycle(self) -> None:
        """Until there is an `ending`, or a pause is wanted."""
        run, settings = self._run, self._settings
        if "pump" in run.actuators:
            await run.actuator("pump").set(True)
        with run.stream("force", "displacement", span=0.1) as blocks:
            correction = PeakCorrection(self._middle, self._amplitude, await self._go_to_the_middle())
            reader = PeakReader(0.5 / settings.frequency, self._middle)
            stiffness = Stiffness(self._middle - self._amplitude, self._middle + self._amplitude)
            before, saved_at = None, run.time
            least = {"force": WILD * self._amplitude, "displacement": LEAST_TRAVEL}
            async with asyncio.TaskGroup() as tasks:
                sending = tasks.create_task(self._send(correction, reader))
                async for block in Tamed(run, blocks, least, wild_on_flanks):
                    self._tally.add(block["force"] / settings.area)
                    before = None if block.after_gap else before
                    for peak in reader.add(block):
                        if not self.ending:
                            self._judge(peak, before, correction, stiffness)
                        before = peak
                    if sending.done() and len(reader.sent) < 2 and not self.ending:
                        self.position, self.ending = 2 * settings.cycles, "the specimen ran out"
                    if self.ending or run.pause_wanted:
                        break
                    if run.time - saved_at >= 0.5:
                        saved_at = run.time
                        run.publish(self.findings(), final=False)
                        self.save()
                sending.cancel()

    def save(self) -> None:
        run = self._run
        run.progress(self.position / 2 / self._settings.cycles)
        run.plot(self._tally.plot("MPa") if not self.ending else self._tally.ended().plot("MPa"))
        state = {"stiffness": [self._first, self._latest], "misses": [self._misses, self._peaks]}
        run.checkpoint(
            position=self.position, ending=self.ending, failed=self._failed, tally=self._tally.state(), **state
        )

    def findings(self) -> Findings:
        findings = replace(self._notes, results={}, remarks=list(self._notes.remarks))
        findings.result("cycles", self.position // 2)
        findings.result("failed", self._failed if self.ending else None)
        self._tally.report(findings, "MPa")
        findings.result("stiffness", self._first)
        findings.result("stiffness_loss", self._first and 100 * (1 - self._latest / self._first))
        findings.result("peak_error", 100 * math.sqrt(self._misses / self._peaks) if self._peaks else None)
        if self.ending and not self._first:
            findings.remark("No stiffness was found or watched: the test was too short for the displacement's noise.")
        if self._trend:
            findings.plot(Plot(TREND, "Cycles", "Stiffness (N/mm)", [Series("stiffness", *np.array(self._trend).T)]))
        return findings

    async def _go_to_the_middle(self) -> float:
        """Returns what the demand needs on top of the force there."""
        run, demand = self._run, self._run.actuator("demand")
        for share in np.linspace(0.1, 0.8, 8):
            await demand.set(share * self._middle)
            await run.sleep(0.1)
        await run.sleep(min(1 / self._settings.frequency, 10))
        sent, force = 0.8 * self._middle, (await run.measure("force", 0.2)).mean
        if abs(force - sent) > 0.25 * max(abs(sent), self._amplitude):
            raise Trip(f"force is {force:.0f} N with the demand at {sent:.0f} N: check the load cell and the pressure")
        offset = self._middle * (sent / force - 1) if abs(sent) > self._amplitude else sent - force
        await demand.set(min(max(self._middle + offset, demand.min), demand.max))
        await run.sleep(min(1 / self._settings.frequency, 10))
        return offset

    async def _send(self, correction: PeakCorrection, reader: PeakReader) -> None:
        run, settings, actuator = self._run, self._settings, self._run.actuator("demand")
        hold, last = 0.5 / settings.frequency, 2 * settings.cycles
        lead_in = (Target(self._middle + share * self._amplitude, 0) for share in LEAD_IN)
        points = (Target(self.programme.point(each) * settings.area, each + 1) for each in range(self.position, last))
        before, back, due, quickest = self._middle, self._middle, run.time, math.inf
        for target in reversals(before, itertools.chain(lead_in, points)):
            demand = min(max(correction.demand(target.force, before), actuator.min), actuator.max)
            due = max(due, run.time - hold / 10) + hold  # lateness is not made up for: a short hold misses its peak
            reader.sent.append((sent := run.time, target, demand))
            await actuator.set(demand)
            quickest = min(quickest, run.time - sent)
            if (delay := run.time - sent - quickest) > max(hold / 4, HICCUP):  # it still gets its whole hold
                due += delay
            before, back = target.force, (before + target.force) / 2
            await run.sleep(due - run.time)
        reader.sent.append((run.time, Target(back, last), back))
        await actuator.set(correction.demand(back, before))  # held on, the last demand would overshoot

    def _judge(self, peak: Peak, before: Peak | None, correction: PeakCorrection, stiffness: Stiffness) -> None:
        if stiffness.has_given_way(peak):
            self.ending, self._failed = "the specimen broke", True
            return
        miss = (peak.force - peak.target.force) / self._amplitude
        if abs(miss) > LOST:
            raise Trip(
                f"force reached {peak.force:.0f} N in place of {peak.target.force:.0f} N: "
                "check the load cell and the pressure, or lower the frequency"
            )
        if before:
            correction.learn(peak.demand, peak.force, before.force)
        if peak.target.position:
            self.position = peak.target.position
            self._misses, self._peaks = self._misses + miss**2, self._peaks + 1
            self._require_accuracy(miss)
        if before and stiffness.add(peak, before) and peak.target.position:
            self._follow(stiffness.value)

    def _require_accuracy(self, miss: float) -> None:
        self._recent.append(miss)
        if len(self._recent) >= JUDGED_OVER:
            error, self._recent = 100 * math.sqrt(np.mean(np.square(self._recent))), []
            if error > self._settings.peak_tolerance:
                raise Trip(f"the peaks miss by {error:.1f} %, more than peak_tolerance: lower the frequency")

    def _follow(self, stiffness: float) -> None:
        self._first, self._latest, cycles = self._first or stiffness, stiffness, self.position / 2
        self._trend.append((cycles, stiffness))
        if len(self._trend) > 2 * TREND_POINTS:  # evenly in cycles, so that the early part does not wear away
            self._trend = list({int(point[0] / cycles * TREND_POINTS): point for point in self._trend}.values())
        if stiffness <= self._first * (1 - self._settings.stiffness_drop / 100):
            self.ending, self._failed = f"its stiffness had fallen by {self._settings.stiffness_drop:g} %", True
