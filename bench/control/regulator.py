"""Holds any channel by any actuator: a temperature, a speed, a pressure, a level."""

import asyncio
import math
from collections.abc import Callable

from bench.basics import units
from bench.basics.errors import BenchError, Trip
from bench.control.regulation.aim import Aim
from bench.control.regulation.fit import Commands
from bench.control.regulation.laws import Pi, Predictor, Stages
from bench.control.regulation.readings import Readings
from bench.control.regulation.tuning import Tuning
from bench.control.regulation.watch import Watch
from bench.engine.run import Run

STAGE, THERMAL_STAGE = 0.4, 4.0
"""Seconds for which the first output is tried. Heat is slow to show."""
ARRIVED = 0.005
"""How near the target counts as there, as a share of the longest way that was asked for."""
FRESH_STARTS = 2
SWITCH_DWELL = 1.0
"""Seconds for which a switch stays as it is, to spare its contacts."""


class Regulator:
    """Values are in the units that the protocol declared, and net of a tare. Make one for a pair, and keep it.

    It tries the actuator in growing stages, and tunes itself from the response. A `gain`, in the actuator's unit for
    each of the channel's, or an `integral_time` in seconds makes it a plain PI regulator. An actuator with no unit
    that goes from 0 to 1 is a switch, and is turned on and off; of a gain, only the sign counts then.
    """

    def __init__(
        self, run: Run, channel: str, actuator: str, gain: float | None = None, integral_time: float | None = None
    ) -> None:
        if gain is not None and not 0 < abs(gain) < math.inf:
            raise BenchError(f"the gain for {channel} is {gain}, but a number other than zero is needed")
        if integral_time is not None and not integral_time > 0:
            raise BenchError(f"the integral time for {channel} is {integral_time}, but one above zero is needed")
        self._run, self._channel, self._name = run, channel, actuator
        self._actuator, self._gain, self._integral_time = run.actuator(actuator), gain, integral_time
        low, high = self._actuator.min, self._actuator.max
        self._switch = not run.actuators[actuator] and (low, high) == (0, 1)
        self._span = high - low
        self._first_stage = THERMAL_STAGE if units.conversion(run.channels[channel], "K") else STAGE
        self._commands = Commands(run.time, run.setpoint(actuator))
        self._tuning = Tuning(run, self._commands, low, high, gain or 0.0)
        self._stages: Stages | None = None
        self._task: asyncio.Task[None] | None = None
        self._commanding = asyncio.Lock()
        self._arrived = asyncio.Event()
        self._longest_way, self._fresh_starts = 0.0, 0

    async def go_to(self, to: float | Callable[[], float], rate: float | None = None) -> None:
        """Bring the channel to a target, at `rate` a second if one is given. It is then held in the background.

        A function is asked again and again, so the target may move. A later tare does not move what is held.
        """
        if rate is not None and not rate > 0:
            raise BenchError(f"the rate for {self._channel} is {rate}, but one above zero is needed")
        zero = self._run.zero(self._channel)
        self._aim = Aim(lambda: (to() if callable(to) else to) + zero, rate)
        if self._task is None:
            self._start()
        self._watch.zero, self._calm_since = zero, self._run.time
        if self._stages is None or self._tuning.predictor:
            self._stages = None
            self._tuning.begin()
        self._arrived.clear()
        await self._arrived.wait()

    async def stop(self, *, rest: bool = True) -> None:
        """End the hold. The actuator goes to its safe value, or with `rest=False` stays where it is."""
        async with self._commanding:  # a command is not cut off half-way
            if self._task:
                self._task.cancel()
            self._task, self._stages = None, None
        self._arrived.set()
        if rest:
            await self._actuator.rest()

    @property
    def _sent(self) -> float:
        return self._commands.outputs[-1]

    def _start(self) -> None:
        run = self._run
        self._commands.add(run.time, run.setpoint(self._name))
        self._readings, self._pi, self._owed = Readings(), Pi(self._sent), 0.0
        self._watch = Watch(
            self._channel, run.channels[self._channel], self._name, run.actuators[self._name], self._gain
        )
        self._task = run.spawn(self._hold())

    async def _hold(self) -> None:
        readings, was_ready = self._readings, False
        with self._run.stream(self._channel, steering=True) as feed:
            async for block in feed:
                if not readings.add(block):
                    continue
                if not was_ready and self._tuning.predictor:
                    self._tuning.predictor.restart(readings.time, readings.value)
                was_ready = True
                await self._steer()

    async def _steer(self) -> None:
        readings, aim, watch = self._readings, self._aim, self._watch
        known = self._tuning.predictor
        aim.advance(self._run.time, readings.value, waiting=not (known or self._gain))
        if not math.isfinite(aim.target):
            raise Trip(f"the target for {self._channel} is not a number")
        self._longest_way = max(self._longest_way, abs(aim.target - aim.start))
        expected = known.at(readings.time) if known else readings.previous
        if watch.has_collapsed(readings, expected, aim.value, 0.05 * self._longest_way, self._sent):
            return
        if self._switch or not (self._gain and self._integral_time):
            await self._tuning.observe(readings, switch=self._switch)
        else:
            self._commands.forget_before(readings.time)

        known = self._tuning.predictor
        near = max(ARRIVED * self._longest_way, 2 * readings.noise)
        value = known.value if known else readings.value
        if self._switch and (known or self._gain):
            output = self._switched(known, near)
        elif self._gain or (known and self._integral_time):
            output = self._by_gains(known, near)
        elif known:
            output = self._predicted(known, near)
        else:
            output = self._tried(near)
        if output != self._sent:
            async with self._commanding:
                self._commands.add(self._run.time, output)
                self._owed = 0.0
                await self._actuator.set(output)
        self._judge(known, value, near)

    def _tried(self, near: float) -> float:
        """Nothing is known yet, and nothing is tried until there is an error to take out."""
        readings, time, low, high = self._readings, self._run.time, self._actuator.min, self._actuator.max
        if self._stages is None:
            if abs(error := self._aim.target - readings.value) <= 2 * near:
                return self._sent
            ahead, behind = (high, low) if error * (self._gain or 1.0) > 0 else (low, high)
            limit = ahead if abs(ahead - self._sent) > 0.1 * self._span else behind
            seconds = max(self._first_stage, 2 * readings.period, SWITCH_DWELL if self._switch else 0.0)
            self._stages = Stages(time, self._sent, limit, seconds, switch=self._switch)
            self._tuning.begin()
        if time > self._stages.patience:
            raise self._watch.no_response(readings, self._sent)
        return self._stages.output(time, None)

    def _predicted(self, known: Predictor, near: float) -> float:
        aim, period, response = self._aim, self._readings.period, known.response
        wanted = self._limited(known.output(known.at(self._run.time + response.delay), aim.value, aim.slope, period))
        more = response.curve.effort(wanted) - response.curve.effort(self._sent)
        return self._if_worthwhile(wanted, response.gain * more * response.growth(period), near)

    def _by_gains(self, known: Predictor | None, near: float) -> float:
        """The gain that is not given follows from the response, once that is known."""
        gain, integral_time = known.pi_gains(self._sent, self._span) if known else (0.0, 25 * self._first_stage)
        gain, integral_time = self._gain or gain, self._integral_time or integral_time
        error, period = self._aim.value - self._readings.value, self._readings.period
        wanted = self._limited(self._pi.output(error, self._sent, period, gain, integral_time))
        return self._if_worthwhile(wanted, (wanted - self._sent) / gain / 2, near)

    def _switched(self, known: Predictor | None, near: float) -> float:
        """On and off, with hysteresis. With a known dead time it switches that much earlier."""
        time, aim = self._run.time, self._aim.value
        ahead, sign, hysteresis = self._readings.value, self._gain or 1.0, near
        if known:
            ahead, sign = known.at(time + known.response.delay), known.response.gain
            hysteresis = max(near, known.hysteresis(aim, max(self._first_stage, known.pace / 4)))
        if abs(aim - ahead) < hysteresis or time - self._commands.times[-1] < SWITCH_DWELL:
            return self._sent
        return float((aim - ahead) * sign > 0)

    def _if_worthwhile(self, wanted: float, moves_by: float, near: float) -> float:
        """A change is sent once leaving it out has cost more than the noise. Flicker cancels, and an offset adds up."""
        self._owed += moves_by
        worthwhile = abs(self._owed) > max(3 * self._readings.noise, near / 4)
        return wanted if worthwhile else self._sent

    def _limited(self, output: float) -> float:
        output = min(max(output, self._actuator.min), self._actuator.max)
        if self._stages and (known := self._tuning.predictor):  # the first fits are rough
            return self._stages.limited(output, self._run.time, known.response.delay)
        return output

    def _judge(self, known: Predictor | None, value: float, near: float) -> None:
        """Notice an arrival, and trip if none is coming."""
        readings, aim = self._readings, self._aim
        pace = known.pace if known else self._integral_time or 30 * self._first_stage
        if known or self._gain:
            limit = min(self._actuator.min, self._actuator.max, key=lambda limit: abs(limit - self._sent))
            pinned = abs(limit - self._sent) < 0.01 * self._span and abs(aim.value - value) > 2 * near
            lost = self._arrived.is_set() and not aim.slope and abs(aim.value - value) > self._longest_way / 2
            patience = (2.5 if lost else 5) * pace
            self._watch.check_headway(readings, value, aim.value, limit if pinned else None, patience)
            if not self._switch:
                self._watch.check_alive(readings, self._sent, 0.3 * self._span, 3 * pace)
        if aim.is_met(value, near, pace if known else 0.0):
            self._arrived.set()
        if known:
            self._review(known, aim.value - value, near)

    def _review(self, known: Predictor, error: float, near: float) -> None:
        """Stop learning once the move has settled, and start afresh if what was learnt is wrong."""
        tuning, time, noise = self._tuning, self._run.time, self._readings.noise
        if self._aim.slope or abs(error) > 2 * near:
            self._calm_since = time
        elif time - self._calm_since > 3 * known.pace:
            tuning.end()
        if not (self._aim.slope or self._switch):
            tuning.calm_down(time, error, 3 * near)
        if not tuning.learning:
            self._stages = None
        elif (
            self._stages
            and self._fresh_starts < FRESH_STARTS
            and self._stages.were_misread(time, self._sent, abs(error), noise, 2 * known.pace)
        ):
            self._stages, tuning.predictor = None, None
            self._fresh_starts += 1
