"""The ways in which a regulator chooses its output."""

import math

from bench.control.regulation.fit import Commands, Fit, Record

FIRST_STAGE = 0.01
LARGEST_STAGE = 0.05
"""Shares of the way to the actuator's limit. Small stages keep the leap out of a dead band small."""
GROWTH = 1.5
SLOWING = 1.12
"""Each stage lasts so much longer than the last, since silence may be a long dead time."""


class Stages:
    """Raises the output in growing stages, to see what it does. A switch is pulsed for ever longer."""

    def __init__(self, time: float, idle: float, limit: float, seconds: float, *, switch: bool) -> None:
        self._idle, self._limit, self._switch = idle, limit, switch
        self._seconds, self._ends = seconds, time + seconds
        self._share = 0.0
        self._idling = (time, math.inf)
        self.patience = time + (300 if switch else 150) * seconds
        """The time by which some response must have shown. A switch is off for half of that time."""

    def output(self, time: float, delay: float | None) -> float:
        """With a known `delay`, the response has been seen, and the stages need only wait for that."""
        if time >= self._ends:
            if self._switch:
                self._share = 1 - self._share
            else:
                largest = LARGEST_STAGE if delay is None else 3 * LARGEST_STAGE
                self._share = min(max(GROWTH * self._share, FIRST_STAGE), self._share + largest, 1.0)
            self._seconds *= SLOWING if delay is None else 1.0
            self._ends = time + max(self._seconds, delay or 0.0)
        return self._idle + self._share * (self._limit - self._idle)

    def were_misread(self, time: float, output: float, distance: float, noise: float, patience: float) -> bool:
        """Whether the output is back at idle, and the channel goes on moving away from its target all the same.

        A drift that sets in while the output is tried looks like a response, and may give the gain the wrong sign.
        """
        since, nearest = self._idling
        if output != self._idle or distance < nearest:
            self._idling = (time, distance)
            return False
        return time - since > patience and distance > nearest + 10 * noise

    def limited(self, wanted: float, time: float, delay: float) -> float:
        """An output that is at most one stage beyond those that have been tried."""
        reach = self._share * abs(self._limit - self._idle)
        if abs(wanted - self._idle) > reach:
            reach = abs(self.output(time, delay) - self._idle)
        return min(max(wanted, self._idle - reach), self._idle + reach)


class Predictor:
    """Steers where the channel will be once the dead time has passed: a Smith predictor with an observer of the load.

    The observer's drift is the integral action. It learns from the output that was really sent, so it cannot wind up.
    """

    def __init__(self, fit: Fit, record: Record, commands: Commands, pace: float) -> None:
        self.response, self._commands = fit.response, commands
        self.first_pace = self.pace = pace
        """The time constant with which an error is taken out, in seconds."""
        self._time, self.value, self._drift = record.points[0][0], fit.value, fit.drift
        for time, reading in record.points[1:]:
            self.observe(time, reading)

    def restart(self, time: float, reading: float) -> None:
        self._time, self.value = time, reading

    def at(self, time: float) -> float:
        return self.response.after(self.value, self._drift, self._commands, self._time, time)

    def observe(self, time: float, reading: float) -> None:
        if (seconds := time - self._time) <= 0:
            return
        expected, lag = self.at(time), self.response.lag
        # The observer's two poles lie at its pace, unless the channel's own lag is quicker.
        slow, quick = seconds / self.pace, seconds / min(self.pace, lag)
        surprise = reading - expected
        self._time, self.value = time, expected - surprise * math.expm1(seconds / lag - slow - quick)
        self._drift += surprise * math.expm1(-slow) * math.expm1(-quick) / self.response.growth(seconds)

    def output(self, ahead: float, aim: float, slope: float, period: float) -> float:
        """What brings the channel from `ahead` towards an aim that moves with `slope`."""
        response = self.response
        move = slope * period - (aim - ahead) * math.expm1(-period / self.pace)
        push = move / response.growth(period) + ahead / response.lag - self._drift
        return response.curve.output(push / response.gain)

    def hysteresis(self, aim: float, dwell: float) -> float:
        """For a switch: how far to either side the channel must go, for each state to last `dwell` seconds."""
        response = self.response
        ends = [response.lag * (self._drift + response.gain * response.curve.effort(state)) for state in (0, 1)]
        return min(abs(response.gain) * response.growth(dwell), *(abs(end - aim) for end in ends)) / 2

    def pi_gains(self, output: float, span: float) -> tuple[float, float]:
        """The gain and the integral time that suit this response near an output, by the SIMC rule."""
        response, curve = self.response, self.response.curve
        excess = max(abs(output - curve.idle) - curve.dead_band, span / 4)
        slope = response.gain * curve.power * excess ** (curve.power - 1)
        return 1 / (slope * (self.pace + response.delay)), min(response.lag, 4 * (self.pace + response.delay))


class Pi:
    """Proportional and integral action. The integral follows the output that was sent, so it cannot wind up."""

    def __init__(self, output: float) -> None:
        self._integral = output

    def output(self, error: float, sent: float, seconds: float, gain: float, integral_time: float) -> float:
        self._integral -= (sent - self._integral) * math.expm1(-seconds / integral_time)
        return self._integral + gain * error
