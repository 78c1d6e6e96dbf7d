"""A plan says what to do: a protocol, its settings, the specimen and the limits."""

import datetime
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import Field, field_validator, model_validator

from bench.basics import plugins
from bench.basics.errors import InputError, choose_from
from bench.basics.settings import Percent, Settings, overridden, setpoint, validate
from bench.basics.toml_files import read_toml
from bench.hardware.wiring import Bench
from bench.plans.design import Design
from bench.plans.needs import Bursts, Needs
from bench.plans.procedure import Protocol
from bench.plans.protocol_file import protocol_in
from bench.plans.verdict import Limit


class Bounds(Settings):
    min: Any = None
    max: Any = None

    @model_validator(mode="after")
    def _has_a_bound(self) -> "Bounds":
        if self.min is None and self.max is None:
            raise ValueError("give a min, a max or both")
        return self


class PlanFile(Settings):
    protocol: str
    specimen: dict[str, Any] = {}
    settings: dict[str, Any] = {}
    limits: dict[str, Bounds] = {}
    min_coverage: Percent | None = Field(None, ge=0, le=100)
    recording: Bursts | None = None
    campaign: Design | None = None

    @field_validator("specimen")
    @classmethod
    def _plain_values(cls, specimen: dict[str, Any]) -> dict[str, Any]:
        for key, value in specimen.items():
            if not isinstance(value, str | int | float | datetime.date | datetime.time | list):
                raise ValueError(f"{key} must be text, a number, a date or a list")
        return specimen

    @field_validator("limits", mode="before")
    @classmethod
    def _dotted_columns(cls, limits: Any) -> Any:
        """Unquoted, TOML reads `levels.attenuation = {...}` as a table within a table."""
        if not isinstance(limits, dict):
            return limits
        flat: dict[str, Any] = {}
        for name, value in limits.items():
            nested = isinstance(value, dict) and value and all(isinstance(each, dict) for each in value.values())
            flat |= {f"{name}.{column}": each for column, each in value.items()} if nested else {name: value}
        return flat


class Plan:
    def __init__(self, document: Mapping[str, Any], where: str) -> None:
        self.where = where
        self.file = validate(PlanFile, document, where)
        local = self.file.protocol.endswith(".py")
        self.name = Path(self.file.protocol).stem if local else self.file.protocol
        try:
            self.protocol: Protocol[Any] = (
                protocol_in(Path(self.file.protocol)) if local else plugins.load("protocols", self.name)
            )
        except InputError as error:
            raise InputError(f"{where}: protocol {error}") from None
        self.settings = validate(self.protocol.settings, self.file.settings, where, "settings")

    @classmethod
    def load(cls, plan_or_protocol: str, changes: Sequence[tuple[str, str]] = ()) -> "Plan":
        """A plan file, or a protocol's default plan, with `--set` applied."""
        if plan_or_protocol in plugins.names("protocols") and not Path(plan_or_protocol).is_file():
            document, where = {"protocol": plan_or_protocol}, f"the default plan of {plan_or_protocol}"
        elif Path(plan_or_protocol, "plan.toml").is_file():
            return cls.load(str(Path(plan_or_protocol, "plan.toml")), changes)
        elif plan_or_protocol.endswith(".py"):
            document, where = {"protocol": str(Path(plan_or_protocol).absolute())}, plan_or_protocol
        elif Path(plan_or_protocol).exists() or plan_or_protocol.endswith(".toml"):
            document, where = read_toml(Path(plan_or_protocol)), plan_or_protocol
            if "instruments" in document and "protocol" not in document:
                raise InputError(f"{where}: is a bench file; name a plan or a protocol first, and this after --bench")
            if str(document.get("protocol")).endswith(".py"):
                document["protocol"] = str((Path(where).parent / document["protocol"]).absolute())
        else:
            choices = choose_from(plan_or_protocol, plugins.names("protocols"))
            raise InputError(f'"{plan_or_protocol}" is neither a plan file nor a protocol; {choices}')
        tables = ("settings.", "specimen.", "limits.", "recording.", "campaign.")
        changes = [(key if key.startswith(tables) else f"settings.{key}", value) for key, value in changes]
        changes = [(key, _as_typed(value) if key.startswith("specimen.") else value) for key, value in changes]
        return cls(overridden(document, changes), f"{where} with --set" if changes else where)

    def needs(self, bench: Bench) -> Needs:
        """Check this plan against a bench. The result holds the limits and recording in force."""
        needs = Needs(bench, self.name, self.where)
        self.protocol.needs(needs, self.settings)
        needs.bursts = self.file.recording or needs.bursts
        needs.limits |= {name: self._limit(name, bounds, needs) for name, bounds in self.file.limits.items()}
        return needs

    def resolved(self) -> dict[str, Any]:
        """The plan with every default filled in. It loads as a plan again."""
        settings = self.settings.model_dump(mode="json", exclude_none=True)
        return self.file.model_dump(mode="json", exclude_none=True) | {"settings": settings}

    def _limit(self, name: str, bounds: Bounds, needs: Needs) -> Limit:
        unit = needs.limitable().get(name)
        if unit is None:
            choices = choose_from(name, needs.limitable())
            raise InputError(f"{self.where}: limits.{name} is not a result of {self.name}; {choices}")
        sides = {}
        for side, value in bounds.model_dump(exclude_none=True).items():
            try:
                sides[side] = setpoint(value, unit)
            except ValueError as error:
                raise InputError(f'{self.where}: limits.{name}.{side} is "{value}", but {error}') from None
        if len(sides) == 2 and sides["min"] > sides["max"]:
            raise InputError(f"{self.where}: limits.{name} has its min above its max; swap them")
        return Limit(unit, **sides)


def _as_typed(text: str) -> str:
    """Quotes a label that TOML would read as another number: specimen 1.10 is not specimen 1.1."""
    value = overridden({}, [("value", text)])["value"]
    return json.dumps(text, ensure_ascii=False) if isinstance(value, int | float) and str(value) != text else text
