"""Results go to stdout, and everything else to stderr."""

import contextlib
import json
import os
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from rich.console import Console, RenderableType

from tui.cli import start_up
from tui.text import LAB_HEADINGS, lab_row, plain, table

if TYPE_CHECKING:
    from bench.telemetry.lab import Lab


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """Rich would exit, and so end a test because nobody is reading."""
        silence(self.file)


def silence(stream: IO[str]) -> None:
    with Path(os.devnull).open("w") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


@contextlib.contextmanager
def if_anybody_reads() -> Iterator[None]:
    """A terminal that has gone ends no test. Nor may its unwritten text fail again at exit, and change the status."""
    try:
        yield
    except OSError:
        for stream in (sys.stdout, sys.stderr):
            try:
                stream.flush()
            except OSError:
                silence(stream)


def console(*, stderr: bool = False) -> Console:
    terminal = (sys.stderr if stderr else sys.stdout).isatty()
    return _Console(stderr=stderr, highlight=False, width=None if terminal else 160)


def say(text: str, style: str = "") -> None:
    console(stderr=True).print(plain(text, style), soft_wrap=True)


def show(*parts: RenderableType | str) -> None:
    for part in parts:
        console().print(plain(part) if isinstance(part, str) else part, soft_wrap=isinstance(part, str))


def show_json(document: Mapping[str, Any]) -> None:
    start_up.end()  # or an interruption could add a second document
    try:
        print(json.dumps(document, allow_nan=False), flush=True)
    except BrokenPipeError:
        silence(sys.stdout)


def has_terminal() -> bool:
    return bool(sys.stdin and sys.stdin.isatty() and sys.stdout.isatty()) and os.environ.get("TERM") != "dumb"


def exit_status(result: Mapping[str, Any]) -> int:
    if result["status"] == "completed":
        return int(result["verdict"] == "fail")
    return 3 if result["status"] in ("aborted", "tripped") else 4


def show_lab(lab: "Lab", as_json: bool) -> None:
    benches = sorted(lab.benches.items())
    if as_json:
        show_json({"benches": {name: seen.to_json() for name, seen in benches}, "malformed": lab.malformed})
    else:
        show(table(LAB_HEADINGS, [lab_row(name, seen) for name, seen in benches]))
