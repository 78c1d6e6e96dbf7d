"""Trips when a sensor that the test relies on stands still, and should not."""

import math
from collections import deque
from collections.abc import Callable, Mapping

from bench.basics import units
from bench.basics.blocks import Block
from bench.hardware.wiring import Bench
from bench.safety.reliance import Reliance
from bench.safety.standing import Standing, State
from bench.safety.stillness import FEWEST, Rise, Stillness

STEERED_BY, OTHERS, AT_ZERO = 0.25, 1.0, 2.0
"""Seconds for which a channel may always stand still. Many instruments show a steady zero for a small reading."""
AFTER_A_PROMPT = 20.0
"""The same, where the operator may just have stopped a rig that has no actuators."""
EASED = 0.7
"""A set-point that falls below this share of what it was may bring a reading to rest."""


class Frozen:
    def __init__(
        self,
        bench: Bench,
        reliance: Reliance,
        standings: Mapping[str, Standing],
        trip: Callable[[str], None],
        remark: Callable[[str], None],
    ) -> None:
        self._bench, self._reliance, self._standings = bench, reliance, standings
        self._trip, self._remark = trip, remark
        watched = [name for name in reliance.channels if not bench.channels[name].may_stand_still]
        self._stillness = {name: Stillness() for name in watched}
        self._drives = dict.fromkeys(standings, 0.0)
        self._asked = dict.fromkeys(standings, 0.0)
        self._travel = dict.fromkeys(standings, 0.0)
        """The set-point's integral over time."""
        self._rises = {name: Rise() for name in reliance.forces}
        self._mm_a_second = {
            name: units.convert(1.0, bench.actuators[name].unit, "mm/s") for name, _ in reliance.forces.values()
        }
        self._driven_since = math.inf
        self._driven_for = 0.0
        self._looked_at = 0.0
        self._remarked: set[str] = set()
        self.measuring = False
        """The protocol is under way, and not waiting for a person."""
        self.waits: deque[tuple[float, float]] = deque(maxlen=3)
        """From when to when it last did so."""

    def see(self, block: Block) -> None:
        end = block.end
        for row, name in enumerate(block.names):
            if stillness := self._stillness.get(name):
                stillness.see(block.values[row], end)
                if rise := self._rises.get(name):
                    rise.see(stillness.value, *self._motion(self._reliance.forces[name][0], end))
                if stillness.repeats >= FEWEST and end - stillness.since >= STEERED_BY:
                    self.follow_drives(end)
                    self._judge(name, stillness, end)

    def follow_drives(self, time: float) -> None:
        """Call it after each set-point, and now and then."""
        eased = driven = False
        elapsed, self._looked_at = max(time - self._looked_at, 0.0), max(time, self._looked_at)
        for name, standing in self._standings.items():
            drive = standing.asked - standing.actuator.safe if standing.state is State.DRIVEN else 0.0
            self._travel[name] += self._asked[name] * elapsed
            self._asked[name] = drive
            before, driven = self._drives[name], driven or standing.state is State.DRIVEN
            if drive != before and (drive * before <= 0 or abs(drive) < EASED * abs(before)):
                eased, self._drives[name] = True, drive
            elif abs(drive) > abs(before):
                self._drives[name] = drive
        if self._driven_since < time:
            self._driven_for += elapsed
        self._driven_since = min(self._driven_since, time) if driven else math.inf
        for stillness in self._stillness.values() if eased else ():
            stillness.end_rest()
            stillness.ease()

    def conclude(self) -> None:
        """A sensor that never changed may have been frozen from the start, and nothing can tell."""
        for name in self._reliance.controls if self._driven_for > AT_ZERO else ():
            stillness = self._stillness.get(name)
            if stillness and not stillness.has_changed and stillness.repeats > FEWEST and self._unit(name):
                self._remark(f"{name} showed {self._shown(name)} from start to end. Check that it works.")

    def _judge(self, name: str, stillness: Stillness, time: float) -> None:
        steered_by = name in self._reliance.controls
        at_zero = stillness.value in (0.0, self._bench.channels[name].offset)
        force = self._reliance.forces.get(name)
        patience = AT_ZERO if at_zero else STEERED_BY if steered_by or force else OTHERS
        seconds = time - stillness.since
        if min(seconds, time - self._driven_since) >= patience:
            if at_zero:
                frozen = stillness.lost_its_noise() and not stillness.has_faded()
            else:
                frozen = stillness.lost_its_noise() or stillness.stopped_dead()
            if frozen or (force and self._is_pushed(name, stillness, time)):
                self._stop(name, seconds, "while the rig is driven")
        elif seconds >= AT_ZERO and self.measuring and stillness.lost_its_noise():
            by_the_operator = seconds < AFTER_A_PROMPT and any(a <= stillness.since <= b for a, b in self.waits)
            if steered_by and not self._reliance.actuators and not by_the_operator:
                self._stop(name, seconds, "while it is being measured")
            elif self._driven_since > time and name not in self._remarked:
                self._remarked.add(name)
                self._remark(
                    f"{name} stood still at {self._shown(name)} from {stillness.since:.1f} s on, without even its "
                    "noise. It may have been frozen."
                )

    def _is_pushed(self, name: str, stillness: Stillness, time: float) -> bool:
        actuator, pressing = self._reliance.forces[name]
        travel, direction = self._motion(actuator, time)
        return stillness.stopped_rising(direction, pressing, stalled=self._rises[name].has_stalled(travel))

    def _motion(self, actuator: str, time: float) -> tuple[float, int]:
        """The commanded travel in mm, and its present direction."""
        speed = self._asked[actuator]
        travel = self._travel[actuator] + speed * max(time - self._looked_at, 0.0)
        return travel * self._mm_a_second[actuator], (speed > 0) - (speed < 0)

    def _stop(self, name: str, seconds: float, when: str) -> None:
        self._trip(
            f"{name} stands still at {self._shown(name)}, as if frozen: it has not changed for {seconds:.2g} s {when}. "
            f"Check the sensor and its cable; if that is right for it, set channels.{name}.may_stand_still = true"
        )
        del self._stillness[name]

    def _shown(self, name: str) -> str:
        return units.show(self._stillness[name].value, self._unit(name), 4)

    def _unit(self, name: str) -> str:
        return self._bench.channels[name].unit
