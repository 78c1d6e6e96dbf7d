"""Typed settings with units, and the messages that a wrong value earns."""

import json
import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator
from pydantic_core import ErrorDetails, core_schema

from bench.basics import units
from bench.basics.errors import InputError, choose_from
from bench.basics.plausibility import plausible
from bench.basics.toml_files import MAX_TOML_DEPTH, toml_excess


@dataclass(frozen=True)
class Unit:
    """Marks a float as a quantity: `Annotated[float, Unit("N")]` accepts "1.5 kN" and holds 1500.0."""

    symbol: str
    like: str = field(default="", kw_only=True)
    """Another unit of the same kind, where the symbol is ambiguous: `Unit("g", like="m/s^2")` takes no mass."""
    difference: bool = field(default=False, kw_only=True)
    """Between two values, so that the zero of a scale does not count: "10 degC" is then 10 K."""

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> core_schema.CoreSchema:
        return core_schema.with_info_before_validator_function(
            self._parsed,
            handler(source),
            serialization=core_schema.plain_serializer_function_ser_schema(
                lambda value: written(value, self.symbol), when_used="json"
            ),
        )

    def _parsed(self, value: Any, info: ValidationInfo) -> float:
        # The items of a typed list arrive as text. Not so "10,20", which may be one number or two.
        if isinstance(value, str) and re.fullmatch(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", value):
            value = float(value)
        number = quantity(value, self.symbol, bare=not info.context)
        if self.difference and isinstance(value, str):
            number = round(number - quantity(re.sub(r"^[\s\d.,eE+−-]+", "0 ", value), self.symbol), 10)
        if self.like and isinstance(value, str):
            quantity(value, self.like)
        return plausible(number, self.symbol)


Seconds = Annotated[float, Unit("s")]
Hertz = Annotated[float, Unit("Hz")]
Newtons = Annotated[float, Unit("N")]
Millimetres = Annotated[float, Unit("mm")]
Percent = Annotated[float, Unit("%")]


class Settings(BaseModel):
    """Base of every settings model. A field's docstring is its help in templates, forms and docs."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
        validate_by_name=True,
        serialize_by_alias=True,
    )

    @field_validator("*", mode="before")
    @classmethod
    def _as_typed(cls, value: Any, info: ValidationInfo) -> Any:
        """Lists may be typed as `a, b` or as one item, numbers with a decimal comma, and choices in any case."""
        declared = cls.model_fields[info.field_name or ""]
        kind, has_unit = declared.annotation, any(isinstance(mark, Unit) for mark in declared.metadata)
        if kind is float and isinstance(value, str) and not has_unit:
            return units.parse_number(value)
        if get_origin(kind) is Literal and isinstance(value, str):
            return next((choice for choice in get_args(kind) if str(choice).lower() == value.lower()), value)
        if get_origin(kind) in (list, tuple) and isinstance(value, str):
            items = re.split(r";|,(?!\d)|(?<!\d),", value.strip().strip("[]"))
            return [item.strip(" \"'") for item in items if item.strip()]
        if get_origin(kind) in (list, tuple) and isinstance(value, int | float):
            return [value]
        return value


S = TypeVar("S", bound=BaseModel)


def quantity(value: Any, unit: str, *, bare: bool = False) -> float:
    """A typed value in `unit`. A number with no unit passes only if `bare`, or if it is a plain zero."""
    if isinstance(value, str):
        return units.parse_quantity(value, unit)
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        raise ValueError(units.needed(unit))
    if unit and value != 0 and not bare:
        raise ValueError(units.needed(unit, value))
    return float(value)


def setpoint(value: Any, unit: str, *, bare: bool = False) -> float:
    """Like `quantity`. With no unit it may be a switch, so on, off, true and false are taken too."""
    if not unit and (word := str(value).lower()) in ("on", "true", "off", "false"):
        return float(word in ("on", "true"))
    return quantity(value, unit, bare=bare)


def written(value: float, unit: str) -> str | float:
    """The inverse of `quantity`."""
    return f"{value:.14g} {unit}" if unit else value


def validate(model: type[S], data: Mapping[str, Any], where: str, prefix: str = "", *, bare: bool = False) -> S:
    """Build `model` from what a person wrote, or say which key in which file is wrong."""
    try:
        return model.model_validate(data, context=None if bare else {"units_required": True})
    except ValidationError as error:
        # A misspelt key also makes the right one missing, and the misspelling is the cause.
        first = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        raise InputError(f"{where}: {_explain(model, first, prefix)}") from None


def assignments(pairs: Iterable[str], option: str) -> list[tuple[str, str]]:
    """Split the KEY=VALUE arguments of a command-line option."""
    split = [pair.partition("=") for pair in pairs]
    for key, equals, _ in split:
        if not equals or not key.strip():
            raise InputError(f'{option} {key}: write it as KEY=VALUE, such as {option} "duration=10 s"')
    return [(key.strip(), value.strip()) for key, _, value in split]


def overridden(data: Mapping[str, Any], changes: Iterable[tuple[str, str]]) -> dict[str, Any]:
    """A copy of `data` with dotted keys set to values typed as in TOML, where quotes are optional.

    With `oil=a` and `oil.weld_load=b` together, `a` becomes the table's `preset`.
    """
    result = dict(data)
    for key, text in sorted(changes, key=lambda change: change[0].count(".")):
        *parents, last = key.split(".")
        if len(parents) > MAX_TOML_DEPTH:
            raise InputError(f"{key[:60]}...: has more than {MAX_TOML_DEPTH} dotted parts; is it the right key?")
        table = result
        for parent in parents:
            inner = table.get(parent)
            table[parent] = dict(inner) if isinstance(inner, dict) else {} if inner is None else {"preset": inner}
            table = table[parent]
        try:
            table[last] = text if toml_excess(text) else tomllib.loads(f"value = {text}")["value"]
        except ValueError:
            table[last] = text
    return result


def _explain(model: type[BaseModel], problem: ErrorDetails, prefix: str) -> str:
    path = problem["loc"]
    key = (prefix + "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in path)).strip(".")
    key = key[:200]
    if problem["type"] == "extra_forbidden":
        known = _keys(model, path[:-1])
        deeper = [f"{table}.{path[-1]}" for table in known if path[-1] in _keys(model, (*path[:-1], table))]
        remedy = f"did you mean {' or '.join(deeper)}?" if deeper else choose_from(str(path[-1]), known)
        return f"{key} is not a known key; {remedy}"
    if problem["type"] == "missing":
        return f"{key} is missing; add it"
    if problem["type"] == "value_error":
        wanted = str(problem["ctx"]["error"])
    elif problem["type"] in ("model_type", "dict_type"):
        wanted = "a table of keys is needed"
    else:
        wanted = re.sub(r"^(Input|String|List|Tuple|Value) should", "it should", problem["msg"])
    if isinstance(problem["input"], dict):
        return f"{key}: {wanted}" if key else wanted
    return f"{key} is {json.dumps(problem['input'], ensure_ascii=False, default=str)[:120]}, but {wanted}"


def _keys(kind: Any, path: tuple[int | str, ...]) -> list[str]:
    """The keys that the table at `path` accepts."""
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        fields = {each.alias or name: each.annotation for name, each in kind.model_fields.items()}
        return _keys(fields.get(str(path[0])), path[1:]) if path else list(fields)
    inside = path[1:] if get_origin(kind) in (dict, list, tuple) else path
    return [key for argument in get_args(kind) for key in _keys(argument, inside)]
