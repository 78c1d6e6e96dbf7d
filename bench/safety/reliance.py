"""Which sensors a test relies on."""

from collections.abc import Iterable

from bench.hardware import axes
from bench.hardware.spindles import witness_of
from bench.hardware.wiring import Bench
from bench.plans.needs import Needs


class Reliance:
    """With no `needs` it is that of a bench which is being set up. Formulas stand for their inputs."""

    def __init__(self, bench: Bench, needs: Needs | None) -> None:
        def sensors(names: Iterable[str | None]) -> list[str]:
            channels = [name for name in names if name in bench.channels]
            return list(dict.fromkeys(sensor for name in channels for sensor in bench.sensors_of(name or "")))

        self.actuators = [name for name in bench.actuators if needs is None or name in needs.roles]
        self.roles = sensors(needs.roles if needs else ())
        self.controls = sensors(needs.controls if needs else ())
        """Those that the protocol steers by."""
        tripping = [name for name, each in bench.channels.items() if (each.trip_above, each.trip_below) != (None, None)]
        interlocked = [name for rule in bench.interlocks for name in (rule.watched, rule.minus)]
        self.guards = sensors([*tripping, *interlocked])
        witnesses = sensors(witness_of(bench.file, name) for name in self.actuators)
        self.channels = list(dict.fromkeys([*self.roles, *self.guards, *witnesses]))
        self.min_rates = {
            name: rate for name, rate in (needs.min_rates.items() if needs else ()) if name not in bench.formulas
        }

        self.forces: dict[str, tuple[str, int]] = {}
        """Of each axis that takes a speed: the actuator, and the sign of a compressive force, or 0."""
        for name, table in bench.file.axes.items():
            force = axes.sensors_of(table, bench.file).get("force")
            if force and not axes.takes_position(bench.actuators[name].unit):
                self.forces[force] = name, axes.sign_of_compression(table.positive, 1)
        for wiring in needs.axes.values() if needs else ():
            if wiring.loading and not wiring.takes_position:
                pressing = axes.sign_of_compression(wiring.loading, wiring.sign)
                self.forces[wiring.sensors["force"]] = wiring.actuator, pressing

        self.indispensable: set[str] = set()
        """The instruments without which the rig is not driven for a moment."""
        if self.actuators:
            self.indispensable = {bench.channels[name].instrument for name in [*self.guards, *self.controls]}
            if stop := bench.file.emergency_stop:
                self.indispensable.add(stop.source.partition(".")[0])
