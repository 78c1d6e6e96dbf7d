"""`list` and `init`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from tui.cli.options import Json

KINDS = ("protocols", "analyses", "drivers", "rigs", "faults")


def list_plugins(
    kind: Annotated[str | None, Argument(metavar=f"[{'|'.join(KINDS)}]")] = None, as_json: Json = False
) -> None:
    """List the protocols, analyses, drivers, simulated rigs and faults."""
    from bench.basics import plugins
    from bench.basics.errors import InputError, choose_from
    from bench.simulation.faults import FAULTS
    from tui.cli.output import say, show, show_json
    from tui.text import plain, table

    if kind is not None and kind not in KINDS:
        raise InputError(f'there is no list of "{kind}"; {choose_from(kind, KINDS)}')
    lists: dict[Any, dict[str, str]] = dict.fromkeys([kind] if kind else KINDS, FAULTS)
    for each in lists.keys() - {"faults"}:
        loaded, warnings = plugins.load_all(each)
        lists[each] = {name: plugins.summary(plugin) for name, plugin in loaded.items()}
        for warning in warnings:
            say(f"warning: {warning}", "yellow")
    if as_json:
        show_json({each: [{"name": name, "summary": text} for name, text in lists[each].items()] for each in lists})
        return
    for each, summaries in lists.items():
        show(plain(each.capitalize(), "bold"), table([], summaries.items()), "")


def init(protocol: str, folder: Annotated[Path, Argument(metavar="DIR")], as_json: Json = False) -> None:
    """Write a commented plan.toml and bench.toml to edit."""
    from bench.basics.errors import InputError
    from bench.plans.plan import Plan
    from bench.simulation.templates import bench_template, plan_template
    from tui.cli.output import show, show_json

    plan = Plan.load(protocol)
    plan_file, bench_file = folder / "plan.toml", folder / "bench.toml"
    files = {plan_file: plan_template(plan), bench_file: bench_template(plan)}
    for path in files:
        if path.exists():
            raise InputError(f"{path}: exists already, and is left as it is; choose another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, text in files.items():
            path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{folder}: cannot be written to ({error.strerror}); choose another folder") from None
    if as_json:
        show_json({"plan": str(plan_file), "bench": str(bench_file)})
    else:
        show(f"Wrote {plan_file} and {bench_file}. Try the plan on the simulator, then on your instruments:")
        show(f"  hilbench run {plan_file} --sim", f"  hilbench check {plan_file} --bench {bench_file}")
