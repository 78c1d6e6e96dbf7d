"""The journal on disk. Sums that are still growing wait beside it in a small file, so that a kill loses none."""

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path

from bench.basics.durable import AppendedFile, json_bytes, replace_file
from bench.store.thinning import Event, Thinning, Topic, topic_of

JOURNAL = "events.jsonl"
PENDING = "pending.json"


class JournalWriter:
    def __init__(self, folder: Path) -> None:
        self._folder, self._file = folder, AppendedFile(folder / JOURNAL, new=False)
        self._thinning = Thinning()
        self._unwritten: list[Event] = []
        self._pending: list[Event] = []

    def write(self, events: list[Event]) -> None:
        """What cannot be written is tried again with the next call."""
        self._unwritten += self._thinning.pass_on(events)
        self._file.append(b"".join(map(json_bytes, self._unwritten)))
        self._unwritten = []

    def sync(self) -> None:
        self._file.sync()
        if (pending := self._thinning.pending()) != self._pending:
            replace_file(self._folder / PENDING, json_bytes({"journal_bytes": self._file.size, "events": pending}))
            self._pending = pending

    def close(self) -> None:
        self._file.close()


def read(folder: Path) -> Iterator[Event]:
    """All events. A torn last line is left out; a damaged one is reported in its place."""
    return (event for event, _ in _entries(folder))


def mend(folder: Path) -> None:
    """Cut off a torn last line, and take in the sums that were pending."""
    if (folder / JOURNAL).exists():
        with (folder / JOURNAL).open("r+b") as journal:
            journal.truncate(sum(len(line) for line in journal if line.endswith(b"\n")))
    if (folder / PENDING).exists():
        sums = [event for event, journalled in _entries(folder) if not journalled]
        with contextlib.closing(AppendedFile(folder / JOURNAL, new=False)) as file:
            file.append(b"".join(map(json_bytes, sums)))
        (folder / PENDING).unlink()


def _entries(folder: Path) -> Iterator[tuple[Event, bool]]:
    """Each event, and whether the journal has it."""
    known_bytes, pending = _pending(folder)
    time, size = 0.0, 0
    with contextlib.suppress(FileNotFoundError), (folder / JOURNAL).open("rb") as file:
        for number, line in enumerate(file, 1):
            if not line.endswith(b"\n"):
                break
            try:
                event = json.loads(line)
                time, _, _ = float(event["time"]), event["kind"], event["text"]
            except (ValueError, KeyError, TypeError):
                event = _damage(time, f"journal line {number}")
            if (size := size + len(line)) > known_bytes and (topic := topic_of(event)):
                pending.pop(topic, None)  # this entry is newer, and includes it
            yield event, True
    for event in pending.values():
        yield event | {"time": max(time, event["time"])}, False


def _pending(folder: Path) -> tuple[int, dict[Topic | None, Event]]:
    """How long the journal was when the sums were stored, and the sums."""
    try:
        stored = json.loads((folder / PENDING).read_bytes())
        return int(stored["journal_bytes"]), {topic_of(event): event for event in stored["events"]}
    except FileNotFoundError:
        return 0, {}
    except (ValueError, KeyError, TypeError):
        return 0, {None: _damage(0.0, PENDING)}


def _damage(time: float, what: str) -> Event:
    return {"time": time, "kind": "damage", "text": f"{what} is unreadable"}
