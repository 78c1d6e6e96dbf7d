"""Users' text on a terminal: never markup, and never a control sequence."""

import re
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from bench.basics import wording

if TYPE_CHECKING:
    from bench.telemetry.lab import Seen

_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff]")
MAX_ROWS = 40


def plain(text: object, style: str = "") -> Text:
    return Text(_CONTROLS.sub(" ", str(text)), style=style)


def fitted(words: str, width: int) -> str:
    """Padded to the width, or cut short with an ellipsis."""
    (text := plain(words)).truncate(width, overflow="ellipsis", pad=True)
    return text.plain


def table(headings: Iterable[str], rows: Iterable[Iterable[object]], *, numbers: bool = False) -> Table:
    """With no headings, a borderless list."""
    names = list(headings)
    grid = Table(box=box.SIMPLE_HEAD if names else None, show_header=bool(names), pad_edge=False, show_edge=False)
    for name in names:
        grid.add_column(plain(name), justify="right" if numbers else "left", overflow="fold")
    for row in rows:
        grid.add_row(*(cell if isinstance(cell, Text) else plain(cell) for cell in row))
    return grid


def findings(found: Mapping[str, Any], width: int = 100) -> list[RenderableType]:
    """The results, tables and remarks of a run or an analysis."""
    results = [(wording.label(name), wording.value(**result)) for name, result in found["results"].items()]
    parts: list[RenderableType] = [table([], results)] if results else []
    for name, content in found["tables"].items():
        shown = content["rows"][:MAX_ROWS]
        columns = wording.columns(content | {"rows": shown})
        rows = [[wording.cell(row.get(column)) for column in columns] for row in shown]
        parts.append(plain(f"\n{wording.label(name)}", "bold"))
        if 12 * len(columns) > width and len(rows) < len(columns):  # it fits better on its side
            parts.append(table([], zip(columns.values(), *rows, strict=True)))
        else:
            parts.append(table(columns.values(), rows, numbers=True))
        if len(rows) < len(content["rows"]):
            parts.append(plain(f"and {len(content['rows']) - len(rows)} more rows"))
    return parts + [plain(remark, "italic") for remark in found["remarks"]]


def failed_checks(manifest: Mapping[str, Any]) -> list[str]:
    return [
        f"{wording.label(check['name'])} is {wording.value(check['value'], check['unit'])}; "
        f"the limit is {wording.bounds(check)}"
        for check in manifest["checks"]
        if not check["passed"]
    ]


def bar(fraction: float, width: int) -> str:
    filled = round(min(max(fraction, 0.0), 1.0) * width)
    return "━" * filled + "┄" * (width - filled)


LAB_HEADINGS = ("bench", "state", "protocol", "progress", "step", "specimen")


def lab_row(name: str, seen: "Seen") -> tuple[str, ...]:
    status, state = seen.status, seen.state
    if state == "running":
        state = "waiting" if status.prompt else status.phase or state
    elif state == "completed" and status.verdict != "none":
        state = status.verdict
    calm = state in ("running", "completed", "pass")
    progress = "" if status.progress is None else f"{bar(status.progress, 6)} {status.progress:4.0%}"
    protocol = wording.marked(status.protocol, status.simulated, "sim")
    return (
        name,
        state if calm else state.upper(),
        protocol,
        progress,
        status.step or status.reason or "",
        status.specimen,
    )
