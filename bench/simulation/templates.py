"""Commented plan and bench files, generated from a protocol's settings and its simulated rig."""

from collections.abc import Mapping
from typing import Any

from bench.basics import plugins
from bench.basics.errors import InputError
from bench.basics.settings import Settings
from bench.basics.toml_files import as_toml, toml_line
from bench.plans.plan import Plan
from bench.simulation.virtual import Simulation

_BARE_BENCH = """\
name = "My bench"

[instruments.daq]
driver = "di4108"          # `hilbench list drivers` shows them all
address = "/dev/ttyACM0"

[channels.signal]
source = "daq.a0"
unit = "V"
"""


def bench_template(plan: Plan) -> str:
    return Simulation.of(plan, {}, 0).rig.bench if plan.protocol.rig else _BARE_BENCH


def plan_template(plan: Plan) -> str:
    """The plan as a file, with every setting and its help."""
    resolved = plan.resolved()
    lines = [
        f"# {plugins.summary(plan.protocol)}",
        toml_line("protocol", plan.name),
        "",
        "[specimen]  # any keys you like",
    ]
    lines += [toml_line(*item) for item in resolved["specimen"].items()] or ['# id = "A-17"']
    lines += ["", "[settings]", *_settings(plan.protocol.settings, resolved["settings"])]
    lines += ["", "[limits]  # any result can be limited; limits decide the verdict"]
    lines += [toml_line(*item) for item in resolved["limits"].items()] or _example_limits(plan)
    for name in resolved.keys() - {"protocol", "specimen", "settings", "limits"}:
        lines += ["", f"[{name}]", *(toml_line(*item) for item in resolved[name].items())]
    return "\n".join(lines) + "\n"


def _settings(model: type[Settings], values: Mapping[str, Any]) -> list[str]:
    lines = []
    for name, field in model.model_fields.items():
        key = field.alias or name
        lines += [f"# {line}".rstrip() for line in (field.description or "").splitlines()]
        lines.append(toml_line(key, values[key]) if key in values else f"# {key} =")
    return lines


def _example_limits(plan: Plan) -> list[str]:
    try:
        results = plan.needs(Simulation.of(plan, {}, 0).bench).limitable()
    except InputError:
        return []
    return [f"# {name} = {{ min = {as_toml(f'0 {unit}' if unit else 0)} }}" for name, unit in results.items()]
