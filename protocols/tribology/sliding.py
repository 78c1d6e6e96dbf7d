"""A stretch of sliding at one load and speed: what is asked for, and how far it has come."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from bench import Plot, Run, Series
from bench.analysis import keep_peaks
from bench.analysis.friction import SteadyFriction
from protocols.plotting import drawn, level

MOST_POINTS = 1000


@dataclass(frozen=True)
class Stage:
    name: str
    """Unique in the run: checkpoints and the plot know the stage by it."""
    load: float
    rpm: float
    duration: float = math.inf
    turns: float = math.inf
    may_seize: bool = False
    """A seizure is a result, and does not trip the run."""
    brief: bool = False
    """It is never paused, and after a break it starts anew."""

    @property
    def plot(self) -> str:
        return "Friction in the latest run" if self.brief else "Friction"

    def ending(self, slide: "Slide") -> str | None:
        return "time" if slide.time >= self.duration else "distance" if slide.turns >= self.turns else None


@dataclass
class Slide:
    time: float = 0.0
    turns: float = 0.0
    ending: str | None = None
    """Why it ended: seizure, time, distance, or what the protocol's own watch said."""
    friction: float = math.nan
    """The coefficient in the latest block."""
    temperature: float | None = None
    """The latest, if the bench measures it."""
    times: list[float] = field(default_factory=list)
    curve: list[float] = field(default_factory=list)
    """The coefficient at `times`: means over `_step`, which doubles whenever the curve gets long."""
    sums: dict[str, float] = field(default_factory=dict)
    """What a protocol has added up with `tally`. Like the rest, it outlasts a break."""
    peak: float | None = None
    """The largest coefficient of a single reading."""
    _step: float = 0.25
    _load_time: float = 0.0
    _friction_time: float = 0.0
    _logged_time: float = 0.0
    _open: tuple[float, float] = (0.0, 0.0)

    @classmethod
    def of(cls, run: Run, stage: Stage) -> "Slide":
        """A new slide, or the one in the last checkpoint. Its curve is kept in the plot, to spare the journal."""
        if stage.name not in run.saved:
            return cls(_step=0.0) if stage.brief else cls()
        slide = cls(**run.saved[stage.name])
        for series in drawn(run, stage.plot):
            if series.label == stage.name:
                slide.times, slide.curve = np.asarray(series.x).tolist(), np.asarray(series.y).tolist()
        return slide

    @property
    def seized(self) -> bool:
        return self.ending == "seizure"

    @property
    def load(self) -> float:
        """The mean: as measured, or as asked for where no sensor reads it."""
        return self._load_time / self.time

    @property
    def mean_friction(self) -> float | None:
        """At full speed, and before any seizure."""
        return self._friction_time / self._logged_time if self._logged_time else None

    @property
    def turn(self) -> float:
        """Seconds for one turn. Zero if it has made none."""
        return self.time / self.turns if self.turns > 0 else 0.0

    def advance(self, seconds: float, turns: float, load: float) -> None:
        self.time += seconds
        self.turns += turns
        self._load_time += seconds * load

    def log(self, friction: float, seconds: float) -> bool:
        """Take in the friction of the last `seconds`. True if the curve has gained a point."""
        self.friction = friction
        self._friction_time += friction * seconds
        self._logged_time += seconds
        total, span = self._open = self._open[0] + friction * seconds, self._open[1] + seconds
        if span < self._step:
            return False
        self.times.append(self.time - span / 2)
        self.curve.append(total / span)
        self._open = (0.0, 0.0)
        if len(self.curve) >= MOST_POINTS:
            pairs = np.array([self.times, self.curve])[:, :MOST_POINTS].reshape(2, -1, 2)
            self.times, self.curve = pairs.mean(axis=2).tolist()
            self._step = 2 * span - 0.05
        return True

    def reach(self, peak: float) -> None:
        self.peak = max(self.peak or 0.0, peak)

    def tally(self, name: str, value: float) -> None:
        self.sums[name] = self.sums.get(name, 0.0) + value

    def seize(self, peak: float, seconds: float) -> None:
        """The samples of the last `seconds` hold a seizure. The curve gets its foot and its top."""
        self.ending = "seizure"
        self.reach(peak)
        self.times += [self.time - seconds, self.time]
        self.curve += [0.0 if math.isnan(self.friction) else self.friction, peak]

    def show(self, run: Run, stage: Stage) -> None:
        if "temperature" in run.channels and math.isfinite(run.latest("temperature")):
            self.temperature = run.latest("temperature")
        curves = {} if stage.brief else {series.label: series for series in drawn(run, stage.plot)}
        curves[stage.name] = Series(stage.name, self.times[:], self.curve[:])
        run.plot(Plot(stage.plot, "Sliding time (s)", "Friction coefficient", list(curves.values())))
        if done := max(self.time / stage.duration, self.turns / stage.turns):
            run.progress(done)

    def save(self, run: Run, stage: Stage) -> None:
        self.show(run, stage)
        if not stage.brief:
            state = {name: value for name, value in vars(self).items() if name not in ("times", "curve", "friction")}
            run.checkpoint(**{stage.name: state})


def friction_plot(
    along: ArrayLike, friction: ArrayLike, steady: SteadyFriction | None, label: str, axis: str = "Sliding time (s)"
) -> Plot:
    marks = [level("steady", steady.mean, steady.start, steady.end, limit=False)] if steady else []
    return Plot("Friction", axis, "Friction coefficient", [Series(label, *keep_peaks(along, friction)), *marks])
