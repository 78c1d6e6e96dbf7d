"""The plug that lets faults strike a run."""

from collections.abc import Callable

from bench.simulation.faults import Fault
from bench.simulation.virtual import Simulation
from bench.store.state import RunState


class Injector:
    def __init__(self, simulation: Simulation | None, faults: list[Fault]) -> None:
        self._simulation, self.faults = simulation, faults
        self._state: RunState | None = None

    def begin(self, state: RunState, abort: Callable[[str], None]) -> None:
        self._state = state
        for fault in self.faults:
            state.clock.loop.call_later(fault.at, self._strike, fault, state)

    def end(self, state: RunState) -> None:
        self._state = None

    def inject(self, fault: Fault) -> None:
        """Now, from any thread."""
        if state := self._state:
            state.clock.call(self._strike, fault, state)

    def _strike(self, fault: Fault, state: RunState) -> None:
        if state.recorder is None or state.status == "completed":
            return
        state.journal("fault", f"simulated fault: {fault}")
        if fault.name == "disk-full":
            state.recorder.fill_disk()
        elif self._simulation:
            self._simulation.inject(fault)
