"""The spindle: run by a drive or by the operator, with its speed read by a sensor or taken as asked for."""

import asyncio

from bench import Needs, Run, Trip
from protocols.tribology.loading import Demands

SPEED_WITHIN, START_WITHIN, STOP_WITHIN = 20.0, 60.0, 60.0
AT_SPEED, AT_REST = 0.1, 0.01
"""Shares of the speed asked for."""
CANNOT_STOP = "hilbench cannot stop the motor, as the bench has no spindle actuator"
STOP_BY_HAND = "STOP THE MOTOR BY HAND, as hilbench cannot stop it"
STARTED_BEFOREHAND = "set left_running if the motor is meant to run throughout"


def declare_spindle(needs: Needs, speeds: Demands, *, left_running: bool) -> None:
    if "speed" in needs.channels:
        needs.sensor("speed", "rpm", min_rate=1)
    if "spindle" in needs.actuators:
        needs.actuator("spindle", "rpm", **speeds)
        if left_running:
            needs.refuse("left_running", "it is for a hand-set motor, and this bench has a spindle; leave it out")
    if "speed" not in needs.channels or "spindle" not in needs.actuators:
        needs.confirmation("motor")


class Spindle:
    def __init__(self, run: Run, ramp_time: float, *, left_running: bool) -> None:
        self.by_hand = "spindle" not in run.actuators
        self.left_running = left_running or (self.by_hand and not run.attended)  # nobody would switch it
        self._run, self._ramp_time = run, 0.0 if self.left_running else ramp_time
        self.measured = "speed" in run.channels
        self.started = False
        """It has begun to turn since `start`."""
        self.rpm = 0.0
        """At the latest `follow`."""
        self._asked = self._since = self._at_speed_at = 0.0

    @property
    def account(self) -> str:
        if self.measured:
            return "The speed was measured, and the distance was counted from it."
        ramps = f", with {self._ramp_time:g} s each to spin up and to run down" if self._ramp_time else ""
        if self.by_hand:
            return f"Speed and distance were assumed, from the speed that the operator was asked to set{ramps}."
        return (
            f"Speed and distance were assumed, from the set-point{ramps}. A motor that slips turns slower than "
            "that, and a drive with a lower frequency limit may turn faster."
        )

    @property
    def at_speed(self) -> bool:
        return abs(self.rpm - self._asked) <= AT_SPEED * self._asked

    async def announce(self, rpm: float) -> None:
        """Before the first prompt, which may ask the operator to reach in."""
        self._asked = rpm
        if self.by_hand:
            warning = f"{CANNOT_STOP}. At a seizure, a trip or any other end of the run, the operator must stop it."
            self._run.remark(warning)
            if self.left_running:
                await self._run.confirm("motor", f"{warning} It is taken to be running: keep your hands away.")
                return
            await self._run.confirm("motor", f"{warning} Stay at its switch, and switch it off now.", rpm=0.0)
        await self._await_rest()

    async def start(self, rpm: float) -> None:
        """The operator confirms first and starts afterwards, so that no turn goes unwatched."""
        self._asked, self.rpm, self.started = rpm, 0.0, self.left_running or not self.by_hand
        if not self.by_hand:
            await self._run.actuator("spindle").set(rpm)
        elif self.left_running:
            await self._run.confirm("motor", f"See that the motor runs at {rpm:.4g} rpm.", rpm=rpm)
        else:
            text = f"Confirm, and then start the motor at {rpm:.4g} rpm. Stop it at once if it seizes or the run trips."
            await self._run.confirm("motor", text, rpm=rpm)
        self._since = self._at_speed_at = self._run.time

    def follow(self, time: float, seconds: float, *, rubbing: bool) -> float:
        """The turns in the `seconds` up to `time`. With no sensor, `rubbing` tells that a hand has started it."""
        earlier, lag = self.rpm, 0.0
        if not self.started:
            self.started = self._reading() > 5 * AT_REST * self._asked if self.measured else rubbing
            if not self.started:
                if time - self._since > START_WITHIN:
                    sign = "speed" if self.measured else "friction"
                    remedy = f"start it when asked and check the sensor, or {STARTED_BEFOREHAND}"
                    raise Trip(f"no {sign} showed within {START_WITHIN:g} s that the motor had started: {remedy}")
                return 0.0
            self._since = self._at_speed_at = time
        if self.measured:
            self.rpm, lag = self._reading(), 0.5 / self._run.rate("speed")  # a change is half a reading old
        else:
            self.rpm = self._asked * self._ramped(time - seconds / 2)
        if self.at_speed:
            self._at_speed_at = time
        elif self.measured and time - self._at_speed_at > SPEED_WITHIN + self._ramp_time:
            raise Trip(f"speed is {self.rpm:.4g} rpm, not {self._asked:.4g} rpm: {self._remedy()}")
        return (self.rpm * seconds + (self.rpm - earlier) * lag) / 60

    async def cut(self) -> None:
        """Tell the drive to stop, if there is one."""
        if not self.by_hand:
            await self._run.actuator("spindle").rest()

    async def come_to_rest(self, *, seized: bool) -> float:
        """After `cut`. Returns the turns made meanwhile."""
        if self.left_running and not seized:
            return 0.0
        turns = 0.0

        async def count() -> None:  # also while a prompt waits, when a stream would be held
            nonlocal turns
            while True:
                then = self._run.time
                await self._run.sleep(0.05)
                turns += self._reading() / 60 * (self._run.time - then)

        asked_at, speed = self._run.time, self.rpm
        counting = asyncio.create_task(count()) if self.measured else None
        try:
            if self.by_hand:
                text = "The contact has SEIZED. STOP THE MOTOR NOW" if seized else "Stop the motor now"
                await self._run.confirm("motor", f"{text}, and confirm as soon as it is switched off.", rpm=0.0)
            if self.left_running:
                return 0.0
            driven_on = self._run.time - asked_at
            await self._await_rest()
        finally:
            if counting:
                counting.cancel()
        if self.measured:  # the reading of the full speed stays on for half a reading
            return max(turns - speed / 60 * 0.5 / self._run.rate("speed"), 0.0)
        return speed / 60 * (driven_on + self._ramp_time / 2)

    def _reading(self) -> float:
        return abs(self._run.latest("speed"))

    def _ramped(self, time: float) -> float:
        return min(max(time - self._since, 0.0) / self._ramp_time, 1.0) if self._ramp_time else 1.0

    def _remedy(self) -> str:
        if self.by_hand:
            return "set the motor to that speed, or put the speed that it has into the plan"
        return "check the drive and the sensor" + (", and the drive's lower limit" if self.rpm > self._asked else "")

    async def _await_rest(self) -> None:
        if not self.measured:
            await self._run.sleep(self._ramp_time)
            await self._run.confirm("motor", "hilbench cannot see the spindle. Confirm once it stands still.")
            return
        deadline, still = self._run.time + STOP_WITHIN + self._ramp_time, 0
        while still < 2:  # one reading may be a glitch
            rpm = abs((await self._run.measure("speed", 0.0)).mean)
            still = still + 1 if rpm <= AT_REST * self._asked else 0
            if not still and self._run.time > deadline:
                remedy = f"stop the motor, or {STARTED_BEFOREHAND}" if self.by_hand else "check the drive"
                raise Trip(
                    f"the spindle still turns at {rpm:.3g} rpm, {STOP_WITHIN:g} s after its stop: {remedy}. "
                    "If it stands still, correct the zero of the speed sensor"
                )
