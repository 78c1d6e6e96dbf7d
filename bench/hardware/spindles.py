"""Which channel shows whether an actuator turns."""

from bench.basics import units
from bench.basics.errors import InputError, choose_from
from bench.hardware.benchfile import BenchFile

USUAL_NAMES = ("spindle", "motor")
"""An actuator of such a name turns something, also if it is a switch or a voltage."""


def witness_of(file: BenchFile, actuator: str) -> str | None:
    """The channel that `seen_by` names, or else the one that can only be this spindle's speed."""
    wired = file.actuators[actuator]
    if wired.seen_by is not None:
        return wired.seen_by or None
    speeds = [name for name, each in file.channels.items() if each.unit != "Hz" and _turns(each.unit)]
    spindles = [name for name, each in file.actuators.items() if _turns(each.unit) or name in USUAL_NAMES]
    if actuator not in spindles or wired.safe:
        return None
    likely = [f"{actuator}_speed"]
    if len(spindles) == 1 or actuator == "spindle":
        likely.append("speed")
    if len(spindles) == len(speeds) == 1:
        likely += speeds
    return next((name for name in likely if name in speeds), None)


def check_witnesses(file: BenchFile, where: str) -> None:
    for name, actuator in file.actuators.items():
        key, channel = f"{where}: actuators.{name}", witness_of(file, name)
        if channel and channel not in file.channels:
            choices = choose_from(channel, file.channels)
            raise InputError(f'{key}.seen_by is "{channel}", which is no channel; {choices}')
        if actuator.at_rest_below is None:
            continue
        if not channel:
            raise InputError(f"{key}.at_rest_below needs seen_by, the channel that shows its speed")
        try:
            if units.parse_quantity(actuator.at_rest_below, file.channels[channel].unit) < 0:
                raise ValueError("it cannot be negative")
        except ValueError as error:
            raise InputError(f'{key}.at_rest_below is "{actuator.at_rest_below}", but {error}') from None


def _turns(unit: str) -> bool:
    return unit == "Hz" or bool(unit and units.conversion(unit, "rpm"))
