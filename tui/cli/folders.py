"""`runs`, `verify`, `report` and `compare`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from tui.cli.options import Json, RunFolder


def runs(folder: Annotated[Path | None, Argument(metavar="[DIR]")] = None, as_json: Json = False) -> None:
    """List the runs in a folder, by default runs/."""
    from bench.basics import wording
    from bench.basics.errors import InputError
    from bench.store.history import runs_in
    from tui.cli.output import say, show, show_json
    from tui.text import table

    if folder and not folder.is_dir():
        raise InputError(f"{folder}: is not a folder; give the one that holds the runs")
    found, unreadable = runs_in(folder or Path("runs"))
    for message in unreadable:
        say(f"warning: {message}", "yellow")
    keys = ("started", "protocol", "status", "verdict", "reason", "simulated")
    rows = [
        {"run": str(run.path), "specimen": run.manifest["plan"].get("specimen", {})}
        | {key: run.manifest[key] for key in keys}
        for run in found
    ]
    if as_json:
        show_json({"runs": rows, "unreadable": unreadable})
    elif found:
        lines = [
            (
                row["run"],
                wording.marked(row["protocol"], row["simulated"], "sim"),
                wording.specimen(run.manifest),
                row["status"],
                row["verdict"],
            )
            for run, row in zip(found, rows, strict=True)
        ]
        show(table(["run", "protocol", "specimen", "status", "verdict"], lines))
    else:
        show(f"There are no runs in {folder or 'runs'}.")


def verify(folder: RunFolder, as_json: Json = False) -> None:
    """Check a run's files against their stored checksums."""
    from bench.store import verify as checking
    from tui.cli.output import show, show_json

    found = checking.verify(folder)
    if as_json:
        show_json({"run": str(folder), "ok": not found.damaged, **vars(found)})
    else:
        show(*(f"DAMAGED: {name} {what}" for name, what in found.damaged.items()))
        show(*(f"not checked: {name} was still open" for name in found.unchecked))
        show(f"{len(found.intact)} files are intact, and {len(found.damaged)} damaged.")
    raise Exit(int(bool(found.damaged)))


def report(folder: RunFolder, as_json: Json = False) -> None:
    """Write a run's report again."""
    from bench.files.runs import StoredRun
    from bench.report.run import write_report
    from bench.store.folder import require_writable
    from tui.cli.evaluating import say_damage
    from tui.cli.output import show, show_json

    run = StoredRun(folder)
    require_writable(run.path, "copy the run to a folder of your own")
    path = write_report(run)
    damage = say_damage({run.path: run.damage})
    if as_json:
        show_json(run.result() | {"remarks": [*damage, *run.manifest["remarks"]], "report": str(path)})
    else:
        show(f"Report: {path}")


def compare(
    folders: Annotated[list[Path], Argument(metavar="RUN...")],
    by: Annotated[str | None, Option("--by", metavar="RESULT", help="Rank by this result, lowest first.")] = None,
    out: Annotated[
        Path | None, Option("--out", metavar="DIR", help="Write a report with overlaid plots there.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Tabulate the results of several runs, and overlay their plots."""
    from bench.campaign import comparison
    from bench.files.runs import StoredRun
    from tui.cli.evaluating import present, say_damage

    stored = [StoredRun(folder) for folder in folders]
    simulated = any(run.manifest["simulated"] for run in stored)
    say_damage({run.path: run.damage for run in stored})
    present("compare", comparison.METHOD, {}, comparison.compare(stored, by), simulated, out, as_json)
