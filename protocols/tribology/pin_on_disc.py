import math
from statistics import fmean
from typing import Annotated, Literal

from pydantic import Field, model_validator

from bench import Block, Findings, Millimetres, Needs, Newtons, Percent, Plot, Run, Seconds, Series, Unit, protocol
from bench.analysis.wear import cap_volume, scar_volume, track_volume
from protocols.quantities import Metres
from protocols.tribology.friction_curve import FrictionCurve, evaluate_friction
from protocols.tribology.gauging import declare_weighing, mount, once, weigh
from protocols.tribology.machine import Machine, MachineSettings, Watch, declare
from protocols.tribology.pickup import Pickup
from protocols.tribology.readings import Window, level
from protocols.tribology.sliding import Slide, Stage

DISTANCE = 200.0
RISE = 1.05
READINGS_A_CYCLE = 8
"""Of reciprocating motion. With fewer, a cell that smooths over a reading or two never shows the whole force."""
Speed = Annotated[float, Unit("m/s"), Field(gt=0)]


class PinOnDiscSettings(MachineSettings):
    load: Newtons = Field(10.0, gt=0)
    """On the pin."""
    speed: Speed = 0.1
    """Of sliding; in reciprocating motion, its mean."""
    distance: Metres | None = Field(None, gt=0)
    """Sliding ends at this distance, which is 200 m if no duration is given either..."""
    duration: Seconds | None = Field(None, gt=0)
    """...or after this time..."""
    max_friction: float | None = Field(None, gt=0)
    """...or when the friction coefficient is above this and has risen by 5 %, as when a coating wears through."""
    motion: Literal["rotating", "reciprocating"] = "rotating"
    """Rotating, or reciprocating with one stroke there and back in each turn of the spindle."""
    track_diameter: Millimetres = Field(32.0, gt=0)
    """In rotating motion."""
    stroke: Millimetres = Field(10.0, gt=0)
    """In reciprocating motion, from end to end."""
    pin: Literal["ball", "flat"] = "ball"
    """The shape of the pin's end: ball or flat."""
    pin_diameter: Millimetres = Field(10.0, gt=0)
    """Of the ball, or of the flat end."""
    wear_from: Literal["scar", "mass", "depth", "track", "none"] = "scar"
    """The pin's wear from its scar, its mass or the depth channel; the disc's from its track; or none."""
    density: Annotated[float, Unit("g/cm^3")] = Field(7.85, gt=0)
    """Of the pin, for wear from mass."""
    steady_within: Percent = Field(5.0, gt=0, le=50)
    """Friction is steady while it stays this close to its final level."""
    stribeck_speeds: list[Speed] = Field([], max_length=100)
    """Speeds of a Stribeck sweep, run once the wear has been measured."""
    stribeck_hold: Seconds = Field(20.0, ge=1)
    """At each of them."""
    seizure_friction: float = Field(2.0, gt=0)
    """A friction coefficient above this, for 20 ms and two readings, is a seizure."""

    @model_validator(mode="after")
    def _measurable(self) -> "PinOnDiscSettings":
        if self.pin == "flat" and self.wear_from in ("scar", "track"):
            raise ValueError(f"a flat pin's {self.wear_from} does not grow with wear; set wear_from to mass or depth")
        if self.max_friction and self.max_friction >= self.seizure_friction:
            raise ValueError("max_friction must be less than seizure_friction")
        return self

    @property
    def pickup(self) -> Pickup:
        if self.motion == "rotating":
            return Pickup()
        cycles = self.rpm(max([self.speed, *self.stribeck_speeds])) / 60
        return Pickup(alternating=True, reverses_sharply=True, min_rate=max(READINGS_A_CYCLE * cycles, 1))

    @property
    def lap(self) -> float:
        """Metres of sliding in one turn of the spindle."""
        return (math.pi * self.track_diameter if self.motion == "rotating" else 2 * self.stroke) / 1000

    def rpm(self, speed: float) -> float:
        return 60 * speed / self.lap


def needs(needs: Needs, settings: PinOnDiscSettings) -> None:
    speeds = {"speed": [settings.speed], "stribeck_speeds": settings.stribeck_speeds}
    rpms = {name: [settings.rpm(speed) for speed in each] for name, each in speeds.items()}
    declare(needs, settings, {"load": settings.load}, rpms)
    if settings.wear_from == "mass":
        declare_weighing(needs)
    elif settings.wear_from == "depth":
        needs.sensor("depth", "mm")
    elif settings.wear_from != "none":
        needs.entry(settings.wear_from, "mm")
    needs.results(friction_coefficient="", mean_friction="", running_in_time="s", wear_through_time="s", ended_by="")
    needs.results(sliding_distance="m", sliding_time="s", wear_volume="mm^3", wear_rate="mm^3/(N*m)")
    needs.steps("Prepare", "Slide")
    if settings.wear_from != "none":
        needs.steps("Measure the wear")
    if settings.stribeck_speeds:
        needs.table("stribeck", speed="m/s", friction="")
        needs.steps("Stribeck sweep")


@protocol(PinOnDiscSettings, needs, rig="pin-on-disc")
async def pin_on_disc(run: Run, settings: PinOnDiscSettings) -> None:
    """Slide a pin or ball on a disc, and find the steady friction and the specific wear rate.

    The friction coefficient is the mean after running-in, which ends where the curve comes to stay near the
    median of its second half; a curve that ripples is first averaged over whole turns. If friction holds a level and
    then rises for good, a coating has worn through: the wear-through time is the foot of that rise, and the steady
    friction and running-in are those before it. In reciprocating motion the magnitude of the force is averaged.
    The wear rate is V/(F·s), and a remark says how the load F and the distance s were known. Scar and depth are
    taken as the pin's wear alone, and the track's width as the disc's.
    """
    machine = Machine(run, settings)
    run.step("Prepare")
    rpm = settings.rpm(settings.speed)
    await machine.begin(rpm)
    text = f"Fit a new {settings.pin_diameter:g} mm {settings.pin} pin and a clean disc, for {settings.motion} motion."
    geometry = {"diameter": settings.pin_diameter, "lap": settings.lap}
    await mount(run, "mounted", text, fresh=True, pin=settings.pin, motion=settings.motion, **geometry)
    before = 0.0
    if settings.wear_from == "mass":
        before = await weigh(run, "pin", "before")
        await _refit(run, "refitted after weighing")
    elif settings.wear_from == "depth":
        before = await once(run, "depth before", lambda: _depth(run, machine, settings))

    run.step("Slide", pausable=True)
    distance = settings.distance or (math.inf if settings.duration else DISTANCE)
    duration = settings.duration or math.inf
    stage = Stage("sliding", settings.load, rpm, duration, distance / settings.lap, may_seize=True)
    watch = _friction_limit(settings.max_friction, 60 / rpm) if settings.max_friction else None
    slide = await machine.slide(stage, watch)
    await _report_friction(run, settings, slide)
    machine.require_no_seizure(slide, stage)

    if settings.wear_from != "none":
        run.step("Measure the wear")
        volume = await _wear_volume(run, machine, settings, before)
        run.result("wear_volume", volume)
        run.result("wear_rate", volume and volume / (slide.load * slide.turns * settings.lap))
    if settings.stribeck_speeds:
        await _stribeck(run, machine, settings)


def _friction_limit(limit: float, turn: float) -> Watch:
    """Looks at the whole turns of the last second. Running-in may start above the limit, so it must also have risen."""
    recent, seen = Window(math.ceil(1 / turn) * turn), math.inf

    def watch(slide: Slide, _: Block) -> str | None:
        nonlocal seen
        recent.add(slide.friction, max(slide.time - seen, 0.0))
        seen = slide.time
        if not recent.full:
            return None
        lowest = slide.sums["lowest"] = min(slide.sums.get("lowest", math.inf), recent.mean)
        return "friction" if recent.mean > max(limit, RISE * lowest) else None

    return watch


async def _report_friction(run: Run, settings: PinOnDiscSettings, slide: Slide) -> None:
    findings = Findings()
    curve = FrictionCurve.of(slide, "sliding", settings.max_friction)
    await run.compute(evaluate_friction, curve, settings.steady_within / 100, findings)
    run.publish(findings)
    run.result("sliding_distance", slide.turns * settings.lap)
    run.result("sliding_time", slide.time)
    run.result("ended_by", slide.ending)
    if settings.max_friction and min(slide.curve, default=0.0) > settings.max_friction:
        run.remark("Friction was above max_friction from the start, and only a rise ends the run.")


async def _wear_volume(run: Run, machine: Machine, settings: PinOnDiscSettings, before: float) -> float | None:
    radius, how = settings.pin_diameter / 2, settings.wear_from
    if how in ("scar", "track"):
        what = "diameter of the scar on the ball" if how == "scar" else "width of the track on the disc"
        size = await once(run, how, lambda: run.ask(how, f"Measure the mean {what}.", min=0.01, max=2 * radius))
        length = 1000 * settings.lap if settings.motion == "rotating" else settings.stroke
        return scar_volume(radius, size) if how == "scar" else track_volume(radius, size, length)
    if how == "mass":
        loss = before - await weigh(run, "pin", "after", before)
        volume = 1000 * loss / settings.density
        if 0 < loss < 2e-4:
            run.remark(f"The pin lost only {1000 * loss:.2f} mg, so the balance's last digit matters.")
    else:
        loss = await once(run, "depth after", lambda: _depth(run, machine, settings)) - before
        volume = cap_volume(radius, min(loss, 2 * radius)) if settings.pin == "ball" else math.pi * radius**2 * loss
        if 0 < loss < 100 * (error := math.sqrt(2) * run.saved.get("depth_error", 0.0)):
            run.remark(
                f"The pin shortened by only {1000 * loss:.2g} µm, and the gauge's noise is {1000 * error:.2g} µm."
            )
    if loss <= 0:
        run.remark(f"No wear was determined: by its {how} the pin lost nothing, or took up material from the disc.")
    return volume if loss > 0 else None


async def _depth(run: Run, machine: Machine, settings: PinOnDiscSettings) -> float:
    await machine.press(settings.load)
    depth = await level(run, "depth", 1.0)
    await machine.release()
    run.checkpoint(depth_error=depth.error)
    return depth.mean


async def _refit(run: Run, name: str) -> None:
    await mount(run, name, "Put the parts back just as they were, and stand clear.")


async def _stribeck(run: Run, machine: Machine, settings: PinOnDiscSettings) -> None:
    run.step("Stribeck sweep", pausable=True)
    if settings.wear_from in ("scar", "track", "mass"):
        await _refit(run, "refitted for the sweep")
    for speed in settings.stribeck_speeds[len(run.rows("stribeck")) :]:
        stage = Stage(f"{speed:g} m/s", settings.load, settings.rpm(speed), settings.stribeck_hold, brief=True)
        slide = await machine.slide(stage)
        settled = slide.curve[len(slide.curve) // 2 :]
        run.row("stribeck", speed=speed, friction=fmean(settled) if settled else slide.mean_friction)
        speeds, frictions = zip(*sorted((row["speed"], row["friction"]) for row in run.rows("stribeck")), strict=True)
        series = [Series("measured", speeds, frictions, "points"), Series("", speeds, frictions)]
        run.plot(Plot("Stribeck curve", "Sliding speed (m/s)", "Friction coefficient", series, log_x=True))
        run.checkpoint(speeds_done=len(speeds))
