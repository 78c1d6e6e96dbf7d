"""A second process that stops the rig if the controller dies or hangs.

The controller writes to its standard input: the bench, then the run folder, a heartbeat, and at last `done`,
or the actuators that its own stop did not reach.
"""

import asyncio
import contextlib
import json
import os
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Collection
from pathlib import Path
from typing import IO, Any

from bench.basics import plugins
from bench.basics.clock import ticks
from bench.basics.durable import json_bytes
from bench.basics.errors import BenchError
from bench.basics.plausibility import as_stored
from bench.hardware.wiring import Bench
from bench.safety import takeover
from bench.safety.notices import notify

HEARTBEAT = 0.25
PATIENCE = 3.0


class Guardian:
    """The controller's end."""

    def __init__(self, bench: Bench) -> None:
        self._bench = bench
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

    def dismiss(self, left_driven: Collection[str] = ()) -> None:
        """It stays on for actuators that are `left_driven`, and outlives this process."""
        if takeover.minutes_to_keep_trying(self._bench, left_driven):
            self._send({"left": [*left_driven]})
            threading.Thread(target=self._process.communicate, daemon=True).start()
            return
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
    with as_stored():
        bench = Bench(brief["bench"], "the bench")
    plugins.load_all("links")  # now, when it costs a take-over no time
    with contextlib.suppress(OSError):
        os.write(1, b"ready\n")
    if not (line := sys.stdin.buffer.readline()) or (armed := json.loads(line)) == "done":
        return
    folder = Path(armed["folder"]) if armed["folder"] else None
    ending = _watch(sys.stdin.buffer, brief["controller"])
    left = _take_over(bench, folder, ending) if isinstance(ending, str) else ending
    if takeover.minutes_to_keep_trying(bench, left):
        _keep_trying(bench, folder, left)
    os._exit(0)  # the thread that reads the pipe would hold up a normal exit


def _watch(pipe: IO[bytes], controller: int) -> str | list[str]:
    """Wait for the end of the run. Returns why the controller is gone, or else the actuators that it left driven."""
    messages: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        for line in pipe:
            messages.put(line)
        messages.put(b"")

    threading.Thread(target=listen, daemon=True).start()
    try:
        while message := _next_of(messages):
            if (said := json.loads(message)) != "beat":
                return [] if said == "done" else list(said["left"])
    except queue.Empty:
        with contextlib.suppress(OSError):
            os.kill(controller, getattr(signal, "SIGKILL", signal.SIGTERM))
        with contextlib.suppress(queue.Empty):
            while messages.get(timeout=1.0):  # the pipe closes when its ports do
                pass
        return f"the controller hung for {PATIENCE:g} s and was ended"
    return "the controller was killed"


def _next_of(messages: queue.SimpleQueue[bytes]) -> bytes:
    began = time.monotonic()
    try:
        return messages.get(timeout=PATIENCE)
    except queue.Empty:
        if time.monotonic() < began + PATIENCE + HEARTBEAT:
            raise
    return messages.get(timeout=2 * HEARTBEAT)  # the whole computer was held up, and the controller will trip


def _take_over(bench: Bench, folder: Path | None, cause: str) -> Collection[str]:
    """Returns the actuators that are still to be stopped."""
    events: list[takeover.Event] = []

    def journal(kind: str, text: str, **details: Any) -> None:
        events.append({"kind": kind, "text": text, **details})
        if kind == "unconfirmed":
            threading.Thread(target=_tell, args=(bench, f"{cause}; {text}"), kwargs={"urgent": True}).start()

    unconfirmed = asyncio.run(takeover.take_over(bench, journal))
    reason = f"{cause}; {takeover.outcome(bench, unconfirmed, events)}"
    reason += takeover.promise_to_keep_trying(bench, unconfirmed)
    telling = threading.Thread(target=_tell, args=(bench, reason), kwargs={"urgent": bool(unconfirmed)})
    telling.start()  # a stalled disk must not keep it back
    if folder:
        takeover.close_run(folder, reason, events, unconfirmed)
    telling.join()
    return unconfirmed


def _keep_trying(bench: Bench, folder: Path | None, names: Collection[str]) -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # whoever reads the run's output is not to wait for this
    events: list[takeover.Event] = []
    if not takeover.keep_trying(bench, names, events):
        return
    words = f"the stop got through: {takeover.outcome(bench, {}, events)}"
    if folder:
        takeover.amend_run(folder, words, events)
    _tell(bench, words, urgent=False)


def _tell(bench: Bench, words: str, *, urgent: bool) -> None:
    with contextlib.suppress(OSError):
        print(f"hilbench: {words}", file=sys.stderr, flush=True)
    notify(f"{'STOP NOT CONFIRMED' if urgent else 'INTERRUPTED'}: {bench.name}", words, urgent=urgent)
