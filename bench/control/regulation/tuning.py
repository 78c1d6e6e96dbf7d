"""A regulator's learning: when to fit the response again, and how briskly to steer by it."""

from bench.control.regulation.fit import Commands, Curve, Fit, Record, Response, fit, placed
from bench.control.regulation.laws import Predictor
from bench.control.regulation.readings import ENOUGH, Readings
from bench.engine.run import Run

REFIT_AFTER = 1.08
"""The record is fitted again once it is so much longer."""
LONGEST_RECORD = 80
"""In paces. The readings of a longer record are averaged too coarsely to show the delay."""
MATURE = 8
"""In paces. A response that has explained so long a record gives way only to a far better one."""
SWINGS = 4
"""So many swings in a row, from side to side of the target, show that the steering is too brisk."""
NOISE_SHARE = 0.02
"""Of the actuator's range: noise must not shake the output by more."""
DEAD_BANDS = (0, 0.2, 0.35, 0.5, 0.6, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95)
"""Shares of the output at which the channel first answered."""
POWERS = (1, 2)
"""A pump's pressure goes with the square of its speed, and a heater's power with that of its voltage."""


class Tuning:
    """Learns during a move, and not during a hold: there the output only answers disturbances, which would mislead."""

    def __init__(self, run: Run, commands: Commands, low: float, high: float, sign: float) -> None:
        self._run, self._commands, self._sign = run, commands, sign
        self._low, self._high = low, high
        self._idle = commands.outputs[0]
        self._record: Record | None = None
        self._fitted_at = self._showed_after = self._showed_at = 0.0
        self._swing = (0.0, 0.0, 0)
        self._earlier: Predictor | None = None
        self.predictor: Predictor | None = None

    def begin(self) -> None:
        """A move begins."""
        self._record, self._fitted_at, self._earlier = Record(), 0.0, self.predictor

    def end(self) -> None:
        """The move has settled."""
        self._record = None

    @property
    def learning(self) -> bool:
        return self._record is not None

    async def observe(self, readings: Readings, *, switch: bool) -> None:
        record, known = self._record, self.predictor
        if known:
            known.observe(readings.time, readings.value)
        if record is None:
            self._commands.forget_before(readings.time - (known.response.delay if known else 0.0) - 10.0)
            return
        record.add(readings.time, readings.value)
        long_enough = max(REFIT_AFTER * self._fitted_at, 3 * self._earlier.pace if self._earlier else 0.0)
        if len(record.points) < 1.5 * ENOUGH or record.duration < long_enough:
            return
        self._fitted_at = record.duration
        if not known:
            self._showed_after, self._showed_at = record.duration, abs(self._commands.outputs[-1] - self._idle)
        if found := await self._run.compute(self._better_fit, record, readings.noise, switch):
            self.predictor = Predictor(found, record, self._commands, self._pace(found.response, readings))
        if known and record.duration > LONGEST_RECORD * known.pace:
            self.end()

    def calm_down(self, time: float, error: float, large: float) -> None:
        """Steer more gently if the channel keeps swinging about a target that stands still."""
        known, (side, since, swings) = self.predictor, self._swing
        if known and abs(error) > large and error * side <= 0:
            swings = swings + 1 if time - since < 8 * known.pace else 1
            if swings > SWINGS and known.pace < 4 * known.first_pace:
                known.pace, swings = 1.5 * known.pace, 0
            self._swing = (error, time, swings)

    def _better_fit(self, record: Record, noise: float, switch: bool) -> Fit | None:
        """The sign and the dead band that an earlier move has taught stay."""
        bands, sign = [share * self._showed_at for share in DEAD_BANDS], self._sign
        if self._earlier:
            bands, sign = [self._earlier.response.curve.dead_band], self._earlier.response.gain
        curves = [Curve(self._idle, band, power) for band in bands for power in POWERS]
        found = fit(record, self._commands, [Curve(self._idle)] if switch else curves, noise, sign)
        known = self.predictor
        if not found or not known or (not self._earlier and record.duration < MATURE * known.pace):
            return found
        readings = [reading for _, reading in record.points]
        allowed = max(3 * found.misfit, 0.015 * (max(readings) - min(readings)))
        return found if placed(known.response, record, self._commands).misfit > allowed else None

    def _pace(self, response: Response, readings: Readings) -> float:
        """No quicker than the dead time allows, nor than the noise does, nor much more than the channel has shown."""
        period, effort = readings.period, response.curve.effort
        steepest = abs(response.gain * (effort(self._high) - effort(self._low)))
        quiet: float = (2 * readings.noise * period**0.5 / (NOISE_SHARE * steepest)) ** (2 / 3)
        return max(1.2 * response.delay + 4 * period, quiet, min(response.lag, self._showed_after) / 6)
