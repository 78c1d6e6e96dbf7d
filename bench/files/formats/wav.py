"""WAV, with a full scale of 1. The sizes in its header are held against the file, as a recorder writes them last."""

import io
import re
import struct

from scipy.io import wavfile

from bench.basics.errors import InputError
from bench.basics.wording import counted
from bench.files.containers import Allowance
from bench.files.recording import Column, Grouped, Recording

_PLAIN, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_SEE_DS64 = 0xFFFFFFFF
_TRAILING = re.compile(rb"LIST|id3 |ID3 |cue |bext|iXML|smpl")


def read_wav(data: bytes, source: str, allowance: Allowance) -> Recording:
    order = ">" if data[:4] == b"RIFX" else "<"
    chunks, at = {}, 12
    while (name := data[at : at + 4]) != b"data":
        allowance.enter(0)
        (size,) = struct.unpack_from(f"{order}I", data, at + 4)
        chunks[name], at = data[at + 8 : at + 8 + size], at + 8 + size + size % 2
    code, channels, _, _, frame = struct.unpack_from(f"{order}HHIIH", chunks[b"fmt "])
    if code not in (_PLAIN, _FLOAT, _EXTENSIBLE):
        raise InputError(f"{source}: is a compressed WAV file; save it as plain PCM or floating point")
    (stated,), start = struct.unpack_from(f"{order}I", data, at + 4), at + 8
    if stated == _SEE_DS64 and b"ds64" in chunks:
        (stated,) = struct.unpack_from("<Q", chunks[b"ds64"], 8)
    size, warnings = stated, []
    if (
        stated > len(data) - start
        or (not stated and not any(data[start : start + 4]))
        or not _is_metadata(data, start + stated, order)
    ):
        tail = max(start, len(data) - 65536)
        chunks_after = (tail + found.start() for found in _TRAILING.finditer(data[tail:]))
        size = (next((at for at in chunks_after if _is_metadata(data, at, order)), len(data)) - start) // frame * frame
    if size // frame != stated // frame:
        cut = size < stated < 0x7FFF0000
        why = "it is shorter than its header says" if cut else "its header was never finished"
        what = f"that states {stated // frame}, but " if stated < 0x7FFF0000 else ""
        warnings.append(f"{why}: {what}{counted(size // frame, 'sample')} were read")
    size -= size % frame
    allowance.claim(size, channels=channels)
    layout = b"WAVEfmt " + struct.pack(f"{order}I", len(chunks[b"fmt "])) + chunks[b"fmt "] + b"data"
    header = (b"RIFX" if order == ">" else b"RIFF") + struct.pack(f"{order}I", len(layout) + 4 + size) + layout
    rate, samples = wavfile.read(io.BytesIO(header + struct.pack(f"{order}I", size) + data[start : start + size]))
    values = samples.reshape(len(samples), channels).T.astype(float, order="C")
    if samples.dtype.kind in "iu":
        values = values / 2.0 ** (8 * samples.dtype.itemsize - 1) - (samples.dtype.kind == "u")
    columns = [Column(f"ch{number}", "", row, float(rate) or None) for number, row in enumerate(values, 1)]
    return Grouped(source, columns, {"scale": "full scale is 1"}, warnings=warnings)


def _is_metadata(data: bytes, at: int, order: str) -> bool:
    """Whether all from here on is chunks or a tag, and not more samples."""
    while len(data) - at > 1:
        if len(data) - at < 4096 and not any(data[at:]):  # it fills a sector
            return True
        at += data[at] == 0 and at % 2
        if re.match(rb"ID3[\2-\4]\0", data[at : at + 5]) or (data[at : at + 3] == b"TAG" and len(data) - at == 128):
            return True
        if not re.fullmatch(rb"[\w ]{4}", data[at : at + 4]) or len(data) - at < 8:
            return False
        at += 8 + struct.unpack_from(f"{order}I", data, at + 4)[0]
    return at <= len(data) + 1
