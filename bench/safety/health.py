"""The health of each channel: whether it comes, at its rate, and is alive. Every protocol is under this watch."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from bench.basics.clock import ticks
from bench.hardware.driver import Driver
from bench.hardware.wiring import Bench
from bench.safety import sleep
from bench.safety.cadence import Cadence
from bench.safety.coverage import Coverage
from bench.safety.frozen import Frozen
from bench.safety.reliance import Reliance
from bench.safety.standing import Standing, State
from bench.safety.timing import WRONG
from bench.store.state import RunState

LOOK_EVERY = 0.25
HELD_UP = 3.0
"""Seconds for which the trips of a driven rig may go unchecked, as the guardian has it."""
STARVED = 0.5
"""The share of the rate that a protocol needs below which it does not go on."""
NOTABLE_LOSS = 90.0
"""A coverage in per cent below which there is a remark."""


class Health:
    def __init__(
        self,
        bench: Bench,
        drivers: Mapping[str, Driver[Any]],
        reliance: Reliance,
        standings: Mapping[str, Standing],
        state: RunState,
        trip: Callable[[str], None],
    ) -> None:
        self._bench, self._drivers, self.reliance, self._standings = bench, drivers, reliance, standings
        self._state, self._trip, self._remark = state, trip, state.findings.remark
        self._cadences: list[Cadence] = []
        self.coverage = Coverage(bench, self._cadences)
        self.frozen = Frozen(bench, reliance, standings, trip, self._remark)
        self._counted: dict[Cadence, tuple[float, int]] = {}
        self._silent: set[Cadence] = set()
        self._began: float | None = None

    def cadence(self, instrument: str, ports: Sequence[str], channels: Sequence[str]) -> Cadence:
        """For a set of ports that is heard for the first time."""
        driver = self._drivers[instrument]
        period, declared = 1 / driver.options.rate, self._bench.declared_rate(instrument)
        self._cadences.append(cadence := Cadence(instrument, ports, channels, self._state.time, period, declared))
        cadence.sporadic = any((self._bench.channels[name].silent_after or 0) > driver.patience for name in channels)
        return cadence

    def excuse(self, instrument: str | None = None, *, sporadic: bool = False) -> None:
        """There is a known reason why it has not been heard until now; with no name, why none has."""
        for cadence in self._cadences:
            if instrument in (None, cadence.instrument):
                cadence.excused_at = self._state.time
                cadence.sporadic |= sporadic
                self._counted.pop(cadence, None)

    def rate(self, channel: str) -> float:
        """Of readings that come one by one: the declared rate, unless they are seen to come at another."""
        declared, port = self._bench.rate(channel), self._bench.channels[channel].source
        for cadence in self._cadences:
            if port in _sources(cadence) and (seen := cadence.rate()) and abs(seen / declared - 1) > WRONG:
                return seen
        return declared

    def begin(self) -> None:
        """The protocol starts."""
        self._began = self._state.time
        self.coverage.begin(self._began)
        self.frozen.measuring = True

    def conclude(self) -> None:
        """The run ends. Remarks on what was not bad enough to end it."""
        if self._began is None:
            return
        time, began, self._began = self._state.time, self._began, None
        self.coverage.end(time)
        self.frozen.measuring = False
        self.frozen.conclude()
        for name, share in self.coverage.percentages(time).items():
            if share < NOTABLE_LOSS and name in self.reliance.channels:
                self._remark(f"Only {share:.3g} % of the due samples of {name} arrived.")
        for cadence in self._cadences:
            if name := next((each for each in self.reliance.roles if each in cadence.channels), ""):
                self._remark_on_the_rate(name, cadence, time - began)

    async def watch(self, away: Mapping[str, str], slept: Callable[[float], None] | None) -> None:
        """`away` are the instruments that are being waited for. `slept` is told of a suspend, on a real clock."""
        asleep, before = sleep.seconds_asleep(), self._state.time
        async for _ in ticks(LOOK_EVERY):
            held_up = self._state.time - before - LOOK_EVERY
            if slept and (seconds := sleep.seconds_asleep() - asleep) > 1.0:
                asleep += seconds
                slept(seconds)
                self._trip(f"the computer was asleep for {seconds:.0f} s; switch off its sleep mode for a test")
            elif held_up > HELD_UP and any(each.state is State.DRIVEN for each in self._standings.values()):
                self._trip(f"the computer was asleep or held up for {held_up:.0f} s while the rig was driven")
            before = time = self._state.time
            if held_up > LOOK_EVERY:  # what has arrived meanwhile is yet to be read
                self.excuse()
            for name in away:
                self.excuse(name)
            self.frozen.follow_drives(time)
            for cadence in self._cadences:
                self._expect_to_hear(cadence, time)
                self._expect_enough(cadence, time)

    def _expect_to_hear(self, cadence: Cadence, time: float) -> None:
        silence = time - max(cadence.heard_at, cadence.excused_at)
        allowed = [each for name in cadence.channels if (each := self._bench.channels[name].silent_after)]
        least = self._drivers[cadence.instrument].patience
        if silence <= min(allowed, default=least) or cadence in self._silent:
            return
        others = [each for each in self._cadences if each.instrument == cadence.instrument and each is not cadence]
        if not allowed and (not others or silence <= cadence.patience(least)):  # a whole instrument has its own timer
            return
        if set(cadence.ports) <= {port for each in others if each.heard_at > cadence.heard_at for port in each.ports}:
            return  # they come in other company now
        self._silent.add(cadence)
        stop = self._bench.file.emergency_stop
        has_the_stop = bool(stop and stop.source in _sources(cadence))
        names = ", ".join([*cadence.channels, *(["the emergency stop"] if has_the_stop else [])])
        if has_the_stop or set(cadence.channels) & set(self.reliance.channels):
            self._trip(
                f"{names} went silent: no samples from {cadence.instrument} for {time - cadence.heard_at:.2g} s. "
                "If it only comes now and then, give the channel a silent_after"
            )
        elif names:
            self._remark(f"{names} went silent at {cadence.heard_at:.1f} s.")

    def _expect_enough(self, cadence: Cadence, time: float) -> None:
        """Of readings that the computer times. An instrument's own clock is held to its declared rate."""
        if cadence.clock or cadence.sporadic or self._began is None:
            return
        since, before = self._counted.setdefault(cadence, (time, cadence.count))
        if time - since < HELD_UP:
            return
        needed, name = max(
            ((self.reliance.min_rates.get(each, 0.0), each) for each in cadence.channels), default=(0, "")
        )
        if needed and time - since < 6 / needed:
            return
        self._counted[cadence] = time, cadence.count
        if (rate := (cadence.count - before) / (time - since)) < STARVED * needed and not cadence.overdue(time):
            self._trip(
                f"{name} comes at {rate:.3g} Hz, but this plan needs it at {needed:g} Hz or more; "
                f"check the rate to which {cadence.instrument} is set, and its link"
            )

    def _remark_on_the_rate(self, name: str, cadence: Cadence, seconds: float) -> None:
        declared = cadence.due_rate
        if declared is None and not cadence.sporadic and (rates := cadence.slowed()):
            self._remark(
                f"{name} came at {rates[0]:.3g} Hz at times, and at {rates[1]:.3g} Hz at others. Its coverage does "
                f"not show that, as instruments.{cadence.instrument} has no rate to hold it against."
            )
        if declared is None or cadence.sporadic:
            return
        arrived = self.coverage.arrived(cadence)
        too_many = arrived > (1 + WRONG) * declared * (seconds + cadence.slack()) + 2
        if cadence.clock:
            error = cadence.clock.error() or (arrived / seconds / declared - 1 if too_many and seconds else 0.0)
            pace, times, frequencies = ("fast", "long", "low") if error > 0 else ("slow", "short", "high")
            if error:
                self._remark(
                    f"The sample clock of {name} runs {100 * abs(error):.2f} % {pace} against the computer's, so "
                    f"times measured by it are that much too {times}, and frequencies and speeds too {frequencies}."
                )
        elif too_many and seconds:
            self._remark(
                f"{name} came at {arrived / seconds:.3g} Hz, and not at the {declared:g} Hz of instruments."
                f"{cadence.instrument}.rate. Its readings are timed by the computer, so their times hold."
            )


def _sources(cadence: Cadence) -> list[str]:
    return [f"{cadence.instrument}.{port}" for port in cadence.ports]
