"""What an axial actuator is to follow: turning points of stress, repeated without end."""

import bisect
import hashlib
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pydantic import Field, field_validator, model_validator

from bench import Array, Findings, InputError, Settings, convert, find_column, read_recording
from bench.analysis.markov import MarkovMatrix, turning_points
from protocols.columns import converts
from protocols.fatigue.counts import Count
from protocols.fatigue.loads import matrix_of, samples_of
from protocols.quantities import Megapascals, SquareMillimetres

CONSTANT_AMPLITUDE = 280.0
MOST_DRAWN = 200_000
CLASSES = 32


class LoadBlock(Settings):
    amplitude: Megapascals = Field(gt=0)
    mean: Megapascals = 0.0
    cycles: Count


class ProgrammeSettings(Settings):
    area: SquareMillimetres = Field(20.0, gt=0)
    """The specimen's cross-section. Stress is force over this."""
    amplitude: Megapascals | None = Field(None, gt=0)
    """Of a constant-amplitude test; 280 MPa if nothing else is given. A history is scaled to this largest amplitude."""
    mean: Megapascals | None = None
    """The middle between the extremes, in both cases. Tension is positive."""
    blocks: list[LoadBlock] = Field([], max_length=10_000)
    """A block programme, as in [{ amplitude = "250 MPa", mean = "0 MPa", cycles = 500 }]."""
    history: str | None = None
    """A recording to follow. With no amplitude, it is taken as it is, in a unit of force or stress."""
    channel: str | None = None
    """Of that recording, if it has several."""
    markov: bool = False
    """Follow a sequence drawn from the history's Markov matrix, in place of the history itself."""
    cycles: Count = 10_000
    """The programme repeats until the specimen fails, or has seen so many."""

    @field_validator("history")
    @classmethod
    def _wherever_it_is_resumed(cls, path: str | None) -> str | None:
        return path and str(Path(path).expanduser().absolute())

    @model_validator(mode="after")
    def _one_programme(self) -> "ProgrammeSettings":
        if self.blocks and (self.history or self.amplitude or self.mean is not None):
            raise ValueError("blocks have their own amplitudes and means; leave out history, amplitude and mean")
        if (self.markov or self.channel) and not self.history:
            raise ValueError("markov and channel need a history; give its file")
        return self


@dataclass(frozen=True)
class Programme:
    point: Callable[[int], float]
    """The stress at each turning point, counted from 0."""
    low: float
    high: float
    fingerprint: str = ""
    """Of a history, whose file might change before a resume."""


def programme_of(settings: ProgrammeSettings, random: np.random.Generator | None, findings: Findings) -> Programme:
    """With no `random`, nothing is drawn: for checking a plan."""
    if settings.history:
        points, matrix = _history(settings, Path(settings.history), findings)
        low, high, fingerprint = points.min(), points.max(), hashlib.sha256(points.tobytes()).hexdigest()[:16]
        if matrix and random:
            points = matrix.draw(min(2 * settings.cycles, MOST_DRAWN), random)
        return Programme(lambda number: float(points[number % len(points)]), float(low), float(high), fingerprint)
    constant = LoadBlock(amplitude=settings.amplitude or CONSTANT_AMPLITUDE, mean=settings.mean or 0.0, cycles=1)
    blocks = settings.blocks or [constant]
    ends = list(itertools.accumulate(block.cycles for block in blocks))

    def point(number: int) -> float:
        block = blocks[bisect.bisect_right(ends, number // 2 % ends[-1])]
        return block.mean + block.amplitude * (-1 if number % 2 else 1)

    extremes = [block.mean + side * block.amplitude for block in blocks for side in (-1, 1)]
    return Programme(point, min(extremes), max(extremes))


def _history(settings: ProgrammeSettings, path: Path, findings: Findings) -> tuple[Array, MarkovMatrix | None]:
    column = find_column([read_recording(path)], settings.channel)
    stress = np.asarray(samples_of(column, findings))
    if not np.ptp(stress):
        raise InputError(f"{path}: {column.name} does not vary; choose another channel")
    if settings.amplitude:
        stress = (2 * (stress - stress.min()) / np.ptp(stress) - 1) * settings.amplitude
    elif converts(column.unit, "MPa"):
        stress = convert(stress, column.unit, "MPa")
    elif converts(column.unit, "N"):
        stress = convert(stress, column.unit, "N") / settings.area
    else:
        raise InputError(
            f"{path}: {column.name} is neither a force nor a stress by its unit; set amplitude to scale it"
        )
    if settings.mean is not None:
        stress = stress + settings.mean - (stress.min() + stress.max()) / 2
    if settings.markov:
        return (matrix := matrix_of(column, stress, CLASSES)).points, matrix
    return turning_points(stress), None
