"""A second process that stops the rig if the controller dies or hangs.

The controller writes to its standard input: the bench, then the run folder, a heartbeat, and at last `done`.
"""

import asyncio
import contextlib
import datetime
import json
import os
import queue
import signal
import subprocess
import sys
import threading
from pathlib import Path
from typing import IO, Any

from bench import plugins
from bench.clock import ticks
from bench.errors import BenchError
from bench.safety.stop import make_safe, warning
from bench.station import Station
from bench.store import folder as store
from bench.store.durable import json_bytes
from bench.store.recorder import RESERVE
from bench.store.sealing import mend, seal
from bench.wiring import Bench

HEARTBEAT = 0.25
PATIENCE = 3.0


class Guardian:
    """The controller's end."""

    def __init__(self, bench: Bench) -> None:
        # -P keeps the working folder off the path. A session of its own keeps the terminal's signals away.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"import {__name__}; {__name__}.main()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,
        )
        self._send({"bench": bench.resolved(), "controller": os.getpid()})

    async def arm(self, folder: Path | None) -> None:
        """Returns once the guardian is ready to act. `beat` must run from then on."""
        assert self._process.stdin and self._process.stdout
        if await asyncio.to_thread(self._process.stdout.readline) != b"ready\n":
            raise BenchError("the guardian process did not start, so nothing was moved")
        self._send({"folder": folder and str(folder.resolve())})
        if os.name == "posix":
            os.set_blocking(self._process.stdin.fileno(), False)  # a stalled guardian must not stall us

    async def beat(self) -> None:
        """Runs on the control loop, so that a blocked loop stops the heartbeat."""
        async for _ in ticks(HEARTBEAT):
            if self._process.poll() is not None:
                raise BenchError("the guardian process has gone, and the rig is not run without it")
            self._send("beat")

    def dismiss(self) -> None:
        self._send("done")
        self._process.kill()  # it has nothing to save, and may still be loading
        self._process.communicate()

    def _send(self, message: Any) -> None:
        assert self._process.stdin
        with contextlib.suppress(OSError):
            self._process.stdin.write(json_bytes(message))


def main() -> None:
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    if not (line := sys.stdin.buffer.readline()):
        return
    brief = json.loads(line)
    bench = Bench(brief["bench"], "the bench")
    plugins.load_all("links")  # now, when it costs a take-over no time
    with contextlib.suppress(OSError):
        os.write(1, b"ready\n")
    if not (line := sys.stdin.buffer.readline()) or (armed := json.loads(line)) == "done":
        return
    if cause := _watch(sys.stdin.buffer, brief["controller"]):
        events: list[dict[str, Any]] = []
        unconfirmed = asyncio.run(_take_over(bench, events))
        reason = f"{cause}; {_outcome(bench, unconfirmed, events)}"
        if armed["folder"]:
            with contextlib.suppress(BenchError, OSError):
                _close_run(Path(armed["folder"]), reason, events, list(unconfirmed))
        with contextlib.suppress(OSError):
            print(f"hilbench: {reason}", file=sys.stderr, flush=True)
    os._exit(0)  # the thread that reads the pipe would hold up a normal exit


def _watch(pipe: IO[bytes], controller: int) -> str | None:
    """Wait for the end of the run. Returns why the guardian must act, once the controller is gone."""
    messages: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        for line in pipe:
            messages.put(line)
        messages.put(b"")

    threading.Thread(target=listen, daemon=True).start()
    try:
        while message := messages.get(timeout=PATIENCE):
            if b"done" in message:
                return None
    except queue.Empty:
        with contextlib.suppress(OSError):
            os.kill(controller, getattr(signal, "SIGKILL", signal.SIGTERM))
        with contextlib.suppress(queue.Empty):
            while messages.get(timeout=1.0):  # the pipe closes when its ports do
                pass
        return f"the controller hung for {PATIENCE:g} s and was ended"
    return "the controller was killed"


async def _take_over(bench: Bench, events: list[dict[str, Any]]) -> dict[str, str]:
    station = Station(bench)
    with contextlib.suppress(BenchError, OSError):  # stopping matters more than owning
        await station.lock(wait=0.2)

    async def reach(name: str) -> Any:
        driver = await station.reach(name)
        if driver.uses_link and name not in reached:
            driver.link.in_step = False  # a reply to the dead controller may still come
        reached.add(name)
        return driver

    def journal(kind: str, text: str, **details: Any) -> None:
        events.append({"kind": kind, "text": text, **details})

    reached: set[str] = set()
    unconfirmed = await make_safe(bench, reach, {}, journal)
    await station.close(drivers=False)
    return dict(unconfirmed)


def _outcome(bench: Bench, unconfirmed: dict[str, str], events: list[dict[str, Any]]) -> str:
    if unconfirmed:
        return warning(unconfirmed)
    unread = [event["actuator"] for event in events if not event["confirmed"]]
    # Bytes on a link may go unheard. A library's call that has returned has been carried out.
    if only_sent := [name for name in unread if bench.driver(bench.actuators[name].instrument).uses_link]:
        return f"the guardian sent the stop, which {', '.join(only_sent)} cannot confirm; check that the rig is at rest"
    return "the guardian made the rig safe"


def _close_run(folder: Path, reason: str, events: list[dict[str, Any]], unconfirmed: list[str]) -> None:
    lock = store.hold(folder)
    try:
        manifest = store.StoredRun(folder).manifest
        if manifest["status"] != "running":
            return
        (folder / RESERVE).unlink(missing_ok=True)
        mend(folder)
        ended = datetime.datetime.now().astimezone()
        time = round((ended - datetime.datetime.fromisoformat(manifest["started"])).total_seconds(), 4)
        with (folder / store.JOURNAL).open("ab") as journal:
            for event in [*events, {"kind": "end", "text": f"interrupted: {reason}"}]:
                journal.write(json_bytes({"time": time} | event))
        outcome = {"status": "interrupted", "reason": reason, "unconfirmed": unconfirmed}
        seal(folder, manifest | outcome | {"ended": ended.isoformat(), "duration": time})
    finally:
        store.release(lock)
