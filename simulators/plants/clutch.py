"""An adaptive friction clutch, wound up through a torsion bar."""

from collections.abc import Mapping
from typing import Annotated

import numpy as np
from pydantic import Field, model_validator

from bench import Array, Newtons, Plant, Settings, Signal, Unit


class Clutch(Settings):
    friction: list[Annotated[float, Field(gt=0)]] = Field([0.1, 0.3, 0.8], min_length=1)
    """The coefficient f at each trip in turn."""
    pairs: int = Field(8, ge=1)
    """z: the pairs of friction faces."""
    plain_pairs: int = Field(1, ge=0)
    """z₁: those among them that give no feedback."""
    spring_force: Newtons = Field(1000.0, gt=0)
    """F."""
    radius: Annotated[float, Unit("m")] = Field(0.1, gt=0)
    """R: the mean radius of the faces."""
    feedback: float = Field(1.25, ge=0)
    """C: 0 makes it a plain friction clutch."""
    sliding_share: float = Field(0.85, ge=0, le=1)
    """What is left of the torque once it has slipped."""
    bar_stiffness: Annotated[float, Unit("N*m/deg")] = Field(2.0, gt=0)
    """Of the torsion bar."""

    @model_validator(mode="after")
    def _pairs_add_up(self) -> "Clutch":
        if self.plain_pairs > self.pairs:
            raise ValueError("plain_pairs must not be more than pairs")
        return self

    def slip_torque(self, friction: float) -> float:
        """T = zFRf/(1 + Gf), with G = (z − z₁)C."""
        gain = (self.pairs - self.plain_pairs) * self.feedback
        return self.pairs * self.spring_force * self.radius * friction / (1 + gain * friction)


class WoundClutch(Plant):
    """Signals: `torque` in N·m, and `slip` between the halves in degrees."""

    def __init__(self, clutch: Clutch, winder: Signal, random: np.random.Generator) -> None:
        """`winder` is in degrees a second."""
        super().__init__(0.002, random)
        self._clutch, self._winder = clutch, winder
        self.twist = 0.0
        self.reset(1)

    def reset(self, trip: int) -> None:
        frictions = self._clutch.friction
        self._holds = self._clutch.slip_torque(frictions[(trip - 1) % len(frictions)]) / self._clutch.bar_stiffness
        self._slides, self._slip = self._holds * self._clutch.sliding_share, 0.0

    def advance(self, times: Array) -> Mapping[str, Array]:
        twists, slips = [], []
        for turned in (self._winder(times) * self.step).tolist():
            self.twist += turned
            if self.twist > self._holds:
                self._slip += self.twist - self._slides
                self.twist = self._holds = self._slides
            twists.append(self.twist)
            slips.append(self._slip)
        # Wound back beyond zero, the dogs of the winder come free.
        return {"torque": np.maximum(twists, 0.0) * self._clutch.bar_stiffness, "slip": np.array(slips)}
