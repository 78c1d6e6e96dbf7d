"""One cant through the saw: the feed, what is watched, and what is done about it."""

import asyncio
import statistics
from collections import deque
from typing import Annotated

import numpy as np
from pydantic import Field, model_validator

from bench import Array, Millimetres, Percent, Plot, Run, Series, Trip, Unit
from bench.analysis import Statistics, keep_peaks
from protocols.plotting import drawn, level
from protocols.quantities import Celsius
from protocols.sawmill.motion import Drive, tension_channels
from protocols.sawmill.setup import SetupSettings
from protocols.sensing.wild import Tamed

Feed = Annotated[float, Unit("m/min")]

MM_PER_SECOND = 1000 / 60
CLEAN_STRETCH = 40.0
"""The millimetres of cut, from the gauge's first reading on, that show what clean teeth need."""
CALM_STRETCH = 100.0
"""The millimetres without trouble after which a slowed feed is restored."""
STALL = 0.93
"""The share of their idle speed below which the shafts are jamming."""
WILD = {"power": 1.0, "temperature": 3.0, "vibration": 10.0, "deflection": 0.1}
"""What is summed up over a cut, each with the least departure of one reading that counts as wild."""


class CutSettings(SetupSettings):
    feeds: list[Annotated[Feed, Field(ge=0.05)]] = Field([2.0, 3.0, 4.0], min_length=1, max_length=100)
    """One cant is cut at each."""
    cant_length: Millimetres = Field(1000.0, ge=150, le=20_000)
    """Along the feed."""
    cant_height: Millimetres = Field(275.0, ge=10, le=1000)
    """The depth of the cut."""
    max_approach: Millimetres = Field(500.0, gt=0)
    """The run trips if the gauge has seen no wood after this much feed."""
    tolerance: Millimetres = Field(0.5, gt=0)
    """Of a board's thickness, either way."""
    min_cpk: float = Field(1.33, gt=0)
    """A cut holds the tolerance with this Cpk or more."""
    air: bool = True
    """Blow the kerfs clear throughout each cut."""
    spray: bool = True
    """Spray the blades from the first sign of wander or resin to the end of the cant."""
    slow_to: Percent = Field(70.0, ge=10, le=100)
    """The feed during wander or resin build-up."""
    wander: Millimetres = Field(0.8, gt=0)
    """A blade wanders if it is deflected so far, or if a board is off by twice as much."""
    max_wander: Millimetres = Field(2.5, gt=0)
    """At this the run trips."""
    resin_power: Percent = Field(135.0, gt=100)
    """Resin is building up if the cutting power for the feed is this share of that at the cant's start..."""
    resin_temperature: Celsius = 90.0
    """...or if the blade is this hot."""
    jam_power: Percent = Field(250.0, gt=100)
    """At this share the saw is jamming, and the run trips."""

    @model_validator(mode="after")
    def _warnings_first(self) -> "CutSettings":
        if self.wander >= self.max_wander:
            raise ValueError("wander must be less than max_wander")
        if self.resin_power >= self.jam_power:
            raise ValueError("resin_power must be less than jam_power")
        return self


def cant_name(number: int, feed: float) -> str:
    return f"Cant {number} at {feed:g} m/min"


class Cut:
    """Make it with the blades at speed and clear of the wood. After `through`, it holds what was measured."""

    def __init__(self, run: Run, settings: CutSettings, number: int) -> None:
        self._run, self._settings, self.feed = run, settings, settings.feeds[number - 1]
        self._name = cant_name(number, self.feed)
        self._blades = tension_channels(run.channels)
        self.nominal = np.array(settings.thicknesses(len(self._blades)))
        self.watched = {name: Statistics() for name in WILD}
        self.least_tension = np.inf
        self.troubles: set[str] = set()
        self.gaps = False
        self.length = self.duration = self.idle_power = self.zero = 0.0
        self._readings: list[Array] = []
        """While wood is under the gauge: the time, the travel and each board's thickness."""
        self._trace: list[tuple[float, float, float]] = []
        self._clean: list[float] = []
        self._recent: deque[float] = deque(maxlen=3)
        self._origin, self._idle_speed = run.latest("travel"), 0.0

    @property
    def thickness(self) -> Array:
        """A row for each board. The first and the last reading may lie on an edge, and are left out."""
        return np.array(self._readings[1:-1]).reshape(-1, len(self.nominal) + 2).T[2:]

    @property
    def mean_feed(self) -> float:
        """The set feed, or the measured mean under the gauge if it had to be slowed."""
        seconds, millimetres = (self._readings[-1] - self._readings[0])[:2]
        slowed = self.troubles and self._settings.slow_to < 100
        return min(float(millimetres / seconds / MM_PER_SECOND), self.feed) if slowed else self.feed

    async def through(self) -> None:
        run = self._run
        idle = await asyncio.gather(*(run.measure(name, 0.5) for name in ("power", "deflection", "speed")))
        self.idle_power, self.zero, self._idle_speed = (each.mean for each in idle)
        if self.idle_power <= 0:
            raise Trip(f"power is {self.idle_power:.2f} kW with the blades running: check its sensor")
        await run.actuator("air").set(self._settings.air)
        started = run.time
        try:
            async with asyncio.TaskGroup() as tasks:
                watching = [tasks.create_task(self._summarise(name)) for name in self.watched]
                watching.append(tasks.create_task(self._steer()))
                await self._gauge()
                for task in watching:
                    task.cancel()
        finally:
            self._draw()
        self.duration = run.time - started
        for name in ("feed", "spray", "air"):
            await run.actuator(name).rest()

    async def _summarise(self, channel: str) -> None:
        with self._run.stream(channel, span=0.2 if channel == "deflection" else 0.0) as blocks:
            async for block in Tamed(self._run, blocks, {channel: WILD[channel]}):
                self.watched[channel].add(block[channel])

    async def _gauge(self) -> None:
        """Until the cant has left the gauge."""
        settings, readings = self._settings, self._readings
        boards = [f"board{number + 1}" for number in range(len(self.nominal))]
        with self._run.stream(*boards, "travel") as blocks:
            async for block in blocks:
                self.gaps |= block.after_gap and bool(readings)
                for time, (*thickness, travel) in zip(block.times, block.values.T, strict=True):
                    travel -= self._origin
                    self.length = travel - readings[0][1] if readings else 0.0
                    if (present := thickness > self.nominal / 2).all():
                        readings.append(np.array([time, travel, *thickness]))
                    elif readings and self.length < 0.8 * settings.cant_length:
                        raise Trip(
                            f"{boards[np.argmin(present)]} ended after {self.length:.0f} mm: check the gauge, "
                            "and cant_length"
                        )
                    elif readings:
                        return
                    elif travel > settings.max_approach:
                        missing = boards[np.argmin(present)]
                        raise Trip(
                            f"{missing} shows no wood after {travel:.0f} mm of feed: check the cant and the gauge"
                        )
                    if self.length > 1.2 * settings.cant_length:
                        raise Trip(f"the gauge still shows wood after {self.length:.0f} mm: check it, and cant_length")

    async def _steer(self) -> None:
        run, settings = self._run, self._settings
        feed, slowed_until = Drive(run, "feed", "travel", per_second=MM_PER_SECOND), -np.inf
        await feed.set(self.feed)
        with run.stream("deflection", span=0.08) as blocks:
            async for block in blocks:
                travel, deflection = run.latest("travel") - self._origin, block["deflection"].mean() - self.zero
                self._trace.append((travel, deflection, run.latest("power")))
                self.least_tension = min(self.least_tension, *map(run.latest, self._blades))
                if trouble := self._trouble(travel, deflection):
                    if travel > slowed_until:
                        remedy = f"feed at {settings.slow_to:g} %" + (", spray on" if settings.spray else "")
                        run.note(f"{trouble} after {travel:.0f} mm of feed: {remedy}")
                        await run.actuator("spray").set(settings.spray)
                    self.troubles.add(trouble)
                    slowed_until = travel + CALM_STRETCH
                await feed.set(self.feed * (settings.slow_to / 100 if travel <= slowed_until else 1))
                run.progress(self.length / settings.cant_length)
                if len(self._trace) % (5 + len(self._trace) // 100) == 0:
                    self._draw()

    def _trouble(self, travel: float, deflection: float) -> str | None:
        """What the feed can be slowed for. What it cannot be, trips."""
        run, settings = self._run, self._settings
        effort = self._effort()
        if run.latest("power") < self.idle_power / 2:
            raise Trip(f"power fell to {run.latest('power'):.2f} kW in the cut: check its sensor and the belts")
        if effort > settings.jam_power or run.latest("speed") < STALL * self._idle_speed:
            raise Trip(
                f"the saw is jamming after {travel:.0f} mm of feed, with {run.latest('power'):.1f} kW at "
                f"{run.latest('speed'):.0f} rpm: clean the blades, and use air, spray or less feed"
            )
        # The laser sees one blade. The boards tell of the others, and two blades share a board's error.
        board = np.abs(self._readings[-2][2:] - self.nominal).max() / 2 if len(self._readings) > 2 else 0.0
        if (wander := max(abs(deflection), board)) > settings.max_wander:
            raise Trip(
                f"a blade wandered by {wander:.2f} mm after {travel:.0f} mm of feed: "
                "check its offset, and use more tension or less feed"
            )
        if wander > settings.wander:
            return "wander"
        hot = run.latest("temperature") > settings.resin_temperature
        return "resin" if hot or effort > settings.resin_power else None

    def _effort(self) -> float:
        """The cutting power for the feed, in per cent of that with clean teeth; 100 until that is known."""
        feed = self._run.latest("feed_speed")
        if not self._readings:
            return 100.0
        if feed <= 0:
            raise Trip("feed_speed is zero in the cut: check the feed and its sensor")
        self._recent.append(effort := (self._run.latest("power") - self.idle_power) / feed)
        if self.length < CLEAN_STRETCH or not self._clean:
            self._clean.append(effort)
            return 100.0
        # In a very light cut the power's noise must not pass for resin.
        clean = max(statistics.median(self._clean), 0.1 * self.idle_power / feed)
        return 100 * statistics.median(self._recent) / clean

    def _draw(self) -> None:
        run, tolerance = self._run, self._settings.tolerance
        if len(self._trace) > 1:
            travel, deflection, power = np.array(self._trace).T
            for title, label, values in (("Blade deflection", "mm", deflection), ("Motor power", "kW", power)):
                others = [each for each in drawn(run, title) if each.label != self._name]
                series = [*others[-5:], Series(self._name, *keep_peaks(travel, values))]
                run.plot(Plot(title, "Feed travel (mm)", f"{title} ({label})", series))
        if len(self._readings) > 3:
            along = np.array(self._readings)[1:-1, 1] - self._readings[0][1]
            errors = enumerate(self.thickness - self.nominal[:, None], 1)
            series = [Series(f"board {number}", *keep_peaks(along, error)) for number, error in errors]
            series += [level("tolerance", edge, along[0], along[-1]) for edge in (-tolerance, tolerance)]
            run.plot(Plot(self._name, "Along the cant (mm)", "Thickness error (mm)", series))
