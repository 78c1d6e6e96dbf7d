import math
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from bench import Array, Axis, Millimetres, Needs, Newtons, Plot, Run, Seconds, Series, Settings, protocol
from bench.analysis.glitches import noise_of
from protocols.materials import load_frame
from protocols.materials.load_frame import CROSSHEAD, Tare

FORCE = 300.0
PRECISION = 0.02
"""Millimetres within which first contact is found for creep. For relaxation it is 1 % of the extension."""
STEADY = 0.01
"""The share by which the held quantity may stray without a remark."""
MOST_POINTS = 2000
FORCE_PLOT, EXTENSION_PLOT = "Force", "Extension"


class CreepSettings(Settings):
    force: Newtons | None = Field(None, gt=0)
    """Held, for creep. It is 300 N if no extension is given either..."""
    extension: Millimetres | None = Field(None, gt=0)
    """...which is held for relaxation. It counts from first contact."""
    loading: Literal["tension", "compression"] = "tension"
    """Which way the specimen is loaded: tension or compression."""
    loading_time: Seconds = Field(3.0, gt=0)
    """From contact to the held value. A machine that cannot do it safely takes longer."""
    duration: Seconds = Field(60.0, ge=2)
    """Of the hold..."""
    max_extension: Millimetres | None = Field(None, gt=0)
    """...unless the specimen reaches this extension first."""
    max_force: Newtons | None = Field(None, gt=0)
    """For relaxation: the run trips at this force. If it is not given, just inside the bench's trip."""
    max_approach: Millimetres = Field(10.0, gt=0)
    """The run trips if the crosshead travels this far without meeting a force."""
    tare: Tare = True

    @model_validator(mode="after")
    def _one_is_held(self) -> Self:
        if self.force and self.extension:
            raise ValueError("give a force to hold for creep, or an extension for relaxation, but not both")
        if self.max_force and not self.extension and self.max_force <= (self.force or FORCE):
            raise ValueError("max_force must be more than force; leave it out")
        return self


def needs(needs: Needs, settings: CreepSettings) -> None:
    forces = {"max_force": settings.max_force or 0.0} if settings.extension else {"force": settings.force or FORCE}
    wiring = needs.axis(CROSSHEAD, settings.loading, extensometer=settings.loading == "tension", forces=forces)
    load_frame.declare_sensors(needs, or_extensometer=True)
    if settings.extension and not settings.max_force and 1 not in wiring.trips:
        needs.refuse("max_force", f"the bench has no trip on the force in {settings.loading}, so give this limit")
    needs.confirmation("fitted")
    needs.results(initial_force="N", final_force="N", initial_extension="mm", final_extension="mm")
    needs.results(creep="mm", creep_rate="mm/h", relaxation="%", loading_time="s", hold_time="s")
    needs.steps("Load", "Hold", "Unload")


@protocol(CreepSettings, needs, rig="home-built")
async def creep(run: Run, settings: CreepSettings) -> None:
    """Hold a force and follow the extension, for creep; or hold an extension and follow the force, for relaxation.

    Both count from the moment at which the held value is reached, and the extension from first contact. Creep is
    the extension gained since then, and its rate the slope of the least-squares line over the last quarter of the
    hold. Relaxation is the share of the force that was lost. Both are corrected for what the held value changed
    between start and end. With no extensometer, the extension is the
    crosshead's travel less the frame's give.
    """
    if "origin" not in run.saved:
        await run.confirm("fitted", f"Fit the specimen for {settings.loading}, and stand clear.")
    limit = settings.max_force or (math.inf if settings.extension else 1.2 * (settings.force or FORCE))
    axis = await Axis.of(run, CROSSHEAD, max_force=limit, max_approach=settings.max_approach)
    if not run.saved.get("ended"):
        await _load(run, settings, axis)
        await _hold(run, settings, axis)
    run.step("Unload")
    await axis.unload()


async def _load(run: Run, settings: CreepSettings, axis: Axis) -> None:
    run.step("Load")
    if "tared" not in run.saved:
        await load_frame.zero_the_force(run, axis, tare=settings.tare)
        run.checkpoint(tared=True)
    if "origin" in run.saved:
        run.remark("The test was interrupted. Nothing was held meanwhile, and that time is not counted.")
    else:
        run.checkpoint(origin=await axis.touch_off(0.01 * settings.extension if settings.extension else PRECISION))
    began = run.time
    if settings.extension:
        end = run.saved["origin"] + settings.extension
        await axis.go_to("extension", end, settings.extension / settings.loading_time, settle=False)
    else:
        force = settings.force or FORCE
        await axis.go_to("force", force, force / settings.loading_time, settle=False)
    if "held" not in run.saved:
        run.result("loading_time", run.time - began)
        run.checkpoint(loading_time=run.time - began)


async def _hold(run: Run, settings: CreepSettings, axis: Axis) -> None:
    """Each point is a mean over a stretch that grows with the time."""
    points = _points_so_far(run)
    began = run.time - run.saved.get("held", 0.0)
    run.step("Hold", duration=settings.duration - (run.time - began))
    while (held := run.time - began) < settings.duration:
        with axis.recording() as recorded:
            await run.sleep(min(max(held / 100, 0.2), 10.0))
        curve = recorded()
        if not len(curve.time):
            continue
        assert curve.extension is not None
        points.append((curve.time.mean() - began, curve.force.mean(), curve.extension.mean() - run.saved["origin"]))
        points = points if len(points) < MOST_POINTS else points[:100] + points[100:-1:2] + points[-1:]
        _report(run, settings, *np.array(points).T)
        run.checkpoint(held=run.time - began)
        if points[-1][2] >= (settings.max_extension or math.inf):
            run.remark(f"The hold ended after {held:.4g} s, as the specimen reached max_extension.")
            break
    _remark(run, settings, *np.array(points).T)
    run.checkpoint(ended=True)


def _points_so_far(run: Run) -> list[tuple[float, float, float]]:
    if "held" not in run.saved:
        return []
    force, extension = (run.plots[title].series[0] for title in (FORCE_PLOT, EXTENSION_PLOT))
    return list(zip(*(np.asarray(each).tolist() for each in (force.x, force.y, extension.y)), strict=True))


def _report(run: Run, settings: CreepSettings, time: Array, force: Array, extension: Array) -> None:
    figures = {"initial_force": force[0], "final_force": force[-1], "hold_time": time[-1]}
    figures |= {"initial_extension": extension[0], "final_extension": extension[-1]}
    figures |= dict.fromkeys(("creep", "creep_rate", "relaxation"))
    if settings.extension:
        figures["relaxation"] = 100 * (1 - force[-1] / force[0] * extension[0] / extension[-1])
    else:
        late = time >= 0.75 * time[-1]
        figures["creep"] = extension[-1] - extension[0] * force[-1] / force[0]
        figures["creep_rate"] = 3600 * np.polyfit(time[late], extension[late], 1)[0] if late.sum() >= 3 else None
    for name, value in figures.items():
        run.result(name, value)
    plots = [Plot(EXTENSION_PLOT, "Time held (s)", "Extension (mm)", [Series("measured", time, extension)])]
    plots += [Plot(FORCE_PLOT, "Time held (s)", "Force (N)", [Series("measured", time, force)])]
    for plot in plots[::-1] if settings.extension else plots:
        run.plot(plot)


def _remark(run: Run, settings: CreepSettings, time: Array, force: Array, extension: Array) -> None:
    if settings.extension:
        name, held, wanted, free, effect = "extension", extension, settings.extension, force, "relaxation"
    else:
        name, held, wanted, free, effect = "force", force, settings.force or FORCE, extension, "creep"
    if (stray := float(np.abs(held / wanted - 1).max())) > STEADY:
        run.remark(f"The {name} strayed by up to {stray:.1%} from the value to be held, which enters the {effect}.")
    change, spring = abs(free[-1] - free[0]), abs(free[0])
    doubt, notable = 3 * noise_of(free) + abs(held[-1] - held[0]) / wanted * spring / 2, 0.05 * change
    if doubt > notable:
        unit = "N" if settings.extension else "mm"
        run.remark(f"The {effect} is small: noise and the unsteady {name} account for up to {doubt:.2g} {unit} of it.")
    seconds = run.saved["loading_time"]
    if abs(np.interp(seconds / 2, time, free) - free[0]) > notable and doubt < notable:
        run.remark(f"Loading took {seconds:.2g} s, and the {effect} that came in that time is not counted.")
    wiring = run.axes[CROSSHEAD]
    if "extension" not in wiring.sensors:
        frame = wiring.table.stiffness
        if remark := load_frame.frame_remark(frame, None, "the extensions and the relaxation"):
            run.remark(remark)
        if frame and settings.extension and (back := (force[0] - force[-1]) / frame) > STEADY * settings.extension:
            run.remark(
                f"With no extensometer, the motor went back {back:.2g} mm as the frame unloaded. Any of that which "
                "was lost in backlash stayed in the specimen, and makes the relaxation too low."
            )
