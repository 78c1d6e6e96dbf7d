import numpy as np
from pydantic import Field

from bench import Millimetres, Needs, Plot, Run, Series, Settings, protocol


class SpringSettings(Settings):
    positions: list[Millimetres] = Field([2.0, 4.0, 6.0, 8.0], min_length=2)
    """Where the force is measured."""


def needs(needs: Needs, settings: SpringSettings) -> None:
    needs.sensor("force", "N")
    needs.actuator("ram", "mm", positions=settings.positions)
    needs.results(rate="N/mm")


@protocol(SpringSettings, needs, rig="spring")
async def spring_rate(run: Run, settings: SpringSettings) -> None:
    """Compress a spring in steps. Its rate is the least-squares slope of force over position."""
    forces = []
    for position in settings.positions:
        run.step(f"{position:g} mm", duration=2.0)
        await run.actuator("ram").set(position)
        await run.sleep(1.0)
        forces.append((await run.measure("force", 1.0)).mean)
        points = Series("measured", settings.positions[: len(forces)], list(forces), "points")
        run.plot(Plot("Spring", "Position (mm)", "Force (N)", [points]))
    run.result("rate", np.polyfit(settings.positions, forces, 1)[0])
