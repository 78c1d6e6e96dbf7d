"""A form generated from a protocol's settings."""

import re
from collections.abc import Mapping
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo
from textual.app import ComposeResult
from textual.containers import Horizontal
from textual.widgets import Input, Label, Select, Static

from bench.basics import wording
from bench.basics.settings import Unit, overridden
from bench.basics.toml_files import as_toml
from bench.basics.units import pretty
from tui.text import plain


class Row(Horizontal):
    """A label, a value as it would be typed, and the value's unit or what is wrong with it."""

    def __init__(self, key: str, value: Any, help: str = "", field: FieldInfo | None = None) -> None:
        super().__init__(classes="row")
        self.key, self.help = key, " ".join(help.split())
        self._given, self._shown = value, _typed(value)
        self._unit = unit_of(field.rebuild_annotation()) if field else ""
        kind = field.annotation if field else None
        choices = [True, False] if kind is bool else get_args(kind) if get_origin(kind) is Literal else ()
        self._editor: Input | Select[str]
        if value in choices:
            options = [(_typed(choice), _typed(choice)) for choice in choices]
            self._editor = Select(options, value=self._shown, allow_blank=False, compact=True)
        else:
            self._editor = Input(self._shown, placeholder="not set", compact=True, max_length=20_000)

    def compose(self) -> ComposeResult:
        yield Label(plain(wording.label(self.key.removeprefix("settings."))))
        yield self._editor
        yield Static(plain(pretty(self._unit)), classes="aside")

    def enter(self, document: Mapping[str, Any]) -> dict[str, Any]:
        """The plan with this row's value in it."""
        table, _, key = self.key.partition(".")
        typed = str(self._editor.value).strip()
        values = {name: value for name, value in document.get(table, {}).items() if name != key}
        if typed == self._shown and self._given is not None:
            values[key] = self._given
        elif typed:
            values[key] = typed if table == "specimen" else overridden({}, [("value", typed)])["value"]
        return {**document, table: values}

    def mark(self, problem: str) -> None:
        mine = bool(re.match(rf"{re.escape(self.key)}\b", problem))
        self.set_class(mine, "wrong")
        self.query_one(".aside", Static).update(plain(f"✗ {pretty(self._unit)}" if mine else pretty(self._unit)))


def _typed(value: Any) -> str:
    if isinstance(value, list) and all(isinstance(each, str) and not re.search("[,;]", each) for each in value):
        return "; ".join(value)
    return "" if value is None else plain(value).plain if isinstance(value, str) else as_toml(value)


def unit_of(kind: Any) -> str:
    return kind.symbol if isinstance(kind, Unit) else next(filter(None, map(unit_of, get_args(kind))), "")
