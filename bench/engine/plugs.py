"""All that the engine knows of simulation, telemetry and reports. `bench.jobs` plugs them in."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol

from bench.hardware.links import StandIns
from bench.store.state import RunState


class Simulator(StandIns, Protocol):
    """Takes the place of the hardware, on a virtual clock."""

    async def run(self) -> None:
        """Keep the plants moving, until cancelled."""

    def snapshot(self) -> dict[str, Any]:
        """What a checkpoint keeps for `restore`."""

    def restore(self, snapshot: Mapping[str, Any]) -> None: ...

    def to_json(self) -> dict[str, Any]:
        """What the manifest says of it."""


class Plug(Protocol):
    """Goes along with one run. Both calls come from the control thread, and neither may raise."""

    def begin(self, state: RunState, abort: Callable[[str], None]) -> None:
        """The folder is there, and nothing has moved."""

    def end(self, state: RunState) -> None:
        """The rig is safe, and the result is stored."""
