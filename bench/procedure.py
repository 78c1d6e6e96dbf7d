"""Declaring a test procedure, or an evaluation of recorded data."""

import inspect
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from bench.findings import Findings
from bench.settings import Settings

if TYPE_CHECKING:
    from bench.engine.run import Run
    from bench.files.recording import Recording
    from bench.needs import Needs

S = TypeVar("S", bound=Settings)


@dataclass
class Protocol(Generic[S]):
    procedure: Callable[["Run", S], Awaitable[None]]
    settings: type[S]
    needs: Callable[["Needs", S], None]
    rig: str | None

    def __post_init__(self) -> None:
        self.__doc__ = inspect.getdoc(self.procedure) or ""

    async def __call__(self, run: "Run", settings: S) -> None:
        """One protocol runs another by calling it, and calls its `needs` too."""
        await self.procedure(run, settings)


def protocol(
    settings: type[S], needs: Callable[["Needs", S], None], *, rig: str | None = None
) -> Callable[[Callable[["Run", S], Awaitable[None]]], Protocol[S]]:
    """Make an async function a protocol. Its docstring is the method as the report states it.

    `needs` declares its roles, results and prompts, so that they are checked before anything moves.
    `rig` names the simulated rig that `--sim` uses.
    """
    return lambda procedure: Protocol(procedure, settings, needs, rig)


Evaluate = Callable[[Sequence["Recording"], S, Findings], None]


@dataclass
class Analysis(Generic[S]):
    evaluate: Evaluate[S]
    settings: type[S]

    def __post_init__(self) -> None:
        self.__doc__ = inspect.getdoc(self.evaluate) or ""


def analyzer(settings: type[S]) -> Callable[[Evaluate[S]], Analysis[Any]]:
    """Make a function of (recordings, settings, findings) a method of `hilbench analyze`."""
    return lambda evaluate: Analysis(evaluate, settings)
