"""A gang saw whose strip blades ride on eccentrics between two shafts."""

import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from bench import Array, Millimetres, Percent, Plant, Settings, Signal, Unit
from simulators.plants.saw_blade import Blade
from simulators.plants.saw_cant import Cant, Wood

AMBIENT = 20.0


class Mill(Settings):
    blades: int = Field(6, ge=2, le=12)
    kerf: Millimetres = Field(1.4, gt=0, le=6)
    eccentricity: Millimetres = Field(29.0, ge=5, le=100)
    spring: Annotated[float, Unit("N/mm")] = Field(150.0, ge=20, le=2000)
    """Blade tension for each millimetre of lift, once the slack is taken up."""
    tension_scatter: Percent = Field(2.0, ge=0, le=50)
    """The most by which a module's spring differs from the mean."""
    lifter_mismatch: Percent = Field(8.0, ge=-50, le=100)
    """How much slower the second lifter is."""
    skew: Annotated[float, Unit("deg")] = Field(0.05, ge=-5, le=5)
    """Between the feed and the blades, with the wedges aligned."""
    idle_power: Annotated[float, Unit("kW")] = Field(1.6, ge=0.2, le=10)
    """At 3000 rpm."""
    rated_power: Annotated[float, Unit("kW")] = Field(22.0, ge=1, le=24)
    """Asked for more, the motor slows down."""


class GangSaw(Plant):
    """Lengths are in mm, forces in N and power in kW. It is found tensioned, off its index, set for 48 mm boards."""

    SLACK = 5.0
    """The lift at which the blades begin to pull."""
    INDEX = 15 / 360
    """Half the width of the index switch, in turns."""
    PUSHER_GAP, PUSHER_STIFFNESS = 0.1, 200.0
    FEEDBACK = 1.1

    def __init__(
        self,
        mill: Mill,
        blade: Blade,
        drive: Signal,
        command: Callable[[str], float],
        random: np.random.Generator,
    ) -> None:
        """`drive` is the motor's frequency in Hz, and `command` gives the other set-points by name."""
        super().__init__(0.02, random)
        self.mill, self.blade, self._drive, self._command = mill, blade, drive, command
        self._across = np.linspace(0, 1, mill.blades)
        self._springs = mill.spring * (1 + mill.tension_scatter / 100 * np.cos(2.4 * np.arange(1, mill.blades + 1)))
        self.modules = (self._across - 0.5) * (mill.blades - 1) * (48.0 + mill.kerf)
        self.wedges = self.modules[[0, -1]]
        self.lifts = np.full(2, self.SLACK + 400 / mill.spring)
        self.angle = 0.7  # turns
        self.cant: Cant | None = None
        self._heat = self._feed = self._travel = self._pusher = self._speed = 0.0
        self._wander = np.zeros(mill.blades)
        self._tapper, self._tap = False, (math.inf, 0.0)
        counts = {"lift": 2, "wedge": 2, "module": mill.blades, "tension": mill.blades, "board": mill.blades - 1}
        self._names = [f"{kind}{number + 1}" for kind, count in counts.items() for number in range(count)]
        self._names += ["speed", "index", "feed_speed", "travel", "power", "temperature", "side_force"]
        self._names += ["bend", "flutter", "angle", "load"]

    def load(self, wood: Wood, length: float, height: float, random: np.random.Generator) -> None:
        self.cant = Cant(wood, length, height, self.mill.blades, random)

    def state(self) -> dict[str, Any]:
        return {name: np.asarray(getattr(self, name)).tolist() for name in ("modules", "wedges", "lifts", "angle")}

    def restore(self, state: Mapping[str, Any]) -> None:
        self.modules, self.wedges, self.lifts = (np.array(state[name]) for name in ("modules", "wedges", "lifts"))
        self.angle = state["angle"]

    def deflection(self) -> Signal:
        """Of the first blade at mid-span: its bend, its flutter at the shafts' speed, and its ringing after a tap."""
        bend, flutter, angle = self.signal("bend", noise=0.002), self.signal("flutter"), self.signal("angle")

        def laser(times: Array) -> Array:
            values = bend(times) + flutter(times) * np.sin(math.tau * angle(times))
            tapped, tension = self._tap
            if 0 < times[-1] - tapped < 20:
                for mode, amplitude in ((1, 0.4), (3, -0.04)):
                    phase = math.tau * self.blade.frequency(tension, mode) * np.maximum(times - tapped, 0)
                    values += amplitude * np.exp(-self.blade.damping_ratio * phase) * np.sin(phase)
            return values

        return laser

    def vibration(self) -> Signal:
        """Of the frame, in m/s²: unbalance, and noise that grows with the cutting force."""
        speed, angle, load = self.signal("speed"), self.signal("angle"), self.signal("load")

        def accelerometer(times: Array) -> Array:
            unbalance = 3.0 * (speed(times) / 3000) ** 2 * np.sin(math.tau * angle(times))
            return unbalance + (0.02 + load(times) / 500) * self.random.normal(size=len(times))

        return accelerometer

    def advance(self, times: Array) -> Mapping[str, Array]:
        command, step = self._command, self.step
        lifting = np.array([command("lifter1"), command("lifter2") * (1 - self.mill.lifter_mismatch / 100)])
        wedging = np.array([command("wedge_drive1"), command("wedge_drive2")])
        worm = command("positioner")
        shifting = worm * np.array([command(f"coupling{each + 1}") for each in range(self.mill.blades)]) if worm else 0
        feed, pusher, air, spray = command("feed"), command("pusher"), bool(command("air")), bool(command("spray"))
        rows = []
        for frequency in self._drive(times).tolist():
            self.lifts = np.maximum(self.lifts + step * lifting, -0.5)
            self.wedges, self.modules = self.wedges + step * wedging, self.modules + step * shifting
            self._feed += (feed - self._feed) * step / 0.06
            self._pusher += (pusher - self._pusher) * step / 0.03
            rows.append(self._step(abs(frequency), air, spray))
        tapper, self._tapper = self._tapper, bool(command("tapper"))
        if self._tapper and not tapper:
            self._tap = float(times[0]), float(self._tensions()[0])
        return dict(zip(self._names, np.array(rows).T, strict=True))

    def _tensions(self) -> Array:
        lift = self.lifts[0] + (self.lifts[1] - self.lifts[0]) * self._across
        expansion = 12e-6 * self.blade.length * self._heat
        return np.asarray(self._springs * np.maximum(lift - (self.SLACK + expansion), 0.0))

    def _step(self, frequency: float, air: bool, spray: bool) -> list[float]:
        mill, cant, tensions = self.mill, self.cant, self._tensions()
        distance = self._feed / 0.06 * self.step
        self._travel += distance
        flutter = self._flutter(float(tensions[0]))
        cutting = load = 0.0
        if cant and cant.in_the_teeth:
            cutting, load = self._cut(cant, distance, tensions)
            cant.saw(distance, np.diff(self.modules + self._wander) - mill.kerf - 2 * flutter, air, spray)
        else:
            self._wander = self._wander * 0.7
        if cant:
            cant.position += distance
        demand = mill.idle_power * (frequency / 50) ** 2 + cutting if frequency else 0.0
        power = min(demand, mill.rated_power)
        self._speed = frequency * power / demand if demand else 0.0
        self.angle += self._speed * self.step
        cooling = (1.5 if air else 1.0) + (1.0 if spray else 0.0)
        steady = 40 * min(cutting, power) / mill.blades / cooling
        self._heat += (steady - self._heat) * self.step / 8.0
        side_force, bend = self._pushed(tensions)
        boards = cant.gauged() if cant else None
        return [
            *self.lifts.tolist(), *self.wedges.tolist(), *self.modules.tolist(), *tensions.tolist(),
            *([0.0] * (mill.blades - 1) if boards is None else boards.tolist()),
            60 * self._speed, abs((self.angle + 0.5) % 1 - 0.5) < self.INDEX, self._feed, self._travel, power,
            AMBIENT + self._heat, side_force, bend + self._wander[0], flutter, self.angle, load,
        ]  # fmt: skip

    def _cut(self, cant: Cant, distance: float, tensions: Array) -> tuple[float, float]:
        """Steer the blades. Returns the power of the cut, and the sum of the cutting forces."""
        mill, blade = self.mill, self.blade
        energy, skew = cant.here()
        watts = energy * (mill.kerf * cant.height * distance / self.step / 1000)
        force = watts / (math.tau * mill.eccentricity / 1000 * max(self._speed, 10.0))
        off_line = float(np.sum(self.wedges - self.modules[[0, -1]])) / 2
        side_force = force * np.sin(skew + (math.radians(mill.skew) + off_line / 300))
        # A blade pulled from far enough ahead trails like a caster. With less, it steers into its own error.
        needed = blade.width / 2 + blade.tooth_height + mill.eccentricity
        feedback = self.FEEDBACK * (1 - blade.offset / needed) * force / (force + 0.04 * tensions + 1e-9)
        stiffness = blade.stiffness(tensions) / (1 + self._heat / 300)  # the hot edge goes slack first
        pull = side_force / stiffness - (1 - feedback) * self._wander
        follows = distance / (cant.STEERING + distance * np.maximum(1 - feedback, 0))
        self._wander = np.clip(self._wander + follows * pull, -3.5, 3.5)
        rubbing = 1 + 0.3 * np.abs(self._wander)
        return float(watts @ rubbing) / 1000 + 40 * max(cant.packing - 2, 0), float(force.sum())

    def _flutter(self, tension: float) -> float:
        """The amplitude that the eccentrics excite, which peaks where the blade's resonance meets their speed."""
        ratio = self._speed / self.blade.frequency(tension)
        return 0.004 * (self._speed / 50) ** 2 / math.hypot(1 - ratio**2, 0.06 * ratio)

    def _pushed(self, tensions: Array) -> tuple[float, float]:
        """The force of the pusher on the first blade, and how far that bends it."""
        if (reach := self._pusher - self.PUSHER_GAP) <= 0:
            return 0.0, 0.0
        stiffness = float(self.blade.stiffness(tensions)[0])
        force = reach / (1 / stiffness + 1 / self.PUSHER_STIFFNESS)
        return force, force / stiffness
