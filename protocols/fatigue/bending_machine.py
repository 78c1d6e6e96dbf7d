"""One specimen on a rotating cantilever machine, from measuring it to its fracture or run-out."""

import math
from dataclasses import asdict, dataclass
from typing import Literal

import numpy as np
from pydantic import Field

from bench import Array, Block, Millimetres, Needs, Percent, Run, Seconds, Settings, Trip
from bench.analysis import GRAVITY
from protocols.fatigue.counts import Count
from protocols.quantities import Celsius, Rpm
from protocols.sensing.zero import tare_unloaded

DIAMETER_TOLERANCE = 0.05
CHECKPOINT_EVERY = 0.4
"""With the delays of the samples, the disk and the guardian, a killed run then loses less than 2 s of cycles."""
REVIEW_EVERY = 3.0
"""Speed and temperature are checked, and the load is trimmed, over this many seconds."""
FIRST_STAGE = 0.8
"""The share of the load at which the actuator is compared with the load cell, before it goes further."""
TRIM = 0.1
DRIFT_FOR = 2.0
REACH_WITHIN = 10.0
SPIN_UP_WITHIN = 60.0
LARGEST_ZERO = 0.1
"""As a share of the load. More may be weights that were left on, and trips the run if it stays."""


class MachineSettings(Settings):
    speed: Rpm = Field(6000.0, ge=60)
    """Of the spindle. Each turn is one fully reversed cycle."""
    runout: Count = 1_000_000
    """A specimen that lasts so many cycles is a run-out."""
    arm: Millimetres = Field(100.0, gt=0)
    """From the load to the section that was measured."""
    loading: Literal["actuator", "weights"] = "actuator"
    """With weights, the operator is told the mass to hang, and a load cell is optional."""
    fracture: Literal["switch", "load-drop"] = "switch"
    """How a fracture shows. A loose load cell also drops the load, so the operator confirms a load-drop."""
    ramp: Seconds = Field(2.0, gt=0, le=120)
    """The actuator brings the load on over this time."""
    load_tolerance: Percent = Field(3.0, gt=0, le=20)
    """The run trips if the load stays further than this from its target."""
    speed_tolerance: Percent = Field(5.0, gt=0, le=50)
    """The same for the speed, which is taken from the counter."""
    max_temperature: Celsius = 80.0
    """The run trips above this, if the bench has a temperature channel."""
    counter_wrap: Count = 65536
    """The number of turns at which the counter starts again from zero, if it does."""


async def tare_load(run: Run, first_load: float) -> None:
    """Before the first specimen, if the bench has a load cell."""
    is_due = "load" in run.channels and not run.saved
    if is_due and abs((await run.measure("load", 0.3)).mean) < LARGEST_ZERO * first_load:
        await tare_unloaded(run, "load", first_load)


def load_for(stress: float, diameter: float, arm: float) -> float:
    """From σ = 32 F L/(π d³), in N, MPa and mm."""
    return stress * math.pi * diameter**3 / (32 * arm)


def machine_needs(needs: Needs, settings: MachineSettings, setting: str, largest_load: float) -> None:
    """`setting` is the one to blame if the bench cannot give the largest load."""
    if "load" in needs.channels or settings.loading == "actuator" or settings.fracture == "load-drop":
        needs.sensor("load", "N", control=True, min_rate=2, reaches={setting: largest_load})
    needs.sensor("turns", "", min_rate=2)
    if settings.fracture == "switch":
        needs.sensor("intact", "", min_rate=2)
    else:
        needs.question("broken")
    if "temperature" in needs.channels:
        needs.sensor("temperature", "degC")
    needs.actuator("spindle", "rpm", speed=settings.speed)
    if settings.loading == "actuator":
        needs.actuator("loader", "N", **{setting: largest_load})
    else:
        needs.confirmation("weights")
    needs.entry("diameter", "mm")
    columns = {"diameter": "mm", "level": "MPa", "load": "N", "stress": "MPa", "cycles": "", "fractured": ""}
    needs.table("specimens", specimen="", group="mm", **columns)
    needs.record_in_bursts(burst=2.0, every=600.0, before_stop=5.0)


@dataclass
class _Specimen:
    diameter: float
    cycles: float = 0.0
    load_cycles: float = 0.0
    """The sum of the load over the cycles."""


async def run_specimen(run: Run, settings: MachineSettings, group: float, level: float) -> None:
    """Test the next specimen of the nominal diameter `group` at the stress `level`, and add its row."""
    number = len(run.rows("specimens")) + 1
    if "temperature" not in run.channels:
        run.remark("The bench has no temperature channel, so max_temperature was not watched.")
    run.step(f"Specimen {number}: prepare")
    if resumed := run.saved.get("specimen"):
        specimen = _Specimen(**resumed)
        text = (
            f"Specimen {number} was interrupted, and its count went on from {specimen.cycles:.0f} cycles. "
            f"Up to 2 s of cycles ({settings.speed / 30:.0f}) before the rig began to stop are not counted."
        )
        if settings.loading == "weights":
            text += " Nor are those that it turned under its weights while it ran down."
        run.remark(text)
    else:
        text = f"Fit specimen {number} ({group:g} mm), with no load on it. What is its diameter where it will break?"
        low, high = group * (1 - DIAMETER_TOLERANCE), group * (1 + DIAMETER_TOLERANCE)
        specimen = _Specimen(await run.ask("diameter", text, min=low, max=high, nominal=group, arm=settings.arm))
        run.checkpoint(specimen=asdict(specimen))

    machine = _Machine(run, settings, specimen, load_for(level, specimen.diameter, settings.arm))
    if resumed:
        await machine.hang(0.0)
    if resumed and machine.switch_is_open():
        run.remark(f"Specimen {number} was found broken after the interruption, and its last count was taken.")
        outcome = "fracture"
    else:
        outcome = await machine.test(f"Specimen {number} at {level:.4g} MPa")

    load = specimen.load_cycles / specimen.cycles if specimen.cycles else machine.load
    stress = load / load_for(1.0, specimen.diameter, settings.arm)
    cycles, fractured = round(specimen.cycles), outcome == "fracture"
    if not cycles:
        run.remark(f"Specimen {number} broke before the full load was on, and is left out of the evaluation.")
    row = {"diameter": specimen.diameter, "level": level, "load": load, "stress": stress}
    run.row("specimens", specimen=number, group=group, **row, cycles=cycles, fractured=fractured)
    run.checkpoint(specimen=None)
    run.note(f"specimen {number}: {outcome} after {cycles} cycles at {stress:.4g} MPa")
    await machine.hang(0.0)


class _Machine:
    def __init__(self, run: Run, settings: MachineSettings, specimen: _Specimen, load: float) -> None:
        self._run, self._settings, self._specimen = run, settings, specimen
        self._by_weights = settings.loading == "weights"
        self.load = round(load / GRAVITY, 3) * GRAVITY if self._by_weights else load
        self._demand = self._first_demand = 0.0
        self._counter = math.nan

    async def test(self, step: str) -> str:
        run = self._run
        while True:
            await self._spin_up()
            await self._apply_load()
            run.step(step, pausable=True)
            try:
                outcome = await self._count()
            finally:
                run.checkpoint(specimen=asdict(self._specimen))
            if outcome != "pause":
                break
            await run.pause()
            if self._by_weights:  # they were still on while the spindle ran down
                self._add(self._turns(np.array([run.latest("turns")])), np.array([self.load]))
                await self.hang(0.0)
        run.keep_samples(1.0)
        if not self._by_weights:
            await run.actuator("loader").rest()
        await self._spin_down()
        dropped = outcome == "fracture" and self._settings.fracture == "load-drop"
        if dropped and not await run.yes_or_no("broken", "The load has dropped. Is the specimen broken?"):
            raise Trip("the load dropped, but the specimen is whole: check the load cell and the loading")
        return outcome

    async def hang(self, mass: float) -> None:
        if self._by_weights:
            text = f"Gently hang {mass:.3f} kg, counting the hanger." if mass else "Take the weights off."
            await self._run.confirm("weights", text, mass=mass)

    def switch_is_open(self) -> bool:
        return "intact" in self._run.channels and self._run.latest("intact") < 0.5

    async def _spin_up(self) -> None:
        run = self._run
        if "load" in run.channels and abs(load := (await run.measure("load", 0.3)).mean) > LARGEST_ZERO * self.load:
            raise Trip(f"load shows {load:.3g} N before the spindle has started: take it off, or zero the load cell")
        await run.measure("turns", 0.1)  # for a reading from after the specimen was fitted
        if self.switch_is_open():
            raise Trip("intact shows a fracture before the start: reset the limit switch, and check its cable")
        await run.actuator("spindle").set(self._settings.speed)
        start = run.time
        while problem := self._wrong_speed(*await self._turns_in(0.7)):
            if run.time - start > SPIN_UP_WITHIN:
                raise Trip(
                    f"{problem} after {SPIN_UP_WITHIN:g} s: check the drive, and the scales of spindle and turns"
                )

    async def _spin_down(self) -> None:
        """Nobody is asked to touch a specimen that still turns."""
        await self._run.actuator("spindle").rest()
        start = self._run.time
        while (await self._turns_in(0.7))[0]:
            if self._run.time - start > 5 * SPIN_UP_WITHIN:
                raise Trip("turns goes on counting after the spindle was stopped: check the drive and the counter")

    async def _apply_load(self) -> None:
        if self._by_weights:
            await self.hang(round(self.load / GRAVITY, 3))
            return
        run, ramp = self._run, self._settings.ramp
        self._demand = 0.0
        await self._ramp_to(FIRST_STAGE * self.load, FIRST_STAGE * ramp)
        measured, start = math.inf, run.time
        while abs(measured - (measured := (await run.measure("load", 0.3)).mean)) > 0.005 * self.load:
            if run.time - start > REACH_WITHIN:
                break
        if self.switch_is_open():
            return
        if not 0.75 <= measured / self._demand <= 1 / FIRST_STAGE:
            raise Trip(
                f"load shows {measured:.3g} N with the loader at {self._demand:.3g} N: "
                "check the load cell, the specimen and both scales"
            )
        self._first_demand = self.load * self._demand / measured
        await self._ramp_to(self._first_demand, (1 - FIRST_STAGE) * ramp)

    async def _ramp_to(self, demand: float, seconds: float) -> None:
        steps = math.ceil(seconds / 0.1)
        for value in np.linspace(self._demand, demand, steps + 1)[1:]:
            await self._run.actuator("loader").set(value)
            await self._run.sleep(seconds / steps)
        self._demand = demand

    async def _count(self) -> str:
        """Count the turns under full load, until a `fracture`, a `run-out` or a `pause`."""
        run, settings, specimen = self._run, self._settings, self._specimen
        channels = [name for name in ("load", "turns", "intact") if name in run.channels]
        tolerance = self.load * settings.load_tolerance / 100
        self._counter, saved_at, good_until = math.nan, run.time, run.time + REACH_WITHIN
        since, turned, loads = math.nan, 0.0, []
        with run.stream(*channels) as blocks:
            async for block in blocks:
                turns = self._turns(block["turns"])
                load = block["load"] if "load" in channels else np.full(len(block), self.load)
                whole = self._whole_for(block, load)
                self._add(turns[:whole], load[:whole])
                if specimen.cycles >= settings.runout:
                    return "run-out"
                if whole < len(block):
                    return "fracture"
                loads.append(mean := float(load.sum()) / len(block))
                if abs(mean - self.load) <= tolerance:
                    good_until = block.end + DRIFT_FOR
                elif block.end > good_until:
                    raise Trip(
                        f"load is {mean:.4g} N, more than {settings.load_tolerance:g} % from {self.load:.4g} N: "
                        "check the loading and the load cell"
                    )
                if run.pause_wanted:
                    return "pause"
                if block.end - saved_at >= CHECKPOINT_EVERY:
                    saved_at = block.end
                    run.checkpoint(specimen=vars(specimen))
                since, turned = block.start if math.isnan(since) else since, turned + float(turns.sum())
                if block.end - since >= REVIEW_EVERY:
                    await self._review(turned, block.end - since, loads[len(loads) // 2 :])
                    since, turned, loads = block.end, 0.0, []
        raise AssertionError("a stream does not end")

    def _whole_for(self, block: Block, load: Array) -> int:
        """How many of the block's samples come before the fracture."""
        if self._settings.fracture == "switch":
            broken = block["intact"] < 0.5
        else:
            broken = load < self.load / 2 if self._specimen.cycles else np.zeros(1, bool)
        return int(broken.argmax()) if broken.any() else len(block)

    def _add(self, turns: Array, load: Array) -> None:
        loaded = turns * (load >= self.load * (1 - self._settings.load_tolerance / 50))
        self._specimen.cycles += float(loaded.sum())
        self._specimen.load_cycles += float(loaded @ load)

    async def _review(self, turns: float, seconds: float, loads: list[float]) -> None:
        run, settings = self._run, self._settings
        run.progress(self._specimen.cycles / settings.runout)
        if problem := self._wrong_speed(turns, seconds):
            raise Trip(f"{problem}: check the drive and the counter")
        if "temperature" in run.channels and (heat := run.latest("temperature")) > settings.max_temperature:
            raise Trip(f"temperature reached {heat:.1f} °C, above max_temperature; let it cool, or lower the speed")
        error = self.load - sum(loads) / len(loads)
        if not self._by_weights and 0.003 < abs(error) / self.load < TRIM and min(loads) > self.load / 2:
            # Within bounds, so that a load cell that drifts cannot lead the load far astray.
            low, high = (1 - TRIM) * self._first_demand, (1 + TRIM) * self._first_demand
            self._demand = min(max(self._demand + error, low), high)
            await run.actuator("loader").set(self._demand)

    def _wrong_speed(self, turns: float, seconds: float) -> str | None:
        settings = self._settings
        expected = settings.speed / 60 * seconds
        if abs(turns - expected) <= expected * settings.speed_tolerance / 100 + 1 and turns:
            return None
        measured = 60 * turns / seconds
        return f"the speed is {measured:.0f} rpm, more than {settings.speed_tolerance:g} % from {settings.speed:g} rpm"

    async def _turns_in(self, seconds: float) -> tuple[float, float]:
        """The turns in the next seconds, and the exact time that they took."""
        self._counter = math.nan
        with self._run.stream("turns", span=max(seconds, 120 / self._settings.speed)) as blocks:
            while len(block := await anext(blocks)) < 2:
                self._counter = math.nan
        return float(self._turns(block["turns"]).sum()), block.end - block.start

    def _turns(self, readings: Array) -> Array:
        """The turns that lead up to each reading of the counter."""
        turns = readings.copy()
        turns[1:] -= readings[:-1]
        turns[0] -= readings[0] if math.isnan(self._counter) else self._counter
        self._counter = float(readings[-1])
        if turns.min() < 0:
            wrap = self._settings.counter_wrap
            turns[turns < 0] += wrap
            if not 0 <= turns.min() <= turns.max() < wrap / 2:
                raise Trip(
                    f"turns jumped back to {readings.min():.0f}: the counter was reset, or counter_wrap is wrong"
                )
        return turns
