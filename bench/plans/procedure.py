"""A test procedure as a plan knows it. The `Run` that it is given belongs to the engine, and so does `@protocol`."""

import inspect
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from bench.basics.settings import Settings
from bench.plans.needs import Needs

S = TypeVar("S", bound=Settings)


@dataclass
class Protocol(Generic[S]):
    procedure: Callable[[Any, S], Awaitable[None]]
    settings: type[S]
    needs: Callable[[Needs, S], None]
    rig: str | None

    def __post_init__(self) -> None:
        self.__doc__ = inspect.getdoc(self.procedure) or ""

    async def __call__(self, run: Any, settings: S) -> None:
        """One protocol runs another by calling it, and calls its `needs` too."""
        await self.procedure(run, settings)
