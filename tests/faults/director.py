"""Plays the operator's part in a case, and lets its faults strike."""

import asyncio

from bench.simulation.faults import Fault
from tests.faults.rehearsal import rehearsed

LINGER = 3.0
"""Seconds for which the operator leaves a pause or a prompt standing."""
GRACE = 30.0
"""Seconds beyond twice the usual duration, after which the operator stops a run."""
HUNG_AFTER = 900.0
"""Seconds after that."""
LOOK_EVERY = 0.02


class Director:
    """Build it before the controller, and give that to `prepare`."""

    def __init__(self, case, job):
        self._case, self._simulation = case, job.simulation
        self._faults = [Fault.parse(text, job.bench, job.needs) for text in case.faults]
        self.struck = []
        self.escaped = []
        """Exceptions in callbacks and tasks that nothing caught."""
        self._prompt_is_due = case.scene == "prompt"
        self._operate, job.simulation.operate = job.simulation.operate, self._operate_slowly

    def prepare(self, controller):
        self._controller, self._state = controller, controller.state
        loop, overdue = controller.clock.loop, 2 * rehearsed(self._case.protocol).duration + GRACE
        loop.set_exception_handler(lambda _, context: self.escaped.append(repr(context.get("exception", context))))
        loop.call_later(overdue, controller.abort, "stopped because it took too long")
        loop.call_later(overdue + HUNG_AFTER, loop.stop)
        if self._case.scene != "prompt":
            self._directing = loop.create_task(self._direct())

    async def _direct(self):
        state, scene = self._state, self._case.scene
        await _until(lambda: state.clock.origin is not None)
        await asyncio.sleep(self._case.at - state.time)
        if scene == "stop":
            self._controller.abort()
        if scene == "pause":
            state.clock.loop.person_is_needed = lambda: False  # or the pause would pass in real time
            await _until(self._controller.toggle_pause)
            await _until(lambda: state.phase == "paused")
        self._begin_faults()
        if scene == "pause":
            await asyncio.sleep(LINGER)
            self._controller.toggle_pause()

    async def _operate_slowly(self, prompt):
        if self._prompt_is_due and self._state.time > self._case.at - 0.001:  # the journal rounds its times
            self._prompt_is_due = False
            self._begin_faults()
            await asyncio.sleep(LINGER)
        return await self._operate(prompt)

    def _begin_faults(self):
        for fault in self._faults:
            self._state.clock.loop.call_later(fault.at, self._strike, fault)

    def _strike(self, fault):
        """Not through the controller, which lets no fault strike once the stop has begun."""
        if self._state.clock.ended_at is not None:
            return
        self.struck.append((fault, self._state.phase))
        if fault.name == "disk-full":
            self._state.recorder.fill_disk()
        else:
            self._simulation.inject(fault)


async def _until(condition):
    while not condition():
        await asyncio.sleep(LOOK_EVERY)
