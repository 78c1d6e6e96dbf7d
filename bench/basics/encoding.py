"""Text files as editors and spreadsheets save them."""

import codecs
import re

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
        if not western:
            cyrillic += sum(len(word) == 1 and word not in "àéøØ×÷".encode("latin-1") for word in words)
        return "cp1251" if cyrillic > western else "cp1252"
    return "utf-8"


def _first_beyond_ascii(data: bytes) -> int:
    found = re.search(rb"[\x80-\xff]", data)
    return found.start() if found else 0


def decode(data: bytes) -> str:
    """The text of a whole file, with plain line ends."""
    text = data.decode(encoding_of(data), errors="replace")
    return re.sub(r"(?<!\r)\r++\n", "\n", text).replace("\r", "\n").rstrip("\x1a")
