"""A terminal that may go away under the dashboard."""

import contextlib
import sys
from collections.abc import Iterator
from typing import IO, Any


class _Forgiving:
    def __init__(self, stream: IO[str]) -> None:
        self._stream = stream

    def write(self, text: str) -> None:
        with contextlib.suppress(OSError):
            self._stream.write(text)

    def flush(self) -> None:
        with contextlib.suppress(OSError):
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def has_gone() -> bool:
    """Of a terminal that was there at the start."""
    return not sys.stdin.isatty()


@contextlib.contextmanager
def may_go() -> Iterator[None]:
    """Textual draws on `sys.__stderr__` from a thread. If a write fails that thread dies, and the app hangs."""
    stream = sys.__stderr__
    vars(sys)["__stderr__"] = stream and _Forgiving(stream)
    try:
        yield
    except OSError:
        if not has_gone():
            raise
    finally:
        vars(sys)["__stderr__"] = stream
