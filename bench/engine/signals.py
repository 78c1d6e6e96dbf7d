"""A signal asks for a stop."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator


def outlives_its_terminal() -> bool:
    """Whether this process was started with SIGHUP ignored, as by `nohup`."""
    return hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_IGN


@contextlib.contextmanager
def stop_on_signals(stop: Callable[[str], object]) -> Iterator[None]:
    """SIGINT, SIGTERM and SIGHUP ask for a stop, for as long as this lasts. None of them ends the process.

    An ignored SIGHUP stays ignored. An ignored SIGINT does not: a shell's `&` does that unasked.
    """
    wanted = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]
    if outlives_its_terminal():
        wanted.remove(signal.SIGHUP)
    if threading.current_thread() is not threading.main_thread():
        wanted = []
    earlier = {
        number: signal.signal(number, lambda number, _: stop(f"stopped by {signal.Signals(number).name}"))
        for number in wanted
    }
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
