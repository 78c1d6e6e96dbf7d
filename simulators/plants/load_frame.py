"""A screw-driven load frame with the vices of a real one, for any specimen."""

import math
from collections.abc import Mapping
from typing import Annotated, Protocol

import numpy as np
from pydantic import Field

from bench import Array, Millimetres, Newtons, Plant, Seconds, Settings, Signal, Unit


class Frame(Settings):
    stiffness: Annotated[float, Unit("N/mm")] | None = Field(None, gt=0)
    """Of frame, load cell and grips together. With none they are rigid."""
    slack: Millimetres = Field(0.05, ge=0)
    """Free travel before the specimen takes load."""
    backlash: Millimetres = Field(0.0, ge=0)
    """Lost between motor and crosshead at each reversal."""
    seating: Millimetres = Field(0.0, ge=0)
    """Lost as the grips bite, which gives the curve a toe."""
    lag: Seconds = Field(0.0, ge=0)
    """The time constant of the drive."""
    acceleration: Annotated[float, Unit("mm/s^2")] | None = Field(None, gt=0)
    """The most by which a speed drive's ramp lets it change its speed."""
    slip_at: Newtons | None = Field(None, gt=0)
    """At this force a grip slips, once..."""
    slip: Millimetres = Field(0.15, gt=0)
    """...by this much."""


class Specimen(Protocol):
    def force(self, closure: float, compliance: float, seconds: float) -> float:
        """Newtons, after it and a spring of `compliance` mm/N have together been deformed by `closure` mm."""
        ...


class LoadFrame(Plant):
    """Signals in mm and N: `motor`, the `crosshead` behind the backlash, the specimen's `extension`, and `force`.

    Positive travel loads the specimen `ahead`, and negative travel the one `behind`. `drive` is the motor's speed
    in mm/s, or with `follows` the position that it is sent to.
    """

    TOP_SPEED = 5.0  # mm/s, on the way to a position

    def __init__(self, frame: Frame, drive: Signal, random: np.random.Generator, *, follows: bool = False) -> None:
        super().__init__(0.005, random)
        self._frame, self._drive, self._follows = frame, drive, follows
        self.compliance = 1 / frame.stiffness if frame.stiffness else 0.0
        self._response = 1 - math.exp(-self.step / frame.lag) if frame.lag else 1.0
        self.ahead: Specimen | None = None
        self.behind: Specimen | None = None
        self.motor = self.crosshead = self.slipped = self._speed = self._extension = 0.0
        self.peak = 0.0
        """The largest force that the specimen has seen."""

    def advance(self, times: Array) -> Mapping[str, Array]:
        rows = [self._advance(demand) for demand in self._drive(times).tolist()]
        return dict(zip(("motor", "crosshead", "extension", "force"), np.array(rows).T, strict=True))

    def snapshot(self) -> dict[str, float]:
        return {"travel": self.motor, "crosshead": self.crosshead, "slipped": self.slipped}

    def restore(self, snapshot: Mapping[str, float]) -> None:
        self.motor = snapshot.get("travel", 0.0)
        self.crosshead, self.slipped = snapshot.get("crosshead", self.motor), snapshot.get("slipped", 0.0)

    def _advance(self, demand: float) -> tuple[float, float, float, float]:
        frame = self._frame
        if self._follows:
            speed = (demand - self.motor) * self._response / self.step
            self._speed = min(max(speed, -self.TOP_SPEED), self.TOP_SPEED)
        else:
            most = (frame.acceleration or math.inf) * self.step
            self._speed += min(max((demand - self._speed) * self._response, -most), most)
        self.motor += self._speed * self.step
        self.crosshead = min(max(self.crosshead, self.motor - frame.backlash / 2), self.motor + frame.backlash / 2)

        closure = max(abs(self.crosshead) - frame.slack - self.slipped, 0.0)
        if frame.seating:
            closure -= frame.seating * (1 - math.exp(-closure / frame.seating))
        specimen = self.ahead if self.crosshead >= 0 else self.behind
        force = specimen.force(closure, self.compliance, self.step) if specimen else 0.0
        self.peak = max(self.peak, force)
        if frame.slip_at and force > frame.slip_at:
            self.slipped = frame.slip
        if force:  # an extensometer stays as it was on a specimen that has broken or gone slack
            self._extension = math.copysign(closure - force * self.compliance, self.crosshead)
        return self.motor, self.crosshead, self._extension, math.copysign(force, self.crosshead)
