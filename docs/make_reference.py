"""Writes docs/reference/ from the docstrings of commands, protocols, analyses, drivers and rigs."""

import inspect
from pathlib import Path

import typer

from bench import DriverOptions, Settings
from bench.basics import plugins
from bench.basics.toml_files import as_toml
from bench.plans.plan import Plan
from bench.simulation.virtual import Simulation
from tui.cli import app
from tui.dashboard.form import unit_of


def cell(text):
    return " ".join(str(text).split()).replace("|", "\\|")


def keys(model, prefix="", leave_out=()):
    for name, field in model.model_fields.items():
        key, kind = prefix + (field.alias or name), field.annotation
        if name in leave_out:
            continue
        if isinstance(kind, type) and issubclass(kind, Settings):
            yield from keys(kind, f"{key}.")
            continue
        default = "required" if field.is_required() else ""
        if not default and field.default is not None:
            value = model.model_construct().model_dump(mode="json", include={name}, exclude_none=True, warnings=False)
            default = f"`{cell(as_toml(value[field.alias or name]))}`"
        default = default if len(default) < 90 else "see `hilbench init`"
        yield f"| `{key}` | {default or unit_of(field.rebuild_annotation())} | {cell(field.description or '')} |"


def table(heading, model, **how):
    rows = list(keys(model, **how))
    return "\n".join([f"| {heading} | Default, or unit | Meaning |", "|---|---|---|", *rows]) if rows else ""


def listed(heading, units):
    return (
        f"{heading}: " + ", ".join(f"`{name}` ({unit})" if unit else f"`{name}`" for name, unit in units.items()) + "."
        if units
        else ""
    )


def protocol(name, loaded):
    plan = Plan.load(name)
    needs = plan.needs(Simulation.of(plan, {}, 0).bench)
    tables = [listed(f"Table `{table}`", units) for table, units in needs.table_units.items()]
    roles = listed(f"Roles with the default plan, on the rig `{loaded.rig}`", needs.roles)
    return [
        table("Setting", loaded.settings),
        roles,
        listed("Prompts", needs.prompts),
        listed("Results", needs.result_units),
        *tables,
    ]


def driver(_, loaded):
    common = [
        name
        for name, field in DriverOptions.model_fields.items()
        if repr(loaded.options_model.model_fields[name]) == repr(field)
    ]
    try:
        example = loaded(loaded.options_model())
        ports = [
            listed("Inputs", example.inputs),
            listed("Outputs", {port: each.unit for port, each in example.outputs.items()}),
        ]
    except Exception:  # its ports come from its keys, or from its file
        ports = []
    return [*ports, table("Key", loaded.options_model, leave_out=common)]


def commands(group, path):
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, f"{path} {name}")
        else:
            text = command.get_help(command.context_class(command, info_name=f"{path} {name}", terminal_width=116))
            yield f"## {f'{path} {name}'.removeprefix('hilbench ')}\n\n```text\n{text}\n```"


def pages():
    common = "Every driver takes these keys, unless its own table differs.\n\n" + table("Key", DriverOptions)
    kinds = {
        "protocols": ("# Protocols", protocol),
        "analyses": ("# Methods of `hilbench analyze`", lambda _, loaded: [table("`--set`", loaded.settings)]),
        "drivers": (f"# Drivers\n\nNone has met a physical instrument. {common}", driver),
        "rigs": ("# Simulated rigs", lambda _, loaded: [table("`--sim-set`", loaded.parameters_model)]),
    }
    yield "commands", ["# Commands", *commands(typer.main.get_command(app), "hilbench")]
    for kind, (title, details) in kinds.items():
        loaded = plugins.load_all(kind)[0].items()
        yield (
            kind,
            [
                title,
                *(part for name, each in loaded for part in (f"## {name}", inspect.getdoc(each), *details(name, each))),
            ],
        )


def text_of(parts):
    return "\n\n".join(["<!-- Written by `make docs`. -->", *filter(None, parts)]) + "\n"


if __name__ == "__main__":
    for page, parts in pages():
        (Path(__file__).parent / "reference" / f"{page}.md").write_text(text_of(parts), encoding="utf-8")
