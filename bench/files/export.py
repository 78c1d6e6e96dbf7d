"""A run's samples in formats that other programs open, one stored file at a time."""

import functools
import io
import json
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from bench.basics.blocks import Block
from bench.basics.errors import InputError, choose_from
from bench.basics.wording import with_unit
from bench.files.formats import writers
from bench.files.formats.extras import needs_an_extra
from bench.files.runs import StoredRun, run_facts
from bench.files.seams import without_seams
from bench.store import segments
from bench.store.reading_back import SampleFiles

FORMATS = ("csv", "mat", "mf4", "parquet", "uff", "xlsx")
ALSO_CALLED = {"matlab": "mat", "mdf": "mf4", "mdf4": "mf4"}
MAX_SHEET_ROWS = 1_048_576
ROWS_AT_A_TIME = 200_000


class Export:
    def __init__(
        self, run: StoredRun, channels: Sequence[str] = (), start: float = -math.inf, end: float = math.inf
    ) -> None:
        self._run, self._span = run, (start, end)
        stored = run.channel_units()
        known = {name.casefold(): name for name in stored} | {
            str(number): name for number, name in enumerate(stored, 1)
        }
        chosen = [name if name in stored else known.get(name.strip().casefold(), name) for name in channels]
        for name in set(chosen) - stored.keys():
            raise InputError(f'{run.path}: has no channel "{name}"; {choose_from(name, stored)}')
        self.units = {name: stored[name] for name in chosen or stored}
        self._facts = run_facts(run)
        self.samples = dict.fromkeys(self.units, 0)
        self._axes: dict[str, dict[Path, tuple[float, float]]] = {}
        self._time = "run time" if "time" in self.units else "time"

    def write(
        self, path: Path, kind: str, *, semicolons: bool = False, progress: Callable[[float], None] = lambda _: None
    ) -> None:
        """The file appears whole or not at all."""
        if (kind := ALSO_CALLED.get(kind, kind)) not in FORMATS:
            raise InputError(f'--format is "{kind}"; {choose_from(kind, FORMATS)}')
        if path.exists():
            raise InputError(f"{path}: exists already, and is left as it is; choose another --out")
        if kind in ("mat", "mf4"):
            self._axes = {name: without_seams(each) for name, each in self._files.series.items()}
        if kind == "xlsx":
            self._require_room_in_a_sheet()
        draft = path.with_name(f".{path.name}.new")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(b"")
        except OSError as error:
            raise InputError(f"{path}: cannot be written ({error.strerror}); choose another --out") from None
        try:
            blocks = (block for piece in self._pieces(progress) for block in piece)
            if kind == "uff":
                writers.write_uff(draft, blocks, self.units, self._facts)
            elif kind == "mf4":
                writers.write_mdf(draft, blocks, self.units, self._facts)
            elif kind == "mat":
                writers.write_matlab(draft, self._channels(progress), self.units, self._facts)
            elif kind == "csv":
                self._csv(draft, self._tables(progress), semicolons)
            else:
                (self._xlsx if kind == "xlsx" else self._parquet)(draft, self._tables(progress))
            if not any(self.samples.values()):
                raise InputError(f"{self._run.path}: has no samples in that span; widen --from and --to")
            draft.replace(path)
        except ModuleNotFoundError as error:
            raise needs_an_extra(f"--format {kind}", error) from None
        finally:
            draft.unlink(missing_ok=True)

    @functools.cached_property
    def _files(self) -> SampleFiles:
        return SampleFiles(self._run.path)

    def _channels(self, progress: Callable[[float], None]) -> Iterator[Iterator[Block]]:
        self.samples = dict.fromkeys(self.units, 0)
        for number, name in enumerate(self.units, 1):
            series = self._files.series.get(name, [])
            yield (block for each in series for block in self._wanted([self._files.block(each)], each.path))
            progress(number / len(self.units))

    def _pieces(self, progress: Callable[[float], None]) -> Iterator[list[Block]]:
        paths = segments.sample_files(self._run.path)
        self.samples = dict.fromkeys(self.units, 0)
        for number, path in enumerate(paths, 1):
            yield list(self._wanted(segments.read_blocks(path), path))
            progress(number / len(paths))

    def _wanted(self, blocks: Iterable[Block], path: Path) -> Iterator[Block]:
        """What the chosen channels have within the span. It is counted in `samples`."""
        for block in blocks:
            name = block.names[0]
            start, step = self._axes.get(name, {}).get(path, (block.start, block.step))
            if name in self.units and (part := replace(block, start=start, step=step).between(*self._span)):
                self.samples[name] += len(part)
                yield part

    def _tables(self, progress: Callable[[float], None] = lambda _: None) -> Iterator[Any]:
        """Rows in order of time. Channels that were sampled together share theirs; nothing is resampled."""
        for blocks in filter(None, self._pieces(progress)):
            clocks: list[np.ndarray] = []
            places = {}
            for block in blocks:
                times = block.times
                shared = next(
                    (number for number, clock in enumerate(clocks) if np.array_equal(clock, times)), len(clocks)
                )
                clocks[shared : shared + 1] = [times]
                places[block.names[0]] = sum(map(len, clocks[:shared])), block.values[0]
            times = np.concatenate(clocks)
            order = np.argsort(times, kind="stable")
            for rows in np.array_split(order, -(-len(order) // ROWS_AT_A_TIME)):
                columns = {self._time: times[rows].round(9)}
                for name in self.units:
                    first, values = places.get(name, (0, np.full(1, np.nan)))
                    inside = (rows >= first) & (rows < first + len(values))
                    columns[name] = np.where(inside, values[np.where(inside, rows - first, 0)], np.nan)
                yield pa.table({name: pa.array(values, from_pandas=True) for name, values in columns.items()})

    def _headings(self) -> list[str]:
        """A channel's name starts with a letter or _, so no spreadsheet takes a heading for a formula."""
        units = {self._time: "s"} | {name: re.sub(r"[\x00-\x1f;,\"]", " ", unit) for name, unit in self.units.items()}
        return [with_unit(name, unit) for name, unit in units.items()]

    def _csv(self, path: Path, tables: Iterable[Any], semicolons: bool) -> None:
        with path.open("wb") as file:
            heading = (";" if semicolons else ",").join(self._headings())
            file.write(heading.encode("utf-8" if heading.isascii() else "utf-8-sig") + b"\n")  # Excel needs the mark
            for table in tables:
                pyarrow.csv.write_csv(table, text := io.BytesIO(), pyarrow.csv.WriteOptions(include_header=False))
                file.write(text.getvalue().translate(bytes.maketrans(b",.", b";,") if semicolons else None))

    def _parquet(self, path: Path, tables: Iterable[Any]) -> None:
        units = {self._time: "s"} | self.units
        fields = [pa.field(name, pa.float64(), metadata={"unit": unit}) for name, unit in units.items()]
        schema = pa.schema(fields, metadata=self._facts | {"PANDAS_ATTRS": json.dumps({"units": units})})
        with pyarrow.parquet.ParquetWriter(path, schema) as writer:
            for table in tables:
                writer.write_table(table.cast(schema))

    def _require_room_in_a_sheet(self) -> None:
        rows = 1
        for table in self._tables():
            if (rows := rows + table.num_rows) > MAX_SHEET_ROWS:
                raise InputError(
                    f"{self._run.path}: needs more than the {MAX_SHEET_ROWS:,} rows of an xlsx sheet; "
                    "choose less with --channels, --from and --to, or use csv or parquet"
                )

    def _xlsx(self, path: Path, tables: Iterable[Any]) -> None:
        import openpyxl
        from openpyxl.cell import WriteOnlyCell

        book = openpyxl.Workbook(write_only=True)
        samples, about = book.create_sheet("samples"), book.create_sheet("run")
        samples.append(self._headings())
        for table in tables:
            for row in zip(*(column.to_pylist() for column in table.columns), strict=True):
                samples.append(row)
        for fact in self._facts.items():
            cells = [WriteOnlyCell(about, re.sub(r"[\x00-\x08\x0b-\x1f]", " ", text)) for text in fact]
            for cell in cells:
                cell.data_type, cell.quotePrefix = "s", True  # text, even if it starts with =
            about.append(cells)
        book.save(path)
