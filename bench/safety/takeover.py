"""What the guardian does once the controller is gone: stop the rig, close the run, and keep trying if need be."""

import asyncio
import contextlib
import datetime
import os
import re
import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from bench.basics.durable import json_bytes
from bench.basics.errors import BenchError, InputError
from bench.hardware.links import LOCK_WAIT, Links
from bench.hardware.spindles import witness_of
from bench.hardware.wiring import Bench
from bench.safety.stop import Stop, persistence_of, warning
from bench.store import folder as store
from bench.store.recorder import RESERVE
from bench.store.sealing import mend, seal

KEEP_TRYING = "HILBENCH_KEEP_TRYING"
USUAL_MINUTES = 10.0
BETWEEN_TRIES = 0.5

Event = dict[str, Any]


async def take_over(bench: Bench, journal: Callable[..., None]) -> dict[str, str]:
    """Returns the actuators that are not confirmed safe, with the reasons."""
    links = Links(bench, taking_over=True)
    with contextlib.suppress(BenchError, OSError):  # stopping matters more than owning
        await links.lock(wait=0.2)
    try:
        return dict(await _stop_of(bench, links, journal).finish(persistence_of(simulated=bench.file.simulated)))
    finally:
        await links.close(drivers=False)


def keep_trying(bench: Bench, names: Collection[str], events: list[Event]) -> bool:
    """Whether these were stopped in the end. A run that takes the bench meanwhile stops them itself."""
    left, deadline = list(names), time.monotonic() + 60 * minutes_to_keep_trying(bench, names)

    def journal(kind: str, text: str, **details: Any) -> None:
        if kind == "safe":
            events.append({"kind": kind, "text": text, **details})
            left.remove(details["actuator"])

    async def once() -> None:
        links = Links(bench, taking_over=True)
        try:
            await links.lock()
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(LOCK_WAIT - 1):  # a run that waits for the bench must get it
                    await _stop_of(bench, links, journal).finish(0.0, only=[*left])
        finally:
            for task in asyncio.all_tasks() - {asyncio.current_task()}:
                task.cancel()
            await links.close(drivers=False)

    with contextlib.suppress(InputError):
        while left and time.monotonic() < deadline:
            asyncio.run(once())
            time.sleep(BETWEEN_TRIES if left else 0)
    return not left


def minutes_to_keep_trying(bench: Bench, names: Collection[str]) -> float:
    """A pseudo-terminal's number goes to whoever asks next, so it is not written to for long."""
    addresses = [bench.file.instruments[bench.actuators[name].instrument].address for name in names]
    if bench.file.simulated or not names or any(re.fullmatch(r"/dev/pts/\d+", each) for each in addresses):
        return 0.0
    try:
        return max(0.0, float(os.environ[KEEP_TRYING]))
    except (KeyError, ValueError):
        return USUAL_MINUTES


def promise_to_keep_trying(bench: Bench, names: Collection[str]) -> str:
    """The sentence that ends the run's reason, if the guardian stays on for these."""
    minutes = minutes_to_keep_trying(bench, names)
    return f". The guardian goes on trying for {minutes:g} min" if minutes else ""


def outcome(bench: Bench, unconfirmed: Mapping[str, str], events: Sequence[Event]) -> str:
    if unconfirmed:
        return warning(unconfirmed)
    stopped = {event["actuator"]: event["confirmed"] for event in events if event["kind"] == "safe"}
    unread = [name for name, confirmed in stopped.items() if not confirmed]
    # Bytes on a link may go unheard. A library's call that has returned has been carried out.
    if only_sent := [name for name in unread if bench.driver(bench.actuators[name].instrument).uses_link]:
        return f"the guardian sent the stop, which {', '.join(only_sent)} cannot confirm; check that the rig is at rest"
    if spindles := [name for name in stopped if witness_of(bench.file, name)]:
        return f"the guardian made the rig safe as far as its drives tell; see that {' and '.join(spindles)} stands"
    return "the guardian made the rig safe"


def close_run(folder: Path, reason: str, events: Sequence[Event], unconfirmed: Collection[str]) -> None:
    """Seal a run whose controller did not."""
    with contextlib.suppress(BenchError, OSError), _held(folder) as manifest:
        if manifest["status"] == "running":
            (folder / RESERVE).unlink(missing_ok=True)
            ended = _append(folder, manifest, [*events, {"kind": "end", "text": f"interrupted: {reason}"}])
            seal(folder, manifest | ended | {"status": "interrupted", "reason": reason, "unconfirmed": [*unconfirmed]})


def amend_run(folder: Path, words: str, events: Sequence[Event]) -> None:
    """Add a stop that got through after the run was sealed."""
    with contextlib.suppress(BenchError, OSError), _held(folder) as manifest:
        if manifest["status"] != "running":
            _append(folder, manifest, [*events, {"kind": "confirmed", "text": words}])
            stopped = {event["actuator"] for event in events}
            left = [name for name in manifest["unconfirmed"] if name not in stopped]
            seal(folder, manifest | {"reason": f"{manifest['reason']}. Later {words}", "unconfirmed": left})


def _stop_of(bench: Bench, links: Links, journal: Callable[..., None]) -> Stop:
    """Nobody knows how far each output is driven, so there are no ramps."""
    stop = Stop(bench, links.reach, journal)
    for standing in stop.standings.values():
        standing.assume_driven()
    stop.close(emergency=True)
    return stop


@contextlib.contextmanager
def _held(folder: Path) -> Iterator[dict[str, Any]]:
    lock = store.hold(folder)
    try:
        yield store.RunFolder(folder).manifest
    finally:
        store.release(lock)


def _append(folder: Path, manifest: Mapping[str, Any], events: Sequence[Event]) -> dict[str, Any]:
    """Returns the manifest's keys for a run that ends now."""
    mend(folder)
    ended = datetime.datetime.now().astimezone()
    seconds = round((ended - datetime.datetime.fromisoformat(manifest["started"])).total_seconds(), 4)
    with (folder / store.JOURNAL).open("ab") as journal:
        for event in events:
            journal.write(json_bytes({"time": seconds} | event))
    return {"ended": ended.isoformat(), "duration": seconds}
