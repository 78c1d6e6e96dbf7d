from typing import Any

from pydantic import Field, model_validator

from bench import Findings, Millimetres, Needs, Percent, Run, protocol
from protocols.fatigue import sn_curve
from protocols.fatigue.bending_machine import MachineSettings, load_for, machine_needs, run_specimen, tare_load
from protocols.fatigue.specimens import Specimens
from protocols.quantities import Megapascals

LEAST_FRACTURES = 3
NEAR_THE_KNEE = 0.25
"""The share of the run-out count from which the steps are the fine ones."""


class RotatingBendingSettings(MachineSettings):
    diameters: list[Millimetres] = Field([5.0], min_length=1, max_length=7)
    """One group of specimens for each nominal diameter."""
    ultimate: Megapascals = Field(320.0, gt=0)
    """The material's tensile strength, as `tension` gives it."""
    first_stress: Megapascals | None = Field(None, gt=0)
    """If not given, two thirds of the ultimate."""
    step: Percent = Field(6.0, gt=0, le=50)
    """Of the first stress. Each fracture lowers the stress by this..."""
    fine_step: Percent = Field(3.0, gt=0, le=50)
    """...or by this, once a specimen has lasted a quarter of the run-out count."""
    specimens: int = Field(12, ge=1, le=1000)
    """The most that a group has."""
    runouts: int = Field(2, ge=1)
    """A group ends with so many run-outs, provided that it has three fractures."""
    stresses: list[Megapascals] = Field([], max_length=1000)
    """One for each specimen of a group, in place of the step rule."""

    @property
    def first(self) -> float:
        return self.first_stress or self.ultimate * 2 / 3

    @model_validator(mode="after")
    def _possible(self) -> "RotatingBendingSettings":
        if min(self.diameters) <= 0 or len(set(self.diameters)) < len(self.diameters):
            raise ValueError("diameters must be above zero and differ from each other")
        if not all(0 < stress < self.ultimate for stress in self.stresses or [self.first]):
            raise ValueError("first_stress and stresses must lie between zero and the ultimate; change them or it")
        return self


def needs(needs: Needs, settings: RotatingBendingSettings) -> None:
    largest = load_for(max(settings.stresses or [settings.first]), max(settings.diameters), settings.arm)
    machine_needs(needs, settings, "stresses" if settings.stresses else "diameters", largest)
    needs.results(**sn_curve.RESULTS)
    for name, units in sn_curve.TABLES.items():
        needs.table(name, **units)


@protocol(RotatingBendingSettings, needs, rig="rotating-bending")
async def rotating_bending(run: Run, settings: RotatingBendingSettings) -> None:
    """Break a series of specimens in rotating cantilever bending, and fit their S-N curve.

    The load follows from the measured diameter by σ = 32 F L/(π d³). It is applied once the spindle is at
    speed, and cycles count from full load. A specimen's stress is that of its mean measured load. A fracture
    lowers the next stress by a step and a run-out repeats it; while there are run-outs but fewer than three
    fractures, the stress goes up instead.

    k is the slope of lg N on lg σ over all fractures, with a 95 % confidence band for the line. The other
    results are as in `hilbench analyze sn`, and all are those of the first group.
    """
    await tare_load(run, load_for((settings.stresses or [settings.first])[0], settings.diameters[0], settings.arm))
    for group in settings.diameters:
        while level := next_stress(settings, [row for row in run.rows("specimens") if row["group"] == group]):
            if settings.loading == "actuator" and load_for(level, group, settings.arm) > run.actuator("loader").max:
                run.remark(f"The {group:g} mm group ended early: {level:.4g} MPa is beyond the loader's limit.")
                break
            await run_specimen(run, settings, group, level)
            run.publish(await run.compute(_evaluated, run.rows("specimens")), final=False)
    run.publish(await run.compute(_evaluated, run.rows("specimens")), final=True)


def next_stress(settings: RotatingBendingSettings, rows: list[dict[str, Any]]) -> float | None:
    """The step rule. None ends the group."""
    if settings.stresses:
        return settings.stresses[len(rows)] if len(rows) < len(settings.stresses) else None
    if not rows:
        return settings.first
    runouts = sum(not row["fractured"] for row in rows)
    enough = len(rows) - runouts >= LEAST_FRACTURES
    if len(rows) >= settings.specimens or (enough and runouts >= settings.runouts):
        return None
    level: float
    if runouts and not enough:
        level = max(row["level"] for row in rows) + settings.first * settings.step / 100
    elif rows[-1]["fractured"]:
        near = any(row["cycles"] >= NEAR_THE_KNEE * settings.runout for row in rows)
        lowest = min(row["level"] for row in rows)
        level = lowest - settings.first * (settings.fine_step if near else settings.step) / 100
    else:
        level = rows[-1]["level"]
    return level if 0.01 * settings.first < level < settings.ultimate else None


def _evaluated(rows: list[dict[str, Any]]) -> Findings:
    findings = Findings()
    sn_curve.evaluate(Specimens.of_rows(rows), findings)
    return findings
