"""A session on a thread of its own, so that no screen can delay control, trips or recording."""

import asyncio
import contextlib
import threading
from collections.abc import Callable
from typing import Any

from bench.basics.clock import VirtualLoop
from bench.engine.live import Live
from bench.engine.session import Session
from bench.hardware.wiring import Bench
from bench.plans.needs import Needs
from bench.simulation.virtual import Simulation


class ControlThread:
    """The public methods may be called from any thread."""

    def __init__(
        self, bench: Bench, simulation: Simulation | None, speed: float = 1.0, needs: Needs | None = None
    ) -> None:
        self.bench, self.simulated = bench, simulation is not None or bench.file.simulated
        self.live = Live(VirtualLoop(speed) if simulation or bench.only_replays else asyncio.SelectorEventLoop())
        self.session = Session(bench, self.live, simulation, needs)
        self.error: BaseException | None = None
        """Why the session could not begin."""
        self.done, self.stop_asked = threading.Event(), False
        self._thread = threading.Thread(target=self._main, name="controller")

    def start(self) -> None:
        self._thread.start()

    def stop(self, reason: str = "stopped by the operator") -> None:
        """Asking again changes nothing: a stop that has begun always runs to its end."""
        self.stop_asked = True
        self._call(self.session.end, "aborted", reason)

    def wait(self) -> None:
        while not self.done.wait(0.2):  # a plain wait would keep signals out on Windows
            pass

    async def _work(self) -> None:
        raise NotImplementedError

    def _finish(self) -> None:
        """What is left to do once the loop has ended."""

    def _call(self, function: Callable[..., object], *arguments: Any) -> None:
        with contextlib.suppress(RuntimeError):  # the loop has closed
            self.live.loop.call_soon_threadsafe(function, *arguments)

    def _main(self) -> None:
        loop = self.live.loop
        try:
            loop.run_until_complete(self._work_and_close())
            self._finish()
        except BaseException as error:
            self.error = error
        finally:
            loop.close()
            self.live.phase = "ended"
            self.done.set()

    async def _work_and_close(self) -> None:
        try:
            await self._work()
        finally:
            self.live.ended_at = self.live.time
            await self.session.close()
            if strays := asyncio.all_tasks() - {asyncio.current_task()}:
                for task in strays:
                    task.cancel()
                await asyncio.wait(strays, timeout=1.0)
            await self.live.loop.shutdown_asyncgens()
