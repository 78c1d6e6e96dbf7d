"""The command line. Commands import what they need when they run, so that `--help` is quick."""

import contextlib
import os
import sys

import typer

from tui.cli import catalogue, evaluating, exporting, folders, running, serving, watching

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
for command in (
    running.demo,
    catalogue.init,
    running.check,
    running.run,
    running.resume,
    folders.runs,
    folders.verify,
    folders.report,
    evaluating.inspect,
    evaluating.analyze,
    exporting.export,
    folders.compare,
    watching.monitor,
):
    app.command()(command)
app.command("list")(catalogue.list_plugins)
sim = typer.Typer(help="Simulated rigs.", rich_markup_mode=None, no_args_is_help=True)
sim.command()(serving.serve)
app.add_typer(sim, name="sim")


@app.callback(invoke_without_command=True)
def home(context: typer.Context, version: bool = typer.Option(False, "--version", help="Show the version.")) -> None:
    """An open controller for mechanical test benches. With no command it opens the dashboard."""
    if version:
        from importlib.metadata import version as version_of

        print(f"hilbench {version_of('hilbench')}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        from tui.cli.output import has_terminal

        if not has_terminal():
            print(context.get_help())
            return
        from tui.dashboard.app import Dashboard

        Dashboard().show()


def main() -> None:
    try:
        app(prog_name="hilbench")
    except SystemExit as leaving:
        sys.exit(3 if leaving.code == 130 else leaving.code)  # interrupted before a run took the signals over
    except Exception as error:
        if os.environ.get("HILBENCH_TRACEBACK"):
            raise
        sys.exit(_explained(error))


def _explained(error: Exception) -> int:
    from bench.errors import Aborted, BenchError, InputError
    from tui.cli.output import say

    known = isinstance(error, BenchError | OSError)
    with contextlib.suppress(OSError):
        say(f"hilbench: {error}" if known else f"hilbench: internal error: {error!r}; HILBENCH_TRACEBACK=1 shows where")
    return 2 if isinstance(error, InputError) else 3 if isinstance(error, Aborted) else 4
