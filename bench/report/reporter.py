"""The plug that writes a run's report."""

from collections.abc import Callable

from bench.basics.errors import explained
from bench.store.folder import RunFolder
from bench.store.state import RunState


class Reporter:
    def begin(self, state: RunState, abort: Callable[[str], None]) -> None:
        pass

    def end(self, state: RunState) -> None:
        assert state.folder
        try:
            from bench.report.run import write_report  # matplotlib is slow to load, and the rig comes first

            write_report(RunFolder(state.folder))
        except Exception as error:
            state.report_failure = f"the report could not be written ({explained(error)}); try `hilbench report`"
