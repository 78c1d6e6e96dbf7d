"""Earthquake records, which wrap one channel over several columns: those of PEER, the USGS (SMC) and CSMIP."""

import re

import numpy as np

from bench.basics.blocks import Array
from bench.basics.errors import InputError
from bench.basics.wording import counted
from bench.files.containers import MAX_COLUMNS, Content
from bench.files.fixed_width import numbers_in
from bench.files.parts import Part, columns_of
from bench.files.recording import Grouped, Recording

_PEER = re.compile(
    rb"^[ \t]*(?:NPTS *= *(\d{1,10})[ ,]*DT *= *(\d*\.\d+(?:E-?\d\d?)?)"
    rb"|(\d{1,10})[ ,]+(\d*\.\d+(?:E-?\d\d?)?) +NPTS[ ,]+DT).*\n",
    re.M | re.I,
)
_PEER_UNITS = {"g": "g", "cm/s/s": "cm/s^2", "cm/s2": "cm/s^2", "m/s/s": "m/s^2", "m/s2": "m/s^2", "gal": "cm/s^2"}
_QUANTITIES = ("acceleration", "velocity", "displacement")
_SMC = re.compile(rb"\d [A-Z].*\n(?:.*\n){10}(?:(?:[ \d-]{9}\d){8} *\r?\n){6}(?:(?:[ \d.Ee+-]{15}){5} *\r?\n){10}")
_CSMIP = re.compile(
    rb"(?im)^ *(\d{1,9}) points of (accel|veloc|displ) data equally spaced at +(\d*\.\d+) sec,? +in ([\w/]+).*"
    rb"\n([\d\s.Ee+-]*(?:\n|\Z))"
)
_SMC_KINDS = {
    "0": ("column 1", ""),
    "1": ("acceleration", "cm/s^2"),
    "2": ("acceleration", "cm/s^2"),
    "3": ("velocity", "cm/s"),
    "4": ("displacement", "cm"),
}
_COMMENTS, _COUNT, _RATE = 15, 16, 1
"""Places among an SMC header's whole numbers, and among its real ones."""
_UNDEFINED = 1e38


def read_peer(text: Content, source: str) -> Recording | None:
    """None if it is no such record, or has names or a time column after all."""
    if not (found := _PEER.search(text[:4000])):
        return None
    count, step, body = int(found[1] or found[3]), float(found[2] or found[4]), text[found.end() :]
    if not re.match(rb"\s*[+-]?[\d.]", body) or not step:
        return None
    values, rows = _whole_numbers(body), body.strip().count(b"\n") + 1
    if rows == count < len(values):
        return None
    titles = [line.strip() for line in text[: found.start()].decode(errors="replace").splitlines() if line.strip()]
    about = next((line.lower() for line in reversed(titles) if "units of" in line.lower()), "")
    name = next((each for each in _QUANTITIES if each in about), "column 1")
    unit = re.sub(
        r"sec|\*\*|\^",
        lambda word: "s" if word[0] == "sec" else "",
        "".join(re.findall(r"units of +([\w/*^]+)", about)[:1]),
    )
    recording = _record(source, name, Part(values, _PEER_UNITS.get(unit, unit), step), count)
    recording.metadata = _as_metadata([*titles, found[0].decode(errors="replace").strip()])
    return recording


def read_smc(text: Content, source: str) -> Recording | None:
    """None if it is no such record."""
    if not (header := _SMC.match(text[:4000])):
        return None
    lines = header[0].splitlines()
    whole = [int(line[at : at + 10]) for line in lines[11:17] for at in range(0, 80, 10)]
    rate = numbers_in(lines[17][15 * _RATE :][:15])[0]
    if (kind := _SMC_KINDS.get(lines[0][:1].decode())) is None:
        raise InputError(f"{source}: is an SMC file of spectra; use the one with the time history")
    *comments, body = text[header.end() :].split(b"\n", max(whole[_COMMENTS], 0))
    values = _whole_numbers(body)
    if 0 < rate < _UNDEFINED:
        recording = _record(source, kind[0], Part(values, kind[1], 1 / rate), whole[_COUNT])
    else:  # as it was digitised, with a time before each value
        pairs = values[: len(values) // 2 * 2].reshape(-1, 2)
        count = whole[_COUNT] if whole[_COUNT] == len(pairs) else whole[_COUNT] // 2
        recording = _record(source, kind[0], Part(pairs[:, 1].copy(), kind[1], times=pairs[:, 0].copy()), count)
    titles = (line.decode(errors="replace").strip(" *|\r") for line in lines[:11] + comments[:200])
    recording.metadata = _as_metadata([" ".join(line.split()) for line in titles if line])
    return recording


def read_csmip(text: Content, source: str) -> Recording | None:
    """California's V2 files, with acceleration, velocity and displacement in turn. None if it is no such record."""
    if not re.match(rb"\s*corrected accelerogram|\s*\d+ points of", text[:100], re.I) or not (
        blocks := list(_CSMIP.finditer(text))
    ):
        return None
    recording = Grouped(source, [], _as_metadata(text[: blocks[0].start()].decode(errors="replace").splitlines()[:100]))
    for block in blocks[:MAX_COLUMNS]:
        name = next(each for each in _QUANTITIES if each.startswith(block[2].decode().lower()))
        unit = block[4].decode().lower().replace("sec2", "s^2").replace("sec", "s")
        one = _record(source, name, Part(_whole_numbers(block[5]), unit, float(block[3])), int(block[1]))
        recording.columns += one.columns
        recording.warnings += [f"in {name}, {warning}" for warning in one.warnings]
    return recording


def _whole_numbers(body: bytes) -> Array:
    """Without the last if the file ends in the midst of it."""
    values, lengths = numbers_in(body), list(map(len, re.findall(rb"\.\d*(?:[EeDd][+-]?\d*)?", body[-400:])))
    cut = (
        len(lengths) > 2
        and not body[-1:].isspace()
        and (lengths[-1] < min(lengths[:-1]) or not re.search(rb"\.\d+([EeDd][+-]?\d+)?$", body[-40:]))
    )
    return values[:-1] if cut else values


def _record(source: str, name: str, part: Part, count: int) -> Recording:
    values, warnings = part.values, []
    if _is_padding(values[count:]) and part.times is None:
        part.values = values = values[:count]
    if len(values) != count:
        warnings.append(f"the header states {count} samples, but {len(values)} were read")
    if len(words := np.flatnonzero(np.isnan(values))):
        warnings.append(
            f"{counted(len(words), 'value')} could not be read as a number, the first being sample {words[0] + 1}"
        )
    return Grouped(source, columns_of(name, [part], warnings), warnings=warnings)


def _is_padding(surplus: Array) -> bool:
    """Zeros that fill the last line."""
    return len(surplus) < 8 and not surplus.any()


def _as_metadata(lines: list[str]) -> dict[str, str]:
    return {f"title ({number})" if number > 1 else "title": line for number, line in enumerate(lines, 1)}
