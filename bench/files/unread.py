"""Formats that are known and not read, each with the way to one that is."""

import re
from pathlib import Path

from bench.basics.errors import InputError

CATMAN = "an HBM catman BIN file", "in catman, save or convert it as ASCII, MATLAB, MDF4 or UFF58"
IMC = "an imc FAMOS file", "in FAMOS or the imc Format Converter, export it as ASCII, MATLAB or MDF4"
DEWESOFT = "a Dewesoft file", "in DewesoftX, export it as text, MATLAB or UFF58"
ENDAQ = "an enDAQ IDE file", "in enDAQ Lab or with ide2csv, export it as CSV or MATLAB"

_BY_CONTENT = (
    (rb"[\x92-\x94]\x13...\0", CATMAN),  # versions 5010 to 5012, and where the data begin
    (rb"\|(CF,\d|imc3,)", IMC),
    (rb"MULTI_STREAM_FILE", DEWESOFT),
    (rb"\x1a\x45\xdf\xa3.{0,80}mide", ENDAQ),
    (rb"TDSh", ("the index of a TDMS file", "name the .tdms file beside it")),
    (rb"MDF {5}[1-3]\.", ("an MDF file of a version before 4", "convert it to MDF4, for example with asammdf")),
    (rb"%PDF-", ("a PDF document", "export the data as CSV or xlsx")),
)
_BY_ENDING = {".bin": CATMAN, ".raw": IMC, ".dxd": DEWESOFT, ".d7d": DEWESOFT, ".d7z": DEWESOFT, ".ide": ENDAQ}


def refuse_if_known(start: bytes, source: str) -> None:
    for pattern, kind in _BY_CONTENT:
        if re.match(pattern, start, re.S):
            raise refusal(source, kind)


def refusal(source: str, kind: tuple[str, str]) -> InputError:
    return InputError(f"{source}: is {kind[0]}, which is not read; {kind[1]}")


def unknown_binary(source: str) -> InputError:
    """Only here does the name count, as a hint."""
    hint = _BY_ENDING.get(Path(source).suffix.lower())
    remedy = f"if it is {hint[0]}: {hint[1]}" if hint else "export it as CSV, xlsx, MATLAB, MDF4, UFF58 or TDMS"
    return InputError(f"{source}: is a binary file of a kind that is not read; {remedy}")
