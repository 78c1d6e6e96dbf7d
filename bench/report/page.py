"""Filling in the templates. All text is escaped."""

import datetime
import json
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2

from bench.basics import wording
from bench.basics.durable import replace_file
from bench.basics.errors import InputError
from bench.basics.units import pretty
from bench.plans.findings import Findings
from bench.report.figures import svg

MAX_TABLE_ROWS = 500


def render(template: str, **content: Any) -> bytes:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bench.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {"wording": wording, "svg": svg, "max_rows": MAX_TABLE_ROWS}
    environment.filters |= {"unit": pretty, "moment": _moment, "typed": _typed}
    environment.tests["steps"] = _is_steps
    return environment.get_template(template).render(content).encode(errors="backslashreplace")


def write_findings(
    path: Path, title: str, facts: Mapping[str, str], method: str, findings: Findings, *, simulated: bool
) -> None:
    """The report of an evaluation that is not itself a run."""
    facts = {**facts, "Made": _moment(datetime.datetime.now().astimezone().isoformat())}
    facts["Software"] = f"hilbench {version('hilbench')}"
    content = {"title": title, "facts": facts, "method": method, "simulated": simulated}
    page = render("findings.html", **content, **findings.to_json(), plots=findings.plots.values())
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        replace_file(path, page)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}); choose another folder") from None


def _moment(iso: str | None) -> str:
    return f"{datetime.datetime.fromisoformat(iso):%Y-%m-%d %H:%M:%S UTC%z}" if iso else "–"


def _is_steps(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(each, dict) for each in value)


def _typed(value: Any) -> str:
    """A setting much as it would be typed."""
    if isinstance(value, dict):
        return ", ".join(f"{key} = {_typed(each)}" for key, each in value.items())
    if isinstance(value, list):
        return ("\n" if any(isinstance(each, list | dict) for each in value) else ", ").join(
            map(_typed, value)
        ) or "none"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
