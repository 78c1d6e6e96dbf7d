from typing import Any

from pydantic import Field, model_validator

from bench import Findings, Millimetres, Needs, Run, protocol
from protocols.fatigue import up_and_down
from protocols.fatigue.bending_machine import MachineSettings, load_for, machine_needs, run_specimen, tare_load
from protocols.fatigue.specimens import Specimens
from protocols.quantities import Megapascals


class StaircaseSettings(up_and_down.LimitSettings, MachineSettings):
    diameter: Millimetres = Field(5.0, gt=0)
    """Nominal."""
    first_stress: Megapascals = Field(165.0, gt=0)
    """Near the expected endurance limit."""
    step: Megapascals = Field(5.0, gt=0)
    """Near the expected deviation of the endurance limit."""
    specimens: int = Field(9, ge=1, le=1000)
    """Fifteen or more are usual where the deviation is wanted too."""

    @model_validator(mode="after")
    def _room_to_step_down(self) -> "StaircaseSettings":
        if self.step >= self.first_stress:
            raise ValueError("step must be less than first_stress")
        return self


def needs(needs: Needs, settings: StaircaseSettings) -> None:
    load = load_for(settings.first_stress + settings.step, settings.diameter, settings.arm)
    machine_needs(needs, settings, "first_stress", load)
    needs.results(**up_and_down.RESULTS)


@protocol(StaircaseSettings, needs, rig="rotating-bending")
async def staircase(run: Run, settings: StaircaseSettings) -> None:
    """Find the endurance limit in rotating bending by the up-and-down method.

    A fracture lowers the next specimen's stress by one step, and a run-out raises it. The load follows from
    the measured diameter by σ = 32 F L/(π d³), and is applied once the spindle is at speed.

    Mean and deviation are Dixon and Mood's, from the rarer outcome on the planned levels. The lower limit is
    the mean less the deviation times the one-sided tolerance factor.
    """
    await tare_load(run, load_for(settings.first_stress, settings.diameter, settings.arm))
    while len(rows := run.rows("specimens")) < settings.specimens:
        level = settings.first_stress + settings.step * sum(-1 if row["fractured"] else 1 for row in rows)
        load = load_for(level, settings.diameter, settings.arm)
        if level < settings.step / 2 or (settings.loading == "actuator" and load > run.actuator("loader").max):
            run.remark(f"The staircase ended early: the rig cannot apply its next level of {level:.4g} MPa.")
            break
        await run_specimen(run, settings, settings.diameter, level)
        run.publish(await run.compute(_evaluated, run.rows("specimens"), settings), final=False)
    run.publish(await run.compute(_evaluated, run.rows("specimens"), settings), final=True)


def _evaluated(rows: list[dict[str, Any]], settings: StaircaseSettings) -> Findings:
    findings = Findings()
    up_and_down.evaluate(Specimens.of_rows(rows, "level"), settings.step, settings, findings)
    return findings
