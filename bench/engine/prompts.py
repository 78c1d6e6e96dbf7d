"""Who answers a prompt."""

import asyncio
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from bench.basics.errors import Aborted, InputError, choose_from
from bench.plans.needs import Needs
from bench.plans.prompt import YES_OR_NO, Prompt, SimulatedOperator
from bench.store.state import RunState

AT_THE_BENCH = 60.0
"""Seconds after an answer for which its giver is taken to be there still, and is not called to the next prompt."""


@dataclass
class Attendance:
    """Who is there to answer."""

    person: bool = False
    yes: bool = False
    """Confirmations are accepted unseen. A measurement never is."""
    answers: Sequence[tuple[str, str]] = ()
    """Given ahead of time. A measurement is used once, so give one for each time that it is asked."""
    demonstration: bool = False
    """The simulated operator answers if the person does not."""

    def check(self, needs: Needs, *, simulated: bool) -> None:
        """Refuse, before anything moves, answers that fit no prompt and prompts that nobody can answer."""
        for key, text in self.answers:
            if key not in needs.prompts:
                raise InputError(f"--answer {key}: this plan has no such prompt; {choose_from(key, needs.prompts)}")
            try:
                Prompt(key, "", needs.prompts[key]).parse(text)
            except ValueError as error:
                raise InputError(f'--answer {key} is "{text}", but {error}') from None
        for key, unit in needs.prompts.items():
            if not (self.person or simulated or key in dict(self.answers) or (self.yes and unit is None)):
                remedy = "--yes" if unit is None else f"--answer {key}={'yes or no' if unit == YES_OR_NO else 'VALUE'}"
                raise InputError(
                    f'this plan asks the operator for "{key}", and nobody is there; '
                    f"run it in a terminal, or add {remedy}"
                )


class Prompter:
    def __init__(
        self,
        attendance: Attendance,
        simulated: SimulatedOperator | None,
        state: RunState,
        call: Callable[[Prompt], None],
    ) -> None:
        """`call` fetches a person to a prompt that waits for one."""
        self._attendance, self._simulated, self._state, self._call = attendance, simulated, state, call
        self._present_until = -math.inf
        self._given = list(attendance.answers)
        self._reply: asyncio.Future[float] | None = None
        self.attended = attendance.person or simulated is not None

    async def ask(self, prompt: Prompt) -> float:
        self._state.journal("prompt", prompt.text, key=prompt.key)
        if self._simulated:  # whoever answers, somebody has to do the job on the plant
            reading = await self._simulated(prompt)
            prompt = replace(prompt, suggestion=1.0 if prompt.unit is None else reading)
        value, source = await self._answer(prompt)
        self._state.journal("answer", f"{prompt.written(value)} ({source})", key=prompt.key, value=value, source=source)
        if prompt.unit is None and not value:
            raise Aborted(f'the operator answered no to "{prompt.text}"')
        return value

    def answer(self, prompt: Prompt, value: float) -> None:
        """An answer that comes after its prompt has gone is not taken for the next one."""
        if prompt is self._state.prompt and self._reply and not self._reply.done():
            self._reply.set_result(value)

    async def _answer(self, prompt: Prompt) -> tuple[float, str]:
        attendance = self._attendance
        given = next((pair for pair in self._given if pair[0] == prompt.key), None)
        if given:
            if prompt.unit is not None:
                self._given.remove(given)
            try:
                return prompt.parse(given[1]), "--answer"
            except ValueError as error:
                raise Aborted(f'--answer {prompt.key} is "{given[1]}", but {error}') from None
        if attendance.yes and prompt.unit is None:
            return 1.0, "--yes"
        stand_in = prompt.suggestion is not None
        if attendance.person and not (stand_in and attendance.yes):
            patience = 1.5 if self._reply else 5.0  # a demonstration may have sixty prompts
            self._reply, self._state.prompt = asyncio.get_running_loop().create_future(), prompt
            calling = self._state.clock.loop.call_later(
                max(self._present_until - time.monotonic(), 0), self._call, prompt
            )
            try:
                await asyncio.wait([self._reply], timeout=patience if stand_in and attendance.demonstration else None)
            finally:
                calling.cancel()
                self._state.prompt = None
            if self._reply.done():
                self._present_until = time.monotonic() + AT_THE_BENCH
                return self._reply.result(), "operator"
        if prompt.suggestion is None:
            raise Aborted(f'nobody is there to answer "{prompt.text}"; give --answer {prompt.key}=VALUE for each time')
        return prompt.suggestion, "simulated operator"
