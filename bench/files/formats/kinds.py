"""Which reader a file goes to. Its content tells, never its name."""

import codecs
import contextlib
import io
import logging
import re
import warnings
from collections.abc import Iterator

import numpy as np

from bench.basics.errors import BenchError, InputError
from bench.files.cells import Ambiguous
from bench.files.containers import Allowance, Content
from bench.files.delimited import plain_text, read_table
from bench.files.formats import earthquakes
from bench.files.formats.extras import needs_an_extra
from bench.files.formats.lvm import read_lvm
from bench.files.recording import Recording
from bench.files.unread import refuse_if_known

_MATLAB_4 = (
    rb"[\0\x01\x0a\x14\x1e\x28\x32\x33]\0\0\0(.{3}[\0-\x0f]){2}[\0\1]\0\0\0[\x02-\x41]\0\0\0[A-Za-z]\w*\0"
    rb"|\0\0[\3\4].([\0-\x0f].{3}){2}\0\0\0[\0\1]\0\0\0[\x02-\x41][A-Za-z]\w*\0"
)
"""Its first variable's type, rows, columns, whether it is complex, and name, in either byte order."""
_SIGNS = {
    "xlsx": rb"PK\x03\x04",
    "xls": rb"\xd0\xcf\x11\xe0|\x09[\0\x02\x04\x08][\x04\x06\x08\x10]\0..[\x05\x10]\0",
    "UFF": rb"(\xef\xbb\xbf)?\s*-1 *[\r\n]+ {2,5}\d{2,4}b?\b",
    "WAV": rb"(RIFF|RIFX|RF64)....WAVE",
    "Parquet": rb"PAR1\x15",
    "TDMS": rb"TDSm",
    "MATLAB": rb"MATLAB \d\.\d MAT-f|.{124}(\0[\1\2]IM|[\1\2]\0MI)|" + _MATLAB_4,
    "HDF5": rb"(.{512}|.{1024}|.{2048})?\x89HDF\r\n\x1a\n",
    "MDF4": rb"(MDF     |UnFinMF )4\.",
    "RPC III": rb"FORMAT[ \0]{26}(BINARY|ASCII)",
}


def read_content(data: Content, allowance: Allowance, source: str, decimal: str | None) -> Recording:
    start = data[:4000]
    kind = next((kind for kind, sign in _SIGNS.items() if re.match(sign, start, re.S)), None)
    if kind is None:
        refuse_if_known(start, source)
    try:
        if kind is None:
            return _read_text(plain_text(data, source), source, decimal)
        with _hearing_the_libraries() as heard:
            recording = _read_by_kind(kind, bytes(data), allowance, source, decimal)
    except (BenchError, Ambiguous):
        raise
    except ModuleNotFoundError as error:
        raise needs_an_extra(f"{source}: reading this {kind} file", error) from None
    except MemoryError:
        raise InputError(f"{source}: needs more memory than this computer has; split it") from None
    except Exception as error:  # each library raises whatever a damaged field leads to
        raise InputError(
            f"{source}: is a damaged {kind or 'text'} file, or one that is cut short; copy or export it again"
        ) from error
    recording.warnings += [f'the {kind} library warns: "{text}"' for text in list(dict.fromkeys(heard))[:5]]
    return recording


def _read_text(text: Content, source: str, decimal: str | None) -> Recording:
    if re.match(rb'\s*(<[?!a-z]|\{\s*"|\[\s*[{\[])', text[:100]):
        raise InputError(f"{source}: is JSON, XML or HTML, which is not read; export the data as CSV or xlsx")
    if text[:100].startswith(b"LabVIEW Measurement"):
        return read_lvm(bytes(text).replace(b"\r\n", b"\n"), source, decimal)
    for read in (earthquakes.read_smc, earthquakes.read_peer, earthquakes.read_csmip):
        if record := read(text, source):
            return record
    return read_table(text, source, decimal)[0]


def _read_by_kind(kind: str, data: bytes, allowance: Allowance, source: str, decimal: str | None) -> Recording:
    """Each reader is loaded only for its own files, as their libraries are slow to load or may be absent."""
    match kind:
        case "xlsx":
            from bench.files.formats.xlsx import read_xlsx

            return read_xlsx(data, source, decimal)
        case "xls":
            from bench.files.formats.xls import read_xls

            return read_xls(data, source, decimal, allowance)
        case "UFF":
            from bench.files.formats.uff import read_uff

            return read_uff(data.removeprefix(codecs.BOM_UTF8), source, allowance)
        case "WAV":
            from bench.files.formats.wav import read_wav

            return read_wav(data, source, allowance)
        case "Parquet":
            from bench.files.formats.parquet import read_parquet

            return read_parquet(data, source, allowance)
        case "TDMS":
            from bench.files.formats.tdms import read_tdms

            return read_tdms(data, source, allowance)
        case "MATLAB" if data[512:516] != b"\x89HDF":
            from bench.files.formats.matlab import read_matlab

            return read_matlab(data, source, allowance)
        case "MATLAB" | "HDF5":
            from bench.files.formats.hdf5 import read_hdf5

            return read_hdf5(data, source, allowance)
        case "MDF4":
            from bench.files.formats.mdf import read_mdf

            return read_mdf(data, source, allowance)
        case _:
            from bench.files.formats.rpc import read_rpc

            return read_rpc(data, source, allowance)


@contextlib.contextmanager
def _hearing_the_libraries() -> Iterator[list[str]]:
    """What they warn of, log or print is kept from the screen. What concerns the file is listed afterwards."""
    heard: list[str] = []

    def hear(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING:
            heard.append(record.getMessage())
        return False

    import nptdms  # noqa: F401 (so that its loggers are there)

    names = [name for name in logging.root.manager.loggerDict if name.startswith("nptdms.")]
    loggers = [logging.getLogger(name) for name in (*names, "asammdf")]
    for logger in loggers:
        logger.addFilter(hear)
    try:
        with (
            warnings.catch_warnings(record=True) as caught,
            np.errstate(all="ignore"),
            contextlib.redirect_stdout(io.StringIO()),
        ):
            warnings.simplefilter("always")
            yield heard
    finally:
        for logger in loggers:
            logger.removeFilter(hear)
    heard += [str(each.message) for each in caught if issubclass(each.category, UserWarning)]
    heard[:] = [
        " ".join(text.split())[:200]
        for text in heard
        if not re.search(r"Traceback|Error\b|b'|^Last segment|^Unsupported scale", text)
    ]
