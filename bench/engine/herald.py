"""What a run tells people who are not at the bench, and in which words."""

from collections import deque
from collections.abc import Mapping
from typing import Any

from bench.basics import wording
from bench.engine.job import Job
from bench.plans.prompt import Prompt
from bench.safety.notices import URGENT, Level, Notice, Notifier, Outbox
from bench.store.state import RunState


class Herald:
    """Only `close` waits for anything."""

    def __init__(self, job: Job, state: RunState) -> None:
        self._job, self._state = job, state
        self.notifier = Notifier() if job.attendance.demonstration else Notifier.from_environment()
        self.unjournalled: list[str] = []
        """Notices that failed when the journal was not open. Screens get them as events all the same."""
        self._outbox = Outbox(self.notifier, self._failed)
        self._unsent: deque[str] = deque()
        self._in_doubt: set[str] = set()
        self._status = "running"
        state.listeners.append(self._hear)

    def _hear(self, event: Mapping[str, Any]) -> None:
        """A trip or an error is not told from here but by `ended`, which can say how the stop went."""
        if event["kind"] == "unconfirmed":
            actuators = _actuators_of(event) or {"the rig"}
            if not actuators <= self._in_doubt:
                self._in_doubt |= actuators
                self._post("STOP NOT CONFIRMED", event["text"], URGENT)
        elif event["kind"] == "confirmed":
            self._in_doubt -= _actuators_of(event) or self._in_doubt
            if others := ", ".join(sorted(self._in_doubt)):
                self._post(f"STOP STILL NOT CONFIRMED for {others}", event["text"], URGENT)
            else:
                self._post("The stop got through after all", event["text"], "warning")

    def waiting(self, prompt: Prompt) -> None:
        self._post("Waiting for the operator", prompt.text, "warning")

    def ended(self, status: str, verdict: str, reason: str | None) -> None:
        """Told again only if the status has changed since."""
        if status == self._status:
            return
        self._status = status
        outcome = wording.outcome({"status": status, "verdict": verdict})
        facts = f"Status: {status}\nVerdict: {verdict}"
        text = f"Reason: {reason}\n{facts}" if reason else facts
        if self._state.unconfirmed:
            self._post(f"{outcome}, STOP NOT CONFIRMED", text, URGENT)
        else:
            self._post(outcome, text, "success" if status == "completed" and verdict != "fail" else "warning")

    def close(self) -> None:
        self._outbox.close()
        self.journal_unsent()

    def journal_unsent(self) -> None:
        while self._unsent:
            self._state.journal("unsent", line := self._unsent.popleft())
            if self._state.recorder is None:
                self.unjournalled.append(line)

    def _failed(self, address: str, line: str) -> None:
        """Only the control thread writes the journal. If its loop has ended, it looks here before it leaves."""
        self._unsent.append(line)
        self._state.clock.call(self.journal_unsent)

    def _post(self, headline: str, text: str, level: Level) -> None:
        """The news comes first, since some services cut a message short."""
        job = self._job
        facts = {
            "Bench": job.bench.name,
            "Protocol": job.plan.name,
            "Specimen": wording.specimen({"plan": {"specimen": job.plan.file.specimen}}),
            "Folder": self._state.folder,
            "Simulated": wording.value(job.simulated),
        }
        lines = [f"{name}: {fact}" for name, fact in facts.items() if fact]
        self._outbox.post(Notice(f"{headline}: {job.title}", "\n".join([text, *lines]), level))


def _actuators_of(event: Mapping[str, Any]) -> set[str]:
    return {event["actuator"]} if "actuator" in event else set(event.get("actuators", ()))
