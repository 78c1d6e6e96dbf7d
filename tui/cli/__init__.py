"""The command line. This file imports nothing until `main` runs, so that Ctrl+C is caught from the start."""

import sys


def main() -> None:
    try:
        from tui.cli import start_up

        with start_up.interruptible():
            from tui.cli.commands import obey

            status = obey()
    except KeyboardInterrupt:
        from tui.cli import start_up

        start_up.tell_aborted("stopped by SIGINT")
        status = 3
    sys.exit(status)


def __getattr__(name: str) -> object:
    if name != "app":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from tui.cli.commands import app

    return app
