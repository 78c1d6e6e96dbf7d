import contextlib
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bench.basics.formula import Formula
from bench.basics.units import parse_quantity


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("3,5 mm", "m", 0.0035), ("1.5kN", "N", 1500), ("2 g", "m/s^2", 19.6133), ("2 g", "kg", 0.002),
        ("5 m/s²", "m/s^2", 5), ("5 м/с²", "m/s^2", 5), ("3000 об/мин", "rpm", 3000), ("3000 rpm", "Hz", 50),
        ("10 kgf", "N", 98.0665), ("250 µm", "mm", 0.25), ("212 °F", "degC", 100), ("−20 °C", "K", 253.15),
        ("1 250,5 N", "N", 1250.5), ("1\xa0h", "s", 3600),
    ],
)  # fmt: skip
def test_quantities_as_people_type_them(text, unit, value):
    assert parse_quantity(text, unit) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("50 rpm", "a force such as"),
        ("50", "a force such as"),
        ("1,250 N", "two ways"),
        ("1e999 N", "number"),
        ("9 N^9^9^9", "a force"),
    ],
)
def test_a_wrong_quantity_says_what_is_needed(text, words):
    with pytest.raises(ValueError, match=words):
        parse_quantity(text, "N")


UNITS = {"force": "kN", "normal": "N", "torque": "N*m", "speed": "rpm", "oil": "degC", "room": "degC", "shake": "g"}
VALUES = {"force": 2.0, "normal": 8000.0, "torque": 10.0, "speed": 3000.0, "oil": 70.0, "room": 20.0, "shake": 2.0}


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("force / 20 mm^2", "MPa", 100), ("force / (pi * (2,5 mm)^2)", "MPa", 2000 / math.pi / 6.25),
        ("abs(-force) / max(normal, 1 N)", "", 0.25), ("torque * speed", "kW", math.pi), ("speed", "Hz", 50),
        ("oil - room", "°C", 50), ("shake * 3 kg", "N", 58.8399), ("force / normal", "%", 25),
        ("force > 1500 N and not oil >= 80 °C", None, True), ("49 Hz < speed < 51 Hz", None, True),
        ("force < 0 or shake > 20 m/s^2", None, False),
        ("force * sin(30 deg)", "N", 1000), ("cos(speed * 0.01 s)", "", -1), ("exp(-force / 2 kN)", "", 1 / math.e),
        ("room + 3 °C/min * (force / 100 N/s)", "°C", 21), ("oil - force * 1 K/kN", "°C", 68),
    ],
)  # fmt: skip
def test_formulas(text, unit, value):
    assert Formula(text, UNITS, unit)(VALUES) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "unit", "words"),
    [
        ("force / 20 mm", "MPa", "units do not match"), ("force > 5", None, "units do not match"),
        ("froce > 1 N", None, "did you mean force"), ("force", None, "comparison"), ("1 N > 0 N", None, "no channel"),
        ("__import__('os').getcwd() > force", None, "understood"), ("force.real > 1 N", None, "understood"),
        ("(" * 400, None, "cannot be read"), ("oil", "K", "units do not match"),
        ("sin(force)", "", "sin takes a plain number or an angle"), ("oil - 300 K", "°C", "units do not match"),
    ],
)  # fmt: skip
def test_a_wrong_formula_says_why(text, unit, words):
    with pytest.raises(ValueError, match=words):
        Formula(text, UNITS, unit)


@pytest.mark.parametrize(("text", "value"), [("cracked", True), ("not cracked", False), ("cracked == 0", False)])
def test_a_yes_or_no_is_a_condition(text, value):
    assert Formula(text, UNITS, None, {"cracked": None})({"cracked": True}) == value


@given(
    st.lists(
        st.sampled_from(["force", "oil", "9", "0", "1e308", "N", "g", "°C", *"^*/+-(),<> ", "max(", " and "]),
        max_size=12,
    )
)
def test_any_formula_is_refused_or_gives_numbers(words):
    with contextlib.suppress(ValueError):
        formula = Formula("".join(words), UNITS, "N")
        assert formula({name: np.ones(3) for name in UNITS}).shape == (3,)
