"""An xlsx workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

import openpyxl
from openpyxl.utils import column_index_from_string

from bench.files.cells import Cell
from bench.files.containers import MAX_COLUMNS
from bench.files.formats.sheets import read_sheets, shown
from bench.files.recording import Recording


def read_xlsx(data: bytes, source: str, decimal: str | None) -> Recording:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        archive = zipfile.ZipFile(io.BytesIO(data))
        return read_sheets(
            ((sheet.title, _rows(sheet), _merged_down(archive, sheet)) for sheet in book.worksheets), source, decimal
        )


def _rows(sheet: Any) -> Iterator[list[Cell]]:
    sheet.reset_dimensions()  # some programs state them wrongly
    for cells in sheet.iter_rows():
        yield [shown(cell.value, cell.number_format or "") for cell in cells[:MAX_COLUMNS]]


def _merged_down(archive: zipfile.ZipFile, sheet: Any) -> dict[tuple[int, int], int]:
    """From the row and column of a merged cell to its last row. openpyxl tells that only if it loads every cell."""
    spans = re.findall(rb'mergeCell ref="([A-Z]{1,3})(\d{1,7}):\1(\d{1,7})"', archive.read(sheet._worksheet_path))
    return {(int(first), column_index_from_string(column.decode()) - 1): int(last) for column, first, last in spans}
