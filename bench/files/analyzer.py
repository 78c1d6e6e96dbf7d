"""Declaring an evaluation of recorded data."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from bench.basics.settings import Settings
from bench.files.recording import Recording
from bench.plans.findings import Findings

S = TypeVar("S", bound=Settings)
Evaluate = Callable[[Sequence[Recording], S, Findings], None]


@dataclass
class Analysis(Generic[S]):
    evaluate: Evaluate[S]
    settings: type[S]

    def __post_init__(self) -> None:
        self.__doc__ = inspect.getdoc(self.evaluate) or ""


def analyzer(settings: type[S]) -> Callable[[Evaluate[S]], Analysis[Any]]:
    """Make a function of (recordings, settings, findings) a method of `hilbench analyze`."""
    return lambda evaluate: Analysis(evaluate, settings)
