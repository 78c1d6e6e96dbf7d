"""A pin on a disc, a roller on sand, a diamond in a groove, and a friction pendulum. All constants are ours."""

import math
from collections.abc import Mapping
from typing import Annotated

import numpy as np
from pydantic import Field

from bench import Array, Millimetres, Percent, Settings, Unit
from simulators.plants.contact import AMBIENT, Contact, stribeck

WearRate = Annotated[float, Unit("mm^3/(N*m)"), Field(ge=0, le=1)]
Metres = Annotated[float, Unit("m")]


class Pair(Settings):
    friction: float = Field(0.45, gt=0, le=1.5)
    """The steady coefficient, with no oil film."""
    wear_rate: WearRate = 5e-5
    """Of the pin."""
    disc_wear_rate: WearRate = 2e-5
    running_in: Metres = Field(4.0, gt=0)
    """The friction's excess falls to 1/e over this distance."""
    viscosity: Annotated[float, Unit("Pa*s")] = Field(0.0, ge=0, le=100)
    """Of a lubricant at 25 °C, which gives a Stribeck curve."""
    density: Annotated[float, Unit("g/cm^3")] = Field(7.85, gt=0)
    """Of the pin."""
    coating_life: Metres | None = Field(None, gt=0)
    """After this distance the friction doubles."""
    seizes_after: Metres | None = Field(None, gt=0)


class PinOnDisc(Contact[Pair]):
    """Archard's wear, on the share of the load that no film carries. Further signals: `depth` in mm, and `turns`."""

    NEW = {"pin": "ball", "motion": "rotating", "diameter": 10.0, "lap": 0.1, "distance": 0.0, "work": 0.0}
    SEIZED = 2.4
    KELVIN_PER_WATT = 10.0

    def rub(self, speed: float, load: float, seconds: float) -> tuple[float, float]:
        state, pair = self.state, self.traits
        state["distance"] += speed * seconds
        friction = pair.friction * (1 + 0.2 * math.exp(-state["distance"] / pair.running_in))
        if pair.coating_life and state["distance"] > pair.coating_life:
            friction *= 2 - math.exp(pair.coating_life - state["distance"])
        viscosity = pair.viscosity * math.exp((AMBIENT - state["temperature"]) / 30)
        friction, share = stribeck(friction, viscosity * speed / load / 4e-4)
        state["work"] += share * load * speed * seconds
        return friction, speed / pair.seizes_after if pair.seizes_after else 0.0

    def more_signals(self, turns: Array, rpm: Array, load: Array) -> Mapping[str, Array]:
        return {"turns": turns, "depth": self._height() + 1e-4 * load}

    def gauge(self, name: str, part: str) -> float:
        state, radius = self.state, self.state["diameter"] / 2
        if name == "mass":
            volume = 4 / 3 * math.pi * radius**3 if state["pin"] == "ball" else 20 * math.pi * radius**2
            return float(self.traits.density * max(volume - self.traits.wear_rate * state["work"], 0) / 1000)
        if name == "scar":
            height = min(self._height(), radius)
            size = 2 * math.sqrt(height * (2 * radius - height))
        else:
            length = 1000 * self.lap / (1 if state["motion"] == "rotating" else 2)
            area = self.traits.disc_wear_rate * state["work"] / length
            angles = np.geomspace(1e-3, math.pi, 2000)  # that the groove takes up of the ball
            size = 2 * radius * math.sin(np.interp(area, radius**2 * (angles - np.sin(angles)) / 2, angles) / 2)
        return min(max(self.misread(size, 0.003, 3), 0.01), 2 * float(radius))

    def _height(self) -> float:
        """By which the pin has shortened. For a ball, the root of the cubic of a cap's volume."""
        radius, volume = self.state["diameter"] / 2, self.traits.wear_rate * self.state["work"]
        if self.state["pin"] == "flat":
            return float(volume / (math.pi * radius**2))
        angle = math.acos(max(1 - 1.5 * volume / (math.pi * radius**3), -1))
        return float(radius * (1 - 2 * math.cos((angle + math.pi) / 3)))


class Abrasive(Settings):
    wear: Annotated[float, Unit("mg/m")] = Field(2.0, ge=0, le=1000)
    """Of a 5 mm wide roller of 45 mm radius at 250 N/mm, on a full layer."""
    load_exponent: float = Field(0.7, ge=0, le=3)
    radius_exponent: float = Field(0.5, ge=0, le=3)
    slip: Percent = Field(0.5, ge=0, le=100)


class RollerOnSand(Contact[Abrasive]):
    """Wear levels off at a layer of 0.27 mm, and friction at about 2 mm. Further signal: `roller_speed` in rpm."""

    NEW = {"radius": 45.0, "width": 5.0, "layer": 0.3, "lap": 1.0, "lost": 0.0}

    def rub(self, speed: float, load: float, seconds: float) -> tuple[float, float]:
        state, sand = self.state, self.traits
        layer = state["layer"] * min(0.065 / speed, 1) ** 2  # a faster plate throws the sand off
        law = (load / state["width"] / 250) ** sand.load_exponent * (45 / state["radius"]) ** sand.radius_exponent
        amount = sand.wear * state["width"] / 5 * min(layer / 0.27, 1) * 1.01 ** state["chance"]
        state["lost"] += amount * law * speed * seconds / 1000
        return (0.01 + 0.06 * math.tanh(layer)) * math.sqrt(45 / state["radius"]), 0.0

    def more_signals(self, turns: Array, rpm: Array, load: Array) -> Mapping[str, Array]:
        ratio = 1000 * self.lap / (math.tau * self.state["radius"]) * (1 - self.traits.slip / 100)
        return {"roller_speed": rpm * ratio * (load > 1)}

    def gauge(self, name: str, part: str) -> float:
        return float(7.85e-3 * math.pi * self.state["radius"] ** 2 * self.state["width"] - self.state["lost"])


class Groove(Settings):
    adhesive_friction: float = Field(0.12, gt=0, le=0.9)
    deformation_friction: float = Field(0.25, ge=0, le=0.9)
    """In the first pass."""
    depth: Annotated[float, Unit("um")] = Field(12.0, gt=0, le=40)
    """The final depth under 5 N."""
    decay: float = Field(0.6, ge=0, lt=1)
    """Each pass deepens the groove by this share of what the one before did."""
    pick_up: float = Field(0.0, ge=0, le=0.2)
    """The share by which the adhesive friction grows with each pass."""


class DiamondInGroove(Contact[Groove]):
    """Further signal: `depth` in µm."""

    NEW = {"depth": 0.0}
    SEIZED = 2.4

    @property
    def lap(self) -> float:
        return 0.03

    def rub(self, speed: float, load: float, seconds: float) -> tuple[float, float]:
        groove, earlier = self.traits, math.floor(self.state["turns"])
        depth = groove.depth * math.sqrt(load / 5) * (1 - groove.decay ** (earlier + 1))
        self.state["depth"] = max(self.state["depth"], depth)
        adhesive = groove.adhesive_friction * (1 + groove.pick_up * earlier)
        return adhesive + groove.deformation_friction * groove.decay**earlier, 0.0

    def more_signals(self, turns: Array, rpm: Array, load: Array) -> Mapping[str, Array]:
        return {"depth": self.state["depth"] + 0.2 * load}


class Dish(Settings):
    friction: float = Field(0.05, gt=0, le=0.4)
    radius: Millimetres = Field(2236.4, ge=100)


class FrictionPendulum(Contact[Dish]):
    """Pushed by a crank. Further signals: `displacement` in mm, `turns`, and `restoring`, the force Wx/R in N."""

    NEW = {"amplitude": 200.0}
    KELVIN_PER_WATT = 0.05

    @property
    def lap(self) -> float:
        return 4 * float(self.state["amplitude"]) / 1000

    def rub(self, speed: float, load: float, seconds: float) -> tuple[float, float]:
        return self.traits.friction, 0.0

    def more_signals(self, turns: Array, rpm: Array, load: Array) -> Mapping[str, Array]:
        x = self.state["amplitude"] * np.sin(math.tau * turns)
        return {"turns": turns, "displacement": x, "restoring": load * x / self.traits.radius}
