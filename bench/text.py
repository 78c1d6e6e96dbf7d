"""Text files as editors and spreadsheets save them."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from bench.errors import InputError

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

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def encoding_of(data: bytes) -> str:
    """The encoding of a file, from its first bytes or all of them."""
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    start = data[:4000]
    for name, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > len(start) / 5:
            return name
    try:
        codecs.getincrementaldecoder("utf-8")().decode(data)
    except UnicodeDecodeError:
        foreign = data[max(0, _first_beyond_ascii(data) - 100) :][:200_000]
        sample = foreign.decode(errors="replace")
        if 4 * (stray := sample.count("\ufffd")) < sum(not each.isascii() for each in sample) - stray:
            return "utf-8"  # with a damaged byte or two
        # Cyrillic words are wholly above ASCII; western accents sit between plain letters.
        words = [word for word in re.findall(rb"[A-Za-z\xc0-\xff]+", foreign) if not word.isascii()]
        cyrillic = sum(len(word) for word in words if len(word) > 1 and min(word) >= 0xC0)
        western = sum(min(word) < 0xC0 for word in words)
        cyrillic += sum(len(word) == 1 and word not in "àéøØ×÷".encode("latin-1") for word in words) * (not western)
        return "cp1251" if cyrillic > western else "cp1252"
    return "utf-8"


def _first_beyond_ascii(data: bytes) -> int:
    found = re.search(rb"[\x80-\xff]", data)
    return found.start() if found else 0


def decode(data: bytes) -> str:
    """The text of a whole file, with plain line ends."""
    text = data.decode(encoding_of(data), errors="replace")
    return re.sub(r"(?<!\r)\r++\n", "\n", text).replace("\r", "\n").rstrip("\x1a")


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
