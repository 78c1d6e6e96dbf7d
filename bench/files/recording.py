"""What every reader gives: named columns, with their timing where the file tells it."""

import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from bench.basics.blocks import Array
from bench.basics.errors import InputError, choose_from
from bench.files.samples import Filled, Samples
from bench.files.stretches import Timing, breaks_of, one_rate, timing_of, without_empty_cells

DAMAGE = "damaged run"
"""The entry in the metadata of a damaged run, and of what is exported from one."""


@dataclass
class Column:
    name: str
    unit: str
    values: Array
    """NaN where a cell is empty or holds no number."""
    rate: float | None = None
    """None if the file does not tell, or its steps are uneven, or it changes."""
    times: Array | None = None
    """Seconds, where the file has a time for each sample."""
    text: list[str] | None = None
    """The cells of a column of words."""
    breaks: tuple[int, ...] = ()
    """The rows that follow a gap or a change of rate."""
    source: str = ""
    heading: str = ""
    """As the file has it, with any unit."""
    origin: float | None = None
    """The Unix time at which the file's clock is zero, if it tells."""

    @property
    def samples(self) -> Samples:
        """The numbers, without the empty cells. In `analyze`, those of a run stay on the disk until they are read."""
        return self._filled.numbers

    @functools.cached_property
    def timing(self) -> Timing:
        """The stretches of the `samples`, each with its own start and rate. Empty if no rate is known."""
        if self.rate is None or not len(self.values):  # the readers set it; this is for a column that a script made
            return ()
        firsts = np.array([0, *self.breaks])
        starts = firsts / self.rate if self.times is None else self.times[firsts]
        after_a_number = np.isfinite(self.values[firsts - 1])
        rates, missing = np.full(len(firsts), self.rate), np.where(after_a_number, np.nan, 0.0)
        return without_empty_cells(timing_of(firsts, len(self.values), starts, rates, 1 / rates, missing), self._filled)

    def stretches(self) -> tuple[float, list[Array]]:
        """The rate, and the unbroken runs of samples, for methods that need even steps."""
        if self.rate is None and self.timing:
            raise InputError(f"{self.source}: the rate of {self.name} changes; cut the file to a part with one rate")
        if self.rate is None and self.times is not None:
            raise InputError(
                f"{self.source}: the time steps of {self.name} are uneven; "
                "if the samples were in fact taken evenly, give their rate with --rate HZ"
            )
        if self.rate is None:
            raise InputError(f"{self.source}: does not tell its sampling rate; give it with --rate HZ")
        filled = self._with_numbers()
        return self.rate, np.split(np.array(filled.numbers), filled.places(np.array(self.breaks, dtype=int)))

    def numbers(self) -> Array:
        """The values, without empty cells at the end. A hole among them is refused."""
        if (filled := self._with_numbers()).count < filled.ends[-1]:
            row = int(np.argmin(np.isfinite(self.values))) + 1
            raise InputError(
                f"{self.source}: {self.name} has no number in data row {row}; fill it in or cut the file there"
            )
        return self.values[: filled.count]

    @property
    def _filled(self) -> Filled:
        return Filled.of(self.values)

    def _with_numbers(self) -> Filled:
        if not (filled := self._filled).count:
            raise InputError(f"{self.source}: {self.name} holds no numbers; choose another channel")
        return filled


def set_timing(column: Column, timing: Timing, filled: Filled, *, of_rows: bool = True) -> None:
    """For a reader: the stretches of all the rows, empty or not, or else of the `samples`."""
    column.timing = without_empty_cells(timing, filled) if of_rows else timing
    column.rate, column.breaks = one_rate(column.timing or timing), breaks_of(column.timing, filled)


@dataclass
class Recording:
    source: str
    columns: list[Column]
    metadata: dict[str, str] = field(default_factory=dict)
    time_column: Column | None = None
    """The one among `columns` that holds the time."""
    simulated: bool = False
    warnings: list[str] = field(default_factory=list)
    typed: list[Column] = field(default_factory=list)
    """A short table once more, with every row below its heading, and each cell's `text` beside its value."""
    time_columns: list[Column] = field(default_factory=list)
    """All those that hold times, where channels have their own."""

    def __post_init__(self) -> None:
        for column in self.columns:
            column.source = self.source

    @property
    def damage(self) -> str | None:
        """A warning if the samples come from a run that was damaged."""
        return self.metadata.get(DAMAGE)

    @property
    def signals(self) -> list[Column]:
        """The columns of numbers, other than time."""
        clocks = {id(column) for column in (self.time_column, *self.time_columns)}
        return [column for column in self.columns if column.text is None and id(column) not in clocks]

    def column(self, name: str) -> Column:
        """By name in any letter case, with or without its unit, or by number from 1."""
        wanted = name.strip()
        for fold in (str, str.casefold):
            for column in self.columns:
                spellings = (
                    column.name,
                    column.heading or column.name,
                    f"{column.name} ({column.unit})",
                    f"{column.name} [{column.unit}]",
                )
                if fold(wanted) in map(fold, spellings):
                    return column
        if wanted.isdecimal() and 1 <= int(wanted[:9]) <= len(self.columns):
            return self.columns[int(wanted) - 1]
        for warning in self.warnings:  # it is in the file, but was not read
            if re.match(rf"(\S*/)?{re.escape(wanted)} was left out", warning, re.I):
                raise InputError(f"{self.source}: {warning}")
        choices = choose_from(wanted, dict.fromkeys(column.name for column in self.columns))
        raise InputError(f'{self.source}: has no channel "{name}"; {choices}')


@dataclass
class Grouped(Recording):
    """From a file whose channels were not all sampled together."""

    groups: list[list[Column]] = field(default_factory=list)
    """Columns of one length, among which one may be the others' time."""


def only_recording(recordings: Sequence[Recording]) -> Recording:
    if len(recordings) > 1:
        raise InputError(f"this method takes one file or run, not {len(recordings)}; give them one at a time")
    return recordings[0]


def find_column(recordings: Sequence[Recording], name: str | None, setting: str = "channel") -> Column:
    """The channel named `COLUMN`, or `N:COLUMN` in the Nth file. With no name, the only signal there is."""
    if name is None:
        signals = [column for recording in recordings for column in recording.signals]
        if len(signals) == 1:
            return signals[0]
        choices = choose_from("", dict.fromkeys(column.name for column in signals))
        raise InputError(f"{recordings[0].source}: say which channel with --set {setting}=NAME. {choices}")
    number, colon, rest = name.partition(":")
    if colon and number.strip().isdecimal():
        if not 1 <= int(number[:9]) <= len(recordings):
            raise InputError(f'{setting} is "{name}", but the files are numbered 1 to {len(recordings)}')
        return recordings[int(number) - 1].column(rest)
    found, refusals = [], []
    for recording in recordings:
        try:
            found.append(recording.column(name))
        except InputError as error:
            refusals.append(error)
    if len(found) > 1:
        raise InputError(f'{setting} is "{name}", which several files have; write {setting}=1:{name} for the first')
    if not found:
        raise refusals[0]
    return found[0]
