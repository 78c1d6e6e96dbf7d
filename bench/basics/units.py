"""Quantities as engineers type them. Inside hilbench values are plain floats; this is the edge."""

import math
import re
import unicodedata
from collections.abc import Mapping
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pint

_QUANTITY = re.compile(r"([+-]?(?:\d{1,3}(?: \d{3})+|\d+)?(?:[.,]\d*)?(?:[eE][+-]?\d+)?)\s*(.*)", re.DOTALL)
_THOUSANDS_OR_DECIMAL = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_WORD = re.compile(r"[^\W\d]+")
# pint evaluates arithmetic, so only one-digit powers of names are let through.
_PLAIN_UNIT = re.compile(r"(?:1(?=/))?(?:(?:[^\W\d]|[%°)])(?:\^-?\d(?![\d^]))?|[*/ (](?!\*))*")
_LABELS = {"dB"}  # converts to nothing but itself

_SPELLINGS = {
    "м": "m", "мм": "mm", "см": "cm", "мкм": "um", "км": "km", "с": "s", "сек": "s", "мс": "ms", "мин": "min",
    "ч": "h", "Н": "N", "кН": "kN", "кгс": "kgf", "кг": "kg", "г": "gram", "мг": "mg", "Гц": "Hz", "кГц": "kHz",
    "об": "turn", "В": "V", "мВ": "mV", "А": "A", "мА": "mA", "Вт": "W", "кВт": "kW", "Па": "Pa", "кПа": "kPa",
    "МПа": "MPa", "ГПа": "GPa", "бар": "bar", "дБ": "dB", "л": "L", "Дж": "J", "Ом": "ohm", "град": "deg",
    "Nm": "N*m", "Nmm": "N*mm", "kNm": "kN*m", "Нм": "N*m", "RPM": "rpm", "rev": "turn", "U": "turn", "r": "turn",
    "Mpa": "MPa", "mpa": "MPa", "hz": "Hz", "khz": "kHz", "KHz": "kHz", "KN": "kN", "Kg": "kg", "secs": "s",
    "mins": "min", "hrs": "h", "G": "standard_gravity", "gn": "standard_gravity", "grms": "standard_gravity",
    "gRMS": "standard_gravity", "Vrms": "V",
}  # fmt: skip

_KINDS = {
    "s": "a time", "N": "a force", "mm": "a length", "rpm": "a rotational speed", "Hz": "a frequency",
    "mm/min": "a speed", "m/s^2": "an acceleration", "MPa": "a stress or pressure", "N/mm": "a stiffness",
    "kg": "a mass", "V": "a voltage", "A": "a current", "degC": "a temperature", "N*m": "a torque",
    "W": "a power", "%": "a percentage", "dB": "a level",
}  # fmt: skip


def parse_number(text: str) -> float:
    """A finite number with a decimal point or comma. Raises ValueError, also for the ambiguous `1,250`."""
    number = _normalise(text)
    if _THOUSANDS_OR_DECIMAL.fullmatch(number):
        readings = f"{number.replace(',', '')} or {number.replace(',', '.')}"
        raise ValueError(f"that can be read two ways: write {readings}")
    try:
        value = float(number.replace(",", ".").replace(" ", ""))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError("a number is needed")
    return value


def parse_quantity(text: str, unit: str) -> float:
    """The value of a text such as `1,5 kN` in `unit`. Raises ValueError saying what is needed."""
    match = _QUANTITY.fullmatch(_normalise(text)) if len(text) <= 200 else None
    if match is None or not any(character.isdigit() for character in match[1]):
        raise ValueError(needed(unit))
    value = parse_number(match[1])
    factors = conversion(match[2], unit) if match[2] or not unit else None
    if factors is None:
        raise ValueError(needed(unit, value))
    converted = float(f"{value * factors[0] + factors[1]:.14g}")
    if not math.isfinite(converted):
        raise ValueError("a smaller number is needed")
    return converted


def parse_in(text: str, unit: str) -> float:
    """Like `parse_quantity`, for an option that names its unit, so that a bare number will do."""
    return parse_quantity(f"{text} {unit}" if text[-1:].isdigit() else text, unit)


def needed(unit: str, example: float = 10) -> str:
    """Words for what a value in `unit` should look like."""
    if not unit:
        return "a plain number is needed"
    kind = _KINDS.get(unit) or next((words for known, words in _KINDS.items() if conversion(known, unit)), None)
    return f'{kind or "a value with its unit"} such as "{example:g} {unit}" is needed'


def kind_of(powers: Mapping[str, float]) -> str | None:
    """Such as `a force (N)`, from the powers of its base units."""
    return next((f"{kind} ({unit})" for unit, kind in _KINDS.items() if in_base_units(unit)[0][1] == powers), None)


def convert(value: Any, source: str, target: str) -> Any:
    """A number or array in `source` units, expressed in `target` units."""
    factors = conversion(source, target)
    if factors is None:
        raise ValueError(f'"{source}" cannot be converted to "{target}"')
    return value * factors[0] + factors[1]


@lru_cache(maxsize=1024)
def conversion(source: str, target: str) -> tuple[float, float] | None:
    """(scale, offset) from one unit to another, or None if they measure different things."""
    if source == target:
        return 1.0, 0.0
    source, target = _spell(source), _spell(target)
    if source == target:
        return 1.0, 0.0
    for start in _meanings(source):
        for end in _meanings(target):
            if factors := _factors(start, end):
                return factors
    return None


def is_known(unit: str) -> bool:
    return _spell(unit) in _LABELS or bool(_meanings(_spell(unit)))


def in_base_units(unit: str) -> list[tuple[float, dict[str, float]]]:
    """For each meaning of a unit: its size in base units, and their powers.

    A unit that is unknown, or has its own zero as °C does, is a base of its own.
    """
    meanings = []
    for meaning in _meanings(_spell(unit)):
        zero, one = (_registry().Quantity(value, meaning).to_root_units() for value in (0.0, 1.0))
        meanings.append(
            (1.0, {str(meaning): 1.0}) if zero.magnitude else (float(one.magnitude), dict(one.unit_items()))
        )
    return meanings or [(1.0, {unit: 1.0})]


def show(value: float, unit: str = "", digits: int = 5) -> str:
    """A value for people to read. Large counts keep all their digits."""
    number = f"{value:.0f}" if 10**digits <= abs(value) < 1e12 else f"{value + 0.0:.{digits}g}"
    return f"{number} {pretty(unit)}".strip()


def pretty(unit: str) -> str:
    return unit.replace("^2", "²").replace("^3", "³").replace("*", "·").replace("degC", "°C")


def _normalise(text: str) -> str:
    return unicodedata.normalize("NFKC", text.replace("−", "-").replace("–", "-").replace("º", "°")).strip()


def _spell(unit: str) -> str:
    unit = _normalise(unit).replace("−", "-").replace("**", "^").replace("°С", "°C").replace("° C", "°C")
    unit = re.sub(r"[·⋅×.]", "*", unit)
    unit = re.sub(r"(?<=[^\W\d])(-?\d)", r"^\1", unit)
    unit = _WORD.sub(lambda word: _SPELLINGS.get(word[0], word[0]), unit)
    return "1" + unit if unit.startswith("/") else unit


def _meanings(unit: str) -> list["pint.Unit"]:
    """`g` is a gram or gravity: both are tried, and the dimension on the other side decides."""
    if unit in _LABELS or len(unit) > 80 or not _PLAIN_UNIT.fullmatch(unit):
        return []
    try:
        spellings = dict.fromkeys([unit, re.sub(r"\bg\b", "standard_gravity", unit)])
        meanings = [_registry().parse_units(spelling) for spelling in spellings]
        return [each for each in meanings if each.dimensionality is not None]  # "octave/min" fails only when asked
    except Exception:  # pint's parser raises many kinds, tokenizer errors among them
        return []


def _factors(source: "pint.Unit", target: "pint.Unit") -> tuple[float, float] | None:
    if source.dimensionality != target.dimensionality:
        return None
    quantity = _registry().Quantity
    try:
        offset = float(quantity(0.0, source).m_as(target))
        scale = (float(quantity(1e6, source).m_as(target)) - offset) / 1e6
        radians = [dict(quantity(1.0, unit).to_root_units().unit_items()) for unit in (source, target)]
    except (TypeError, ValueError):
        return None
    # To pint a radian is 1, which makes 3000 rpm 314 Hz. To an engineer a hertz is a turn a second.
    turns = radians[0].get("radian", 0) - radians[1].get("radian", 0)
    if turns and source.dimensionless:
        return None
    return scale / math.tau ** float(turns), offset


@cache
def _registry() -> Any:
    import pint  # slow to load, and many commands never convert

    return pint.UnitRegistry()
