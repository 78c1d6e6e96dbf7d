import asyncio
import itertools
from collections.abc import Sequence
from typing import Annotated

from pydantic import Field

from bench import InputError, Millimetres, Needs, Newtons, Percent, Plot, Run, Seconds, Series, Settings, Trip, protocol
from protocols.plotting import level
from protocols.quantities import MillimetresPerSecond, Rpm
from protocols.sawmill import motion, shafts
from protocols.sensing.zero import tare_unloaded

STEPS = ("Stop at index", "Lower", "Position modules", "Tension", "Align wedges", "Run up")
CLEAR = "Take any wood out of the saw, close the guards and stand clear."


class TensionSettings(Settings):
    tension: Newtons = Field(500.0, ge=50)
    """Of each blade."""
    speed: Rpm = Field(2800.0, ge=100)
    """Of the shafts in a cut. The blades make one stroke a turn."""
    lift_speed: MillimetresPerSecond = Field(2.0, ge=0.1)
    """Of the lifters that tension the blades."""
    stroke: Millimetres = Field(10.0, gt=0)
    """The run trips if the blades are still slack at this lift."""


class SetupSettings(TensionSettings):
    boards: list[Annotated[Millimetres, Field(ge=5)]] = Field([50.0], min_length=1)
    """The thickness of all boards, or of each one, from the first blade on."""
    kerf: Millimetres = Field(1.4, gt=0, le=10)
    """The width of wood that a blade takes out."""
    tension_tolerance: Percent = Field(10.0, gt=0, le=50)
    """The saw is not started with a blade further than this from the tension."""
    idle_time: Seconds = Field(2.0, ge=0.5, le=3600)
    """How long power and vibration are measured without wood."""

    def thicknesses(self, blades: int) -> list[float]:
        if len(self.boards) not in (1, blades - 1):
            raise InputError(
                f"settings.boards has {len(self.boards)} thicknesses, but {blades} blades cut {blades - 1} boards; "
                "give one for each, or one for all"
            )
        return self.boards * (blades - 1) if len(self.boards) == 1 else self.boards

    def module_positions(self, blades: int) -> dict[str, float]:
        """With the gang centred on the feed."""
        edges = [0.0, *itertools.accumulate(board + self.kerf for board in self.thicknesses(blades))]
        return {f"module{number}": edge - edges[-1] / 2 for number, edge in enumerate(edges, 1)}


def tension_needs(needs: Needs, settings: TensionSettings, **tensions: float) -> None:
    for channel in motion.tension_channels(needs.channels):
        needs.sensor(channel, "N", control=True, min_rate=10, reaches={"tension": settings.tension} | tensions)
    for number in (1, 2):
        needs.sensor(f"lift{number}", "mm", control=True, min_rate=10, reaches={"stroke": settings.stroke})
        needs.actuator(f"lifter{number}", "mm/s", lift_speed=[settings.lift_speed, -settings.lift_speed])
    needs.confirmation("saw_clear")


def needs(needs: Needs, settings: SetupSettings) -> None:
    tension_needs(needs, settings)
    blades = motion.tension_channels(needs.channels)
    needs.tensioner(motion.TENSIONER, blades, stiffness=motion.SPRING, lag=motion.LAG)
    for module, position in settings.module_positions(len(blades)).items():
        needs.sensor(module, "mm", control=True, min_rate=10, reaches={"boards": position})
        needs.actuator(module.replace("module", "coupling"))
    needs.actuator("positioner", "mm/s")
    for number in (1, 2):
        needs.sensor(f"wedge{number}", "mm", control=True, min_rate=10)
        needs.actuator(f"wedge_drive{number}", "mm/s")
    needs.sensor("index", "", min_rate=10)
    needs.sensor("speed", "rpm", control=True, reaches={"speed": settings.speed})
    needs.sensor("power", "kW")
    needs.sensor("vibration", "m/s^2")
    needs.actuator("spindle", "rpm", speed=settings.speed)
    for channel in blades:
        needs.while_driving("spindle", channel, tension=settings.tension)
    needs.confirmation("turned_to_index")
    needs.results(tension="N", tension_spread="%", position_error="mm", idle_power="kW", idle_vibration="m/s^2")
    needs.table("blades", blade="", position="mm", tension="N")
    needs.steps(*STEPS)


@protocol(SetupSettings, needs, rig="sawmill")
async def saw_setup(run: Run, settings: SetupSettings) -> None:
    """Set a gang saw for the board thicknesses, tension its blades, and run it up without wood.

    The shafts are stopped at their index and the upper one is lowered, and the tensions and the power are tared.
    The modules are positioned about the centre line, a board and a kerf apart. Both lifters then rise in step until
    the blades' mean tension is reached, and each blade is checked. The wedges are set behind the outer blades.
    The tension spread is the largest difference of a blade from the set tension; idle vibration is an RMS value.
    """
    # A resumed run starts here too: nobody knows what was done to the saw meanwhile.
    blades = motion.tension_channels(run.channels)
    modules = settings.module_positions(len(blades))
    run.step("Stop at index")
    await run.confirm("saw_clear", CLEAR)
    await shafts.stop_at_index(run)

    run.step("Lower")
    await motion.lower(run, settings.lift_speed)
    if run.latest(taut := max(blades, key=run.latest)) > motion.SLACK:
        raise Trip(f"{taut} is still {run.latest(taut):.0f} N with the shaft lowered: check its zero and the lifters")
    await asyncio.gather(run.tare("power", 0.3), *(tare_unloaded(run, blade, settings.tension) for blade in blades))

    run.step("Position modules")
    await motion.position_modules(run, modules)
    run.result("position_error", max(abs(run.latest(name) - place) for name, place in modules.items()))

    run.step("Tension")
    await motion.tension_to(run, settings.tension, settings.lift_speed, settings.stroke)
    await _verify(run, settings, blades)

    run.step("Align wedges")
    await motion.align_wedges(run, [run.latest("module1"), run.latest(f"module{len(blades)}")])

    run.step("Run up")
    await shafts.run_up(run, settings.speed)
    power, vibration = await asyncio.gather(*(run.measure(name, settings.idle_time) for name in ("power", "vibration")))
    run.result("idle_power", power.mean)
    run.result("idle_vibration", vibration.deviation)
    await shafts.stand_still(run)


async def _verify(run: Run, settings: SetupSettings, blades: Sequence[str]) -> None:
    tensions = [each.mean for each in await asyncio.gather(*(run.measure(blade, 0.3) for blade in blades))]
    numbers = range(1, len(blades) + 1)
    if not run.rows("blades"):
        for number, tension in zip(numbers, tensions, strict=True):
            run.row("blades", blade=number, position=run.latest(f"module{number}"), tension=tension)
    errors = [100 * abs(tension / settings.tension - 1) for tension in tensions]
    run.result("tension", sum(tensions) / len(tensions))
    run.result("tension_spread", max(errors))
    band = [settings.tension * (1 + side * settings.tension_tolerance / 100) for side in (-1, 1)]
    limits = [level("tolerance", edge, 0.5, len(blades) + 0.5) for edge in band]
    run.plot(Plot("Blade tensions", "Blade", "Tension (N)", [Series("measured", numbers, tensions, "points"), *limits]))
    if max(errors) > settings.tension_tolerance:
        worst = errors.index(max(errors))
        raise Trip(
            f"blade {worst + 1} has a tension of {tensions[worst]:.0f} N, outside {band[0]:.0f} to {band[1]:.0f} N: "
            "adjust its module"
        )
