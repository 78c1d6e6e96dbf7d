"""A command that is interrupted before anything has moved. This is loaded first, and must stay light."""

import atexit
import contextlib
import json
import os
import signal
import sys
import threading
from collections.abc import Iterator

SIGNALS = (signal.SIGINT, signal.SIGTERM)
WITH_A_RESULT = ("run", "resume", "demo", "check", "analyze", "compare")

known: dict[str, object] = {}
"""Keys of the result, as they become known."""
_over = threading.Event()


@contextlib.contextmanager
def interruptible() -> Iterator[None]:
    """Until `end`, a signal ends a command that gives a result at once. Other commands get KeyboardInterrupt."""
    known.clear()
    _over.clear()
    caught = SIGNALS if _gives_a_result() and threading.current_thread() is threading.main_thread() else ()
    earlier = {number: signal.signal(number, _leave) for number in caught}
    try:
        yield
    finally:
        # Python takes a while to exit, and a second Ctrl+C must not spoil the status.
        atexit.unregister(_ignore_signals)
        atexit.register(_ignore_signals)
        for number, handler in earlier.items():
            signal.signal(number, handler)


def end() -> None:
    """From here on the rig may move or a result be printed, so no signal may simply end the process."""
    _over.set()


def tell_aborted(reason: str) -> None:
    with contextlib.suppress(OSError, RuntimeError):  # the second if the signal fell within a write
        print(f"hilbench: {reason}", file=sys.stderr, flush=True)
    if _gives_a_result() and "--json" in sys.argv:
        result = {"protocol": None, "run": None, "simulated": "--sim" in sys.argv or sys.argv[1] == "demo", **known}
        result |= {"status": "aborted", "verdict": "none", "reason": reason}
        result |= {"results": {}, "tables": {}, "remarks": [], "coverage": {}}
        with contextlib.suppress(OSError):
            print(json.dumps(result), flush=True)


def _gives_a_result() -> bool:
    """Read from the bare arguments, as their parser is among the things still to be loaded."""
    return len(sys.argv) > 1 and sys.argv[1] in WITH_A_RESULT and "--lab" not in sys.argv


def _leave(number: int, _: object) -> None:
    """No exception is raised: libraries that are being imported swallow it, or turn it into another."""
    if _over.is_set():
        return
    end()
    try:
        tell_aborted(f"stopped by {signal.Signals(number).name}")
    finally:
        os._exit(3)


def _ignore_signals() -> None:
    for number in SIGNALS:
        signal.signal(number, signal.SIG_IGN)
