"""`export`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from tui.cli import options


def export(
    folder: options.RunFolder,
    kind: Annotated[str, Option("--format", metavar="csv|mat|mf4|parquet|uff|xlsx")],
    out: Annotated[Path, Option("--out", metavar="PATH", help="The file to write.")],
    channels: Annotated[list[str] | None, Option("--channels", metavar="A,B", help="By default, all.")] = None,
    start: Annotated[
        str | None, Option("--from", metavar="TIME", help="On the run's clock, such as 90 or 1.5min.")
    ] = None,
    end: Annotated[str | None, Option("--to", metavar="TIME")] = None,
    semicolons: Annotated[bool, Option("--decimal-comma", help="CSV with semicolons and decimal commas.")] = False,
    as_json: options.Json = False,
) -> None:
    """Write a run's samples in another format."""
    import math

    from rich.progress import Progress

    from bench.basics.errors import InputError
    from bench.basics.units import parse_in
    from bench.files.export import Export
    from bench.files.runs import StoredRun
    from tui.cli.evaluating import say_damage
    from tui.cli.output import console, show, show_json

    try:
        span = -math.inf if start is None else parse_in(start, "s"), math.inf if end is None else parse_in(end, "s")
    except ValueError as error:
        raise InputError(f"for --from and --to, {error}") from None
    if semicolons and kind != "csv":
        raise InputError("--decimal-comma applies to csv only; leave it out")
    run = StoredRun(folder)
    job = Export(run, [name for given in channels or [] for name in given.split(",")], *span)
    warnings = say_damage({folder: run.damage})
    with Progress(console=(screen := console(stderr=True)), transient=True, disable=not screen.is_terminal) as bar:
        task = bar.add_task("Exporting", total=1.0)
        job.write(out, kind, semicolons=semicolons, progress=lambda done: bar.update(task, completed=done))
    if as_json:
        show_json({"run": str(folder), "file": str(out), "format": kind, "samples": job.samples, "warnings": warnings})
    else:
        show(f"Wrote {sum(job.samples.values())} samples of {len(job.samples)} channels to {out}.")
