"""Waiting for a disk that may never answer."""

import threading
import time
from collections.abc import Callable

PATIENCE = 10.0
"""Seconds after which a write counts as stalled."""
LOOK_EVERY = 0.25


class Stalled(OSError):
    def __init__(self, seconds: float) -> None:
        super().__init__(f"the disk has stalled for {seconds:g} s; check it, or record to another with --out")


def wait_for_disk(done: threading.Event, patience: float | None = None) -> None:
    """Raises Stalled. Time in which this process was held up or suspended does not count: nothing could be written."""
    left = patience = patience or PATIENCE
    while left > 0:
        before = time.monotonic()
        if done.wait(min(left, LOOK_EVERY)):
            return
        left -= min(time.monotonic() - before, 2 * LOOK_EVERY)
    raise Stalled(patience)


def unless_stalled(write: Callable[[], object], patience: float | None = None) -> None:
    """A call that hangs in the system cannot be cancelled, so it is made on a thread that can be left behind."""
    done, errors = threading.Event(), list[Exception]()

    def attempt() -> None:
        try:
            write()
        except Exception as error:
            errors.append(error)
        finally:
            done.set()

    threading.Thread(target=attempt, name="disk", daemon=True).start()
    wait_for_disk(done, patience)
    if errors:
        raise errors[0]
