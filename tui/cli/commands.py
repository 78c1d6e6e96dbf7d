"""The commands and their exit statuses. Each imports what it needs when it runs, so that `--help` is quick."""

import contextlib
import os

import typer

from tui.cli import catalogue, evaluating, exporting, folders, running, serving, start_up, watching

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


def obey() -> int | str | None:
    """Carry out the command line. Returns the exit status."""
    try:
        app(prog_name="hilbench")
    except SystemExit as leaving:
        if leaving.code == 130:  # what typer makes of it
            raise KeyboardInterrupt from None
        return leaving.code
    except Exception as error:
        start_up.end()
        if os.environ.get("HILBENCH_TRACEBACK"):
            raise
        return _explained(error)
    return 0


def _explained(error: Exception) -> int:
    from bench.basics.errors import Aborted, BenchError, InputError
    from tui.cli.output import say

    if isinstance(error, Aborted):
        start_up.tell_aborted(str(error))
        return 3
    known = isinstance(error, BenchError | OSError)
    with contextlib.suppress(OSError):
        say(f"hilbench: {error}" if known else f"hilbench: internal error: {error!r}; HILBENCH_TRACEBACK=1 shows where")
    return 2 if isinstance(error, InputError) else 4
