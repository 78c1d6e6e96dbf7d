"""A program that was written against a release keeps working."""

import ast
from pathlib import Path

import pytest

from tests.public.surface import PINNED, losses, parse, public_names, surface

ROOT = Path(__file__).parents[2]


def pinned():
    return parse(PINNED.read_text(encoding="utf-8"))


def test_nothing_is_lost():
    assert list(losses(pinned(), surface())) == []


def test_all_that_is_public_is_pinned():
    assert surface(inherited=False) == pinned(), "if it is meant to be public: python -m tests.public.surface"


@pytest.mark.parametrize(
    ("now", "is_a_loss"),
    [
        ("f(a, b=, *, c=)", False),
        ("f(a=, b=, d=, *, e=, c=)", False),
        ("f(a, b=, c=)", False),
        ("g(a, b=, *, c=)", True),
        ("f", True),
        ("f(a, b=)", True),
        ("f(a, b, *, c=)", True),
        ("f(a, *, b=, c=)", True),
        ("f(a, d=, b=, *, c=)", True),
        ("f(a, b=, *, c=, d)", True),
    ],
)
def test_what_counts_as_a_loss(now, is_a_loss):
    assert bool(list(losses(parse("f(a, b=, *, c=)"), parse(now)))) == is_a_loss


@pytest.mark.parametrize("package", ["drivers", "protocols", "simulators", "examples"])
def test_our_plug_ins_import_only_public_names(package):
    """import-linter sees only modules."""
    imported = {
        f"{node.module}.{alias.name}"
        for file in (ROOT / package).rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] == "bench"
        for alias in node.names
    }
    public = {name for name, _ in public_names()}
    assert imported
    assert imported - public - {name.rpartition(".")[0] for name in public} == set()
