"""A header's rows as metadata, and what they state about the samples: their rate, count and duration."""

import re
from collections.abc import Iterator, Mapping

from bench.basics import units
from bench.files.headings import name_and_unit
from bench.files.recording import Grouped, Recording
from bench.files.stacks import Row

MAX_METADATA = 300
RATE_KEY = re.compile(
    r"(sampl\w*|scan|data|acquisition|output)[ _]?(rate|freq\w*)"
    r"|fs|abtast(rate|frequenz)|messrate|частота (дискр|опрос)\w+",
    re.I,
)
STEP_KEY = re.compile(
    r"(sampl\w*|time)[ _]?(interval|period|step|increment)|increment|[tx]_?inc|dt|delta[ _]?[tx]|abtastintervall", re.I
)
COUNT_KEY = re.compile(
    r"((number|num|no\.?|nr\.?|n|total|#)[ _]?(of[ _])?)?(data[ _]?)?(samples|points|scans|rows|readings|records)"
    r"([ _](per[ _]channel|recorded|acquired|count))?|npts|(sample|point|row|scan|data)[ _]?count"
    r"|(record|memory)[ _]?length|segmentsize|maxlines|"
    r"anzahl( der)? (mess)?(werte|punkte)|(число|количество) (точек|отсч\w+)",
    re.I,
)
_DURATION_KEY = re.compile(
    r"((record\w*|measure\w*|acquisition|total)[ _])?duration|(record\w*|acquisition|total)[ _](time|length)|length"
    r"|(mess|aufzeichnungs)dauer|длительность( записи)?",
    re.I,
)


def add_metadata(metadata: dict[str, str], row: Row) -> bool:
    """False if there is no room for it."""
    if len(metadata) >= MAX_METADATA:
        return False
    words = [cell if isinstance(cell, str) else f"{cell:.15g}" for cell in row if cell != ""]
    line = "\t".join(words)[:2000].lstrip("#%/; \t")
    parts = re.split(r"\s*(?:[:=]\s*\t|(?<!\d)[:=]|\t)\s*", line, maxsplit=1)
    key, value = parts if len(parts) == 2 and parts[0] else ("title", line)
    value = value.replace("\t", " ").strip()
    if value and metadata.get(key) != value:
        metadata[key if key not in metadata else f"{key} ({len(metadata) + 1})"] = value
    return True


def stated_rate(metadata: Mapping[str, str]) -> tuple[float | None, str]:
    """With a warning if that took a guess."""
    for name, unit, text in _statements(metadata):
        is_rate = RATE_KEY.fullmatch(name) or (name.lower() == "rate" and re.search(r"hz|sa?/s", unit + text, re.I))
        if is_rate or STEP_KEY.fullmatch(name):
            typed, doubt = re.sub(r"(Sa?|samples)/s|SPS", "Hz", text), ""
            if typed[-1:].isdigit() and not (is_rate or unit) and re.match(r"0[.,]|[\d.,]+[eE]-", typed):
                unit, doubt = "s", f"{name} has no unit, and was taken to be in seconds"
            if (
                is_rate
                and re.fullmatch(r"[1-9]\d{0,2}\.\d00 ?(Hz)?", typed)
                and not typed.split(".")[1].startswith("000")
            ):
                doubt = f'{name} is "{text}", and its point was taken for a decimal one; if it is not, give --rate'
            if value := _quantity(typed, unit or ("Hz" if is_rate else ""), "Hz" if is_rate else "s"):
                return value if is_rate else 1 / value, doubt
    return None, ""


def stated_counts(metadata: Mapping[str, str]) -> dict[str, list[int]]:
    """By what the header calls them. Each block of a file may state its own."""
    counts: dict[str, list[int]] = {}
    for name, _, text in _statements(metadata):
        found = re.fullmatch(r"(\d{1,3}(?:[,. ]\d{3})+|\d{1,12}|\d[.,]\d+[eE]\+?\d\d?)(?:[.,]0+)?(?: [A-Za-z]+)?", text)
        if found and COUNT_KEY.fullmatch(name):
            number = found[1].replace(",", ".") if "e" in found[1].lower() else re.sub(r"\D", "", found[1])
            counts.setdefault(name, []).append(round(float(number)))
    return counts


def hold_against_the_header(recording: Recording) -> None:
    """A reader of groups does so itself, for each of them."""
    if isinstance(recording, Grouped) or not recording.signals:
        return
    for name, counts in stated_counts(recording.metadata).items():
        lengths = {count for each in recording.signals for count in (len(each.values), len(each.samples))}
        if not lengths & {*counts, sum(counts)} and counts[0] > 0:
            recording.warnings.append(f"the header states {counts[0]} for {name}, but {max(lengths)} rows were read")
    timing = max(
        (each.timing for each in recording.signals), key=lambda each: sum(one.length * one.step for one in each)
    )
    for name, unit, text in _statements(recording.metadata) if timing else ():
        if _DURATION_KEY.fullmatch(name) and (stated := _quantity(text, unit, "s")):
            recorded = sum(each.length * each.step for each in timing)
            spanned = timing[-1].start + timing[-1].length * timing[-1].step - timing[0].start
            if min(abs(recorded - stated), abs(spanned - stated)) > 0.02 * stated + 1.5 * timing[0].step:
                span = max(recorded, spanned)
                recording.warnings.append(
                    f"the header states {stated:.6g} s for {name}, but the samples span {span:.6g} s"
                )


def _statements(metadata: Mapping[str, str]) -> Iterator[tuple[str, str, str]]:
    """Each name, with the unit that it carries and its value."""
    for key, text in metadata.items():
        key = re.sub(r" \(\d+\)$", "", key)
        if words := re.fullmatch(r"([^\W\d]\D{1,30}?)[ :=]+(\.?\d.*)", text):  # a name of several words, between spaces
            key, text = words[1] if key == "title" else f"{key} {words[1]}", words[2]
        while more := re.fullmatch(
            r"(.*?\d.*?)[,;]? ([A-Za-z][A-Za-z _]{0,30}?) ?[=:] ?(\S.*)", text[:200]
        ):  # NPTS=9, DT=1
            yield *name_and_unit(key), more[1]
            key, text = more[2], more[3]
        yield *name_and_unit(key), re.sub(r"^(.{1,30}?)(?: \1)+$", r"\1", text)  # once for each channel


def _quantity(text: str, unit: str, target: str) -> float | None:
    try:
        value = units.parse_quantity(f"{text} {unit}" if text[-1:].isdigit() else text.replace("SEC", "s"), target)
    except ValueError:
        return None
    return value if value > 0 else None
