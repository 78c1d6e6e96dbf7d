"""What a run tells people who are not at the bench, and in which words."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from bench.basics import wording
from bench.engine.job import Job
from bench.plans.prompt import Prompt
from bench.safety.notices import URGENT, Level, Notice, Notifier, Outbox


class Herald:
    """Only `close` waits for anything."""

    def __init__(self, job: Job, notifier: Notifier, failed: Callable[[str], None]) -> None:
        self.folder: Path | None = None
        self._job = job
        self._outbox = Outbox(notifier, lambda _, line: failed(line))
        self._in_doubt: set[str] = set()
        self._status = "running"

    def hear(self, event: Mapping[str, Any]) -> None:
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

    def ended(self, status: str, verdict: str, reason: str | None, *, unconfirmed: bool) -> None:
        """Told again only if the status has changed since."""
        if status == self._status:
            return
        self._status = status
        outcome = wording.outcome({"status": status, "verdict": verdict})
        facts = f"Status: {status}\nVerdict: {verdict}"
        text = f"Reason: {reason}\n{facts}" if reason else facts
        if unconfirmed:
            self._post(f"{outcome}, STOP NOT CONFIRMED", text, URGENT)
        else:
            self._post(outcome, text, "success" if status == "completed" and verdict != "fail" else "warning")

    def close(self) -> None:
        self._outbox.close()

    def _post(self, headline: str, text: str, level: Level) -> None:
        """The news comes first, since some services cut a message short."""
        job = self._job
        title = f"{headline}: {job.plan.name} on {job.bench.name}{' (simulated)' if job.simulated else ''}"
        facts = {
            "Bench": job.bench.name,
            "Protocol": job.plan.name,
            "Specimen": wording.specimen({"plan": {"specimen": job.plan.file.specimen}}),
            "Folder": self.folder,
            "Simulated": wording.value(job.simulated),
        }
        lines = [f"{name}: {fact}" for name, fact in facts.items() if fact]
        self._outbox.post(Notice(title, "\n".join([text, *lines]), level))


def _actuators_of(event: Mapping[str, Any]) -> set[str]:
    return {event["actuator"]} if "actuator" in event else set(event.get("actuators", ()))
