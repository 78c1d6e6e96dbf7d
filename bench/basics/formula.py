"""Formulas and conditions over channels, with their units checked. They are parsed, and never run as code."""

import ast
import functools
import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bench.basics import units
from bench.basics.errors import choose_from

MAX_LENGTH = 500
_NAME = r"(?:[^\W\d]|[°%])(?:\w|°|\^-?\d)*"
_QUANTITY = re.compile(
    rf"(?<![\w.])(\d+(?:\.\d*|,\d+)?(?:[eE][+-]?\d+)?+) *(?!(?:and|or)\b)({_NAME}(?:[/*·]{_NAME})*)?"
)
_ARITHMETIC = {ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide}
_COMPARISONS = {
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Eq: np.equal,
}
_FUNCTIONS = {"sin": np.sin, "cos": np.cos, "exp": np.exp}
_TRUTH = {"truth": 1.0}
_CELSIUS = {"degree_Celsius": 1.0}


@dataclass(frozen=True)
class _Term:
    """`value` gives it in base units, whose powers are `powers`."""

    value: Callable[[Mapping[str, Any]], Any]
    powers: Mapping[str, float]
    is_zero: bool = False
    is_answer: bool = False
    """Yes or no: a condition, and also the number 1 or 0."""


class Formula:
    """Numbers with units, channels, + - * / ^, abs, sqrt, sin, cos, exp, min, max, pi, comparisons, and, or, not."""

    def __init__(
        self, text: str, channels: Mapping[str, str], unit: str | None, others: Mapping[str, str | None] | None = None
    ) -> None:
        """`channels` gives each name's unit. With no `unit` it is a condition. Raises ValueError saying why not.

        `others` are further names, such as results, with None as the unit of a yes or no. A channel hides one of the
        same name. Where they are given, a formula need name nothing.
        """
        if len(text) > MAX_LENGTH:
            raise ValueError(f"it is longer than {MAX_LENGTH} characters")
        self._units = {**(others or {}), **channels}
        self._kinds = "channel" if others is None else "channel or earlier result"
        self._quantities = [match.groups("") for match in _QUANTITY.finditer(text)]
        places = iter(range(len(text)))
        try:
            tree = ast.parse(_QUANTITY.sub(lambda _: f" {next(places)} ", text).replace("^", "**").strip(), mode="eval")
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise ValueError('it cannot be read; write it like "force / 20 mm^2" or "force > 1 kN"') from None
        problems = []
        for self._meaning in (0, -1):  # g as a gram, then as gravity
            self.names: list[str] = []
            try:
                self._value = self._in(self._term(tree.body), unit)
                break
            except ValueError as error:
                problems.append(error)
        else:
            raise problems[0]
        if not self.names and others is None:
            raise ValueError("it names no channel")

    def __call__(self, values: Mapping[str, Any]) -> Any:
        with np.errstate(all="ignore"):
            return self._value(values)

    def _in(self, term: _Term, unit: str | None) -> Callable[[Mapping[str, Any]], Any]:
        if unit is None and term.is_answer:
            return lambda values: np.not_equal(term.value(values), 0)
        if (unit is None) != (term.powers == _TRUTH):
            raise ValueError(
                "a comparison such as force > 1 kN is needed" if unit is None else "a comparison is no quantity"
            )
        if unit is None:
            return term.value
        scale, powers = units.in_base_units(unit)[self._meaning]
        value = _like(_Term(np.asarray, powers), term, f'"{unit}"')
        return lambda values: value(values) / scale

    def _term(self, node: ast.expr) -> _Term:
        match node:
            case ast.Constant(int(place)) if type(place) is int and place < len(self._quantities):
                number, unit = self._quantities[place]
                scale, powers = units.in_base_units(unit)[self._meaning]
                constant = units.parse_number(number) * scale
                return _Term(lambda _: constant, powers, is_zero=constant == 0)
            case ast.Name("pi") if "pi" not in self._units:
                return _Term(lambda _: math.pi, {})
            case ast.Name(name):
                return self._named(name)
            case ast.UnaryOp(ast.USub(), operand):
                return _applied(np.negative, self._number(operand))
            case ast.UnaryOp(ast.Not(), operand):
                return _applied(np.logical_not, self._truth(operand))
            case ast.BoolOp(operator, operands):
                return _folded(
                    np.logical_and if isinstance(operator, ast.And) else np.logical_or, map(self._truth, operands)
                )
            case ast.BinOp(left, ast.Pow(), ast.Constant() | ast.UnaryOp(ast.USub(), ast.Constant()) as right):
                if (exponent := self._number(right)).powers:
                    raise ValueError("a power takes a plain number")
                return _raised(self._number(left), float(exponent.value({})))
            case ast.BinOp(left, ast.Add() | ast.Sub() as operator, right):
                return _folded(_ARITHMETIC[type(operator)], self._summands(left, right))
            case ast.BinOp(left, ast.Mult() | ast.Div() as operator, right):
                a, b, sign = self._number(left), self._number(right), 1 if isinstance(operator, ast.Mult) else -1
                powers = {base: a.powers.get(base, 0) + sign * b.powers.get(base, 0) for base in {*a.powers, *b.powers}}
                work = _ARITHMETIC[type(operator)]
                return _Term(
                    lambda values: work(a.value(values), b.value(values)),
                    {base: power for base, power in powers.items() if power},
                )
            case ast.Compare(left, operators, rights) if all(type(each) in _COMPARISONS for each in operators):
                sides = [self._number(each) for each in (left, *rights)]
                tests = (_folded(_COMPARISONS[type(each)], sides[at : at + 2]) for at, each in enumerate(operators))
                return _folded(np.logical_and, (_Term(test.value, _TRUTH) for test in tests))
            case ast.Call(ast.Name("abs"), [argument], []):
                return _applied(np.abs, self._number(argument))
            case ast.Call(ast.Name("sqrt"), [argument], []):
                return _raised(self._number(argument), 0.5)
            case ast.Call(ast.Name(function), [argument], []) if function in _FUNCTIONS:
                if (angle := self._number(argument)).powers.keys() - {"radian"}:
                    raise ValueError(f"{function} takes a plain number or an angle, not {_words(angle.powers)}")
                return _Term(lambda values: _FUNCTIONS[function](angle.value(values)), {})
            case ast.Call(ast.Name("min" | "max" as which), [_, _, *_] as arguments, []):
                return _folded(np.minimum if which == "min" else np.maximum, map(self._number, arguments))
        raise ValueError(
            "only + - * / ^, abs, sqrt, sin, cos, exp, min, max, pi, < <= == >= >, and, or and not are understood"
        )

    def _named(self, name: str) -> _Term:
        if name not in self._units:
            raise ValueError(f"there is no {self._kinds} {name}; {choose_from(name, self._units)}")
        if name not in self.names:
            self.names.append(name)
        if (unit := self._units[name]) is None:
            return _Term(lambda values: values[name] * 1.0, {}, is_answer=True)
        scale, powers = units.in_base_units(unit)[self._meaning]
        return _Term(lambda values: values[name] * scale, powers)

    def _summands(self, *nodes: ast.expr) -> list[_Term]:
        """A product in kelvins, such as a rate times a time, is a difference, and so may be added to °C."""
        terms = [self._number(node) for node in nodes]
        if all(term.powers != _CELSIUS for term in terms):
            return terms
        products = [isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult | ast.Div) for node in nodes]
        return [
            _Term(term.value, _CELSIUS) if is_product and term.powers == {"kelvin": 1} else term
            for term, is_product in zip(terms, products, strict=True)
        ]

    def _number(self, node: ast.expr) -> _Term:
        if (term := self._term(node)).powers == _TRUTH:
            raise ValueError("a comparison is no quantity")
        return term

    def _truth(self, node: ast.expr) -> _Term:
        if (term := self._term(node)).powers != _TRUTH and not term.is_answer:
            raise ValueError("and, or and not join comparisons")
        return _Term(term.value, _TRUTH)


def _applied(work: Callable[[Any], Any], term: _Term) -> _Term:
    return _Term(lambda values: work(term.value(values)), term.powers)


def _raised(term: _Term, exponent: float) -> _Term:
    powers = {base: power * exponent for base, power in term.powers.items() if exponent}
    return _Term(lambda values: np.power(term.value(values), exponent), powers)


def _folded(work: Callable[[Any, Any], Any], given: Iterable[_Term]) -> _Term:
    """For operations whose operands must measure the same thing."""
    terms = list(given)
    model = next((term for term in terms if not term.is_zero), terms[0])
    parts = [_like(model, term, _words(model.powers)) for term in terms]
    return _Term(lambda values: functools.reduce(work, (part(values) for part in parts)), model.powers)


def _like(model: _Term, term: _Term, wanted: str) -> Callable[[Mapping[str, Any]], Any]:
    ours, theirs = ({base: power for base, power in each.powers.items() if base != "radian"} for each in (model, term))
    if ours != theirs and not term.is_zero:
        raise ValueError(f"the units do not match: {_words(term.powers)} where {wanted} is needed")
    # A radian is 1, as in torque times speed. But between rotational speeds, a hertz is a turn a second.
    turns = model.powers.get("radian", 0) - term.powers.get("radian", 0) if ours == {"second": -1} else 0
    return (lambda values: term.value(values) * math.tau**turns) if turns else term.value


def _words(powers: Mapping[str, float]) -> str:
    bases = "·".join(base if power == 1 else f"{base}^{power:g}" for base, power in sorted(powers.items()))
    return (units.kind_of(powers) or bases) if powers else "a plain number"
