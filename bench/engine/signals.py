"""A signal asks for a stop."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator


@contextlib.contextmanager
def stop_on_signals(stop: Callable[[str], object]) -> Iterator[None]:
    """SIGINT, SIGTERM and SIGHUP ask for a stop, for as long as this lasts. None of them ends the process."""
    wanted = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]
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
