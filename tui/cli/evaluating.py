"""`inspect` and `analyze`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from tui.cli import options

if TYPE_CHECKING:
    from bench.plans.findings import Findings


def inspect(
    path: Annotated[Path, Argument(metavar="FILE|RUN")],
    rate: options.Rate = None,
    decimal: options.Decimal = None,
    units: options.Units = None,
    as_json: options.Json = False,
) -> None:
    """Show the channels of a recording or a run."""
    from bench.basics import wording
    from bench.basics.units import pretty
    from bench.files.reading import Hints, summarise
    from tui.cli.output import say, show, show_json
    from tui.text import table

    summary, warnings = summarise(path, Hints.typed(rate, decimal, units or []))
    for warning in warnings:
        say(f"warning: {warning}", "yellow")
    if as_json:
        show_json(summary)
        return
    figures, rows = ("count", "rate", "min", "max", "mean", "rms"), []
    for number, channel in enumerate(summary["channels"], 1):
        cells = {figure: wording.cell(channel[figure]) for figure in figures}
        if channel["rate"] is None and len(channel["stretches"]) > 1:
            rates = dict.fromkeys(wording.cell(stretch["rate"]) for stretch in channel["stretches"])
            cells["rate"] = f"{', '.join(list(rates)[:4])}, in stretches"
        rows.append([number, channel["name"], pretty(channel["unit"]), *cells.values()])
    if summary["metadata"]:
        show(table([], summary["metadata"].items()), "")
    show(table(["", "channel", "unit", "count", "rate (Hz)", *figures[2:]], rows))


def analyze(
    method: Annotated[str, Argument(help="See `list analyses`.")],
    paths: Annotated[list[Path], Argument(metavar="FILE|RUN...")],
    changes: options.Changes = None,
    rate: options.Rate = None,
    decimal: options.Decimal = None,
    units: options.Units = None,
    out: Annotated[Path | None, Option("--out", metavar="DIR", help="Write a report there.")] = None,
    as_json: options.Json = False,
) -> None:
    """Evaluate recordings or runs."""
    from bench.basics import plugins
    from bench.basics.errors import InputError
    from bench.basics.settings import assignments, overridden
    from bench.files.reading import Hints, read_all
    from bench.plans.findings import Findings
    from tui.cli.output import say

    analysis = plugins.load("analyses", method)
    given = overridden({}, assignments(changes or [], "--set"))
    analysis.check(given)
    recordings = read_all(paths, Hints.typed(rate, decimal, units or []))
    findings = Findings(remarks=[f"{each.source}: {warning}." for each in recordings for warning in each.warnings])
    damage = say_damage({Path(each.source): each.damage for each in recordings})
    try:
        used = analysis.apply(recordings, given, findings)
    except InputError:  # what the reader found may be the cause
        for warning in [warning for each in recordings for warning in each.warnings if warning != each.damage]:
            say(f"warning: {warning}", "yellow")
        raise
    for remark in damage:  # an export has it among its metadata, not its warnings
        findings.remark(remark)
    simulated = any(recording.simulated for recording in recordings)
    facts = {f"File {number}": path.resolve().name for number, path in enumerate(paths, 1)}
    facts |= {name: str(value) for name, value in used.items()}
    facts |= {"units, as given": ", ".join(units)} if units else {}
    facts |= {"rate, as given": rate} if rate else {}
    present(method, analysis.__doc__, facts, findings, simulated, out, as_json)


def say_damage(warnings: dict[Path, str | None]) -> list[str]:
    """Say which runs are damaged, and return the same as remarks for the command's result."""
    from tui.cli.output import say

    remarks = [f"{path}: {warning}." for path, warning in warnings.items() if warning]
    for remark in remarks:
        say(f"warning: {remark}", "yellow")
    return remarks


def present(
    name: str,
    method: str,
    facts: dict[str, str],
    findings: "Findings",
    simulated: bool,
    out: Path | None,
    as_json: bool,
) -> None:
    from bench.basics.errors import InputError
    from bench.store.folder import REPORT
    from tui import text
    from tui.cli.output import console, say, show, show_json

    result = {"protocol": name, "run": out and str(out), "simulated": simulated, "status": "completed"}
    result |= {"verdict": "none", "reason": None, **findings.to_json()}
    if out:
        from bench.report.page import write_findings

        if (out / REPORT).exists():
            raise InputError(f"{out / REPORT}: exists already, and is left as it is; choose another --out")
        write_findings(out / REPORT, name, facts, method, findings, simulated=simulated)
        say(f"Report: {out / REPORT}")
    if as_json:
        show_json(result)
    else:
        show(*text.findings(result, console().width))
        if simulated:
            show("SIMULATED: these figures come from a simulator.")
