"""Contacts that run in oil: four balls, a ring on a roller, and a journal bearing."""

import math

import numpy as np
from pydantic import Field

from bench import Seconds, Settings
from simulators.plants.contact import AMBIENT, Contact, stribeck
from simulators.plants.oils import Oil

ROUNDED = 0.012
"""Published loads have two or three figures, so a load this close to one counts as that load."""


class FourBalls(Contact[Oil]):
    """Above the oil's critical load the film breaks and heals, leaving a large scar. At its weld load it does not."""

    NEW = {"time": 0.0, "load": 0.0, "work": 0.0}
    KELVIN_PER_WATT = 0.8
    ARM = 0.00449  # m

    @property
    def lap(self) -> float:
        return math.tau * self.ARM

    def rub(self, speed: float, load: float, seconds: float) -> tuple[float, float]:
        state = self.state
        state["time"] += seconds
        state["load"] = max(state["load"], load)
        state["work"] += load * speed * seconds
        friction = 0.08 + 0.02 * math.exp(-state["time"] / 20)
        if self._severity(load):
            friction += 0.04 + 0.18 * math.exp(-(((state["time"] - 1.5) / 0.8) ** 2))
        welds = load >= self.traits.weld_load * (1 - ROUNDED)
        return friction, load / self.traits.weld_load / (0.9 * 1.1 ** state["chance"]) if welds else 0.0

    def gauge(self, name: str, part: str) -> float:
        """A scar's fourth power goes with the volume lost, and so with load times distance."""
        load, hour = self.state["load"], 400 * 1460 / 60 * self.lap * 3600
        worn = max(self.traits.wear_scar**4 - self._elastic(400) ** 4, 0) * self.state["work"] / hour
        severity = self._severity(load)
        torn = 0.4 + 1.5 * math.sqrt(severity) if severity else 0.0
        return self.misread((self._elastic(load) ** 4 + worn) ** 0.25 + torn, 0.008, 2)

    def _severity(self, load: float) -> float:
        """Zero up to the critical load, and one at twice that or more."""
        return min(max(load / self.traits.critical_load / (1 + ROUNDED) - 1, 0.0), 1.0)

    @staticmethod
    def _elastic(load: float) -> float:
        return 0.0445 * math.cbrt(load)


class RingOnRoller(Contact[Oil]):
    """The scar grows towards the oil's area for the load. An overload, or running dry, uses up the boundary film."""

    NEW = {"diameter": 35.0, "dry": False, "time": 0.0, "oiled": 0.0, "area": 0.0}
    KELVIN_PER_WATT = 12.0
    MASSES = {"ring": 48.0, "roller": 12.0}

    @property
    def lap(self) -> float:
        return math.pi * float(self.state["diameter"]) / 1000

    def rub(self, speed: float, load: float, seconds: float) -> tuple[float, float]:
        state, oil = self.state, self.traits
        state["time"] += seconds
        boundary = (0.08 if oil.film else 0.11) * (1 + 0.3 * math.exp(-state["time"] / 60))
        pace = speed / 0.916 * 1.015 ** state["chance"]  # 500 rpm on a 35 mm ring
        if state["dry"]:
            return boundary + 0.2 * min(state["damage"], 1) ** 2, pace * load / 10 / oil.dry_time
        state["oiled"] += seconds
        rung = load / 5
        known = min(max(rung, 1), len(oil.scar_areas))
        final = float(np.interp(known - 1, range(len(oil.scar_areas)), oil.scar_areas)) * math.sqrt(rung / known)
        state["area"] += max(final - state["area"], 0) * -math.expm1(-seconds / 150)
        friction, _ = stribeck(boundary, 3 * speed / load * math.exp((AMBIENT - state["temperature"]) / 30))
        overload = load / oil.seizure_load
        return friction, pace * overload**4 / 120 if overload >= 1 - ROUNDED else 0.0

    def gauge(self, name: str, part: str) -> float:
        state = self.state
        film = self.traits.film * -math.expm1(-state["oiled"] / 300)
        if name == "mass":
            lost = 1e-4 * state["area"] ** 1.5 + 2e-4 * min(state["damage"], 1)
            return float(self.MASSES[part] * 1.002 ** state["chance"] - lost + 1.2e-3 * film)
        if name == "hardness":
            return self.misread(700 * (1 + 0.12 * film - 0.03 * min(state["damage"], 1)), 0.005, 0)
        return max(self.misread(state["area"], 0.004, 2), 0.01)


class Bearing(Settings):
    """Running-in takes coefficient · v^a · C^b · s^c, in m/s, mm and MPa. What is not set is as published."""

    coefficient: Seconds | None = Field(None, gt=0)
    speed_exponent: float | None = Field(None, ge=-3, le=3)
    clearance_exponent: float | None = Field(None, ge=-3, le=3)
    stress_exponent: float | None = Field(None, ge=-3, le=3)
    scatter: float = Field(0.003, ge=0, le=1)
    """Of that time from block to block, as a share."""


class JournalBearing(Contact[Bearing]):
    """Asperities carry less and less of the load as they wear away, until the film carries it all."""

    NEW = {"bore": "circle", "clearance": 0.075, "diameter": 40.0, "area": 200.0, "worn": 0.0}
    KELVIN_PER_WATT = 1.0
    SEIZES_AT = 180.0  # °C
    # Kokhanovskiy and Polyakov, Vestnik Mashinostroeniya 2021, no. 3.
    PUBLISHED = {"circle": (81.66, -0.223, -0.725, 0.260), "ellipse": (67.0, -0.234, -0.766, 0.268)}

    @property
    def lap(self) -> float:
        return math.pi * float(self.state["diameter"]) / 1000

    def rub(self, speed: float, load: float, seconds: float) -> tuple[float, float]:
        state, bearing = self.state, self.traits
        given = (bearing.coefficient, bearing.speed_exponent, bearing.clearance_exponent, bearing.stress_exponent)
        k, a, b, c = (
            each if own is None else own for own, each in zip(given, self.PUBLISHED[state["bore"]], strict=True)
        )
        stress = load / state["area"]
        needed = k * speed**a * state["clearance"] ** b * stress**c * math.exp(bearing.scatter * state["chance"])
        state["worn"] = min(state["worn"] + seconds / needed, 1.0)
        film, share = 0.015 * (2.12 * speed / stress) ** 0.3, 1 - state["worn"] ** 3
        return film + share * (0.12 - film), float(state["temperature"] > self.SEIZES_AT)
