"""Holding the RMS of broadband noise by the generator's amplitude."""

from bench import Actuator, Trip

FIRST, PROVEN_BY = 0.02, 0.15
"""Shares of the largest drive: where it starts, and by where the table must have answered."""
STEP = 1.25
"""The most by which one correction raises the drive."""


class LevelControl:
    def __init__(self, shaker: Actuator, noise_floor: float) -> None:
        self._shaker, self._noise_floor = shaker, noise_floor
        self._drive = 0.0
        self._gain: float | None = None
        self._held_at_limit = 0

    async def begin(self) -> None:
        """From rest, or go on from the present level."""
        self._drive = self._drive or FIRST * self._shaker.max
        await self._shaker.set(self._drive)

    def rested(self) -> None:
        self._drive = 0.0

    async def correct(self, measured: float, target: float) -> None:
        """Call it with the RMS of each window. Raises Trip if the table does not follow the drive."""
        gain, answers = measured / self._drive, measured > 3 * self._noise_floor
        unproven = self._gain is None and not answers and self._drive > PROVEN_BY * self._shaker.max
        if unproven or (self._gain and gain < self._gain / 3):
            raise Trip(
                f"table shows {measured:.3g} m/s² at a drive of {self._drive:.3g} V: "
                "the control sensor has come off, or the amplifier is off"
            )
        if answers:
            self._gain = gain if self._gain is None else 0.7 * self._gain + 0.3 * gain
        # The gain is averaged, so the scatter of one window hardly moves the drive.
        wanted = min(target / (self._gain or gain or 1e-9), STEP * self._drive)
        self._held_at_limit = self._held_at_limit + 1 if wanted > self._shaker.max else 0
        if self._held_at_limit > 8:
            raise Trip(f"the shaker gives {measured:.3g} m/s² at its largest drive, short of {target:g} m/s²")
        self._drive = min(wanted, self._shaker.max)
        await self._shaker.set(self._drive)
