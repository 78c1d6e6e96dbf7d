"""What programs may rely on, as lines such as `bench.Run.step(name, *, duration=, pausable=)`.

`=` marks what may be left out. Commands and settings are written in the same way.
`python -m tests.public.surface` adds what is new to `pinned.txt`, and refuses if anything has been lost.
"""

import ast
import importlib
import inspect
import pkgutil
import sys
import textwrap
from importlib.metadata import distribution
from pathlib import Path

import pydantic
import typer

PINNED = Path(__file__).with_name("pinned.txt")
OURS = ("bench.", "simulators.")
WHOLE_PACKAGES = ("bench.analysis", "simulators.instruments")
HANDED_OUT = ("Actuator", "Axis", "ConnectedBench", "Needs", "Run")
"""A program is given these, and cannot construct them."""
MODELS = {"protocols": "settings", "analyses": "settings", "drivers": "options_model", "rigs": "parameters_model"}


def public_names():
    """Each dotted name, with the thing itself."""
    for package in map(importlib.import_module, ("bench", "bench.analysis")):
        yield from ((f"{package.__name__}.{name}", getattr(package, name)) for name in package.__all__)
    for package in WHOLE_PACKAGES:
        for found in pkgutil.iter_modules(importlib.import_module(package).__path__, f"{package}."):
            module = importlib.import_module(found.name)
            yield from ((f"{found.name}.{name}", getattr(module, name)) for name in _defined_in(module))


def surface(*, inherited=True):
    """The arguments by name; None for what takes none. `inherited`: also what a public base class gives."""
    names, found = list(public_names()), {}
    classes = {}
    for name, thing in names:
        found[name] = None if name.removeprefix("bench.") in HANDED_OUT else _arguments(thing)
        if inspect.isclass(thing) and thing.__module__.startswith(OURS):
            classes.setdefault(thing, name)
    for kind, name in classes.items():
        for base in kind.__mro__:
            if base.__module__.startswith(OURS) and (inherited or base is kind or base not in classes):
                for member in _members(base):
                    found[f"{name}.{member}"] = _arguments(getattr(kind, member, None))
    from tui.cli import app

    return found | dict(_commands(typer.main.get_command(app), "hilbench")) | dict(_entry_points())


def losses(pinned, now):
    """Why a program that was written against `pinned` could fail."""
    for name, before in pinned.items():
        if name not in now:
            yield f"{name} is gone"
        elif before is not None and not _takes_all_calls(before, now[name] or []):
            yield f"{line(name, before)} has become {line(name, now[name])}"


def line(name, arguments):
    return name if arguments is None else f"{name}({', '.join(arguments)})"


def parse(text):
    parts = (each.removesuffix(")").partition("(") for each in text.splitlines())
    return {name: list(filter(None, inside.split(", "))) if bracket else None for name, bracket, inside in parts}


def _takes_all_calls(before, now):
    def positional(arguments):
        starred = next((place for place, each in enumerate(arguments) if each.startswith("*")), len(arguments))
        return [each.rstrip("=") for each in arguments[:starred]]

    in_order = positional(now)[: len(positional(before))] == positional(before)
    all_there = all(each in now or f"{each}=" in now for each in before if each != "*")
    none_newly_needed = all(each in before for each in now if each[0] != "*" and each[-1] != "=")
    return in_order and all_there and none_newly_needed


def _arguments(thing):
    if inspect.isclass(thing) and issubclass(thing, pydantic.BaseModel):
        return _keys(thing)
    if not (inspect.isfunction(inspect.unwrap(thing)) or inspect.ismethod(thing) or inspect.isclass(thing)):
        return None
    try:
        parameters = inspect.signature(thing).parameters.values()
    except ValueError:  # an exception's
        return None
    arguments = []
    for each in parameters:
        if each.kind is each.KEYWORD_ONLY and not any(earlier.startswith("*") for earlier in arguments):
            arguments.append("*")
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        if each.name != "self":
            arguments.append(stars + _marked(each.name, needed=each.default is each.empty))
    return arguments


def _keys(model):
    return ["*", *(_marked(each.alias or name, needed=each.is_required()) for name, each in model.model_fields.items())]


def _marked(name, *, needed):
    return name if needed else f"{name}="


def _defined_in(owner):
    """The names that the body of a module or a class defines, or passes on with `import X as X` or `__all__`."""
    if hasattr(owner, "__path__"):
        return owner.__all__
    tree = ast.parse(textwrap.dedent(inspect.getsource(owner)))
    names = []
    for node in tree.body[0].body if inspect.isclass(owner) else tree.body:
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            names.append(node.name)
        elif isinstance(node, ast.ImportFrom):
            names += [alias.name for alias in node.names if alias.asname == alias.name]
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            names += [each.id for target in targets for each in ast.walk(target) if isinstance(each, ast.Name)]
    return [name for name in names if not name.startswith("_")]


def _members(kind):
    """Its methods and fields, and what its methods set on `self`."""
    nodes = ast.walk(ast.parse(textwrap.dedent(inspect.getsource(kind))))
    stored = [node for node in nodes if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)]
    on_self = [node.attr for node in stored if getattr(node.value, "id", "") == "self"]
    operators = [name for name in ("__call__", "__getitem__", "__len__", "__iter__") if name in vars(kind)]
    return [*_defined_in(kind), *operators, *(name for name in on_self if not name.startswith("_"))]


def _commands(command, path):
    arguments = [
        _marked(each.name, needed=each.required) for each in command.params if not each.opts[0].startswith("-")
    ]
    flags = [_marked(flag, needed=each.required) for each in command.params for flag in each.opts if flag[0] == "-"]
    yield path, [*arguments, "*", *flags]
    for name, each in getattr(command, "commands", {}).items():
        yield from _commands(each, f"{path} {name}")


def _entry_points():
    for entry in distribution("hilbench").entry_points:
        loaded, model = entry.load(), MODELS.get(entry.group.removeprefix("hilbench."))
        yield f"[{entry.group}] {entry.name}", _keys(getattr(loaded, model)) if model else None


def text():
    return "".join(f"{line(*item)}\n" for item in sorted(surface(inherited=False).items()))


if __name__ == "__main__":
    if lost := list(losses(parse(PINNED.read_text(encoding="utf-8")), surface())):
        sys.exit("\n".join([*lost, "Put these back. Only one that no release has had may be taken out, by hand."]))
    PINNED.write_text(text(), encoding="utf-8")
