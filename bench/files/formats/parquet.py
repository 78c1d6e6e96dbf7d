"""Parquet."""

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from bench.files import moments
from bench.files.containers import Allowance
from bench.files.formats.arrays import as_column
from bench.files.headings import name_and_unit
from bench.files.moments import CLOCK_UNIT
from bench.files.recording import Column, Recording


def read_parquet(data: bytes, source: str, allowance: Allowance) -> Recording:
    file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
    allowance.claim(0, cells=file.metadata.num_rows * file.metadata.num_columns, channels=file.metadata.num_columns)
    table, columns = file.read(), []
    for field, cells in zip(table.schema, table.columns, strict=True):
        stated = (field.metadata or {}).get(b"unit")
        name, unit = (field.name, stated.decode()) if stated is not None else name_and_unit(field.name)
        if pa.types.is_decimal(field.type) or pa.types.is_boolean(field.type):
            cells = pc.cast(cells, pa.float64())
        if pa.types.is_time(field.type):
            columns.append(Column(name, CLOCK_UNIT, moments.seconds(pc.cast(cells, pa.string()))))
        else:
            columns.append(as_column(name, unit, cells.to_numpy()))
        columns[-1].heading = field.name
    stored = (table.schema.metadata or {}).items()
    metadata = {key.decode(): value.decode(errors="replace") for key, value in stored if b"pandas" not in key.lower()}
    return Recording(source, columns, metadata)
