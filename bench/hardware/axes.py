"""An axis as it is wired: an actuator with the sensors of its force and its travel. `bench.control` steers it."""

from dataclasses import dataclass
from typing import Literal

from bench.basics import units
from bench.basics.errors import InputError, choose_from
from bench.hardware.benchfile import AxisTable, BenchFile

Loading = Literal["tension", "compression"]

USUAL_NAMES = {"force": ("force",), "position": ("position", "displacement"), "extension": ("extension",)}
"""The channels that an axis takes where the bench file names none."""
UNITS = {"force": "N", "position": "mm", "extension": "mm"}


@dataclass(frozen=True)
class AxisWiring:
    actuator: str
    takes_position: bool
    """Its set-point is a position, and not a speed."""
    sensors: dict[str, str]
    """The channel for each of force, position and extension that is measured."""
    sign: int
    """-1 if the specimen is loaded by negative set-points, and the channels then fall."""
    trips: dict[int, float]
    """The size in N of each trip that the force has: under 1 in the direction of loading, and under -1 against it."""
    table: AxisTable
    more_load_cells: tuple[str, ...] = ()
    """The force is the mean of these and the one in `sensors`."""
    lag: float | None = None
    """Seconds from a command until the force shows it, where that is known and need not be tried out."""
    loading: Loading | None = None
    """The direction that the protocol counts as positive, if it named one."""

    def channels(self, quantity: str) -> tuple[str, ...]:
        return (self.sensors[quantity], *(self.more_load_cells if quantity == "force" else ()))


def check_axes(file: BenchFile, where: str) -> None:
    for name, table in file.axes.items():
        if name not in file.actuators:
            raise InputError(
                f"{where}: axes.{name} must be named after its actuator; {choose_from(name, file.actuators)}"
            )
        if takes_position(file.actuators[name].unit) is None:
            raise InputError(
                f'{where}: actuators.{name}.unit is "{file.actuators[name].unit}", but an axis takes a speed such as '
                '"mm/min" or a position such as "mm"; give the actuator that unit and a scale'
            )
        for quantity, unit in UNITS.items():
            if (channel := getattr(table, quantity)) is None:
                continue
            key = f'{where}: axes.{name}.{quantity} is "{channel}"'
            if channel not in file.channels:
                raise InputError(f"{key}, but there is no such channel; {choose_from(channel, file.channels)}")
            if units.conversion(file.channels[channel].unit, unit) is None:
                raise InputError(f'{key}, which is in "{file.channels[channel].unit}"; name one in {unit} or the like')
        if table.position and table.position == table.extension:
            raise InputError(f"{where}: axes.{name} has one channel as position and extension; leave out extension")


def takes_position(unit: str) -> bool | None:
    """Whether a set-point in this unit is a position or a speed; None if it is neither."""
    if units.conversion(unit, "mm"):
        return True
    return False if units.conversion(unit, "mm/min") else None


def sign_of_compression(loading: Loading | None, sign: int) -> int:
    """That of a compressive force on the bench, where `loading` has `sign`; 0 if it is not known."""
    return {"compression": sign, "tension": -sign, None: 0}[loading]


def sensors_of(table: AxisTable, file: BenchFile) -> dict[str, str]:
    named = {quantity: getattr(table, quantity) for quantity in UNITS if getattr(table, quantity)}
    if len(file.axes) > 1:  # a channel's name does not say to which of them it belongs
        return named
    for quantity, usual in USUAL_NAMES.items():
        for name in usual:
            if name in file.channels and name not in named.values():
                named.setdefault(quantity, name)
    return named
