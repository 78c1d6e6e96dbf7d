"""An axis after a break. A board that restarts when its port opens may have lost its zeros."""

from bench.basics.errors import Trip
from bench.basics.units import show
from bench.engine.run import Run
from bench.hardware.axes import AxisWiring


def recover_zeros(run: Run, wiring: AxisWiring, least_force: float) -> None:
    """A screw has not moved meanwhile, and still holds its load. `least_force` is in the channel's unit."""
    if wiring.takes_position:  # it went to its safe position
        return
    position, force = wiring.sensors.get("position", ""), wiring.sensors["force"]
    before, after = run.across_break.pop(position, (0.0, 0.0))
    if before and not after:
        run.set_zero(position, run.zero(position) - before)
    before, after = run.across_break.pop(force, (0.0, 0.0))
    load = abs(before - run.zero(force))
    if load > 10 * least_force and abs(before) > 10 * least_force and abs(after) < max(2 * least_force, 0.02 * load):
        raise Trip(
            f"{force} read {show(before, run.channels[force], 4)} before the break, and reads nothing now. If the "
            "board tares itself when it restarts, the specimen is STILL LOADED: unload it, and start a new run. "
            "If it really is unloaded, resume again"
        )
