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
_ALPHABETS = {
    "cp1252": (
        "àâçèéêëîïôùûüœ",
        "äöüßé",
        "áéíñóúü¿¡",
        "àáâãçéêíóôõú",
        "àèéìòù",
        "åæøé",
        "åäöé",
        "äöõüšž",
        "áæðéíóöúýþ",
    ),
    "cp1250": ("áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "ąćęłńóśźż", "áéíóöőúüű", "čćđšž", "ăâîşţ"),
}
_IN_UNITS = "µ°²³¹º·±×’„“”«»–—…®©™\xa0"
_CENTRAL_WORDS = re.compile(r"\b(čas|czas|idő|erő|s[ií][lł]a|napięcie|prędk|zatížení|měření|vrijeme|timp|forţ)", re.I)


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
        return "cp1251" if cyrillic > western else _western_or_central(foreign)
    return "utf-8"


def _western_or_central(data: bytes) -> str:
    """The code page in which the accented letters are those of one language. If both fit, a familiar word decides."""
    misfits = {}
    for page, languages in _ALPHABETS.items():
        text = data.decode(page, errors="replace").lower()
        letters = set(re.findall(r"[^\x00-\x7f](?=[a-z])|(?<=[a-z])[^\x00-\x7f]", text)) - set(_IN_UNITS)
        letters |= set(re.findall(r"(?<=[a-z])[³¹º](?=[^\W\d]|¿)", text))
        misfits[page] = min(len(letters - set(language)) for language in languages)
    if misfits["cp1250"] == misfits["cp1252"] and _CENTRAL_WORDS.search(data.decode("cp1250", errors="replace")):
        return "cp1250"
    return min(misfits, key=lambda page: misfits[page])


def _first_beyond_ascii(data: bytes) -> int:
    found = re.search(rb"[\x80-\xff]", data)
    return found.start() if found else 0


def decode(data: bytes) -> str:
    """The text of a whole file, with plain line ends."""
    text = data.decode(encoding_of(data), errors="replace")
    return re.sub(r"(?<!\r)\r++\n", "\n", text).replace("\r", "\n").rstrip("\x1a")
