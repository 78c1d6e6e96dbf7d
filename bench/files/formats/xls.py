"""An xls workbook, of Excel 2003 or older."""

import datetime
import io
from collections.abc import Iterator
from typing import Any

import xlrd

from bench.basics.errors import InputError
from bench.files.cells import Cell
from bench.files.containers import Allowance
from bench.files.formats.sheets import Merged, read_sheets, shown
from bench.files.recording import Recording
from bench.files.stacks import Row


def read_xls(data: bytes, source: str, decimal: str | None, allowance: Allowance) -> Recording:
    if "EncryptedPackage".encode("utf-16-le") in data:
        raise _locked(source)
    if data[:1] == b"\xd0" and not any(name.encode("utf-16-le") in data for name in ("Workbook", "Book", "WORKBOOK")):
        raise InputError(
            f"{source}: is an office document that is cut short, or no workbook; save the data as xlsx or CSV"
        )
    options = {"formatting_info": True, "ragged_rows": True, "on_demand": data[:1] == b"\xd0"}
    try:
        book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), **options)
    except xlrd.XLRDError as error:
        raise _locked(source) if "encrypted" in str(error) else error from None
    return read_sheets(_sheets(book, allowance), source, decimal)


def _locked(source: str) -> InputError:
    return InputError(f"{source}: is a workbook with a password; save it without one")


def _sheets(book: Any, allowance: Allowance) -> Iterator[tuple[str, Iterator[Row], Merged]]:
    for number in range(book.nsheets):
        allowance.enter(0)
        sheet = book.sheet_by_index(number)
        allowance.claim(8 * sum(map(sheet.row_len, range(sheet.nrows))))
        merged = {(top + 1, left): bottom for top, bottom, left, right in sheet.merged_cells if right == left + 1}
        yield sheet.name, ([_cell(cell, book) for cell in row] for row in sheet.get_rows()), merged
        book.unload_sheet(number)


def _cell(cell: Any, book: Any) -> Cell:
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return str(xlrd.error_text_from_code.get(cell.value, "#N/A"))
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return str(bool(cell.value))
    if cell.ctype not in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
        return shown(cell.value, "")
    style = book.format_map.get(book.xf_list[cell.xf_index].format_key) if cell.xf_index < len(book.xf_list) else None
    number_format = style.format_str or "" if style else ""
    if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value < 2e6:
        if "[h" in number_format.lower():
            return shown(datetime.timedelta(days=cell.value), "")
        moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
        return str(moment if cell.value >= 1 else moment.time())
    return shown(cell.value, number_format)
