"""Delimited text of any make. Rows are read one by one until their shape is known, and by Arrow from then on."""

import codecs
import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.csv

from bench.basics.encoding import encoding_of
from bench.basics.errors import InputError
from bench.files import cells
from bench.files.containers import MAX_COLUMNS, MAX_LINE_BYTES, Content
from bench.files.dialect import SPACES, Marks, find_delimiter, split
from bench.files.fixed_width import ends_of_fields, spread
from bench.files.headings import with_numbered_columns_named
from bench.files.last_line import may_be_torn, torn_last_line
from bench.files.recording import Recording
from bench.files.side_header import without_a_side_header
from bench.files.stacks import Line, Row, Stack, Stacker
from bench.files.tables import assemble
from bench.files.unread import unknown_binary

SAMPLE_BYTES = 60_000
SMALLEST_PIECE, LARGEST_PIECE = 16_000, 64_000_000
MAX_ROWS_WITHOUT_DATA = 100_000
_NULLS = sorted({""} | {spelt(word) for word in cells.MISSING_WORDS for spelt in (str.lower, str.upper)} | {"NaN"})


def read_table(
    text: Content, source: str, decimal: str | None, *, delimiter: str | None = None, lines_before: int = 0
) -> tuple[Recording, list[int]]:
    """`text` is as `plain_text` gives it."""
    start, sample = 0, _sample(text, source)
    if declared := re.match(rb'"?sep=(.)"?[,;\t]*\r?\n', text, re.I):
        start, delimiter = declared.end(), declared[1].decode("latin-1")
    elif delimiter is None and (ends := ends_of_fields(sample)) and (parted := spread(text, ends)) is not text:
        text, delimiter, sample = parted, SPACES, _sample(parted, source)
    delimiter = delimiter or find_delimiter(sample, decimal)
    rows = (
        split(line[:4000], delimiter)
        for line in sample[:: len(sample) // 300 + 1 if len(text) > 4 * SAMPLE_BYTES else 1]
    )
    marks = Marks(decimal) if decimal else Marks.found_in(rows, "," if delimiter == ";" else None)
    stacker, size, counted_to = Stacker(marks), SMALLEST_PIECE, 0
    torn = torn_last_line(sample, delimiter)
    length = text.rfind(b"\n") + 1 if torn else len(text)
    while start < length:
        end = min(_end_of_line(text, start + size, source), length)
        stack = stacker.open
        if stack and stack.count > 20 and _add_in_bulk(stack, memoryview(text)[start:end], delimiter, marks):
            start, size = end, min(8 * size, LARGEST_PIECE)
            stacker.rows = None
        elif size > SMALLEST_PIECE:
            size = max(size // 8, SMALLEST_PIECE)
        else:
            lines_before += int(np.count_nonzero(np.frombuffer(text, np.uint8)[counted_to:start] == ord("\n")))
            _add_rows(stacker, list(_rows(text[start:end], lines_before, delimiter, source)), source)
            counted_to, start = start, end
    recording, places = assemble(stacker, source, spaced=delimiter == SPACES)
    _refuse_commas_of_both_kinds(recording, delimiter)
    if torn:
        recording.warnings.append(f'the last line, "{torn[:60]}", is cut short, and its numbers were left out')
    elif may_be_torn(sample, delimiter):
        recording.warnings.append(
            f'the last line, "{sample[-1][:60]}", has no end, and its last number may be cut short'
        )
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
        raise unknown_binary(source)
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


def _rows(piece: bytes, lines_before: int, delimiter: str, source: str) -> Iterator[Row]:
    lines = _lines(piece.removesuffix(b"\n").removesuffix(b"\r"))[::-1]
    last = lines_before + len(lines)
    while lines:
        line, number = lines.pop(), last - len(lines)
        if line.count('"') % 2 and re.search(f'(^|{re.escape(delimiter)})"[^"]*$', line):  # a cell of several lines
            closing = next((count for count, each in enumerate(lines[:-11:-1], 1) if each.count('"') % 2), 0)
            line = " ".join([line, *filter(None, [lines.pop() for _ in range(closing)])])
        row = Line(split(line.lstrip("\ufeff"), delimiter))
        if len(row) > MAX_COLUMNS and any(row[MAX_COLUMNS:]):
            raise InputError(f"{source}: has more than {MAX_COLUMNS} columns; put one sample on each line")
        row.number = number
        yield row


def _add_rows(stacker: Stacker, rows: list[Row], source: str) -> None:
    if not stacker.lines:
        rows, stacker.aside = without_a_side_header(with_numbered_columns_named(rows))
    for row in rows:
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
