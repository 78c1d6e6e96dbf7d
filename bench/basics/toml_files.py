"""Reading plans and bench files within limits, and writing values back."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomlkit

from bench.basics.encoding import decode
from bench.basics.errors import InputError

MAX_TOML_BYTES = 1_000_000
MAX_TOML_DEPTH = 64
"""Parts of a dotted key and open brackets, together. A parser's memory grows with the square of the first."""
MAX_TOML_DEEP_PARTS = 20_000
"""Parts of keys beyond their second, in all. Each costs two bytes in the file and a kilobyte in the parser."""
MAX_TOML_WORD = 1000
"""Characters of a number or of a key without quotes."""

# A string that is never closed matches too, so that no character is looked at twice.
_TOML_PIECE = re.compile(
    r'"""(?:[^"\\]|\\.|"(?!""))*+"{0,5}'
    r"|'''(?:[^']|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]|\\.)*+"?'
    r"|'[^'\n]*+'?"
    r"|#[^\n]*+"
    r"|(?P<word>\w++)|(?P<dot>\.)|(?P<open>[\[{])|(?P<close>[\]}])|(?P<next>[,\n])",
    re.DOTALL,
)


def toml_excess(text: str) -> str | None:
    """What would make a TOML parser take minutes or gigabytes over this text, if anything."""
    opened, depth, deep_parts = [0], 0, 0
    for piece in _TOML_PIECE.finditer(text):
        match piece.lastgroup:
            case "dot":
                deep_parts += depth > opened[-1]
                depth += 1
            case "open":
                opened.append(depth := depth + 1)
            case "close" if len(opened) > 1:
                depth = opened.pop() - 1
            case "next":
                depth = opened[-1]
        if depth > MAX_TOML_DEPTH:
            excess = f"keys, tables and lists are nested more than {MAX_TOML_DEPTH} deep"
        elif deep_parts > MAX_TOML_DEEP_PARTS:
            excess = f"dotted keys have more than {MAX_TOML_DEEP_PARTS:,} parts in all"
        elif len(piece["word"] or "") > MAX_TOML_WORD:
            excess = f"a key or number has more than {MAX_TOML_WORD:,} characters"
        else:
            continue
        line = text.count("\n", 0, piece.start()) + 1
        return f"at line {line} {excess}"
    return None


def read_toml_text(path: Path) -> str:
    """Text that is safe to give to any TOML parser."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_TOML_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None
    if len(data) > MAX_TOML_BYTES:
        raise InputError(f"{path}: is larger than 1 MB, the limit for a plan or bench file; is it the right file?")
    if excess := toml_excess(text := decode(data)):
        raise InputError(f"{path}: {excess}, the limit for a plan or bench file; is it the right file?")
    return text


def read_toml(path: Path) -> dict[str, Any]:
    text = read_toml_text(path).replace("\xa0", " ")  # no-break spaces come with text copied from a page
    try:
        return tomllib.loads(text)
    except ValueError as error:
        number = re.search(r"line (\d+)", str(error))
        line = f"\n  {text.split(chr(10))[int(number[1]) - 1].strip()[:120]}" if number else ""
        raise InputError(
            f"{path}: is not valid TOML: {error}{line}\n"
            "Give each key once, and put text and quantities in straight quotes, as in "
            "duration = \"10 s\"; a Windows path goes in 'single quotes'"
        ) from None


def as_toml(value: Any) -> str:
    """A value on one line."""
    if isinstance(value, Mapping):
        return "{ " + ", ".join(toml_line(*item) for item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(as_toml, value)) + "]"
    return str(tomlkit.item(value).as_string())


def toml_line(key: str, value: Any) -> str:
    return f"{tomlkit.key(key).as_string()} = {as_toml(value)}"
