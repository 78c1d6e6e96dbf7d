import math

from pydantic import Field

from bench import (
    Axis,
    Findings,
    InputError,
    Millimetres,
    Needs,
    Newtons,
    Percent,
    Run,
    StoredRun,
    Trip,
    protocol,
    read_recording,
)
from protocols.materials import load_frame, tensile_results
from protocols.materials.load_frame import CROSSHEAD, Speed, Tare
from protocols.materials.measured import ModulusSettings, round_area
from protocols.materials.tensile_live_curve import LiveCurve
from protocols.materials.tensile_results import TensionCurveSettings
from protocols.quantities import SquareMillimetres


class TensionSettings(ModulusSettings):
    diameter: Millimetres = Field(5.0, gt=0)
    """Nominal. The operator is asked for the measured one..."""
    area: SquareMillimetres | None = Field(None, gt=0)
    """...unless the cross-section is given, as for a flat specimen."""
    gauge_length: Millimetres = Field(25.0, gt=0)
    """Of the extensometer. With none, the length of the specimen that stretches."""
    extensometer: bool = True
    """It is on the specimen, if the bench has one."""
    speed: Speed = 1.0
    """Of the crosshead, until the specimen has yielded and has 1 % of strain..."""
    plastic_speed: Speed = 10.0
    """...and from there on."""
    max_force: Newtons = Field(20_000.0, gt=0)
    """With no fracture, the test ends at this force..."""
    max_strain: Percent = Field(60.0, gt=0)
    """...or at this strain."""
    max_approach: Millimetres = Field(2.0, gt=0)
    """The run trips if the crosshead travels this far without a force, or after that without an extension."""
    tare: Tare = True
    measure_neck: bool = False
    """After the fracture, ask for the neck's diameter, or for its cross-section if area is given."""


def needs(needs: Needs, settings: TensionSettings) -> None:
    forces = {"max_force": settings.max_force}
    speeds = {"speed": settings.speed, "plastic_speed": settings.plastic_speed}
    needs.axis(CROSSHEAD, "tension", extensometer=settings.extensometer, forces=forces, speeds=speeds)
    load_frame.declare_sensors(needs, or_extensometer=True)
    if settings.area:
        needs.confirmation("fitted")
    else:
        needs.entry("diameter", "mm")
    needs.question("broken")
    if settings.measure_neck:
        needs.entry("neck", "mm^2" if settings.area else "mm")
    needs.results(**tensile_results.RESULTS)
    needs.steps("Pull")


@protocol(TensionSettings, needs, rig="tensile")
async def tension(run: Run, settings: TensionSettings) -> None:
    """Pull a specimen until it breaks, for its modulus, Rp0.2, yield points, Rm and elongation.

    The modulus is the slope of the steepest straight stretch below the proof stress. Rp0.2 is where the curve crosses
    that line moved by 0.2 % of strain. ReH is the highest stress before a fall to a plateau, and ReL the plateau's
    lowest after the first swing. Rm is the highest stress after that, and the ultimate that a rotating-bending series
    starts from. Elongation is the permanent strain at fracture. Strain is the extensometer's, or with none the
    crosshead's travel less the frame's give.
    """
    run.keep_samples(math.inf)  # the curve is evaluated from them
    area = run.saved.get("area") or await _fit_specimen(run, settings)
    axis = await Axis.of(run, CROSSHEAD, max_force=settings.max_force, max_approach=settings.max_approach)
    if "area" in run.saved:
        run.remark("The test was interrupted, and the specimen may have relaxed or aged meanwhile.")
    else:
        await load_frame.zero_the_force(run, axis, tare=settings.tare)
        run.checkpoint(area=area, gauge_length=settings.gauge_length, start=run.time, **load_frame.how_measured(run))

    run.step("Pull")
    at_rest = None if "origin" in run.saved else axis.extension
    if at_rest is not None:
        await axis.approach(settings.speed / 60)
        run.checkpoint(origin=axis.extension)
    curve = LiveCurve(run, axis, settings.gauge_length, settings.max_strain)
    ending = await axis.move("position", settings.speed / 60, until=curve.yielded, through_slip=True)
    if ending == "until":
        ending = await axis.move("position", settings.plastic_speed / 60, until=curve.at_its_end, through_slip=True)
    if ending != "fall":
        run.remark("The specimen was whole at max_force or max_strain, and is still under load. Rm is a lower bound.")
    elif not await run.yes_or_no("broken", "The force fell. Is the specimen broken?"):
        raise Trip("the force fell, but the specimen is whole: see whether the grips slipped, and check the load cell")
    if "extension" in run.axes[CROSSHEAD].sensors and at_rest is not None and curve.share_of_travel(at_rest) > 0.95:
        run.remark(
            "The extension kept pace with the crosshead. If that channel is the crosshead's travel and no "
            "extensometer, the modulus includes the frame and is too low: name the channel position."
        )
    run.afterwards(lambda stored: run.publish(_evaluated(stored)))
    if settings.measure_neck and ending == "fall":
        await axis.close()
        run.checkpoint(final_area=await _measure_neck(run, settings, area))


def _evaluated(stored: StoredRun) -> Findings:
    findings = Findings()
    try:
        as_run = tensile_results.as_run(stored)
        settings = TensionCurveSettings.model_validate({name: value for name, value in as_run.items() if value})
        measured = tensile_results.measured_in(stored, read_recording(stored.path), settings, findings)
        tensile_results.evaluate(measured, settings, settings.final_area, findings)
    except (ValueError, InputError) as error:
        findings.remark(f"Nothing was determined: {error}.")
    return findings


async def _measure_neck(run: Run, settings: TensionSettings, area: float) -> float:
    """Returns its cross-section."""
    text = "Take the pieces out and put them together. What is the smallest"
    if settings.area:
        return await run.ask("neck", f"{text} cross-section?", min=area / 1000, max=area, area=area)
    diameter = math.sqrt(4 * area / math.pi)
    neck = await run.ask("neck", f"{text} diameter?", min=diameter / 30, max=diameter, diameter=diameter)
    return min(round_area(neck), area)


async def _fit_specimen(run: Run, settings: TensionSettings) -> float:
    """Returns its cross-section."""
    length = settings.gauge_length
    if "extension" in run.axes[CROSSHEAD].sensors:
        text = f"Fit the specimen and the extensometer ({length:g} mm)."
    else:
        text = f"Fit the specimen, with {length:g} mm to stretch."
    if settings.area:
        await run.confirm("fitted", text, area=settings.area, gauge_length=length)
        return settings.area
    low, high = 0.9 * settings.diameter, 1.1 * settings.diameter
    text += " What is its diameter?"
    diameter = await run.ask("diameter", text, min=low, max=high, nominal=settings.diameter, gauge_length=length)
    return round_area(diameter)
