"""Delimited text of any make. Rows are read one by one until their shape is known, and by Arrow from then on."""

import codecs
import re

import numpy as np
import pyarrow as pa
import pyarrow.csv

from bench.basics.encoding import encoding_of
from bench.basics.errors import InputError
from bench.files import cells
from bench.files.containers import MAX_COLUMNS, MAX_LINE_BYTES, Content
from bench.files.dialect import SPACES, Marks, find_delimiter, split
from bench.files.recording import Recording
from bench.files.stacks import Stack, Stacker
from bench.files.tables import assemble

SAMPLE_BYTES = 60_000
SMALLEST_PIECE, LARGEST_PIECE = 16_000, 64_000_000
MAX_ROWS_WITHOUT_DATA = 100_000
_NULLS = sorted({""} | {spelt(word) for word in cells.MISSING_WORDS for spelt in (str.lower, str.upper)} | {"NaN"})


def read_table(text: Content, source: str, decimal: str | None) -> tuple[Recording, list[int]]:
    """`text` is as `plain_text` gives it."""
    start, sample = 0, _sample(text, source)
    if declared := re.match(rb'"?sep=(.)"?[,;\t]*\r?\n', text, re.I):
        start, delimiter = declared.end(), declared[1].decode("latin-1")
    else:
        delimiter = find_delimiter(sample, decimal)
    rows = (
        split(line[:4000], delimiter)
        for line in sample[:: len(sample) // 300 + 1 if len(text) > 4 * SAMPLE_BYTES else 1]
    )
    marks = Marks(decimal) if decimal else Marks.found_in(rows, "," if delimiter == ";" else None)
    stacker, size = Stacker(marks), SMALLEST_PIECE
    while start < len(text):
        end = _end_of_line(text, start + size, source)
        stack = stacker.open
        if stack and stack.count > 20 and _add_in_bulk(stack, memoryview(text)[start:end], delimiter, marks):
            start, size = end, min(8 * size, LARGEST_PIECE)
            stacker.rows = None
        elif size > SMALLEST_PIECE:
            size = max(size // 8, SMALLEST_PIECE)
        else:
            _add_lines(stacker, text[start:end], delimiter, source)
            start = end
    recording, places = assemble(stacker, source, spaced=delimiter == SPACES)
    _refuse_commas_of_both_kinds(recording, delimiter)
    return recording, places


def plain_text(data: Content, source: str) -> Content:
    """As UTF-8, with lines that end in LF or CR LF. A file that is so already is not copied."""
    rest_is_ascii = np.frombuffer(data, np.uint8)[SAMPLE_BYTES:].max(initial=0) < 128
    encoding = encoding_of(data[: SAMPLE_BYTES + 4] if rest_is_ascii else bytes(data))
    if encoding == "utf-8-sig":
        data = data[len(codecs.BOM_UTF8) :]
    elif encoding != "utf-8":
        data = str(data, encoding, errors="replace").encode()
    if len(re.findall(rb"[\0-\x08\x0e-\x19]", data[:4000].rstrip(b"\0"))) > 8:
        raise InputError(
            f"{source}: is a binary file of a kind that is not read; export it as CSV, xlsx, UFF58 or TDMS"
        )
    start = data[:100_000].rstrip(b"\r")
    if start.count(b"\r") != start.count(b"\r\n"):
        data = bytes(data).replace(b"\r", b"\n")
    return bytes(data).rstrip(b"\x1a\0") if data[-1:] in (b"\x1a", b"\0") else data


def _sample(text: Content, source: str) -> list[str]:
    """Whole lines from the start, the middle and the end."""
    starts = [0] if len(text) < 4 * SAMPLE_BYTES else [0, len(text) // 2, len(text) - SAMPLE_BYTES]
    size = SAMPLE_BYTES * (4 if len(starts) == 1 else 1)
    pieces = [
        text[start and _end_of_line(text, start, source) : _end_of_line(text, start + size, source)] for start in starts
    ]
    return _lines(b"".join(pieces))


def _lines(piece: bytes) -> list[str]:
    return piece.replace(b"\r\n", b"\n").replace(b"\r", b"\n").decode(errors="replace").split("\n")


def _end_of_line(text: Content, at: int, source: str) -> int:
    end = text.find(b"\n", at, at + MAX_LINE_BYTES)
    if end < 0 and len(text) > at + MAX_LINE_BYTES:
        raise InputError(f"{source}: has a line longer than the limit of 1 MB; put one sample on each line")
    return end + 1 if end >= 0 else len(text)


def _add_lines(stacker: Stacker, piece: bytes, delimiter: str, source: str) -> None:
    lines = _lines(piece)[::-1]
    while lines:
        line = lines.pop()
        if line.count('"') % 2 and re.search(f'(^|{re.escape(delimiter)})"[^"]*$', line):  # a cell of several lines
            closing = next((count for count, each in enumerate(lines[:-11:-1], 1) if each.count('"') % 2), 0)
            line = " ".join([line, *filter(None, [lines.pop() for _ in range(closing)])])
        row = split(line.lstrip("\ufeff"), delimiter)
        if len(row) > MAX_COLUMNS and any(row[MAX_COLUMNS:]):
            raise InputError(f"{source}: has more than {MAX_COLUMNS} columns; put one sample on each line")
        stacker.add(row)
    if len(stacker.below) + len(stacker.stacks) > MAX_ROWS_WITHOUT_DATA:
        raise InputError(
            f"{source}: has more than {MAX_ROWS_WITHOUT_DATA} lines that fit no table; is it the right file?"
        )


def _add_in_bulk(stack: Stack, piece: memoryview, delimiter: str, marks: Marks) -> bool:
    """False, with nothing added, unless every line is an ordinary row of the stack."""
    if delimiter == SPACES:
        piece = memoryview(_single_spaced(bytes(piece)))
    first = re.search(rb"[^\r\n]+", piece)
    width = len(split(first[0].decode(errors="replace"), delimiter)) if first else 0
    kinds = [*stack.kinds, *[cells.EMPTY] * (width - len(stack.kinds))]
    numeric = [column for column, kind in enumerate(kinds) if kind == cells.NUMBER]
    if not numeric or len({marks.of(column) for column in numeric}) > 1 or not delimiter.isascii():
        return False
    types = {cells.NUMBER: pa.float64(), cells.EMPTY: pa.null()}
    schema = {str(column): types.get(kind, pa.string()) for column, kind in enumerate(kinds)}
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(piece)),
            pyarrow.csv.ReadOptions(column_names=list(schema), block_size=2 * MAX_LINE_BYTES),
            pyarrow.csv.ParseOptions(delimiter=delimiter),
            pyarrow.csv.ConvertOptions(
                column_types=schema, null_values=_NULLS, decimal_point=marks.of(numeric[0]) or "."
            ),
        )
    except pa.ArrowInvalid:
        return False
    if all(table.column(column).null_count for column in numeric):  # perhaps rows of nothing but separators
        return False
    for batch in table.to_batches():
        columns = [
            len(batch) if kind == cells.EMPTY else column.to_numpy(False) if kind == cells.NUMBER else column
            for kind, column in zip(kinds, batch.columns, strict=True)
        ]
        stack.add_columns(len(batch), columns)
    return True


def _single_spaced(piece: bytes) -> bytes:
    piece = piece.translate(bytes.maketrans(b"\t\r", b" \n"))
    while b"  " in piece:
        piece = piece.replace(b"    ", b" ").replace(b"  ", b" ")
    return piece.replace(b"\n ", b"\n").replace(b" \n", b"\n").strip(b" ")


def _refuse_commas_of_both_kinds(recording: Recording, delimiter: str) -> None:
    unnamed = [column for column in recording.signals if not column.heading]
    whole = all(not np.nansum(column.values[:1000] % 1) for column in recording.signals)
    if delimiter == "," and whole and unnamed and unnamed[-1] is recording.columns[-1] and recording.columns[0].heading:
        raise InputError(
            f"{recording.source}: its rows have more cells than its heading, as if commas marked both columns and "
            "decimals; save it with semicolons between the columns, or name every column"
        )
